"""Each question against a closed form, and within its budget."""

import math

import numpy as np
import pytest
from scipy import stats

import mppwrap as mw
from mppwrap.methods.result import Notice, Result

R_AND_S = {"R": mw.normal(mean=32, std=2.4), "S": mw.normal(mean=20, std=1.8)}
STANDARD = {name: mw.normal(mean=0, std=1) for name in "abc"}
MARGIN = mw.Problem("R - k*S", R_AND_S, constants={"k": 1}, below=0)
tail = stats.norm.sf


@pytest.mark.parametrize("beta", [4.5, 0, -1.5])
@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
def test_inverse_gives_the_quantile_of_a_normal_output(beta, side, sign):
    found = mw.inverse(mw.Problem("R - S", R_AND_S, **{side: 0}), beta=beta)
    assert found.status == "ok"
    assert found.value == pytest.approx(12 + sign * 3 * beta, abs=1e-3)
    assert found.check.pf == pytest.approx(tail(beta), rel=0.2)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_inverse_takes_several_probabilities_in_any_units(unit):
    variables = {"a": mw.lognormal(mu_log=math.log(unit), sigma_log=0.3), "b": mw.lognormal(mu_log=0, sigma_log=0.4)}
    found = mw.inverse(mw.Problem("a*b", variables, above=0), pf=[1e-2, 1e-6])
    assert [one.value / unit for one in found] == pytest.approx(stats.lognorm(0.5).isf([1e-2, 1e-6]), rel=1e-3)


def test_inverse_is_corrected_by_sampling_where_first_order_is_wrong():
    found = mw.inverse(mw.Problem("a^2 + b^2 + c^2", STANDARD, above=1), pf=1e-3)
    assert found.first_order == pytest.approx(stats.norm.isf(1e-3) ** 2, rel=1e-3)
    assert stats.chi2(3).sf(found.value) == pytest.approx(1e-3, rel=0.2)


def test_inverse_follows_the_governing_branch():
    found = mw.inverse(mw.Problem("max(a, 4*b - 9)", STANDARD, above=0), beta=4.5)
    assert found.value == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize("formula", ["a > 1", "floor(a)", "min(a, 1)"])
def test_inverse_does_not_pass_off_a_threshold_that_no_output_has(formula):
    assert mw.inverse(mw.Problem(formula, STANDARD, above=0), beta=2.5, max_calls=20_000).status != "ok"


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        ("R.mean", 29),
        ("S.mean", 23),
        ("R.std", math.sqrt(16 - 1.8**2)),
        ("k", max(np.roots([400 - 29.16, -1280, 1024 - 51.84]).min(), 0)),
    ],
)
def test_design_reaches_the_target(parameter, expected):
    found = mw.design(MARGIN, parameter, beta=3)
    assert found.status == "ok"
    assert found.value == pytest.approx(expected, rel=1e-4)


def test_design_of_a_mean_keeps_a_cov_that_was_given():
    problem = mw.Problem("R", {"R": mw.lognormal(mean=1e-9, cov=0.2)}, below=5e-9)
    sigma = math.sqrt(math.log(1.04))
    assert mw.design(problem, "R.mean", pf=tail(4)).value == pytest.approx(
        5e-9 * math.exp(4 * sigma + sigma**2 / 2), rel=1e-4
    )


def test_design_is_corrected_by_sampling_for_two_design_points():
    found = mw.design(mw.Problem("k - abs(a)", STANDARD, constants={"k": 1}, below=0), "k", beta=3)
    assert found.first_order == pytest.approx(3, abs=1e-3)
    assert 2 * tail(found.value) == pytest.approx(tail(3), rel=0.2)


@pytest.mark.parametrize(("parameter", "more"), [("k", {"between": (0.1, 0.2)}), ("R.std", {})])
def test_a_target_out_of_reach_gives_no_value(parameter, more):
    found = mw.design(MARGIN, parameter, beta=8, **more)
    assert (found.status, found.value, found.warnings[0].code) == ("failed", None, "target-unreachable")


def test_design_backs_away_from_values_at_which_the_model_is_undefined():
    problem = mw.Problem("sqrt(10 - k) + 2 - a", STANDARD, constants={"k": 1}, below=0)
    assert mw.design(problem, "k", beta=3).value == pytest.approx(9, abs=1e-3)


def test_design_does_not_call_a_target_unreachable_that_is_crossed_twice():
    problem = mw.Problem("4 - (k - 5)^2 - a", STANDARD, constants={"k": 5}, below=0)
    assert "both sides" in mw.design(problem, "k", beta=3, between=(3, 7)).warnings[0].message
    assert mw.design(problem, "k", beta=3, between=(5, 7)).value == pytest.approx(6, abs=1e-3)


