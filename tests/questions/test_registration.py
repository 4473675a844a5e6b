"""The manual's example of a new question works everywhere, from its two files and one name."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.stats import norm

import mppwrap as mw
from mppwrap.cli import make_parser
from mppwrap.methods.registry import METHODS
from mppwrap.questions.keys import overlay

STUDY = """
variables.x = { distribution = "normal", mean = 2, std = 1 }
model.formula = "x"
failure.below = 0
analysis = { methods = ["form"], distribution = false }
fleet.units = 10
"""
PROGRAM = """
import mppwrap as mw
from mppwrap.cli import main
study = mw.Study.load("study.toml")
study.run().report("out")
assert mw.Results.load("out/results.json").fleets == mw.Study(study.problem, ["form"], fleet={"units": 10}).run().fleets
assert main(["fleet", "study.toml", "--units", "0"]) == 2
assert main(["fleet", "study.toml", "--max-calls", "1"]) == 1
"""


def test_a_question_needs_two_files_and_one_name(tmp_path):
    package = shutil.copytree(Path(mw.__file__).parent, tmp_path / "mppwrap")
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", manual, re.DOTALL):
        (package / name).write_text(code)
    registry = package / "questions" / "registry.py"
    registry.write_text(registry.read_text().replace("NAMES = (", 'NAMES = ("fleet",'))
    (tmp_path / "study.toml").write_text(STUDY)
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, check=True)
    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    assert stored["fleets"] == [{"pf": pytest.approx(1 - norm.cdf(2) ** 10), "status": "ok"}]
    page = (tmp_path / "out" / "index.html").read_text("utf-8")
    assert page.index("The chance that any unit fails") < page.index("Does any unit fail?")


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ({"pf": 0.1}, "parameter between steps"),
        ({"values": [1]}, "parameter beta"),
        ({"parameter": "other"}, "beta"),
        ({"parameter": "k", "steps": 3}, "beta between"),
    ],
)
def test_a_flag_replaces_the_keys_that_it_contradicts(flags, kept):
    table = {"parameter": "k", "beta": 3, "between": [0, 1], "steps": 5}
    assert overlay(table, flags) == {key: table[key] for key in kept.split()} | flags


def test_the_help_names_every_method(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    with pytest.raises(SystemExit):
        make_parser().parse_args(["run", "--help"])
    assert " ".join(METHODS) in capsys.readouterr().out
