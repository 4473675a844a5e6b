"""Statistical tests of `auto` and of the verdicts, against exact answers and published references."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from exact_problems import EXACT
from scipy import stats
from standard import codes, standard

import mppwrap as mw

BENCHMARKS = sorted((Path(__file__).parents[2] / "studies" / "benchmarks").glob("*.toml"))
tail = stats.norm.sf


def load(path):
    return mw.Study.load(path).problem, tomllib.loads(path.read_text())["reference"][-1]["pf"]


@pytest.mark.parametrize("path", BENCHMARKS, ids=lambda path: path.stem)
def test_auto_solves_each_benchmark(path):
    problem, reference = load(path)
    result = mw.analyze(problem)
    assert (result.status, result.pf) == ("ok", pytest.approx(reference, rel=0.2))


@pytest.mark.parametrize("path", BENCHMARKS, ids=lambda path: path.stem)
@pytest.mark.parametrize("method", ["form", "sorm"])
def test_an_approximation_that_is_far_off_is_never_ok(path, method):
    problem, reference = load(path)
    result = mw.analyze(problem, method)
    assert result.status != "ok" or 1 / 1.5 < result.pf / reference < 1.5


@pytest.mark.parametrize("name", [name for name, exact in EXACT.items() if exact.pf])
def test_auto_solves_each_problem_with_an_exact_answer(name):
    result, exact = mw.analyze(EXACT[name].problem()), EXACT[name].pf
    assert result.status == "ok"
    assert min(result.pf, 1 - result.pf) == pytest.approx(min(exact, 1 - exact), rel=0.2, abs=0)


def test_an_impossible_failure_gives_zero_with_a_bound():
    result = mw.analyze(EXACT["impossible"].problem())
    assert (result.pf, result.beta, codes(result)) == (0, None, {"no-failures"})
    assert result.interval == pytest.approx((0, 1 - 0.025**1e-4))


def test_a_certain_failure_gives_one_with_a_bound():
    result = mw.analyze(standard("-1 - a^2"))
    assert (result.pf, codes(result)) == (1, {"all-failed"})


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    exact = 1 - (1 - 2 * tail(3)) * (1 - tail(3.3))
    results = [mw.analyze(standard("min(3 - abs(a), 3.3 - b)"), seed=seed) for seed in range(40)]
    assert sum(low <= exact <= high for low, high in (result.interval for result in results)) >= 34
    assert np.mean([result.pf for result in results]) == pytest.approx(exact, rel=0.03)


def test_a_common_failure_is_counted_plainly():
    result = mw.analyze(standard("0.5 - a"))
    assert result.pf == pytest.approx(tail(0.5), rel=0.15)
    assert "plain Monte Carlo" in result.steps[-1]


def test_a_model_that_is_undefined_far_out_or_at_one_point_is_still_solved():
    result = mw.analyze(standard("3 - a + 0*sqrt(6 + b) + 0*sin(b)/b"))
    assert (result.status, result.pf) == ("ok", pytest.approx(tail(3), rel=0.2))


def test_bounds_on_failed_calls_span_both_readings():
    result = mw.analyze(standard("3 - a + 0*sqrt(3 + b)", on_error="bounds"))
    assert result.interval == pytest.approx((tail(3), 2 * tail(3)), rel=0.25)
    assert (codes(result), result.failed_calls > 0) == ({"failed-calls"}, True)


def test_a_small_budget_turns_to_the_surrogate():
    result = mw.analyze(standard("3.5 - a + 0*b"), max_calls=120)
    assert "surrogate" in result.steps[0]
    assert result.pf == pytest.approx(tail(3.5), rel=0.15)
