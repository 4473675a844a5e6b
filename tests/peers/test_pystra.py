"""The cross-check against Pystra."""

import math

import openturns as ot
import pytest
from scipy import stats

import mppwrap as mw
from mppwrap.peers import plain_pystra

pytestmark = pytest.mark.skipif(
    not plain_pystra.version().startswith("2."), reason="needs Pystra 2, an optional extra for Python 3.12"
)


def rows(problem, samples=2000):
    results = mw.Study(problem, ["mcs"], samples=samples, distribution=False).crosscheck()
    return [row for row in results.crosscheck if row.peer == "Pystra"]


def test_pystra_agrees_on_correlated_lognormals():
    variables = {"lambda": mw.lognormal(mean=15, cov=0.5), "σ": mw.lognormal(mean=5, cov=1)}
    problem = mw.Problem("σ - k*lambda", variables, constants={"k": 1}, above=0, correlation={("lambda", "σ"): 0.6})
    found = rows(problem, samples=20_000)
    beta = (math.log(3) - math.log(1.25 / 2) / 2) / math.sqrt(math.log(2.5) - 2 * math.log(1.3))
    assert [row.agreement for row in found] == ["agrees"] * 3
    assert [row.beta for row in found[:2]] == pytest.approx([beta, beta], abs=5e-3)
    assert found[2].pf == pytest.approx(stats.norm.sf(beta), rel=0.15)


def test_pystra_agrees_with_every_family_and_a_rank_correlation():
    families = ["normal", "lognormal", "uniform", "gumbel", "gumbel-min", "weibull", "frechet", "gamma",
                "exponential", "triangular"]  # fmt: skip
    variables = [mw.distribution(family, mean=10, std=2) for family in families]
    variables += [
        mw.beta(mean=10, std=2, lower=2, upper=30),
        mw.student(mean=10, std=2, dof=9),
        mw.normal(mean=10, std=2, truncate=(6, math.inf)),
        mw.lognormal(mean=10, std=2, location=3),
        mw.gamma(mean=10, std=2, location=3),
        mw.weibull(mean=10, std=2, location=3),
        stats.logistic(10, 1),
    ]
    named = {f"x{i}": variable for i, variable in enumerate(variables)}
    form, _, sampled = rows(mw.Problem("+".join(named), named, below=152, correlation={("x3", "x1"): {"kendall": 0.5}}))
    assert (form.agreement, sampled.agreement) == ("agrees", "agrees")
    assert form.beta == pytest.approx(form.our_beta, abs=2e-3)


def test_what_pystra_lacks_is_a_row():
    variables = {"a": ot.Normal(), "b": mw.gumbel(mean=0, std=1, truncate=(-3, 9))}
    assert [row.agreement for row in rows(mw.Problem("a + b", variables, above=3))] == ["unsupported"] * 3


def test_an_error_of_pystra_is_a_row():
    variables = {"a": mw.normal(mean=0, std=1), "b": mw.normal(mean=0, std=1)}
    sampled = rows(mw.Problem("sqrt(a + 1) + b", variables, above=3))[2]
    assert sampled.agreement == "error"
    assert "Nonfinite" in sampled.evidence
