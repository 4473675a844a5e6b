"""The examples in the manual run, and the manual covers the code."""

import re
import shlex
from pathlib import Path

import pytest

import mppwrap as mw
from mppwrap.cli import main
from mppwrap.methods.codes import CODES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"(<!-- not run -->\n)?```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [code for skipped, code in found if not skipped]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_examples_run_and_nothing_in_them_fails(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    assert not [value for value in namespace.values() if isinstance(value, mw.Result) and value.status == "failed"]


@pytest.mark.parametrize(
    "text",
    [text for page in PAGES for text in blocks(page, "toml") if text.startswith("title =")],
    ids=lambda t: t[9:25],
)
def test_the_study_examples_run(text, tmp_path):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    assert main(["run", str(tmp_path / "study.toml")]) == 0


def test_the_tutorial_can_be_followed_and_its_figures_hold(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    Path("rod.toml").write_text(blocks(page, "toml")[0], "utf-8")
    for line in "".join(blocks(page, "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert mw.Results.load("report/results.json")[0].pf == pytest.approx(0.001, rel=0.2)
    printed = capsys.readouterr().out
    assert round(float(re.search(r"D.mean = ([\d.]+\d)", printed)[1]), 1) == 21.8


def test_every_code_in_the_source_is_in_the_table():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "mppwrap").rglob("*.py"))
    raised = re.findall(
        r'Notice\(\s*"([a-z-]+)"|Error\([^()]*(?:\([^()]*\)[^()]*)*,\s*"([a-z]+(?:-[a-z]+)+)",?\s*\)', source
    )
    codes = {code for pair in raised for code in pair if code}
    assert len(codes) > 20
    assert codes <= set(CODES)


def test_the_manual_says_what_each_code_means_for_a_verdict():
    page = (ROOT / "docs" / "choosing-a-method.md").read_text("utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \|.*\| (stands|undecided) \|$", page, re.MULTILINE)
    assert dict(listed) == {code: "stands" if meaning.decides else "undecided" for code, meaning in CODES.items()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
