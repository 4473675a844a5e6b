"""A lifetime in a study file, on the command line and in the report."""

import json
import tomllib
from pathlib import Path

import pytest
from scipy.special import ndtr

import mppwrap as mw
from mppwrap.cli import main
from mppwrap.methods import registry
from mppwrap.methods.settings import Settings

STUDIES = Path(__file__).parents[2] / "studies"
STUDY = """
[variables]
S = { distribution = "normal", mean = 0, std = 1, over_time = "renewed" }
[constants]
k = 4
[model]
formula = "k - 0.2*t - S"
[failure]
below = 0
[lifetime]
between = [1, 6]
steps = 6
[target]
pf = 1e-3
"""


@pytest.fixture
def study(tmp_path):
    def write(text=STUDY):
        (tmp_path / "study.toml").write_text(text, "utf-8")
        return str(tmp_path / "study.toml")

    return write


def test_the_report_names_the_service_life_and_the_results_open_again(study, tmp_path, capsys):
    assert main(["run", study(), "--out", str(tmp_path / "out")]) == 0
    assert "for the life is first missed at t = 4: the service life ends at t = 3." in capsys.readouterr().out
    results = mw.Results.load(tmp_path / "out" / "results.json")
    assert results.lifetime[0].pf == results[0].pf
    assert {"lifetime.png", "hazard.png"} <= {path.name for path in (tmp_path / "out" / "figures").iterdir()}
    assert len((tmp_path / "out" / "tables" / "lifetime.csv").read_text("utf-8").splitlines()) == 7


def test_the_command_takes_other_times_and_a_target_for_each_step(study, capsys):
    assert main(["lifetime", study(STUDY + 'per = "step"'), "--times", "1", "2", "4", "--survived", "1", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    (life,) = data["lifetime"]
    assert life["times"] == [1, 2, 4]
    assert life["hazard"] == pytest.approx([0, ndtr(-3.6), ndtr(-3.2)], rel=0.15)
    assert (life["service_life"]["met_until"], data["assessments"][0]["verdict"]) == (4, "pass")


@pytest.mark.parametrize(
    ("arguments", "change", "message"),
    [
        (["run"], ("steps = 6", "steps = 0.5"), "line 12: lifetime: steps must be a whole number"),
        (["run"], ("k = 4", "k = 4\nt = 1"), "t is the time"),
        (["run"], ("pf = 1e-3", 'pf = 1e-3\nper = "year"'), "unknown value of per 'year'"),
        (["design", "--parameter", "k"], ("pf = 1e-3", 'pf = 1e-3\nper = "step"'), "each step"),
        (["sweep", "--parameter", "t", "--values", "1"], ("", ""), "t is the time"),
        (["export"], ("", ""), "does not cover a lifetime"),
        (["crosscheck"], ("", ""), "does not cover a lifetime"),
    ],
)
def test_a_mistake_is_refused_before_any_call(study, capsys, arguments, change, message):
    assert main([arguments[0], study(STUDY.replace(*change)), *arguments[1:]]) == 2
    assert message in capsys.readouterr().err


def test_the_smooth_load_meets_its_reference_without_a_warning():
    life = mw.lifetime(mw.Study.load(STUDIES / "lifetime" / "smooth-load.toml").problem)
    assert life.status == "ok"
    assert [life.cumulative[49], life.pf] == pytest.approx([3.6707e-3, 1.5934e-2], rel=0.1)


def test_the_example_meets_its_independent_reference(known):
    case = known.pipeline()
    stated = tomllib.loads((STUDIES / "examples/pipeline/study.toml").read_text("utf-8"))["reference"][0]["pf"]
    assert stated == pytest.approx(case.exact()[0, -1], rel=1e-4)
    assert registry.run("auto", case.problem, Settings(target_cov=0.08))[0].pf == pytest.approx(stated, rel=0.2)
