"""What all the methods promise alike."""

import threading

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from standard import Counter, codes, standard

import mppwrap as mw

SAMPLING = ["auto", "importance", "subset", "directional", "line", "cross-entropy"]
METHODS = [*SAMPLING, "form", "multi-form", "sorm", "fosm", "mcs"]
tail = stats.norm.sf


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    ("model", "exact"),
    [("1e-12*(2.5 - (a + b)/sqrt(2))", tail(2.5)), ("1e9*min(2.4 - a, 2.6 + a)", tail(2.4) + tail(2.6))],
    ids=["tiny plane", "two huge planes"],
)
def test_sampling_reaches_its_target_in_any_units(method, model, exact):
    result = mw.analyze(standard(model), method, target_cov=0.08, seed=1)
    assert result.status == "ok"
    assert result.cov <= 0.08
    assert result.pf == pytest.approx(exact, rel=0.25)
    assert result.convergence[-1][1:] == (result.pf, *result.interval)


@pytest.mark.parametrize("method", SAMPLING)
def test_a_failure_that_is_nearly_certain_keeps_its_beta(method):
    assert mw.analyze(standard("a - 2.5"), method, target_cov=0.1).beta == pytest.approx(-2.5, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 7, 60, 1600])
def test_a_budget_is_never_overrun_and_calls_are_counted_at_the_model(method, budget):
    model = Counter(lambda u: 2.5 - u[:, 0] + 0.1 * u[:, 1] ** 2)
    result = mw.analyze(standard(model, vectorized=True), method, max_calls=budget, workers=1)
    assert result.calls == len(model.points) <= budget
    assert result.status != "ok" or result.pf == pytest.approx(4.95e-3, rel=0.3)
    assert result.status != "failed" or result.warnings


def test_several_thresholds_share_one_budget():
    model = Counter(lambda u: u[:, 0])
    results = mw.subset(standard(model, below=[-2, -3, -4], vectorized=True), max_calls=9000)
    assert sum(result.calls for result in results) == len(model.points) <= 9000


@pytest.mark.parametrize("method", SAMPLING)
def test_a_spent_budget_reports_how_far_it_got(method):
    result = mw.analyze(standard("2 - a + 0.2*b^2"), method, target_cov=0.001, max_calls=6000)
    assert "budget-exhausted" in codes(result)
    assert result.cov > 0.001
    assert result.pf == pytest.approx(0.0161, rel=0.5)


@pytest.mark.parametrize("method", [*SAMPLING, "mcs"])
def test_nan_is_never_counted_as_safe(method):
    result = mw.analyze(standard("3 - a + 0*sqrt(2.7 + b)"), method, target_cov=0.15)
    assert (result.status, result.pf) == ("failed", None)
    assert "undefined-output" in codes(result)


@pytest.mark.parametrize("method", METHODS)
def test_an_error_in_the_model_stops_the_analysis_and_shows_the_input(method):
    def broken(a, b):
        raise KeyError("mesh")

    result = mw.analyze(standard(broken), method)
    assert result.status == "failed"
    assert "The model failed at a = " in result.warnings[0].message
    assert "KeyError: 'mesh'" in result.warnings[0].message


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_in_the_model_reaches_the_caller_and_leaves_no_thread(method):
    calls, threads = iter(range(3, -1, -1)), threading.active_count()

    def model(a, b):
        if not next(calls, 0):
            raise KeyboardInterrupt
        return 3 - a

    with pytest.raises(KeyboardInterrupt):
        mw.analyze(standard(model), method, workers=1)
    assert threading.active_count() <= threads


@pytest.mark.parametrize("method", [*SAMPLING, "form"])
def test_a_seed_fixes_the_result_and_openturns_state_is_left_alone(method):
    problem = standard("2 - a + 0.1*b^2")
    ot.RandomGenerator.SetSeed(7)
    expected, flags = ot.RandomGenerator.Generate(), ot.Log.Flags()
    ot.RandomGenerator.SetSeed(7)
    first = mw.analyze(problem, method, seed=3, target_cov=0.2, check=False)
    assert (ot.RandomGenerator.Generate(), ot.Log.Flags()) == (expected, flags)
    assert first == mw.analyze(problem, method, seed=3, target_cov=0.2, check=False)


@pytest.mark.parametrize("method", [*SAMPLING, "form"])
def test_calls_come_in_batches(method):
    model = Counter(lambda u: 2 - u[:, 0] + 0.1 * (u[:, 1:] ** 2).sum(axis=1))
    mw.analyze(standard(model, 4, vectorized=True), method, target_cov=0.2, check=False)
    assert np.mean([len(batch) for batch in model.batches]) > 3


@pytest.mark.parametrize("method", ["subset", "cross-entropy", "directional"])
def test_an_impossible_failure_gets_no_positive_probability(method):
    result = mw.analyze(standard("1.01 + tanh(a + b)"), method, max_calls=8000)
    assert not result.pf


def test_subset_sampling_refuses_a_stepped_output():
    assert codes(mw.subset(standard("floor(4 - a) + 0.5"))) == {"flat-output"}


@pytest.mark.parametrize("method", ["importance", "line", "cross-entropy"])
def test_a_region_that_the_method_misses_is_noticed(method):
    result = mw.analyze(standard("where(b < -3.6, -1, 4 - a)"), method)
    assert result.status != "ok" or result.pf == pytest.approx(tail(3.6) + tail(4), rel=0.2)


def test_subset_sampling_is_sound_when_a_level_falls_on_the_threshold_or_inputs_are_unused():
    result = mw.subset(standard(f"{stats.norm.isf(0.0098)} - a", 6), target_cov=0.015, check=False)
    assert (result.status, result.pf) == ("ok", pytest.approx(0.0098, rel=0.06))
