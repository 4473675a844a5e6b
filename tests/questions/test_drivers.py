import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import mppwrap as mw

Z = mw.normal(mean=0, std=1)
ABC = {"a": Z, "b": Z, "c": Z}


def drivers(model, variables=ABC, methods=("auto",), options=None, **keys):
    problem = mw.Problem(model, variables, below=0, **keys)
    return mw.Study(problem, methods, distribution=False, **options or {}).run().drivers[0].variables


def assert_slopes(driver, pf, mean, std=None):
    """`pf` is a closed form in the input's moments. The errors must be small, and must hold."""
    moments = np.array([mean] if std is None else [mean, std], dtype=float)
    found = [(driver.dbeta_dmean, driver.dbeta_dmean_error), (driver.dbeta_dstd, driver.dbeta_dstd_error)]
    for step, (slope, error) in zip(1e-5 * np.eye(len(moments)), found, strict=False):
        exact = (ndtri(pf(*moments - step)) - ndtri(pf(*moments + step))) / 2e-5
        assert slope == pytest.approx(exact, abs=4 * error + 0.01 * abs(exact)) and error < 0.1 * max(abs(exact), 1)


@pytest.mark.parametrize("beta", [3, 0, -2])
def test_a_plane_gives_the_first_order_figures(beta):
    found = drivers(f"{beta} - 0.8*a + 0.6*b")
    assert [found[name].share for name in "abc"] == pytest.approx([0.64, 0.36, 0], abs=0.04)
    assert_slopes(found["a"], lambda mean, std: ndtr((0.8 * mean - beta) / math.hypot(0.8 * std, 0.6)), 0, 1)


@pytest.mark.parametrize("spend", ["few", "many"])
def test_a_dear_model_gets_no_call_for_them(spend):
    calls = []

    def model(a, b, c):
        calls.append(a)
        return 3 - 0.8 * a + 0.6 * b

    results = mw.Study(mw.Problem(model, ABC, below=0), spend=spend, distribution=False).run()
    found = results.drivers[0].variables["b"]
    assert len(calls) == results[0].calls and found.share == pytest.approx(0.36, abs=4 * found.share_error)
    assert_slopes(found, lambda mean, std: ndtr((-3 - 0.6 * mean) / math.hypot(0.8, 0.6 * std)), 0, 1)


def test_independent_modes_share_the_risk_by_their_probabilities():
    found = drivers(mw.series(one="3 - a", other="3.3 - b"))
    assert found["b"].share == pytest.approx(ndtr(-3.3) / (ndtr(-3) + ndtr(-3.3)), abs=0.025)
    assert_slopes(found["b"], lambda mean, std: 1 - ndtr(3) * ndtr((3.3 - mean) / std), 0, 1)


def test_it_needs_no_design_point():
    found = drivers("14 - a^2 - b^2")
    assert [found[name].share for name in "abc"] == pytest.approx([0.5, 0.5, 0], abs=0.03)
    # Pf is exp(-7 / std^2) if both spreads change together.
    assert found["a"].dbeta_dstd == pytest.approx(-7 * math.exp(-7) / stats.norm.pdf(ndtri(math.exp(-7))), rel=0.05)


def test_a_bound_that_moves_is_counted():
    def pf(mean, std):
        ends = mean - std * math.sqrt(3), mean + std * math.sqrt(3)
        return integrate.quad(lambda r: ndtr((1 - r) / 0.2), *ends)[0] / np.ptp(ends)

    found = drivers("R - S", {"R": mw.uniform(mean=2.3, std=0.5), "S": mw.normal(mean=1, std=0.2)})
    assert_slopes(found["R"], pf, 2.3, 0.5)


def test_a_count_has_a_share_and_a_derivative_by_its_mean():
    found, k = drivers("9 - N - a", {"N": mw.distribution("poisson", mean=2), "a": Z}), np.arange(60)
    assert found["N"].share > 0.7 and found["N"].dbeta_dstd is None
    assert_slopes(found["N"], lambda mean: stats.poisson.pmf(k, mean) @ ndtr(k - 9), 2)


def test_a_field_is_one_input():
    field = mw.normal(mean=0, std=1, field={"between": [0, 10], "points": 30, "kernel": "exponential", "length": 3})
    places = np.linspace(0, 10, 30)
    variance = np.exp(-np.abs(places[:, None] - places) / 3).mean()
    found = drivers("3 - mean(f) - a", {"f": field, "a": Z})
    assert list(found) == ["a", "f"] and found["f"].share == pytest.approx(variance / (1 + variance), abs=0.025)
    assert_slopes(found["f"], lambda mean, std: ndtr((mean - 3) / math.sqrt(1 + std**2 * variance)), 0, 1)


def test_correlated_inputs_do_not_depend_on_their_order_and_keep_their_pearson_coefficient():
    found = drivers("5 - a - b - c", correlation={("a", "b"): 0.5})
    assert [found[name].share for name in "abc"] == pytest.approx([1 / 3] * 3, abs=0.03)

    def pf(mean, std):
        r, s = math.log(1 + 0.2**2), math.log(1 + (std / mean) ** 2)
        both = math.log(1 + 0.6 * 0.2 * std / mean)
        return ndtr(-(math.log(5 / mean) - r / 2 + s / 2) / math.sqrt(r + s - 2 * both))

    variables = {"R": mw.lognormal(mean=5, std=1), "S": mw.lognormal(mean=1, std=0.8)}
    assert_slopes(drivers("R - S", variables, correlation={("R", "S"): 0.6})["S"], pf, 1, 0.8)


def test_sampling_noise_in_many_inputs_takes_nothing_from_the_one_that_matters():
    rest = " + ".join(f"x{i}" for i in range(1, 201))
    found = drivers(f"3*sqrt(2) - x0 - ({rest})/sqrt(200)", {f"x{i}": Z for i in range(201)})
    assert found["x0"].share == pytest.approx(0.5, abs=0.08) and sum(d.share for d in found.values()) == pytest.approx(
        1
    )


def test_the_levee_s_crest_has_a_share_and_the_report_leads_with_it():
    (path,) = (Path(__file__).parents[2] / "studies" / "examples" / "levee").glob("*.toml")
    results = mw.Study.load(path).run()
    crest, text = results.drivers[0].variables["crest"], repr(results)
    assert 0.0005 < crest.share < 0.01 and crest.dbeta_dmean > 0
    assert text.index("What drives the risk") < text.index("Nearest design point")


def test_a_derivative_that_every_failure_agrees_on_still_has_the_error_of_pf():
    load = mw.gumbel(location=0, scale=1)
    found = drivers(lambda a, b: 12 - a + 1e-3 * b, {"a": load, "b": Z}, options={"spend": "many"})["a"]
    pf = -math.expm1(-math.exp(-12))
    assert found.dbeta_dmean == pytest.approx(-pf / stats.norm.pdf(ndtri(pf)), abs=4 * found.dbeta_dmean_error)
    assert found.dbeta_dmean_error < 0.01 * abs(found.dbeta_dmean)
