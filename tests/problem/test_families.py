"""Distribution families against SciPy."""

import math

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from mppwrap.errors import InputError
from mppwrap.problem.constructors import normal
from mppwrap.problem.variable import as_variable, distribution

NATIVE = {
    "normal": ({"mu": 3, "sigma": 2}, stats.norm(3, 2)),
    "lognormal": ({"mu_log": 1, "sigma_log": 0.4}, stats.lognorm(0.4, scale=math.e)),
    "uniform": ({"lower": 0, "upper": 5}, stats.uniform(0, 5)),
    "gumbel": ({"location": 100, "scale": 10}, stats.gumbel_r(100, 10)),
    "gumbel-min": ({"location": 100, "scale": 10}, stats.gumbel_l(100, 10)),
    "weibull": ({"shape": 2.5, "scale": 7}, stats.weibull_min(2.5, scale=7)),
    "frechet": ({"shape": 5, "scale": 7}, stats.invweibull(5, scale=7)),
    "gamma": ({"shape": 3, "scale": 2}, stats.gamma(3, scale=2)),
    "beta": ({"alpha": 2, "beta": 5, "lower": 0, "upper": 4}, stats.beta(2, 5, 0, 4)),
    "exponential": ({"rate": 4}, stats.expon(scale=0.25)),
    "triangular": ({"lower": 0, "mode": 1, "upper": 4}, stats.triang(0.25, 0, 4)),
    "student": ({"location": 1, "scale": 2, "dof": 5}, stats.t(5, 1, 2)),
}
SHARED = {"beta": {"lower": 0, "upper": 4}, "student": {"dof": 5}}
SCORES = np.array([-8, -5, -2, -0.3, 0, 1, 3, 5, 8.0])


def quantiles(reference, z):
    return np.where(z < 0, reference.ppf(ndtr(z)), reference.isf(ndtr(-z)))


@pytest.mark.parametrize("name", NATIVE)
def test_native_parameters_give_the_distribution_of_that_name(name):
    parameters, reference = NATIVE[name]
    variable = distribution(name, **parameters)
    assert (variable.mean, variable.std) == pytest.approx((reference.mean(), reference.std()))
    np.testing.assert_allclose(variable.law.from_normal(SCORES), quantiles(reference, SCORES), rtol=1e-7)


@pytest.mark.parametrize("name", [name for name in NATIVE if name != "triangular"])
def test_moments_give_the_same_distribution_as_native_parameters(name):
    reference = NATIVE[name][1]
    for spread in ({"std": reference.std()}, {"cov": reference.std() / reference.mean()}):
        variable = distribution(name, mean=reference.mean(), **spread, **SHARED.get(name, {}))
        np.testing.assert_allclose(variable.law.from_normal(SCORES), quantiles(reference, SCORES), 1e-7, 1e-12)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.sampled_from([name for name in NATIVE if name not in SHARED]), st.floats(-9, 12), st.floats(-4, -0.3))
def test_any_size_and_spread_is_met_by_the_values_drawn(name, size, spread):
    mean, cov = 10**size, 10**spread
    variable = distribution(name, mean=mean, cov=cov)
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    x = (variable.law.from_normal(z) - mean) / (mean * cov)
    assert np.average(x, weights=weights) == pytest.approx(0, abs=1e-3)
    assert np.average(x**2, weights=weights) == pytest.approx(1, abs=1e-3)
    assert (variable.mean / mean, variable.std / mean / cov) == pytest.approx((1, 1), rel=1e-3)


@pytest.mark.parametrize("name", [name for name in NATIVE if name not in ("uniform", "beta", "triangular")])
def test_unbounded_families_stay_accurate_twenty_deviations_out(name):
    parameters, reference = NATIVE[name]
    law, z = distribution(name, **parameters).law, np.array([-20, -12, -9, 9, 12, 20.0])
    x = law.from_normal(z)
    tails = np.where(z < 0, reference.cdf(x), reference.sf(x))
    np.testing.assert_allclose(tails, ndtr(-abs(z)), rtol=1e-6)
    np.testing.assert_allclose(law.to_normal(x), z, atol=1e-6)


