"""Fitted variables against closed-form estimators and known parents."""

import numpy as np
import pytest
from scipy import stats

from mppwrap.errors import InputError
from mppwrap.problem.fit import fit

PARENTS = {
    "normal": stats.norm(10, 4),
    "lognormal": stats.lognorm(0.6, scale=5),
    "gumbel": stats.gumbel_r(1, 2),
    "gumbel-min": stats.gumbel_l(1, 2),
    "weibull": stats.weibull_min(2.2, scale=5),
    "frechet": stats.invweibull(5, scale=5),
    "gamma": stats.gamma(3, scale=2),
    "exponential": stats.expon(scale=3),
    "uniform": stats.uniform(2, 3),
    "student": stats.t(5, 1, 2),
    "beta": stats.beta(2, 3, 1, 4),
    "triangular": stats.triang(0.3, 1, 4),
}


def measurements(name, size=400):
    return PARENTS[name].ppf((np.arange(size) + 0.5) / size)


@pytest.mark.parametrize("unit", [1e-9, 1, 2e11])
@pytest.mark.parametrize("name", PARENTS)
def test_a_named_family_recovers_its_parent_in_any_unit(name, unit):
    variable, p = fit(measurements(name) * unit, family=name), np.array([0.05, 0.5, 0.95])
    np.testing.assert_allclose(variable.law.quantile(p) / unit, PARENTS[name].ppf(p), atol=0.03 * PARENTS[name].std())
    assert not variable.fit.notes


@pytest.mark.parametrize("name", list(PARENTS)[:8])
def test_the_best_family_by_bic_is_the_parent(name):
    assert fit(measurements(name)).family == name


@pytest.mark.parametrize("name", ["weibull", "frechet", "gamma", "lognormal"])
def test_measurements_with_little_scatter_are_fitted(name):
    data = 20 + 0.002 * stats.norm.ppf((np.arange(100) + 0.5) / 100)
    variable = fit(data, family=name)
    assert variable.mean == pytest.approx(20, abs=5e-4)
    assert variable.std == pytest.approx(0.002, rel=0.3)


def test_a_lognormal_fit_and_its_bic_match_the_closed_form():
    data = np.array([3.1, 4.7, 2.2, 5.9, 3.8, 4.1])
    variable, logs = fit(data, family="lognormal"), np.log(data)
    assert variable.native == pytest.approx({"mu_log": logs.mean(), "sigma_log": logs.std(), "location": 0})
    likelihood = (stats.norm(logs.mean(), logs.std()).logpdf(logs) - logs).sum()
    assert variable.fit.bic["lognormal"] == pytest.approx(2 * np.log(6) - 2 * likelihood)


def test_a_poor_fit_is_noted():
    assert "fits the given measurements poorly" in fit(measurements("exponential"), family="normal").fit.notes[0]


def test_a_file_gives_the_same_fit_as_its_numbers_and_notes_the_gaps(tmp_path):
    (tmp_path / "tests.csv").write_text("id;fy\na;3,1\nb;4,7\nc;\nd;2,2\ne;5,9\nf;3,8\n")
    variable = fit(tmp_path / "tests.csv", "fy", family="normal")
    assert variable.native == fit([3.1, 4.7, 2.2, 5.9, 3.8], family="normal").native
    assert "from line 4" in variable.fit.notes[0]


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        ([1, 2, 3], "best", "at least 5 finite numbers"),
        (3.0, "best", "numbers"),
        ([1, 2, 3, 4, np.nan], "best", "finite numbers"),
        (np.ones((5, 2)), "best", "one column"),
        (["a"] * 5, "best", "a list of numbers"),
        ([-1, 2, 3, 4, 5], "weibull", "needs values above zero"),
        ([1, 2, 3, 4, 5], "weibul", "Did you mean 'weibull'"),
    ],
)
def test_unusable_measurements_are_refused(data, family, message):
    with pytest.raises(InputError, match=message):
        fit(data, family=family)
