"""Sampling with many inputs or many modes, against exact answers."""

import tracemalloc

import numpy as np
import pytest
from exact_problems import Exact, any_of, diagonal, over_chi2
from scipy import stats
from standard import codes

import mppwrap as mw
from mppwrap.methods.limit_state import LimitState
from mppwrap.methods.sampling import levels, regions
from mppwrap.methods.sampling.adaptive import estimate
from mppwrap.methods.sampling.average import Average
from mppwrap.methods.sampling.mixture import Gaussian, Mixture
from mppwrap.model.evaluator import Evaluator, Resources

tail = stats.norm.sf
A, B, C = np.linalg.qr(np.random.default_rng(0).standard_normal((100, 3)))[0].T


def either(a, b, correlation):
    """The probability that one of two correlated standard normals passes its level."""
    return tail(a) + tail(b) - stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([-a, -b])


TWO_MODES = {
    "opposite": (lambda u: 4 - np.abs(u @ A), 2 * tail(4)),
    "in other units": (lambda u: np.minimum(3.6 - u @ A, 1e4 * (3.7 - u @ B)), any_of(tail(3.6), tail(3.7))),
    "correlated": (lambda u: np.minimum(3 - u @ A, 6.2 - u @ (1.2 * A + 1.6 * B)), either(3, 3.1, 0.6)),
    "one curves away": (
        lambda u: np.minimum(4.4 - u @ A, 8 + 10 * (u @ B) ** 2 - 2 * u @ C),
        any_of(tail(4.4), over_chi2(1, lambda s: tail(4 + 5 * s))),
    ),
    "one is a bowl": (
        lambda u: np.minimum(3.8 - u[:, 0], 4 + 0.04 * (u[:, 2:] ** 2).sum(axis=1) - 2 * u[:, 1]),
        any_of(tail(3.8), over_chi2(98, lambda s: tail(2 + 0.02 * s))),
    ),
    "one is a sphere": (
        lambda u: np.minimum(3.8 - u[:, 0], 160 - (u[:, 1:] ** 2).sum(axis=1)),
        any_of(tail(3.8), stats.chi2.sf(160, 99)),
    ),
}


@pytest.mark.parametrize("name", TWO_MODES)
def test_auto_finds_both_modes_among_a_hundred_inputs_in_few_calls(name):
    margin, exact = TWO_MODES[name]
    result = mw.analyze(Exact(100, margin, exact).problem(), spend="many", workers=1)
    assert (result.status, result.pf) == ("ok", pytest.approx(exact, rel=0.17))
    assert result.calls < 150 * 100


def test_dozens_of_modes_that_share_an_input_are_all_found():
    """Thirty loads on one resistance. A sampler that knows most of the modes is a little low, and cannot tell."""
    grid = np.linspace(-9, 9, 1801)
    exact = np.sum(stats.norm.pdf(grid) * -np.expm1(30 * stats.norm.logcdf((4.4 + 0.6 * grid) / 0.8))) * 0.01
    problem = Exact(31, lambda u: 4.4 + 0.6 * u[:, 0] - 0.8 * u[:, 1:].max(axis=1), exact).problem()
    results = [mw.analyze(problem, spend="many", seed=seed, workers=1) for seed in range(4)]
    assert all("found 30 most probable" in " ".join(result.steps) for result in results)
    assert np.mean([result.pf for result in results]) == pytest.approx(exact, rel=0.07)


def test_subset_sampling_takes_over_from_too_many_modes(monkeypatch):
    monkeypatch.setattr(regions, "_MOST_MODES", 15)
    exact = any_of(*[2 * tail(4)] * 40)
    problem = Exact(40, lambda u: 4 - np.abs(u).max(axis=1), exact).problem()
    result = mw.analyze(problem, spend="many", workers=1)
    assert "subset sampling took over" in " ".join(result.steps)
    assert (result.status, result.pf) == ("ok", pytest.approx(exact, rel=0.17))