@pytest.mark.parametrize("name", NATIVE)
def test_values_are_finite_and_ordered_at_any_distance(name):
    x = distribution(name, **NATIVE[name][0]).law.from_normal(np.array([-1e3, *np.linspace(-37, 37, 149), 1e3]))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize("law", [ot.Laplace(), ot.FisherSnedecor(), ot.Student(0.5), ot.Beta(0.1, 300, 0, 1)])
def test_no_openturns_distribution_sends_an_infinite_value_to_the_model(law):
    assert np.isfinite(as_variable(law).law.from_normal(np.linspace(-37, 37, 75))).all()


def test_a_location_shifts_the_lowest_value_and_keeps_the_moments():
    for name in ("lognormal", "weibull", "frechet", "gamma"):
        variable = distribution(name, mean=10, std=1, location=6)
        assert (variable.mean, variable.std) == pytest.approx((10, 1))
        assert variable.law.probability(np.array([6.0]))[0] == 0


def test_rate_and_mean_are_accepted_where_they_are_usual():
    assert distribution("gamma", shape=3, rate=2).mean == pytest.approx(1.5)
    assert distribution("exponential", mean=4).native == {"rate": 0.25, "location": 0}


@pytest.mark.parametrize("bounds", [(-1, 2), (0, math.inf), (-math.inf, -3), (9, math.inf), (-12, -11), (30, 31)])
def test_native_parameters_describe_a_truncated_variables_parent(bounds):
    variable, reference = normal(mu=0, sigma=1, truncate=bounds), stats.truncnorm(*bounds)
    z = np.linspace(-4, 4, 9)
    assert (variable.mean, variable.std) == pytest.approx((reference.mean(), reference.std()), rel=1e-6)
    np.testing.assert_allclose(variable.law.from_normal(z), quantiles(reference, z), rtol=1e-8)
    np.testing.assert_allclose(variable.law.to_normal(variable.law.from_normal(z)), z, atol=1e-6)


@pytest.mark.parametrize("name", NATIVE)
def test_every_family_can_be_truncated(name):
    parameters, reference = NATIVE[name]
    lower, upper = reference.ppf([0.2, 0.9])
    variable = distribution(name, truncate=(lower, upper), **parameters)
    np.testing.assert_allclose(variable.law.from_normal(SCORES), reference.ppf(0.2 + 0.7 * ndtr(SCORES)), rtol=1e-8)
    assert variable.mean == pytest.approx(reference.expect(lb=lower, ub=upper, conditional=True), rel=1e-4)


@pytest.mark.parametrize("name", ["weibull", "gumbel", "exponential", "lognormal", "gamma"])
def test_a_truncation_far_in_the_upper_tail_keeps_its_shape(name):
    parameters, reference = NATIVE[name]
    variable = distribution(name, truncate=(reference.isf(1e-20), None), **parameters)
    assert variable.law.from_normal(np.zeros(1))[0] == pytest.approx(reference.isf(0.5e-20), rel=1e-8)


