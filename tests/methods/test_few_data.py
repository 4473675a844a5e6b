import math

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import mppwrap as mw
from mppwrap.methods.scarcity.draws import Doubt

Z = mw.normal(mean=0, std=1)


def specimens(size):
    """With a mean of exactly 10 and a sample standard deviation of exactly 1."""
    values = np.random.default_rng(size).standard_normal(size)
    return 10 + (values - values.mean()) / values.std(ddof=1)


def exact(size, k):
    """Student's predictive Pf and the non-central t bounds, for a limit k sample deviations below the mean."""

    def excess(beta, level):
        return stats.nct.cdf(k * math.sqrt(size), size - 1, beta * math.sqrt(size)) - level

    ends = [ndtr(-optimize.brentq(excess, k / 4, 1.6 * k, args=(level,))) for level in (0.025, 0.975)]
    return stats.t.sf(k / math.sqrt(1 + 1 / size), size - 1), *ends


def figures(result):
    return result.data_uncertainty.predictive_pf, *result.data_uncertainty.interval


def by_quadrature(size, pf):
    """The same figures for Pf as a function of a normal's mean and standard deviation."""
    uniform = stats.qmc.Sobol(2, seed=1).random(2**13)
    std = np.sqrt((size - 1) / stats.chi2.ppf(uniform[:, 0], size - 1))
    values = pf(10 + std * ndtri(uniform[:, 1]) / math.sqrt(size), std)
    return values.mean(), *np.quantile(values, [0.025, 0.975])


@pytest.mark.parametrize("size", [10, 20, 100])
def test_a_normal_and_a_lognormal_agree_with_student_and_the_non_central_t(size):
    normal = mw.Problem("R - 7", {"R": mw.fit(specimens(size), family="normal")}, below=0)
    lognormal = mw.Problem("log(R)", {"R": mw.fit(np.exp(specimens(size)), family="lognormal")}, below=7)
    for problem in (normal, lognormal):
        predictive, low, high = figures(mw.analyze(problem))
        assert (predictive, high) == pytest.approx(exact(size, 3)[::2], rel=0.08)
        assert low == pytest.approx(exact(size, 3)[1], rel=0.25)


@pytest.mark.parametrize(("method", "options"), [("form", {}), ("auto", {"spend": "few"}), ("mcs", {"samples": 1e5})])
def test_it_costs_no_calls_where_the_run_itself_serves(method, options):
    counts = []

    def model(R):
        counts.append(len(R))
        return R

    problem = mw.Problem(model, {"R": mw.fit(specimens(20), family="normal")}, below=7, vectorized=True)
    result = mw.analyze(problem, method, workers=1, **options)
    assert result.data_uncertainty.calls == 0 and result.data_uncertainty.complete and result.calls == sum(counts)
    assert figures(result) == pytest.approx(exact(20, 3), rel=0.3)


def hidden_mode():
    """As fitted, R never fails. With ten values it may well."""
    variables = {"R": mw.fit(specimens(10), family="normal"), "S": Z}
    return mw.Problem(lambda R, S: np.minimum(R - 5, 3.5 - S), variables, below=0, vectorized=True)


def test_a_mode_that_the_run_never_sampled_is_found():
    result = mw.analyze(hidden_mode(), spend="many")
    expected = by_quadrature(10, lambda mean, std: ndtr((5 - mean) / std) + ndtr(-3.5))
    assert result.data_uncertainty.calls > 0 and figures(result) == pytest.approx(expected, rel=0.3)


def test_without_calls_to_spare_the_interval_is_incomplete_and_no_target_is_passed():
    result = mw.mcs(hidden_mode(), samples=200_000, max_calls=200_000, workers=1)
    assert result.calls == 200_000 and "data-incomplete" in [notice.code for notice in result.warnings]
    assert mw.assess(result, pf=1e-3).verdict == "undecided" and mw.assess(result, pf=1e-6).verdict == "fail"


