"""Correlations and copulas against closed forms and sample statistics."""

import math

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mppwrap.errors import InputError
from mppwrap.problem.constructors import gumbel, lognormal, normal, student, uniform, weibull
from mppwrap.problem.problem import Problem

MIXED = {"A": gumbel(mean=10, std=3), "B": weibull(mean=5, std=2), "C": uniform(lower=0, upper=1)}


def inputs(variables=MIXED, **options):
    return Problem(" + ".join(variables), variables, below=0, **options).inputs


def draw(joint, size=40_000):
    return joint.to_physical(np.random.default_rng(1).standard_normal((size, joint.dimension)))


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.floats(0.05, 1.5), st.floats(0.05, 1.5), st.floats(-0.99, 0.99))
def test_pearson_between_lognormals_matches_the_closed_form(a, b, rho):
    pearson = math.expm1(rho * math.sqrt(math.log1p(a**2) * math.log1p(b**2))) / (a * b)
    joint = inputs({"A": lognormal(mean=1, cov=a), "B": lognormal(mean=2e11, cov=b)}, correlation={("A", "B"): pearson})
    assert joint.dependence.matrix[0, 1] == pytest.approx(rho, abs=1e-7)


def test_pearson_between_uniforms_matches_the_closed_form():
    joint = inputs({"A": MIXED["C"], "B": MIXED["C"]}, correlation={("A", "B"): 0.995})
    assert joint.dependence.matrix[0, 1] == pytest.approx(2 * math.sin(math.pi * 0.995 / 6))


@pytest.mark.parametrize(
    ("measure", "statistic"),
    [("pearson", stats.pearsonr), ("spearman", stats.spearmanr), ("kendall", stats.kendalltau)],
)
def test_samples_have_the_correlation_that_was_asked_for(measure, statistic):
    x = draw(inputs(correlation={("C", "A"): {measure: -0.6}}))
    assert statistic(x[:, 0], x[:, 2])[0] == pytest.approx(-0.6, abs=0.01)
    assert statistic(x[:, 0], x[:, 1])[0] == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize(
    "copula",
    [
        ot.ClaytonCopula(2),
        ot.GumbelCopula(2),
        ot.FrankCopula(-4),
        ot.NormalCopula(ot.CorrelationMatrix(2, [1, 0.5, 0.5, 1])),
    ],
)
def test_a_copula_joins_the_variables_that_it_names(copula):
    joint = inputs(correlation={("C", "A"): copula})
    x = draw(joint, 10_000)
    p = stats.norm.cdf(joint.to_scores(x))
    assert np.mean((p[:, 2] < 0.2) & (p[:, 0] < 0.3)) == pytest.approx(copula.computeCDF([0.2, 0.3]), abs=0.01)
    assert np.mean(p[:, 0] < 0.3) == pytest.approx(0.3, abs=0.015)
    u = np.array([[1.0, -2, 0.5], [-3, 1, -3], [3, 0, 3]])
    np.testing.assert_allclose(joint.to_standard(joint.to_physical(u)), u, atol=1e-5)
    same = joint.to_openturns().computeCDF([9, 1e3, 0.2])
    assert same == pytest.approx(np.mean((x[:, 0] < 9) & (x[:, 2] < 0.2)), abs=0.01)


def test_a_joint_distribution_keeps_its_names_and_dependence():
    correlation = ot.CorrelationMatrix(2, [1, -0.7, -0.7, 1])
    joint = ot.Normal([1, 2], [3, 4], correlation)
    joint.setDescription(["R", "S"])
    x = draw(Problem("R - S", joint, below=0).inputs)
    np.testing.assert_allclose(np.cov(x.T), [[9, -8.4], [-8.4, 16]], rtol=0.03)


def test_a_joint_student_distribution_is_not_taken_for_independent():
    x = draw(Problem("X0 - X1", ot.Student(4, 2), below=0).inputs, 2000)
    assert stats.kstest((x**2).sum(axis=1) / 2, stats.f(2, 4).cdf).pvalue > 0.01
    assert stats.spearmanr(abs(x[:, 0]), abs(x[:, 1]))[0] > 0.06


def test_a_correlation_with_a_constant_falls_away():
    assert not inputs({"A": MIXED["A"], "B": normal(mean=1, std=0)}, correlation={("A", "B"): 0.5}).dependence.links


def test_importance_does_not_depend_on_the_order_of_correlated_variables():
    for names in ("AB", "BA"):
        spreads = {"A": 3.0, "B": 4.0}
        joint = inputs({n: normal(mean=0, std=spreads[n]) for n in names}, correlation={("A", "B"): 0.6})
        gradient = joint.to_physical(np.eye(2)).sum(axis=1)
        found = joint.influence(np.zeros(2), gradient / np.linalg.norm(gradient))
        assert dict(zip(names, found, strict=True)) == pytest.approx({"A": 0.6, "B": 0.8})


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("A", "b"): 0.5}, "unknown variable 'b'. Did you mean 'B'"),
        ({("A", "A"): 0.5}, "two different variables"),
        ({("A", "B"): 1.0}, "For variables that move as one, write copula = 1"),
        ({("A", "B"): 0.5, ("B", "A"): 0.4}, "B and A is given twice"),
        ({("A", "B"): {"spearmann": 0.5}}, "Did you mean 'spearman'"),
        ({("A", "B"): {"pearson": 0.5, "kendall": 0.5}}, "exactly one of"),
        ({("A", "B"): -0.99}, "between A and B is unattainable"),
        ({("A", "B"): 0.8, ("B", "C"): 0.8}, "among A, B, C are inconsistent"),
        ({("A", "B", "C"): ot.ClaytonCopula(2)}, "A, B, C needs a copula of dimension 3"),
        ({("A", "B"): ot.ClaytonCopula(2), ("B", "C"): 0.1}, "B has a copula of its own"),
    ],
)
def test_impossible_dependence_is_refused_naming_the_variables(correlation, message):
    with pytest.raises(InputError, match=message):
        inputs(correlation=correlation)


def test_pearson_needs_a_variance():
    with pytest.raises(InputError, match="T has too heavy a tail"):
        inputs({"A": MIXED["A"], "T": student(location=0, scale=1, dof=2)}, correlation={("A", "T"): 0.3})
