"""The curves against quadrature and closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr

import mppwrap as mw
from mppwrap.methods import registry
from mppwrap.methods.settings import Settings

RENEWED = mw.normal(mean=0, std=1, over_time="renewed")
YEARS = {"between": [1, 10], "steps": 10}


def whole_life(problem, **options):
    """Pf alone, as the questions ask for it."""
    return registry.run("auto", problem, Settings(**options))[0]


@pytest.mark.parametrize(
    "name",
    [
        "strength matters most",
        "nothing changes",
        "a mode seen only over life",
        "failure is the rule",
        "survived",
        "survived against the odds",
        "a growing load",
        "rough load",
    ],
)
def test_every_curve_meets_quadrature(known, name):
    case = known.hard_cases()[name]
    life, exact = mw.lifetime(case.problem, check=False), case.exact()
    assert life.status == "ok"
    assert life.cumulative[-1] == pytest.approx(exact[0, -1], rel=0.15)
    assert 1 - np.cumprod(1 - np.array(life.hazard)) == pytest.approx(life.cumulative, rel=1e-5, abs=1e-14)
    for curve, wanted in zip(("cumulative", "hazard", "instantaneous"), exact, strict=True):
        low, high = np.transpose(getattr(life, f"{curve}_interval"))
        assert np.mean((low / 1.05 <= wanted) & (wanted <= 1.05 * high)) > 0.9
        assert np.median(np.abs(np.array(getattr(life, curve))[wanted > 0] / wanted[wanted > 0] - 1)) < 0.15


@pytest.mark.parametrize(
    "name", ["one bad year", "a rare yearly event", "a rare scenario", "proof load", "measured margin"]
)
def test_the_whole_life_meets_quadrature(known, name):
    case = known.hard_cases()[name]
    result = whole_life(case.problem, check=False)
    assert (result.status, result.pf) == ("ok", pytest.approx(case.exact()[0, -1], rel=0.15))


def test_a_steep_curve_has_honest_intervals_where_few_lives_fail():
    problem = mw.Problem("9 - 0.15*t - S", {"S": RENEWED}, below=0, lifetime={"between": [1, 40], "steps": 40})
    low, high = np.transpose(mw.lifetime(problem).hazard_interval)
    exact = ndtr(0.15 * np.arange(1, 41) - 9)
    assert ((low / 1.2 <= exact) & (exact <= 1.2 * high)).all()


def test_an_inspection_reads_the_formula_at_its_own_time():
    # The loss at time 5 is 5*rate, so the rate is normal given the reading, with mean 0.12 and variance 0.0002.
    seen = {"formula": "loss", "time": 5, "value": 0.7, "std": 0.1}
    variables = {"rate": mw.normal(mean=0.1, std=0.02)}
    keys = {"expressions": {"loss": "rate*t"}, "observations": [seen], "lifetime": YEARS}
    result = whole_life(mw.Problem("1.6 - loss", variables, below=0, **keys))
    assert result.pf == pytest.approx(ndtr(-0.04 / 0.0002**0.5), rel=0.15)


def test_a_survival_that_the_inputs_rule_out_is_refused():
    problem = mw.Problem("t - 9 - 0.1*S", {"S": RENEWED}, below=0, lifetime={**YEARS, "survived": 3})
    assert [w.code for w in whole_life(problem, target_cov=0.2).warnings] == ["evidence-conflict"]


@pytest.mark.parametrize(
    ("model", "how", "steps", "warned"),
    [
        ("3 - S", {"kernel": "exponential", "length": 5}, 21, True),
        ("3 - S", {"kernel": "squared-exponential", "length": 1}, 11, True),
        ("3 - S", {"kernel": "squared-exponential", "length": 1}, 101, False),
        ("3 - sin(pi*t)^2 - S", "renewed", 11, True),
        ("3 - 0.1*t - S", "renewed", 3, False),
    ],
)
def test_coarse_steps_are_warned_of_where_finer_ones_would_raise_pf(model, how, steps, warned):
    load = mw.normal(mean=0, std=1, over_time=how)
    result = whole_life(mw.Problem(model, {"S": load}, below=0, lifetime={"between": [0, 10], "steps": steps}))
    assert [w.code for w in result.warnings] == ["coarse-steps"] * warned


def test_a_function_gets_the_time_by_name_and_may_know_only_the_given_times():
    def model(x, t):
        return {float(year): 3.0 for year in range(1, 11)}[t] - x[0]

    result = whole_life(mw.Problem(model, {"S": RENEWED}, below=0, lifetime=YEARS))
    assert (result.status, result.pf) == ("ok", pytest.approx(1 - ndtr(3) ** 10, rel=0.15))


@pytest.mark.parametrize("policy", ["stop", "failure", "bounds"])
def test_a_time_without_an_output_is_never_safe(policy):
    result = whole_life(mw.Problem("3.5 - S + 0*sqrt(3 + S)", {"S": RENEWED}, below=0, lifetime=YEARS, on_error=policy))
    real, both = 1 - ndtr(3.5) ** 10, 1 - (ndtr(3.5) - ndtr(-3)) ** 10
    if policy == "stop":
        assert (result.pf, result.warnings[0].code) == (None, "undefined-output")
    else:
        assert result.pf == pytest.approx(both, rel=0.15)
        assert (result.interval[0] < 1.1 * real) == (policy == "bounds")


def test_a_budget_is_kept_and_an_impossible_failure_is_a_bound():
    result = whole_life(mw.Problem("1 + S^2", {"S": RENEWED}, below=0, lifetime=YEARS), max_calls=60_000)
    assert (result.pf, result.warnings[-1].code) == (0, "no-failures")
    assert 0 < result.interval[1] < 0.01
    assert result.calls <= 60_000


def test_a_dear_solver_takes_few_calls_at_many_steps(known):
    calls = []

    def solver(M, V, w, t):
        calls.append(t)
        return {"b": M * np.exp(-0.003 * t) - 3.125 * w, "s": V * np.exp(-0.003 * t) - 2.5 * w}

    case = known.ageing_beam(400, solver)
    result = whole_life(case.problem, spend="few")
    assert (result.status, result.pf) == ("ok", pytest.approx(case.exact()[0, -1], rel=0.15))
    assert len(calls) <= result.calls <= 300
    assert set(calls) <= set(case.problem.lifetime.times)


def test_mcs_follows_whole_lives_and_the_other_methods_refuse():
    problem = mw.Problem("2 - S", {"S": RENEWED}, below=0, lifetime={**YEARS, "survived": 4})
    assert mw.mcs(problem, samples=20_000).pf == pytest.approx(1 - ndtr(2) ** 6, rel=0.07)
    for method in set(registry.METHODS) - {"auto", "mcs"}:
        (result,) = registry.run(method, problem, Settings())
        assert (result.pf, result.calls, "auto" in result.warnings[0].message) == (None, 0, True)


def test_design_and_sweep_work_on_the_whole_life():
    problem = mw.Problem("k - S", {"S": RENEWED}, constants={"k": 3}, below=0, lifetime=YEARS)
    assert 1 - ndtr(mw.design(problem, "k", pf=1e-3).value) ** 10 == pytest.approx(0.9e-3, rel=0.2)
    found = [result.pf for result in mw.sweep(problem, "k", [2, 4]).results]
    assert found == pytest.approx(1 - ndtr(np.array([2, 4])) ** 10, rel=0.15)


def test_an_observation_of_a_dear_solver_is_learned_too():
    # As above: the reading of the loss at time 5 leaves the rate normal, with mean 0.12 and variance 0.0002.
    seen = {"formula": "loss", "time": 5, "value": 0.7, "std": 0.1}
    keys = {"outputs": mw.Solver(lambda rate, t: {"loss": rate * t}, ["loss"]), "observations": [seen]}
    problem = mw.Problem("1.6 - loss", {"rate": mw.normal(mean=0.1, std=0.02)}, below=0, lifetime=YEARS, **keys)
    result = whole_life(problem, spend="few")
    assert result.pf == pytest.approx(ndtr(-0.04 / 0.0002**0.5), rel=0.15)
    assert result.calls < 300
