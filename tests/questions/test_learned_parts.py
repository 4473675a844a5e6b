"""With few calls, neither a rare scenario nor a call at other constants may spoil the answer."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import mppwrap as mw


def test_scenarios_that_each_hold_little_are_all_counted():
    shifts, chances = np.array([0, 0.9, 0.95, 1]), [0.997, 0.001, 0.001, 0.001]
    variables = {"x": mw.normal(mean=0, std=1), "k": mw.distribution(values=shifts.tolist(), probabilities=chances)}
    result = mw.analyze(mw.Problem("3.1 - k - x", variables, below=0), spend="few")
    parts = chances * ndtr(shifts - 3.1)
    assert result.status == "ok" and result.pf == pytest.approx(parts.sum(), rel=0.025)
    assert sorted(one.share for one in result.shares) == pytest.approx(sorted(parts / parts.sum()), rel=0.3)


def test_an_early_guess_at_another_design_is_not_taken_for_a_real_failure():
    variables = {"R": mw.lognormal(mean=3e8, cov=0.1), "S": mw.gumbel(mean=1.5e8, std=2e7)}
    problem = mw.Problem("(a*sqrt(b)*R*1e4 - S)*1e-15", variables, constants={"a": 1e-4, "b": 1.0}, below=0)
    found = mw.optimize(problem, "1e-5*a+2e-9*b", {"a": [0.3e-4, 4e-4], "b": [0.3, 4]}, beta=3.5, spend="few")
    factor, scale = 1e4 * found.values["a"] * found.values["b"] ** 0.5, 20 * 6**0.5 / np.pi
    load = stats.gumbel_r(150 - np.euler_gamma * scale, scale)
    strength = stats.lognorm(np.log(1.01) ** 0.5, scale=300 / 1.01**0.5)
    pf = integrate.quad(lambda r: strength.pdf(r) * load.sf(factor * r), 100, 700)[0]
    assert found.status == "ok" and found.calls <= 300 and 3.48 < -ndtri(pf) < 3.58