def test_an_unchecked_answer_says_so():
    found = mw.inverse(mw.Problem("a^2 + b^2", STANDARD, above=0), beta=3, check=False)
    assert (found.status, found.warnings[0].code) == ("warning", "unchecked")


@pytest.mark.parametrize(("on_error", "status"), [("stop", "failed"), ("failure", "warning")])
def test_inverse_never_takes_a_point_without_an_output_for_safe(on_error, status):
    found = mw.inverse(mw.Problem("b + 0*sqrt(a + 2.5)", STANDARD, above=0, on_error=on_error), pf=0.01)
    assert found.status == status
    assert status == "failed" or tail(found.value) + tail(2.5) == pytest.approx(0.01, rel=0.2)


def test_a_sweep_gives_beta_at_each_value():
    values = np.array([17, 20, 26, 38])
    assert mw.sweep(MARGIN, "R.mean", values).betas == pytest.approx((values - 20) / 3, abs=1e-4)


def test_a_sweep_leaves_form_where_form_is_wrong():
    found = mw.sweep(mw.Problem("k - abs(a)", STANDARD, constants={"k": 1}, below=0), "k", [2, 3])
    assert [r.pf for r in found.results] == pytest.approx(2 * tail([2, 3]), rel=0.2)


@pytest.mark.parametrize(
    ("result", "verdict"),
    [
        (Result("mcs", pf=5e-4, interval=(4e-4, 9e-4)), "pass"),
        (Result("mcs", pf=9e-4, interval=(8e-4, 1.1e-3)), "undecided"),
        (Result("mcs", pf=2e-3, interval=(1.1e-3, 3e-3)), "fail"),
        (Result("mcs", pf=0, interval=(0, 0.03), warnings=(Notice("no-failures", ""),)), "undecided"),
        (Result("form", pf=1e-9, warnings=(Notice("several-design-points", ""),)), "undecided"),
        (Result("form", pf=None), "undecided"),
    ],
)
def test_a_target_is_passed_only_when_that_is_sure(result, verdict):
    assert mw.assess(result, pf=1e-3).verdict == verdict


@pytest.mark.parametrize("method", ["form", "sorm", "fosm", "auto"])
def test_a_target_is_judged_against_the_closed_form(method):
    result = mw.analyze(MARGIN, method)
    expected = ["undecided"] * 2 if method == "fosm" else ["pass", "fail"]
    assert [mw.assess(result, beta=beta).verdict for beta in (3.8, 4.2)] == expected


@pytest.mark.parametrize("order", [["R", "S"], ["S", "R"]])
@pytest.mark.parametrize("mean", [32, 15])
def test_sensitivity_with_correlated_inputs_does_not_depend_on_their_order(order, mean):
    variables = {**R_AND_S, "R": mw.normal(mean=mean, std=2.4)}
    found = mw.sensitivity(
        mw.Problem("R - S", {n: variables[n] for n in order}, below=0, correlation={("R", "S"): 0.5})
    )
    spread = math.sqrt(9 - 2.4 * 1.8)
    beta = (mean - 20) / spread
    r, s = found.variables["R"], found.variables["S"]
    assert (r.role, s.role) == ("resistance", "load")
    assert (r.importance, s.importance) == pytest.approx((0.64, 0.36), abs=1e-4)
    assert (r.dbeta_dmean, s.dbeta_dmean) == pytest.approx((1 / spread, -1 / spread), rel=1e-3)
    assert (r.dbeta_dstd, s.dbeta_dstd) == pytest.approx((-beta * 1.5 / spread**2, -beta * 0.6 / spread**2), rel=1e-3)


def test_sensitivity_follows_the_copula_when_a_pearson_correlation_is_held():
    def beta(mean, std):
        cov = std / mean
        variance = math.log(1 + cov**2) + math.log(1.25) - 2 * math.log(1 + 0.6 * cov * 0.5)
        return (math.log(mean / 5) - math.log((1 + cov**2) / 1.25) / 2) / math.sqrt(variance)

    variables = {"R": mw.lognormal(mean=20, std=6), "S": mw.lognormal(mean=5, cov=0.5)}
    r = mw.sensitivity(mw.Problem("R - S", variables, below=0, correlation={("R", "S"): 0.6})).variables["R"]
    assert r.dbeta_dmean == pytest.approx((beta(20.001, 6) - beta(19.999, 6)) / 0.002, rel=5e-3)
    assert r.dbeta_dstd == pytest.approx((beta(20, 6.001) - beta(20, 5.999)) / 0.002, rel=5e-3)


