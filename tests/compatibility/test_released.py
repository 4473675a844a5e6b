"""What was written with a release keeps working.

The files in released/ are never edited. In that folder, commit d02accd wrote report/ by
`mppwrap run study.toml --out report`, and cache/ and solver.json by `mppwrap run solver.toml --json`.
"""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import mppwrap as mw
from mppwrap.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "released", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "calls.log"))


def read(name):
    return json.loads(Path(name).read_text("utf-8"))


def lost(old, new, same, place=""):
    """The places in `old` that `new` lacks, or at which it is not the `same`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for key in old for p in lost(old[key], new.get(key, KeyError), same, f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and old and isinstance(old[0], dict):
        return [p for i, item in enumerate(old) for p in lost(item, [*new, KeyError][i], same, f"{place}.{i}")]
    return [] if new is not KeyError and same(old, new) else [place]


def test_a_released_program_runs_to_its_end():
    shutil.rmtree("report")
    assert runpy.run_path("program.py")["results"][0].beta == pytest.approx(3)


def test_released_results_open_whole():
    again = json.loads(mw.Results.load("report/results.json").to_json())
    assert lost(read("report/results.json"), again, lambda old, new: old == new) == []


def test_a_released_report_is_drawn_again_with_all_its_files():
    before = read("report/mppwrap-files.json")["files"]
    stored = Path("report/results.json").read_bytes()
    tables = {path: path.read_bytes() for path in Path("report/tables").iterdir() if path.stem in ("design", "sweep")}
    assert main(["report", "report"]) == 0
    assert set(before) <= set(read("report/mppwrap-files.json")["files"])
    assert Path("report/results.json").read_bytes() == stored
    assert len(tables) == 2 and all(path.read_bytes() == content for path, content in tables.items())


def test_a_released_study_gives_its_answers_and_every_field_over_its_old_report():
    old = read("report/results.json")
    assert main(["run", "study.toml", "--out", "report"]) == 0
    new = read("report/results.json")
    # How a method works may change, and with it its own figures and the further design points that it finds.
    gone = lost(old, new, lambda *_: True)
    assert [place for place in gone if ".details." not in place and ".design_points." not in place] == []
    assert [r["beta"] for r in new["results"]] == pytest.approx([3, 3], abs=0.06)
    assert [new["inverse"][0]["value"], new["design"][0]["value"]] == pytest.approx([1, 10.5], abs=0.06)
    assert [r["beta"] for r in new["sweeps"][0]["results"]] == pytest.approx([2, 4], abs=0.06)


def test_a_released_cache_serves_every_call():
    study = mw.Study.load("solver.toml")
    assert study.run()[0].pf == read("solver.json")["results"][0]["pf"] > 0
    assert not Path("calls.log").exists()
    assert study.run(samples=45)[0].calls == 45
    assert len(Path("calls.log").read_text().split()) == 5


@pytest.mark.parametrize(
    ("command", "field", "value"),
    [
        ("run --method form --target-pf 0.01 --seed 1 --solver cobyla --start R=9", "assessments", None),
        ("inverse --pf 0.158655 --no-check --search single", "inverse", 2),
        ("design --parameter k --beta 3 --between 0.8 1.2 --no-check --max-calls 1e5", "design", 1),
        ("sweep --between 9 11 --steps 2 --method form --no-cache --workers 1", "sweeps", None),
        ("sensitivity --characteristic S=0.98 --target-cov 0.1 --batch 2", "sensitivity", None),
    ],
)
def test_released_command_lines_work(command, field, value, capsys):
    name, *flags = command.split()
    assert main([name, "study.toml", *flags, "--json"]) == 0
    (answer,) = json.loads(capsys.readouterr().out)[field]
    assert answer.get("value") == (value and pytest.approx(value, abs=0.01))