def test_the_memory_of_subset_sampling_grows_with_inputs_times_samples():
    problem = Exact(2000, lambda u: 2 - diagonal(u), tail(2)).problem()
    tracemalloc.start()
    result = mw.subset(problem, target_cov=0.2, check=False, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.pf == pytest.approx(tail(2), rel=0.35)
    assert peak < 10 * 8 * 2000 * 1200


@pytest.mark.parametrize("method", ["line", "directional", "cross-entropy"])
def test_a_method_that_would_run_out_of_memory_refuses(method):
    result = mw.analyze(Exact(501, lambda u: 3 - diagonal(u), tail(3)).problem(), method, workers=1)
    assert (codes(result), result.calls <= 3) == ({"too-many-inputs"}, True)


def limit_state(exact):
    problem = exact.problem()
    evaluator = Evaluator(problem.bound_model(), Resources(workers=1), "test")
    evaluator.ceiling = 10**7
    return LimitState(problem.inputs, problem.limits[0], evaluator)


@pytest.mark.parametrize("margin", [lambda u: 3 - diagonal(u), lambda u: np.floor(3 - diagonal(u)) + 0.5])
def test_a_run_of_subset_sampling_is_unbiased_and_knows_its_error(margin):
    g, rng = limit_state(Exact(5, margin, tail(3))), np.random.default_rng(0)
    runs = [levels.descend(g, rng, 100, 10) for _ in range(100)]
    ratios = np.array([run.probability for run in runs]) / tail(3)
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert ratios.std() == pytest.approx(np.sqrt(np.mean([run.cov**2 for run in runs])), rel=0.25)


def test_known_points_lead_to_an_island_that_no_sample_would_hit():
    centre = np.full(6, 1.5)
    exact = Exact(6, lambda u: np.where(((u - centre) ** 2).sum(axis=1) < 0.6, -1.0, 1.0), stats.ncx2.cdf(0.6, 6, 13.5))
    rng = np.random.default_rng(0)
    result = estimate(limit_state(exact), 0.05, rng, known=centre + 0.2 * rng.standard_normal((30, 6)))
    assert result.pf == pytest.approx(exact.pf, rel=0.2)


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "cross-entropy"])
def test_the_hits_are_a_weighted_sample_of_the_region(method):
    result = mw.analyze(Exact(3, lambda u: 3 - u[:, 0], tail(3)).problem(), method, check=False, workers=1)
    hits = result.hits
    assert hits.weights.sum() == pytest.approx(result.pf)
    assert hits.weights @ hits.u / result.pf == pytest.approx([stats.truncnorm(3, np.inf).mean(), 0, 0], abs=0.2)
    assert np.sqrt(hits.weights @ hits.weights / result.pf**2 - 1 / hits.size) == pytest.approx(result.cov, rel=0.3)


def test_the_interval_of_skewed_weights_holds_as_often_as_it_says():
    rng, held = np.random.default_rng(0), 0
    for _ in range(600):
        average = Average()
        average.add(1e-3 * rng.lognormal(-1.125, 1.5, 500), 500)
        held += average.history[-1][2] <= 1e-3 <= average.history[-1][3]
    assert 0.94 <= held / 600 <= 0.995


def test_the_density_of_a_mixture_is_that_of_its_parts():
    rng = np.random.default_rng(0)
    axes, mean, u = np.linalg.qr(rng.standard_normal((5, 2)))[0].T, rng.standard_normal(5), rng.standard_normal((9, 5))
    mixture = Mixture([Gaussian(mean, axes, np.array([0.3, 2.0]), 1.2), Gaussian.round(-mean, 0.7)], [1, 3])
    shaped = stats.multivariate_normal(mean, 1.44 * np.eye(5) + axes.T * [0.09 - 1.44, 4 - 1.44] @ axes)
    density = 0.25 * shaped.pdf(u) + 0.75 * stats.multivariate_normal(-mean, 0.49).pdf(u)
    assert mixture.log_ratio(u) == pytest.approx(np.log(density) - stats.norm.logpdf(u).sum(axis=1))