def test_partial_factors_relate_design_values_to_characteristic_ones():
    found = mw.sensitivity(MARGIN, characteristic={"S": 0.98}).variables
    design = 32 - 0.8 * 4 * 2.4
    assert found["R"].partial_factor == pytest.approx(stats.norm(32, 2.4).ppf(0.05) / design, rel=1e-4)
    assert found["S"].partial_factor == pytest.approx(design / stats.norm(20, 1.8).ppf(0.98), rel=1e-4)


A, B, C = tail(1.5), tail(1), tail(2.2)
MODES = {"one": "1.5 - a", "two": "1 - b", "three": "2.2 - c"}
EITHER, NESTED = 1 - (1 - A) * (1 - B) * (1 - C), A * B + C - A * B * C


@pytest.mark.parametrize(
    ("system", "pf", "joint"),
    [
        (mw.series(**MODES), EITHER, [A, B, C]),
        (mw.parallel(**MODES), A * B * C, [A * B * C] * 3),
        (
            mw.series(mw.parallel(one=MODES["one"], two=MODES["two"]), three=MODES["three"]),
            NESTED,
            [A * (B + C - B * C), B * (A + C - A * C), C],
        ),
    ],
    ids=["series", "parallel", "nested"],
)
def test_each_mode_has_its_own_probability_and_its_share_of_the_system(system, pf, joint):
    found = mw.modes(mw.Problem(system, STANDARD, below=0), target_cov=0.03)
    assert found.status == "ok"
    assert found.system.pf == pytest.approx(pf, rel=0.12)
    assert [found.modes[name].result.pf for name in MODES] == pytest.approx([A, B, C], rel=0.12)
    assert [found.modes[name].share for name in MODES] == pytest.approx(np.array(joint) / pf, rel=0.17)


ASK = {
    "inverse": lambda p, **o: mw.inverse(p, beta=[2, 3], **o),
    "design": lambda p, **o: [mw.design(p, "k", beta=2, **o)],
    "sweep": lambda p, **o: mw.sweep(p, "k", [2, 3, 4], **o).results,
    "sweep by mcs": lambda p, **o: mw.sweep(p, "k", [2, 3, 4], method="mcs", **o).results,
    "sensitivity": lambda p, **o: [mw.sensitivity(p, **o)],
}


@pytest.mark.parametrize("budget", [2, 40, 1500])
@pytest.mark.parametrize("question", ASK)
def test_a_question_counts_its_calls_and_keeps_to_its_budget(question, budget):
    calls = []

    def model(a, b, k):
        calls.append(1)
        return k - abs(a) - 0.1 * b**2

    answers = ASK[question](mw.Problem(model, STANDARD, constants={"k": 3}, below=0), max_calls=budget, workers=1)
    assert sum(answer.calls for answer in answers) == len(calls) <= budget
    assert budget > 2 or all(answer.status != "ok" for answer in answers)


@pytest.mark.parametrize("budget", [2, 400])
def test_the_modes_keep_to_their_budget(budget):
    calls = []

    def one(a):
        calls.append(1)
        return 2 - a

    found = mw.modes(mw.Problem(mw.series(one=one, two="2 - b"), STANDARD, below=0), max_calls=budget)
    assert max(found.calls, found.system.calls) <= budget
    assert len(calls) <= found.calls + found.system.calls


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: mw.inverse(MARGIN), "as beta or as pf"),
        (lambda: mw.inverse(MARGIN, beta=3, pf=0.1), "as beta or as pf"),
        (lambda: mw.inverse(MARGIN, pf=5), "between 0 and 1"),
        (lambda: mw.inverse(MARGIN, beta=[1, 2, 3], max_calls=2), "too few to share"),
        (lambda: mw.inverse(mw.Problem("a", STANDARD, outside=(-1, 1)), beta=3), "needs one threshold"),
        (lambda: mw.design(MARGIN, "R", beta=3), "Write 'R.mean'"),
        (lambda: mw.design(MARGIN, "k", beta=3, between=(2, 1)), "low below high"),
        (lambda: mw.sweep(MARGIN, "R.std", [1, -1]), "with R.std = -1"),
        (lambda: mw.sweep(MARGIN, "k", [1, True]), "finite number"),
        (lambda: mw.sensitivity(MARGIN, characteristic={"R": 5}), "between 0 and 1"),
        (lambda: mw.sweep(mw.Problem("a", STANDARD, below=0), "b.mean", [1]), "does not use"),
        (lambda: mw.sweep(mw.Problem("a - k", {**STANDARD, "k": 1}, below=0), "k.std", [1]), "plain number"),
        (lambda: mw.modes(MARGIN), "no failure modes"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(ask, message):
    with pytest.raises(mw.InputError, match=message):
        ask()
