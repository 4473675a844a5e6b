"""The surrogate method against closed forms."""

import math

import numpy as np
import openturns as ot
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import chi2, ncx2, norm
from threadpoolctl import threadpool_info, threadpool_limits

import mppwrap
from mppwrap.methods.learning.likelihood import KERNELS, Tuning, cost
from mppwrap.methods.learning.process import Process
from mppwrap.problem.variable import distribution
from mppwrap.runtime import shielded

HIDDEN = "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))"
CURVED = "3 - x1 + 0.2*x2^2 + 0.3*sin(2*x2)"


def run(model, inputs=2, on_error="stop", seed=1, **options):
    variables = {f"x{i + 1}": distribution("normal", mean=0, std=1) for i in range(inputs)}
    problem = mppwrap.Problem(model, variables, below=0, on_error=on_error, vectorized=callable(model))
    return mppwrap.surrogate(problem, seed=seed, **options)


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("model", "inputs", "exact"),
    [
        pytest.param("3 - abs(x1)", 1, 2 * norm.sf(3), id="two tails"),
        pytest.param("7.6*sqrt(5) - x1 - x2 - x3 - x4 - x5", 5, norm.sf(7.6), id="one in 1e14"),
        pytest.param("25 - x1^2 - x2^2 - x3^2", 3, chi2.sf(25, 3), id="sphere"),
        pytest.param("3.5 - max(abs(x1), abs(x2))", 2, 4 * norm.sf(3.5), id="four modes"),
        pytest.param(HIDDEN, 2, norm.sf(4) + norm.sf(5), id="hidden mode"),
        pytest.param("(x1 - 2)^2 + (x2 - 1)^2 - 0.04", 2, ncx2.cdf(0.04, 2, 5), id="island"),
        pytest.param("x1^2 + x2^2 - 1e-4", 2, chi2.cdf(1e-4, 2), id="only the centre fails"),
        pytest.param("exp(40) - exp(10*x1) + x2", 2, norm.sf(4), id="output over many decades"),
        pytest.param(
            "min(4 - x1, 3*sqrt((x1 + 2)^2 + (x2 - 1.5)^2) - 1.2)",
            2,
            ncx2.cdf(0.16, 2, 6.25) + norm.sf(4),
            id="island beside a plane",
        ),
    ],
)
def test_it_matches_closed_forms_in_few_calls(model, inputs, exact):
    result = run(model, inputs)
    assert result.status == "ok"
    assert result.pf == pytest.approx(exact, rel=0.1, abs=0)
    assert result.interval[0] < result.pf < result.interval[1] < 1.3 * result.interval[0]
    assert result.calls <= 200
    assert result.convergence[-1] == (result.calls, result.pf, *result.interval)


def test_a_probability_near_one_is_accurate_in_its_complement():
    result = run("x1 + x2 - 4*sqrt(2)")
    assert result.status == "ok"
    assert 1 - result.pf == pytest.approx(norm.sf(4), rel=0.1)


@pytest.mark.parametrize("model", ["1 + 0*x1*x2", "1 + x1^2 + x2^2", "max(0, 3 - x1 - x2)", "(3 - x1 - x2)^2"])
def test_impossible_failure_gives_no_probability(model):
    result = run(model, max_calls=70)
    assert result.pf is None
    assert "no-failures" in codes(result)


def test_certain_failure_is_flagged():
    result = run("-1 - x1^2 - x2^2")
    assert result.pf == 1
    assert "all-failed" in codes(result)


@pytest.mark.parametrize("safe", [1, 0])
def test_a_pass_fail_output_is_warned_and_its_interval_holds(safe):
    result = run(f"where(x1 + x2 > 4, -1, {safe})", max_calls=100)
    assert "imprecise" in codes(result)
    assert result.interval[0] < norm.sf(4 / math.sqrt(2)) < result.interval[1]


def test_a_check_that_finds_a_hidden_jump_is_reported():
    seen = []

    def model(u):
        """The jump is not there for the first design to see."""
        seen.extend(u)
        return np.where((u[:, 1] < -3.2) & (len(seen) > 18), -1, 3.5 - u[:, 0])

    result = run(model, 3, max_calls=60)
    assert "surrogate-disagrees" in codes(result)