def test_correlated_and_extreme_variables():
    variables = {"R": mw.fit(specimens(20), family="normal"), "S": Z}
    correlated = mw.Problem("R - S - 7", variables, below=0, correlation={("R", "S"): 0.5})
    expected = by_quadrature(20, lambda mean, std: ndtr((7 - mean) / np.sqrt(std**2 + 1 - std)))
    assert figures(mw.analyze(correlated)) == pytest.approx(expected, rel=0.2)
    yearly = mw.Problem("S", {"S": mw.fit(specimens(100), family="normal", maximum_of=50)}, above=14)
    expected = by_quadrature(100, lambda mean, std: 1 - ndtr((14 - mean) / std) ** 50)
    assert figures(mw.analyze(yearly)) == pytest.approx(expected, rel=0.2)


def test_an_observation_of_the_fitted_variable_is_applied_under_each_distribution():
    variables = {"R": mw.fit(specimens(20), family="normal"), "S": Z}
    problem = mw.Problem("R - S - 6", variables, below=0, observations=[{"formula": "R", "value": 10, "std": 2}])

    def pf(mean, std):
        gain = std**2 / (std**2 + 4)
        return ndtr((6 - mean - gain * (10 - mean)) / np.sqrt(1 + 4 * gain))

    assert np.log(figures(mw.analyze(problem))) == pytest.approx(np.log(by_quadrature(20, pf)), abs=0.7)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("gumbel", stats.gumbel_r(5, 2)),
        ("weibull", stats.weibull_min(3, scale=2e9)),
        ("gamma", stats.gamma(4, scale=1e-6)),
        ("exponential", stats.expon(scale=3)),
        ("uniform", stats.uniform(2, 3)),
    ],
)
def test_the_posterior_of_a_tail_probability_is_calibrated(family, law):
    rng, uniform = np.random.default_rng(0), stats.qmc.Sobol(3, seed=0).random(128)
    doubts = [Doubt(mw.fit(law.rvs(10, random_state=rng), family=family), uniform) for _ in range(40)]
    ranks = [(doubt.scores(law.ppf([0.99]))[:128] < ndtri(0.99)).mean() for doubt in doubts]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_a_fitted_bound_may_lie_beyond_the_measurements():
    values = specimens(15)
    result = mw.analyze(mw.Problem("R", {"R": mw.fit(values, family="uniform")}, below=values.min() - 0.2))
    predictive = (np.ptp(values) / (np.ptp(values) + 0.2)) ** 14 / 16
    assert result.pf == 0 and result.data_uncertainty.predictive_pf == pytest.approx(predictive, rel=0.15)


def test_doubt_about_the_family_widens_the_interval():
    one, best = (
        mw.analyze(mw.Problem("R", {"R": mw.fit(specimens(20), family=family)}, below=7)).data_uncertainty
        for family in ("normal", "best")
    )
    assert sum(best.families["R"].values()) == pytest.approx(1) and not one.families
    assert best.interval[0] < one.interval[0] / 2


def test_a_target_is_undecided_until_there_are_about_as_many_measurements_as_it_says():
    def verdict(size):
        return mw.assess(mw.form(mw.Problem("R", {"R": mw.fit(specimens(size), family="normal")}, below=7)), beta=2.5)

    first = verdict(20)
    needed = 20 + first.more_measurements["R"]
    assert first.verdict == "undecided" and "more of R would make it a pass" in first.reason
    assert [verdict(round(share * needed)).verdict for share in (0.7, 2)] == ["undecided", "pass"]


def test_the_headline_shows_both_intervals_and_they_are_stored(tmp_path):
    results = mw.Study(mw.Problem("R", {"R": mw.fit(specimens(20), family="normal")}, below=7)).run()
    headline = repr(results).split("\n")[3]
    assert " as fitted, " in headline and "given so few measurements" in headline
    (tmp_path / "results.json").write_text(results.to_json())
    assert mw.Results.load(tmp_path / "results.json")[0].data_uncertainty == results[0].data_uncertainty


def test_a_result_without_fitted_variables_has_none():
    unread = {"R": mw.fit(specimens(10), family="normal"), "S": Z}
    assert mw.form(mw.Problem("3 - S", unread, below=0)).data_uncertainty is None
