"""A model that gives different outputs for one input."""

import numpy as np
import pytest
from scipy import stats
from standard import Counter, codes, standard

import mppwrap as mw
from mppwrap.methods.registry import METHODS

tail = stats.norm.sf


def noisy(size=1.0, seed=0, output=lambda margin: margin):
    """The margin 4 - a + noise."""
    rng = np.random.default_rng(seed)
    return standard(lambda u: output(4 - u[:, 0] + size * rng.standard_normal(len(u))), vectorized=True)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "mcs"])
def test_every_method_names_the_noise_and_gives_no_interval_that_ignores_it(method):
    result = mw.analyze(
        noisy(), method, max_calls=3000 if method in ("auto", "subset", "importance") else 100, workers=1
    )
    assert "noisy-model" in codes(result)
    assert result.interval is None or result.interval[0] <= tail(4 / 2**0.5) <= result.interval[1]


@pytest.mark.parametrize("size", [0.01, 0.3, 1.0])
def test_auto_takes_the_noise_in_as_an_input(size):
    result = mw.analyze(noisy(size), workers=1)
    assert codes(result) == {"noisy-model"}
    assert result.interval
    assert result.pf == pytest.approx(tail(4 / np.hypot(1, size)), rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_noise_shows_in_a_pass_or_fail_output(seed):
    result = mw.analyze(noisy(0.5, seed, lambda margin: np.where(margin < 0, -1.0, 1.0)), workers=1, seed=seed)
    assert "noisy-model" in codes(result)
    assert result.pf == pytest.approx(tail(4 / np.hypot(1, 0.5)), rel=0.2)


def test_noise_shows_when_only_outputs_near_failure_have_it():
    rng = np.random.default_rng(0)
    problem = standard(lambda u: 3 - u[:, 0] + 0.2 * (u[:, 0] > 2) * rng.standard_normal(len(u)), vectorized=True)
    assert "noisy-model" in codes(mw.analyze(problem, workers=1))


def test_round_off_is_not_noise():
    assert mw.form(noisy(1e-14), workers=1).status == "ok"


def test_noise_is_judged_against_the_margin_and_not_the_size_of_the_output():
    rng = np.random.default_rng(0)
    problem = standard(lambda a, b: 1e9 + a + rng.standard_normal(), above=1e9 + 4)
    assert "noisy-model" in codes(mw.fosm(problem, workers=1))


def test_the_check_repeats_two_calls_and_monte_carlo_none():
    model = Counter(lambda u: 3 - u[:, 0])
    result = mw.analyze(standard(model, vectorized=True), workers=1)
    assert result.calls == result.new_calls == len(model.points)
    assert np.array_equal(model.batches[0], model.batches[1])
    assert (model.points == model.batches[-1]).all(axis=1).sum() == 2
    assert mw.mcs(noisy(), samples=100_000, workers=1).status == "ok"
