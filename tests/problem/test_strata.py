"""Counts, scenarios and mixtures: no part is missed, and each one's share is told."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import mppwrap as mw
from mppwrap import Problem, distribution
from mppwrap.methods.limit_state import LimitState
from mppwrap.methods.stratified import listing
from mppwrap.model.evaluator import Evaluator, Resources

X = mw.normal(mean=0, std=1)


def middle(p):
    return distribution(values=[1, 2, 3], probabilities=[0.5, p, 0.5 - p])


def switches(n, p):
    return {f"b{i}": distribution("bernoulli", p=p) for i in range(n)}


def total(n):
    return f"({' + '.join(f'b{i}' for i in range(n))})"


def over(count, pf_given):
    k = np.arange(1000)
    return count.pmf(k) @ pf_given(k)


CASES = {
    "rare middle": ("7 + X - 10*(k == 2)", {"k": middle(1e-9)}, ndtr(-7) + 1e-9 * ndtr(3)),
    "rare triple": ("6 + X - 6*(a == 2)*(b == 2)*(c == 2)", dict.fromkeys("abc", middle(0.01)), 5.01e-7),
    "four of twelve": (f"7 + X - 12*b1*b5*b7*b11 + 0*{total(12)}", switches(12, 0.03), 0.03**4),
    "ten switches": (
        f"6 + X - 1.2*{total(10)}",
        switches(10, 0.02),
        over(stats.binom(10, 0.02), lambda k: ndtr(1.2 * k - 6)),
    ),
    "large count": ("600 + 10*X - n", {"n": stats.poisson(500)}, over(stats.poisson(500), lambda k: ndtr(k / 10 - 60))),
    "narrow part": (
        "where(abs(A - 0.3) < 1e-7, -1, 5 + X)",
        {"A": distribution(mixture=[(0.9999, X), (1e-4, mw.normal(mean=0.3, std=1e-9))])},
        1.004e-4,
    ),
    "scenario as a parameter": (
        "Y",
        {"Y": mw.normal(mean="6 - 5*(k == 2)", std=1), "k": middle(1e-5)},
        1e-5 * ndtr(-1),
    ),
    "conditional part": (
        "6 - A",
        {"A": distribution(mixture=[(0.99, 0), (0.01, mw.normal(mean="X + 1", std=1))])},
        2.035e-6,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_no_part_is_missed(name):
    formula, variables, pf = CASES[name]
    problem = Problem(formula, {"X": X, **variables}, below=0)
    result = mw.analyze(problem, workers=1)
    assert (result.status, result.pf) == ("ok", pytest.approx(pf, rel=0.15))
    outputs = problem.bound_model()(problem.inputs.to_physical(result.hits.u)).values
    assert result.hits.weights @ (outputs < 0) == pytest.approx(result.pf, rel=0.03)


def test_few_calls_find_a_rare_scenario_too():
    formula, variables, pf = CASES["rare middle"]
    result = mw.analyze(Problem(formula, {"X": X, **variables}, below=0), spend="few", workers=1)
    assert (result.status, result.pf) == ("ok", pytest.approx(pf, rel=0.15)) and result.calls < 300


def test_parts_that_a_small_budget_leaves_unsolved_widen_the_interval():
    result = mw.analyze(Problem("6 + X - n", {"X": X, "n": stats.poisson(0.5)}, below=0), max_calls=40, workers=1)
    assert result.status != "ok"
    assert result.interval[1] > over(stats.poisson(0.5), lambda k: ndtr(k - 6))


def test_a_count_may_be_correlated_with_a_continuous_variable():
    variables = {"X": X, "k": distribution("bernoulli", p=0.1)}
    problem = Problem("3.5 + X - k", variables, correlation={("X", "k"): -0.35}, below=0)
    rho, cut = -0.35 * 0.3 / stats.norm.pdf(stats.norm.isf(0.1)), stats.norm.isf(0.1)
    assert problem.inputs.dependence.parameters["X", "k"] == pytest.approx(rho, abs=2e-3)
    z = np.arange(-8, 8, 1e-3)
    pf = 1e-3 * stats.norm.pdf(z) @ ndtr(((z > cut) - 3.5 - rho * z) / math.sqrt(1 - rho**2))
    assert mw.analyze(problem, target_cov=0.02).pf == pytest.approx(pf, rel=0.07)


def test_with_nothing_else_random_the_answer_is_a_sum():
    result = mw.analyze(Problem(total(8), switches(8, 0.1), above=4.5))
    assert result.interval[0] <= stats.binom.sf(4, 8, 0.1) * (1 + 1e-9) <= result.interval[1] * (1 + 1e-8)
    assert (result.status, result.interval[1] / result.interval[0]) == ("ok", pytest.approx(1, abs=0.01))
    assert result.calls <= 2**8


def test_the_listing_is_the_most_probable_combinations_and_loses_no_probability(monkeypatch):
    monkeypatch.setattr(listing, "MOST_LISTED", 40)
    weights = np.random.default_rng(0).dirichlet(np.full(5, 0.5), 4)
    variables = {name: distribution(values=range(5), probabilities=w) for name, w in zip("abcd", weights, strict=True)}
    problem = Problem("a + b + c + d", variables, below=0)
    with Evaluator(problem.bound_model(), Resources(), "") as evaluator:
        listed = listing.list_combinations(LimitState(problem.inputs, problem.limits[0], evaluator))
    every = sorted(map(math.prod, itertools.product(*weights)), reverse=True)
    assert (listed.weights, listed.after[-1]) == (pytest.approx(every[:40]), pytest.approx(sum(every[40:])))


def test_too_many_combinations_are_a_warning_and_still_an_estimate():
    result = mw.analyze(Problem(f"5 + X - 0.7*{total(25)}", {"X": X, **switches(25, 0.1)}, below=0), max_calls=30_000)
    assert result.warnings[0].code == "pooled-parts"
    assert result.pf == pytest.approx(over(stats.binom(25, 0.1), lambda k: ndtr(0.7 * k - 5)), rel=0.25)


@pytest.mark.parametrize("method", [mw.form, mw.sorm, mw.fosm, mw.subset, mw.line, mw.importance])
def test_a_method_that_could_miss_a_part_refuses_and_names_auto(method):
    result = method(Problem("3 + X - k", {"X": X, "k": middle(0.01)}, below=0))
    assert (result.status, result.warnings[0].code) == ("failed", "unsupported-input")
    assert "Run auto" in result.warnings[0].message


def test_plain_sampling_draws_a_mixture():
    load = distribution(mixture=[(0.5, 1), (0.3, mw.normal(mean=0, std=2)), (0.2, stats.expon())])
    result = mw.mcs(Problem("A", {"A": load}, above=0.5), samples=20_000, workers=1)
    assert result.pf == pytest.approx(0.5 + 0.3 * ndtr(-0.25) + 0.2 * math.exp(-0.5), abs=0.012)


def test_the_report_gives_shares_densities_and_the_field(tmp_path):
    field = {"between": [0, 1], "points": 12, "kernel": "squared-exponential", "length": 1}
    variables = {"c": mw.normal(mean=0, std=1, field=field, description="Cohesion"), "k": middle(0.01)}
    results = mw.Study(Problem("4 + c[0] - 2*(k == 2)", variables, below=0), workers=1).run()
    shares = {share.part: share.share for share in results[0].shares}
    assert shares["= 2"] == pytest.approx(0.01 * ndtr(-2) / (0.01 * ndtr(-2) + 0.99 * ndtr(-4)), abs=0.04)
    assert results[0].design_points[0].x["k"] == 2
    results.report(tmp_path)
    page = (tmp_path / "report.md").read_text("utf-8")
    assert all(text in page for text in ("Share of failures", "Cohesion", "of its variance", "densities-1", "field-1"))
