"""An edit to a file that a model names gives new calls. A file that it writes, or never reads, does not."""

import functools
import sys
from pathlib import Path

import pytest

import mppwrap as mw
from mppwrap.model.named import full_paths, named_by

X = {"x": mw.normal(mean=0, std=1)}
MARGIN = "print(float(open(name).read()) - float(sys.argv[1]))"


def solve(model, folder, below=0):
    return mw.fosm(mw.Problem(model, X, below=below), cache=folder / "cache")


def script(folder, text, *words, **keys):
    (folder / "run.py").write_text(f"import os, sys\n{text}\n{MARGIN}\n")
    return mw.Command([sys.executable, "-S", "run.py", "{{x}}", *words], base=folder, **keys)


def by_option(folder):
    return script(folder, "name = sys.argv[2].partition('=')[2]", f"--mesh={folder / 'data' / 'k.txt'}")


def by_include(folder):
    (folder / "deck").write_text(f'* {{{{x}}}}\n.include "{folder / "data" / "k.txt"}"\n')
    return script(folder, "name = open('in.cir').read().split('\"')[1]", templates={"in.cir": "deck"})


def by_script(folder):
    return script(folder, "name = os.path.join(os.path.dirname(__file__), 'data', 'k.txt')")


def by_shell(folder):
    (folder / "run.sh").write_text('awk -v x="$1" \'{printf "%.15g", $1 - x}\' "$(dirname "$0")/data/k.txt"\n')
    return mw.Command(["sh", "run.sh", "{{x}}"], base=folder)


def by_closure(folder):
    table = folder / "data" / "k.txt"
    return lambda x: float(table.read_text()) - x


def by_partial(folder):
    return functools.partial(lambda x, table: float(Path(table).read_text()) - x, table=str(folder / "data" / "k.txt"))


class Beam:
    def __init__(self, folder):
        self.settings = {"table": folder / "data" / "k.txt", "results": folder / "results.csv"}

    def capacity(self):
        return float(self.settings["table"].read_text())

    def __call__(self, x):
        return self.capacity() - x


@pytest.fixture
def table(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "k.txt").write_text("3")
    return tmp_path / "data" / "k.txt"


@pytest.mark.parametrize("make", [by_option, by_include, by_script, by_shell, by_closure, by_partial, Beam])
def test_an_edit_gives_new_calls_and_undoing_it_finds_the_old_ones(tmp_path, table, make):
    found = []
    for capacity in (3, 3, 2, 2, 3):
        table.write_text(str(capacity))
        result = solve(make(tmp_path), tmp_path)
        assert result.beta == pytest.approx(capacity, abs=1e-4)
        found.append(result.new_calls > 0)
    assert found == [True, False, True, False, False]


def test_a_solver_in_a_study_file_follows_a_table_beside_it(tmp_path, table):
    (tmp_path / "model.py").write_text(
        "from pathlib import Path\n"
        "def run(x):\n    return {'g': float((Path(__file__).parent / 'data' / 'k.txt').read_text()) - x}\n"
    )
    (tmp_path / "s.toml").write_text(
        '[variables]\nx = { distribution = "normal", mean = 0, std = 1 }\n[solver]\npython = "model.py:run"\n'
        'outputs = ["g"]\n[model]\nformula = "g"\n[failure]\nbelow = 0\n[analysis]\nmethods = ["fosm"]\n'
    )
    for capacity in (3, 2):
        table.write_text(str(capacity))
        assert mw.Study.load(tmp_path / "s.toml").run()[0].beta == pytest.approx(capacity, abs=1e-4)


@pytest.mark.parametrize("exists", [True, False])
def test_a_file_that_the_calls_write_may_change(tmp_path, exists):
    tally = tmp_path / "tally.txt"
    if exists:
        tally.write_text("runs\n")

    def g(x):
        with tally.open("a") as file:
            file.write("run\n")
        return 3 - x

    assert solve(g, tmp_path).new_calls > 0
    for content in ("", "other"):
        tally.write_text(content)
        assert solve(g, tmp_path).new_calls == 0


def test_an_edit_during_a_run_is_not_taken_for_an_output(tmp_path, table):
    def g(x):
        value = float(table.read_text()) - x
        if x > 0 and table.read_text() == "3":
            table.write_text("2")
        return value

    solve(g, tmp_path)
    assert solve(g, tmp_path).beta == pytest.approx(2, abs=1e-4)


def test_a_setting_that_the_function_never_reads_is_not_followed(tmp_path, table):
    assert list(named_by(Beam(tmp_path))) == [str(table)]


def test_a_copy_of_the_output_from_a_run_by_hand_is_not_followed(tmp_path, table):
    (tmp_path / "out.txt").write_text("1")
    text = f"__file__\nsys.stdout = open('out.txt', 'w')\nname = {str(table)!r}"
    assert list(script(tmp_path, text, file="out.txt").named_files()) == [str(table)]


@pytest.mark.parametrize(
    ("text", "paths"),
    [
        ("*INCLUDE, INPUT=/m/beam.msh", ["/m/beam.msh"]),
        (".lib '/my models/npn.lib' tt", ["/my models/npn.lib"]),
        ("-I/m/a.dat", ["/m/a.dat"]),
        ("@/m/a.dat", ["/m/a.dat"]),
        (r"READ C:\m\a.dat", [r"C:\m\a.dat"]),
        ("R1 {{a}}/b 1/2 (x)/y ../up", []),
    ],
)
def test_full_paths_are_told_from_divisions(text, paths):
    assert full_paths(text) == paths
