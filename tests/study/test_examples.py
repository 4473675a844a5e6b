"""The worked examples: their references recomputed with SciPy alone, and our answers against them."""

import math
import runpy
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtr

import mppwrap as mw

STUDIES = Path(__file__).parents[2] / "studies"


def log_moments(mean, cov):
    variance = math.log1p(cov**2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def slope(angle=30):
    a, rho = math.radians(angle), 2 * math.sin(-0.4 * math.pi / 6)
    mu, sigma = log_moments(10, 0.3)

    def integrand(w, z):
        needed = (1 - math.tan(math.radians(32 + 3 * z)) / math.tan(a)) * (19 + w) * 4 * math.sin(a) * math.cos(a)
        score = ((math.log(max(needed, 1e-300)) - mu) / sigma - rho * z) / math.sqrt(1 - rho**2)
        return ndtr(score) * math.exp(-(w * w + z * z) / 2) / (2 * math.pi)

    return [integrate.dblquad(integrand, -9, (angle - 32) / 3, -8, 8, epsabs=1e-12, epsrel=1e-7)[0]]


def circuit(overshoots=(20, 23)):
    (mu_l, sigma_l), (mu_c, sigma_c) = log_moments(10e-3, 0.07), log_moments(100e-9, 0.05)
    root = stats.lognorm(math.hypot(sigma_l, sigma_c) / 2, scale=math.exp((mu_c - mu_l) / 2))

    def pf(percent):
        decay = -math.log(percent / 100)
        damping = decay / math.hypot(decay, math.pi)
        return integrate.quad(lambda r: root.cdf(2 * damping / r), 313.5, 346.5)[0] / 33

    return [pf(percent) for percent in overshoots]


def levee():
    x = np.loadtxt(STUDIES / "examples/levee/synthetic-levels.csv", delimiter=",", skiprows=1)[:, 1]
    scale = optimize.brentq(lambda s: x.mean() - np.average(x, weights=np.exp(-x / s)) - s, 0.05, 5)
    level = stats.gumbel_r(-scale * math.log(np.exp(-x / scale).mean()), scale)
    mu, sigma = log_moments(0.12, 0.2)

    def integrand(h):
        holds = ndtr((5.5 - h) / 0.1) * ndtr((mu - math.log((h - 1) / 40)) / sigma)
        return (1 - holds) * level.pdf(h)

    return [integrate.quad(integrand, 1.1, 15, points=[4, 5.5])[0]]


@pytest.mark.parametrize("reference", [slope, circuit, levee])
def test_an_example_meets_its_independent_reference(reference):
    path = STUDIES / "examples" / reference.__name__ / "study.toml"
    expected = reference()
    assert np.ravel(tomllib.loads(path.read_text("utf-8"))["reference"][0]["pf"]) == pytest.approx(expected, rel=1e-4)
    results = mw.Study.load(path).run()
    assert [r.pf for r in results if r.method == "auto"] == pytest.approx(expected, rel=0.15)
    for found in results.design:
        assert slope(found.value) == pytest.approx([found.target_pf], rel=0.2)
    for found in results.inverse:
        assert circuit([found.value]) == pytest.approx([found.target_pf], rel=0.2)


def test_the_first_problem_runs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["first_problem.py"])
    runpy.run_path(str(STUDIES / "first_problem.py"), run_name="__main__")
    assert "D.mean = 2" in capsys.readouterr().out
