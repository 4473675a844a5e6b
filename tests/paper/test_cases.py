"""Each file in cases/ is a fault that users of other tools report. Its first line says what is right."""

import math
import tomllib
from pathlib import Path

import pytest

import mppwrap as mw

FOLDER = Path(__file__).parents[1] / "cases"
WITH_REFERENCE = sorted(path.stem for path in FOLDER.glob("*.toml") if "[[reference]]" in path.read_text("utf-8"))


def run(name):
    study = mw.Study.load(FOLDER / f"{name}.toml")
    methods = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["analysis"]["methods"]
    return {method: mw.analyze(study.problem, method) for method in methods}


@pytest.mark.parametrize("name", WITH_REFERENCE)
def test_every_method_gives_the_reference(name):
    reference = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["reference"][0]["pf"]
    for result in run(name).values():
        tolerance = 3.5 * result.cov if result.cov else 0.05 if name == "four-digits" else 1e-3
        assert result.pf == pytest.approx(reference, rel=tolerance, abs=0)
        assert result.status == ("warning" if name in ("flat-start", "saddle") else "ok")


def test_a_failure_that_cannot_happen_gets_no_positive_probability():
    results = run("cannot-fail")
    assert (results["form"].status, results["form"].warnings[0].code) == ("failed", "no-design-point")
    for result in (results["mcs"], results["auto"]):
        assert result.pf == result.interval[0] == 0 < result.interval[1] < 1e-3


@pytest.mark.parametrize(
    ("name", "beta", "a"), [("flat-start", math.sqrt(6), math.sqrt(3)), ("saddle", 3, math.sqrt(8))]
)
def test_both_design_points_are_found(name, beta, a):
    points = run(name)["form"].design_points
    assert [point.beta for point in points] == pytest.approx([beta, beta], abs=1e-4)
    assert sorted(point.x["a"] for point in points) == pytest.approx([-a, a], abs=3e-3)


def test_beta_is_negative_when_the_mean_fails():
    assert [result.beta for result in run("mean-fails").values()] == pytest.approx([-2, -2])


def test_an_undefined_output_fails_and_names_a_point():
    result = run("undefined-output")["mcs"]
    assert result.status == "failed"
    assert "NaN at a = -" in result.warnings[0].message


def test_unused_inputs_have_no_importance():
    importance = run("unused-inputs")["form"].design_points[0].importance
    assert {name: share for name, share in importance.items() if share > 1e-9} == pytest.approx({"x1": 0.5, "x40": 0.5})
