import json
import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import mppwrap as mw
from mppwrap.cli import main

Z = mw.normal(mean=0, std=1)
MEMBER = {"R": mw.lognormal(mean=300, cov=0.15), "S": mw.gumbel(mean=150, std=30)}
PROOF, MEASURED = {"formula": "R", "above": 250}, {"formula": "R", "value": 280, "std": 15}
STUDY = """
[variables]
R = { distribution = "lognormal", mean = 300, cov = 0.15 }
S = { distribution = "gumbel", mean = 150, std = 30 }
[model]
formula = "R - S"
[failure]
below = 0
[[observation]]
formula = "R"
above = 250
"""


def member(*observations):
    return mw.Problem("R - S", MEMBER, below=0, observations=observations)


def member_pf(likelihood, least=0):
    spread, scale = math.sqrt(math.log(1 + 0.15**2)), 30 * math.sqrt(6) / math.pi
    r, s = stats.lognorm(spread, scale=300 * math.exp(-(spread**2) / 2)), stats.gumbel_r(150 - 0.5772157 * scale, scale)
    x = np.linspace(least, 900, 20001)
    weights = r.pdf(x) * likelihood(x)
    return integrate.trapezoid(weights * s.sf(x)) / integrate.trapezoid(weights)


def plane(*observations, model="4 - a - b", **keys):
    return mw.Problem(model, {"a": Z, "b": Z, "c": Z}, observations=observations, **keys or {"below": 0})


def plane_pf(rows, values, stds):
    """Gaussian conditioning on linear measurements."""
    h, w = np.array(rows, dtype=float), np.array([1.0, 1.0, 0.0])
    gain = h.T @ np.linalg.inv(h @ h.T + np.diag(np.square(stds)))
    return ndtr(-(4 - w @ gain @ values) / math.sqrt(w @ (np.eye(3) - gain @ h) @ w))


def bound_pf(limit=4):
    """P(a + b > limit | a + c < 0)."""
    a = np.linspace(-8, 8, 4001)
    return 2 * integrate.trapezoid(stats.norm.pdf(a) * ndtr(-a) * ndtr(a - limit), a)


@pytest.mark.parametrize(("method", "options"), [("auto", {}), ("auto", {"spend": "few"}), ("sorm", {}), ("mcs", {})])
def test_a_proof_load_and_a_measurement_agree_with_quadrature(method, options):
    references = member_pf(np.ones_like, 250), member_pf(stats.norm(280, 15).pdf)
    for observation, pf in zip((PROOF, MEASURED), references, strict=True):
        result = mw.analyze(member(observation), method, target_cov=0.03, **options)
        assert result.status == "ok" and result.pf == pytest.approx(pf, rel=0.12)
        assert result.prior.pf == pytest.approx(member_pf(np.ones_like), rel=0.12)


@pytest.mark.parametrize(("value", "std"), [(1, 1e-8), (0.5, 0.3), (2, 50), (-3, 0.01)])
def test_one_variable_is_updated_exactly_however_sharp_the_measurement(value, std):
    result = mw.form(plane({"formula": "2*a", "value": 2 * value, "std": 2 * std}), check=False)
    assert result.pf == pytest.approx(plane_pf([[1, 0, 0]], [value], [std]), rel=2e-3)


def test_several_observations_of_one_variable_all_count():
    pf = member_pf(lambda x: stats.norm(280, 15).pdf(x) * stats.norm(260, 20).pdf(x), 250)
    result = mw.analyze(member(PROOF, MEASURED, {**MEASURED, "value": 260, "std": 20}), target_cov=0.02)
    assert result.pf == pytest.approx(pf, rel=0.07) and len(result.prior.observations) == 3


@pytest.mark.parametrize("method", ["auto", "mcs"])
def test_a_bound_on_several_variables(method):
    result = mw.analyze(plane({"formula": "a + c", "below": 0}, model="3 - a - b"), method)
    assert result.status == "ok" and result.pf == pytest.approx(bound_pf(3), rel=0.15)
    assert result.interval[0] < result.pf < result.interval[1] and not result.design_points


def test_observations_go_with_systems_and_every_kind_of_limit():
    seen = {"formula": "a + c", "below": 0}
    above = plane(seen, model=mw.series(one="a + b", never="a - 20"), above=3)
    for problem in (above, plane(seen, model="a + b", outside=(-20, 3))):
        assert mw.analyze(problem).pf == pytest.approx(bound_pf(3), rel=0.15)


def test_a_sharp_measurement_of_a_solver_s_output_takes_few_calls():
    calls = []

    def run(a, b, c):
        calls.append(a)
        return {"load": a + b, "strain": a + c}

    seen = {"formula": "strain", "value": 0.5, "std": 1e-5}
    problem = plane(seen, model="4 - load", below=0, outputs=mw.Solver(run, outputs=["load", "strain"]))
    result = mw.analyze(problem, spend="few")
    assert result.status == "ok" and result.pf == pytest.approx(plane_pf([[1, 0, 1]], [0.5], [1e-5]), rel=0.15)
    assert result.calls == len(calls) < 200