def test_calls_without_an_output_are_never_safe():
    model = "3 - x1 + 0*sqrt(2.5 + x2)"
    assert "undefined-output" in codes(run(model, max_calls=100))
    counted = run(model, on_error="failure", max_calls=120)
    assert counted.pf == pytest.approx(norm.sf(3) + norm.sf(2.5), rel=0.2)


def test_a_remote_region_without_outputs_does_no_harm():
    result = run("2 - x1 + 0*sqrt(25 - x1^2 - x2^2)")
    assert result.status == "ok"
    assert result.pf == pytest.approx(norm.sf(2), rel=0.1)


@pytest.mark.parametrize("budget", [1, 4, 10, 25])
def test_a_small_budget_is_kept_and_reported(budget):
    result = run("2 - x1 + 0.1*x2", max_calls=budget)
    assert result.calls <= budget
    assert "budget-exhausted" in codes(result)
    if budget >= 10:
        assert result.pf == pytest.approx(norm.sf(2 / math.hypot(1, 0.1)), rel=0.15)


def test_a_large_budget_is_not_spent():
    assert run(CURVED, max_calls=100_000).calls < 150


def test_the_result_depends_on_the_seed_but_not_on_units():
    first = run(CURVED)
    for factor in (1, 1e-13, 3e11):
        again = run(f"{factor}*({CURVED})")
        assert (again.pf, again.convergence) == (first.pf, first.convergence)
    assert run(CURVED, seed=2).pf != first.pf


def test_the_model_gets_whole_batches_and_keeps_its_threads():
    sizes, threads = [], set()

    def model(x1, x2):
        sizes.append(np.size(x1))
        threads.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return 3 - x1 * x2

    with threadpool_limits(2, "blas"):
        expected = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        result = run(model, batch=7)
    assert result.status == "ok"
    assert set(np.diff([row[0] for row in result.convergence]) % 7) == {0}
    assert sum(sizes) == result.calls
    assert threads == expected


def test_the_many_inputs_of_a_sum_are_learned():
    result = run("3*sqrt(30) - " + " - ".join(f"x{i + 1}" for i in range(30)), 30)
    assert result.status == "ok"
    assert result.pf == pytest.approx(norm.sf(3), rel=0.1)
    assert result.calls <= 300


@pytest.mark.parametrize("smoothness", KERNELS)
def test_the_likelihood_gradient_matches_differences(smoothness):
    u = np.random.default_rng(0).normal(size=(25, 3))
    form = Tuning(
        smoothness, np.r_[np.log([1.0, 2.0, 3.0]), 0.1, 0.5, 0.8, np.log([0.4, 1e-3, 0.7]), 0.3], u[:3, :2] / 5
    )
    values = form.parameters
    data = form, (np.arcsinh(u), u), 1 + np.sin(u[:, 0]) + u[:, 1] * u[:, 2]
    differences = approx_fprime(values, lambda x: cost(x, *data)[0], 1e-6)
    assert cost(values, *data)[1] == pytest.approx(differences, abs=1e-4)


def test_without_a_trend_predictions_match_the_openturns_regression():
    u, new = np.random.default_rng(0).normal(size=(2, 20, 2))
    margin = 1 + np.sin(u[:, 0]) + u[:, 1]
    tuning = Tuning(2.5, np.log([1.0, 2.0, 1, 1, 1e-30, 1e-10, 1.0, 1]), np.empty((2, 0)))
    kernel, basis = ot.MaternModel([1.0, 2.0], [1.0], 2.5), ot.ConstantBasisFactory(2).build()
    fitter = ot.GaussianProcessFitter(u, tuning.warp(margin)[:, None], kernel, basis)
    fitter.setOptimizeParameters(False)
    with shielded():
        fitter.run()
        regression = ot.GaussianProcessRegression(fitter.getResult())
        regression.run()
    theirs = ot.GaussianProcessConditionalCovariance(regression.getResult())
    mean, deviation = Process(tuning, (u, u), margin).predict((new, new))
    assert mean == pytest.approx(np.ravel(theirs.getConditionalMean(ot.Sample(new))), abs=1e-5)
    ratio = deviation / np.sqrt(np.ravel(theirs.getConditionalMarginalVariance(ot.Sample(new))))
    assert ratio == pytest.approx(ratio[0], rel=1e-3)
