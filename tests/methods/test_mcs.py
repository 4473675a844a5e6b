import numpy as np
import openturns as ot
import pytest
from scipy import stats
from standard import Counter, codes, standard

import mppwrap as mw

SAMPLERS = ["openturns", "numpy"]


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_one_pass_of_exactly_the_samples_asked_serves_every_threshold_and_size(sampler):
    model = Counter(lambda u: u[:, 0] + u[:, 1])
    results = mw.mcs(standard(model, below=[0, -2], vectorized=True), samples=[777, 50_001], sampler=sampler, workers=1)
    y = model.points.sum(axis=1)
    assert len(y) == len(np.unique(y)) == 50_001
    assert [(r.threshold, r.calls, r.pf) for r in results] == [
        (t, n, np.mean(y[:n] < t)) for t in (0, -2) for n in (777, 50_001)
    ]
    output = results.sampled_output
    moments = output.mean, output.std, output.skewness, output.kurtosis
    assert moments == pytest.approx((y.mean(), y.std(ddof=1), stats.skew(y), stats.kurtosis(y, fisher=False)))
    assert list(output.below) == [np.sum(y < level) for level in output.levels]


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_seed_gives_the_same_result_for_any_number_of_workers(sampler):
    problem = standard(lambda a, b: 2 - a * b, vectorized=True)
    one, three, other = (
        mw.mcs(problem, samples=1_500_001, seed=seed, workers=workers, sampler=sampler)
        for seed, workers in ((np.int64(5), 1), (5, 3), (6, 3))
    )
    assert one == three
    assert one.pf != other.pf


def test_the_interval_is_the_exact_binomial_one():
    result = mw.mcs(standard("2.8 - a"), samples=2000)
    exact = stats.binomtest(round(result.pf * 2000), 2000).proportion_ci()
    assert result.interval == pytest.approx((exact.low, exact.high))
    assert codes(result) == {"imprecise"}


def test_zero_failures_give_an_upper_bound():
    result = mw.mcs(standard("9 - a"), samples=1000)
    assert (result.pf, result.beta, result.cov, codes(result)) == (0, None, None, {"no-failures"})
    assert result.interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_a_rare_nan_in_a_worker_stops_the_run_and_names_the_point():
    result = mw.mcs(standard("sqrt(4.3 - a)"), samples=3_000_000, workers=2)
    assert (result.status, result.pf) == ("failed", None)
    assert "NaN at a = 4." in result.warnings[0].message


def test_undefined_outputs_can_count_as_failures_or_give_bounds():
    counted, bounded = (
        mw.mcs(standard("2 - a + 0*sqrt(2 + a)", on_error=policy), samples=200_000) for policy in ("failure", "bounds")
    )
    each = stats.norm.sf(2)
    assert counted.pf == pytest.approx(2 * each, rel=0.04)
    assert bounded.interval == pytest.approx((each, 2 * each), rel=0.08)
    assert bounded.failed_calls == pytest.approx(200_000 * each, rel=0.06)


def test_a_budget_cuts_the_run_short_and_says_so():
    result = mw.mcs(standard("1 - a"), samples=10**6, max_calls=3000)
    assert (result.calls, codes(result)) == (3000, {"budget-exhausted"})


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("variable", "law"),
    [
        (mw.lognormal(mu_log=1, sigma_log=0.5), stats.lognorm(0.5, scale=np.e)),
        (mw.gumbel(location=3, scale=2), stats.gumbel_r(3, 2)),
        (mw.gumbel_min(location=3, scale=2), stats.gumbel_l(3, 2)),
        (mw.weibull(shape=3, scale=2, location=1), stats.weibull_min(3, 1, 2)),
        (mw.frechet(shape=3, scale=2), stats.invweibull(3, scale=2)),
        (mw.gamma(shape=3, scale=2), stats.gamma(3, scale=2)),
        (mw.beta(alpha=2, beta=5, lower=1, upper=3), stats.beta(2, 5, 1, 2)),
        (mw.exponential(rate=4), stats.expon(scale=0.25)),
        (mw.triangular(lower=0, mode=1, upper=4), stats.triang(0.25, 0, 4)),
        (mw.student(dof=4, location=1, scale=2), stats.t(4, 1, 2)),
        (mw.uniform(lower=2, upper=5), stats.uniform(2, 3)),
        (mw.normal(mu=0, sigma=1, truncate=(-1, 2)), stats.truncnorm(-1, 2)),
    ],
)
def test_both_samplers_draw_each_family(variable, law, sampler):
    results = mw.mcs(mw.Problem("X", {"X": variable}, below=law.ppf([0.1, 0.8])), samples=20_000, sampler=sampler)
    assert [result.pf for result in results] == pytest.approx([0.1, 0.8], abs=0.011)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_both_samplers_follow_the_gaussian_copula(sampler):
    result = mw.mcs(standard("a + c", 3, above=2, correlation={("a", "c"): 0.6}), samples=100_000, sampler=sampler)
    assert result.pf == pytest.approx(stats.norm.sf(2 / 3.2**0.5), rel=0.03)