def test_many_sharp_measurements_of_a_field():
    places, at, values = np.linspace(0, 10, 20), [1, 4, 6, 11, 14, 17], np.array([0.5, 0.1, -0.3, 0.8, 0.4, 0.1])
    covariance, mean = np.exp(-np.abs(places[:, None] - places) / 3), np.full(20, 1 / 20)
    gain = covariance[:, at] @ np.linalg.inv(covariance[np.ix_(at, at)])
    pf = ndtr(-(0.8 - mean @ gain @ values) / math.sqrt(mean @ (covariance - gain @ covariance[at]) @ mean))
    field = {"between": [0, 10], "points": 20, "kernel": "exponential", "length": 3}
    for variable, model, measured in (
        (mw.normal(mean=0, std=1, field=field), "mean(c)", values),
        (mw.lognormal(mu_log=0, sigma_log=1, field=field), "mean(log(c))", np.exp(values)),
    ):
        seen = [{"formula": f"c[{i}]", "value": v, "std": 0.003} for i, v in zip(at, measured, strict=True)]
        result = mw.analyze(mw.Problem(model, {"c": variable}, above=0.8, observations=seen))
        assert result.status == "ok" and result.pf == pytest.approx(pf, rel=0.15)


def test_a_rough_measurement_of_a_correlated_lognormal():
    variables = {"a": mw.lognormal(mu_log=0, sigma_log=0.5), "b": Z}
    seen = [{"formula": "a", "value": 0.8, "std": 0.3}]
    problem = mw.Problem("b", variables, below=-3, correlation={("a", "b"): {"copula": 0.8}}, observations=seen)
    z = np.linspace(-9, 9, 3001)
    weights = stats.norm.pdf(z) * stats.norm.pdf(np.exp(z / 2), 0.8, 0.3)
    assert mw.analyze(problem).pf == pytest.approx(weights @ ndtr((-3 - 0.8 * z) / 0.6) / weights.sum(), rel=0.15)


def test_a_surprising_observation_is_used_and_warned_of():
    result = mw.form(plane({"formula": "a", "value": -7, "std": 0.3}), check=False)
    assert [notice.code for notice in result.warnings] == ["surprising-observation"]
    assert result.pf == pytest.approx(plane_pf([[1, 0, 0]], [-7], [0.3]), rel=0.01)


@pytest.mark.parametrize(
    ("observations", "named"),
    [
        ([{"formula": "R", "below": -1}], "'R below -1' is impossible"),
        ([PROOF, {"formula": "R", "below": 240}], "'R below 240' is impossible together with 'R above 250'"),
        ([{**MEASURED, "value": 280e6}], "'R measured as 280000000 with std 15' is impossible"),
        ([{"formula": "R - S", "above": 0}, {"formula": "R*S^2", "below": -1}], r"'R\*S\^2 below -1' is impossible"),
    ],
)
def test_an_impossible_observation_is_an_error_that_names_it(observations, named):
    with pytest.raises(mw.InputError, match=named):
        mw.analyze(member(*observations))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"formula": "R", "value": 280}, "needs std"),
        ({"formula": "R", "value": 280, "std": 0}, "above zero"),
        ({"formula": "R", "abov": 1}, "Did you mean 'above'"),
        ({"formula": "Q", "above": 1}, "unknown name 'Q'"),
        ({"formula": "2", "above": 1}, "uses no variable"),
        ({"formula": "R", "above": 2, "below": 1}, "nothing is both"),
        ({"formula": "R > 250", "above": 250}, "comparison"),
        ({"above": 1}, "formula must say"),
    ],
)
def test_a_bad_observation_is_refused(table, message):
    with pytest.raises(mw.InputError, match=f"observation 2: .*{message}"):
        member(PROOF, table)


def test_what_cannot_take_an_observation_says_so():
    joint = plane({"formula": "a + c", "below": 0})
    assert "Run auto" in mw.form(joint).warnings[0].message and mw.form(joint).pf is None
    with pytest.raises(mw.InputError, match="inverse does not cover the observation 'a \\+ c below 0'"):
        mw.inverse(joint, beta=3)
    with pytest.raises(mw.InputError, match="made at its present value"):
        mw.design(member(PROOF), "R.mean", beta=3)
    with pytest.raises(mw.InputError, match="does not cover observations"):
        mw.Study(member(PROOF)).export()


def test_a_question_is_answered_given_the_observations():
    # After the measurement a is normal with mean 0.5 and variance 0.5.
    found = mw.design(plane({"formula": "a", "value": 1, "std": 1}), "b.mean", beta=3)
    assert found.value == pytest.approx(3.5 - 3 * math.sqrt(1.5), abs=0.08)


def test_a_study_file_reports_pf_before_and_after(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text(STUDY)
    assert main(["run", str(path), "--json", "--out", str(tmp_path / "report")]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert result["pf"] == pytest.approx(1.539e-3, rel=0.15) and result["prior"]["pf"] == pytest.approx(
        3.9e-3, rel=0.15
    )
    assert "given what was observed: R above 250" in (tmp_path / "report" / "report.md").read_text("utf-8")
    assert mw.Results.load(tmp_path / "report" / "results.json")[0].prior.observations == ("R above 250",)


def test_a_mistake_in_a_study_file_is_placed_at_its_line(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY + '[[observation]]\nformula = "R"\nvalu = 3\n')
    with pytest.raises(mw.InputError, match="line 14: observation #2: unknown key 'valu'"):
        mw.Study.load(path)