@pytest.mark.parametrize(("name", "law"), [("normal", stats.norm), ("gumbel", stats.gumbel_r)])
def test_mean_and_std_are_those_of_the_truncated_variable(name, law):
    parent = law(*distribution(name, mean=10, std=3, truncate=(5, 25)).native.values())
    assert parent.expect(lb=5, ub=25, conditional=True) == pytest.approx(10)
    assert parent.expect(lambda x: (x - 10) ** 2, lb=5, ub=25, conditional=True) == pytest.approx(9)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("normal", {"mean": 2, "std": 0}),
        ("lognormal", {"mean": 2, "cov": 0}),
        ("uniform", {"lower": 2, "upper": 2}),
        ("normal", {"mu": 2, "sigma": 0}),
        ("constant", {"value": 2}),
    ],
)
def test_a_variable_without_spread_is_a_constant(name, parameters):
    variable = distribution(name, **parameters)
    assert (variable.law, variable.std) == (2, 0)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("lognormall", {}, "Did you mean 'lognormal'"),
        ("normal", {"mean": 1, "sdt": 1}, "unknown key 'sdt' for normal. Did you mean 'std'"),
        ("normal", {"mean": 1}, "normal takes mean and std"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "it was given mean, std, cov"),
        ("lognormal", {"mean": 1, "sigma_log": 1}, "or mu_log and sigma_log"),
        ("normal", {"mean": 1, "std": -1}, "std must not be negative"),
        ("normal", {"mean": 0, "cov": 0.1}, "cov needs a mean other than zero"),
        ("normal", {"mean": math.nan, "std": 1}, "mean must be a finite number"),
        ("normal", {"mean": True, "std": 1}, "mean must be a finite number"),
        ("weibull", {"mean": -1, "std": 1}, "mean must be above 0"),
        ("uniform", {"lower": 2, "upper": 1}, "lower must be below upper"),
        ("weibull", {"shape": 0, "scale": 1}, "shape must be above zero"),
        ("beta", {"mean": 0.5, "std": 0.6}, "no beta distribution"),
        ("student", {"mean": 0, "std": 1}, "student needs dof"),
        ("student", {"mean": 0, "std": 1, "dof": 2}, "only if dof is above 2"),
        ("triangular", {"lower": 0, "mode": 3, "upper": 2}, "no triangular distribution"),
        ("normal", {"mean": 0, "std": 1, "truncate": (1, 0)}, "lower end of truncate"),
        ("normal", {"mean": 1, "std": 2, "truncate": (0, 2)}, "before truncation, give mu and sigma"),
        ("uniform", {"lower": 0, "upper": 1, "truncate": (2, 3)}, "no probability between 2 and 3"),
        ("normal", {"mean": 1, "std": 0, "truncate": (2, 3)}, "outside the truncation"),
        ("Rayleigh", {"parameters": [1]}, r"must be the list \[beta, gamma\]"),
    ],
)
def test_bad_parameters_are_refused_with_the_reason(name, parameters, message):
    with pytest.raises(InputError, match=message):
        distribution(name, **parameters)


def test_parameters_must_be_named():
    with pytest.raises(InputError, match=r"normal\(mean=..., std=...\)"):
        normal(1, 2)


@pytest.mark.parametrize(
    ("value", "reference"),
    [
        (stats.lognorm(0.3, scale=5), stats.lognorm(0.3, scale=5)),
        (ot.Normal(3, 2), stats.norm(3, 2)),
        (ot.LogNormalMuSigma(math.exp(0.5), math.sqrt(math.e**2 - math.e)), stats.lognorm(1)),
        (ot.WeibullMax(2, 3, 1), stats.weibull_max(3, 1, 2)),
        (ot.Pareto(2, 4, 1), stats.pareto(4, 1, 2)),
        (ot.Logistic(1, 2), stats.logistic(1, 2)),
        (ot.ChiSquare(4), stats.chi2(4)),
        (ot.GeneralizedExtremeValue(1, 2, 0.1), stats.genextreme(-0.1, 1, 2)),
        (distribution("Rayleigh", beta=2, gamma=1), stats.rayleigh(1, 2)),
        (distribution("Laplace", parameters=[1, 0.5]), stats.laplace(1, 2)),
    ],
)
def test_scipy_and_openturns_distributions_are_taken_as_they_are(value, reference):
    variable, z = as_variable(value), np.linspace(-6, 6, 7)
    assert (variable.mean, variable.std) == pytest.approx((reference.mean(), reference.std()))
    np.testing.assert_allclose(variable.law.from_normal(z), quantiles(reference, z), rtol=1e-6)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (stats.norm(0, -1), "valid parameters"),
        (stats.norm([0, 1]), "of one variable"),
        (stats.norm, "is not a distribution"),
        (ot.Normal(2), "not a continuous distribution of one variable"),
        ("normal", "is not a distribution"),
    ],
)
def test_what_is_not_one_continuous_distribution_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        as_variable(value)


def test_moments_that_do_not_exist_are_nan():
    assert math.isnan(as_variable(stats.cauchy()).mean)
    assert math.isnan(distribution("frechet", shape=1.5, scale=1).std)
    assert math.isnan(distribution("student", location=0, scale=1, dof=2).std)


@pytest.mark.parametrize("name", NATIVE)
def test_any_variable_can_be_given_other_moments(name):
    old = distribution(name, **NATIVE[name][0])
    new = old.with_moments(old.mean * 1.1, old.std * 0.9)
    assert (new.mean, new.std) == pytest.approx((old.mean * 1.1, old.std * 0.9))


def test_a_new_mean_keeps_the_spread_as_it_was_given():
    assert normal(mean=10, cov=0.1).with_mean(20).std == pytest.approx(2)
    assert normal(mean=10, std=1).with_mean(20).std == pytest.approx(1)