def test_the_numpy_sampler_names_what_it_does_not_cover():
    with pytest.raises(mw.InputError, match="only the Gaussian copula, not that of a and b"):
        mw.mcs(standard("a", copula=ot.ClaytonCopula(2)), sampler="numpy")
    with pytest.raises(mw.InputError, match="does not cover the distribution of X"):
        mw.mcs(mw.Problem("X", {"X": ot.Logistic()}, below=0), sampler="numpy")


def test_the_mpp_curve_of_a_lognormal_output_is_its_cdf_and_pdf():
    curve = mw.Study(standard("exp((a + b)/4)", below=0.5), ["form"]).run().mpp_curve
    law = stats.lognorm(2**0.5 / 4)
    assert len(curve.levels) >= 25
    assert curve.cdf == pytest.approx(law.cdf(curve.levels), rel=1e-3)
    assert curve.pdf == pytest.approx(law.pdf(curve.levels), rel=1e-3)


def test_the_numpy_sampler_draws_independent_normals_with_whole_tails():
    model = Counter(lambda u: u[:, 0])
    mw.mcs(standard(model, vectorized=True), samples=2_000_001, sampler="numpy", workers=1)
    z = model.points
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert stats.binomtest(int((np.abs(z) > 4).sum()), z.size, 2 * stats.norm.sf(4)).pvalue > 0.001
    first, second = np.split(model.batches[1][:, 0], 2)
    assert np.abs(np.corrcoef([first, second, first**2, second**2]) - np.eye(4)).max() < 0.08


@pytest.mark.parametrize(("sampler", "counts"), [("openturns", [8, 9575, 44, 54368]), ("numpy", [7, 9520, 51, 54368])])
def test_a_seed_draws_the_points_that_the_first_release_drew(sampler, counts):
    problem = mw.Problem("R - S", {"R": mw.lognormal(mean=5, std=1), "S": mw.gumbel(mean=2, std=0.7)}, below=[0, 1])
    results = mw.mcs(problem, samples=[1000, 1_200_007], seed=3, sampler=sampler)
    assert [round(result.pf * result.samples) for result in results] == counts


def test_each_pf_is_the_estimate_of_the_simulation_algorithm(monkeypatch):
    estimate = ot.ProbabilitySimulationResult.getProbabilityEstimate
    problem, sizes = standard("a + b", below=[0, -2]), [777, 1_100_000]
    plain = mw.mcs(problem, samples=sizes)
    monkeypatch.setattr(ot.ProbabilitySimulationResult, "getProbabilityEstimate", lambda r: 0.9 * estimate(r))
    assert [r.pf for r in mw.mcs(problem, samples=sizes)] == pytest.approx([0.9 * r.pf for r in plain])


@pytest.mark.parametrize("limit", [{"below": -1}, {"above": 1}, {"outside": [-1, 1]}])
def test_an_output_on_the_threshold_is_safe_and_none_is_a_failure_at_a_prime_sample_size(limit):
    def output(u):
        return np.where(u[:, 1] > 2, np.nan, u[:, 0].round())

    model = Counter(output)
    result = mw.mcs(standard(model, vectorized=True, on_error="failure", **limit), samples=1_048_583, workers=1)
    assert result.pf == np.mean(~(result.limit.margin(output(model.points)) >= 0))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_hits_are_a_bounded_sample_of_the_smaller_side(sampler):
    rare, common, usual = mw.mcs(standard("a", above=[3, 0.5, -2]), samples=400_000, sampler=sampler)
    assert (len(rare.hits.u), rare.hits.size) == (round(rare.pf * 400_000), 400_000)
    assert len(common.hits.u) <= 20_000
    assert len(common.hits.u) / common.hits.size == pytest.approx(common.pf, rel=0.03)
    assert common.hits.u[:, 0].mean() == pytest.approx(stats.truncnorm(0.5, np.inf).mean(), rel=0.01)
    assert usual.hits.complement
    assert usual.hits.weights.sum() == pytest.approx(1 - usual.pf)
