import itertools
import json
import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from benchmark_optimize import black_box
from design_problems import CASES, lognormal
from scipy.optimize import brentq
from scipy.stats import norm, poisson

import mppwrap as mw
from mppwrap.cli import main

STUDIES = Path(__file__).parents[2] / "studies" / "optimize"
N = mw.normal(mean=0, std=1)
BOX = {"a": [0, 8], "b": [0, 8], "c": [0, 8]}


def in_window(beta, target):
    return -0.02 <= beta - target <= 0.08


def codes(answer):
    return [notice.code for notice in answer.warnings]


def three_bars(kind=mw.series, **changes):
    """Independent modes whose betas are a, b and c."""
    model = kind(one="a - x", two="1e6*(b - y)", three="1e-6*(c - z)")
    return mw.Problem(model, dict.fromkeys("xyz", N), constants=dict.fromkeys("abc", 5), below=0, **changes)


def bar(model="d - x", start=5.0, x=N, **changes):
    return mw.Problem(model, {"x": x}, constants={"d": start}, **({"below": 0} | changes))


def test_a_series_system_shares_its_risk_by_the_cost_of_each_mode():
    best = mw.optimize(three_bars(), "a + 3*b + 10*c", BOX, beta=3)
    assert best.status == "ok"
    betas, prices = np.array(list(best.values.values())), np.array([1, 3, 10])
    assert in_window(norm.ppf(norm.cdf(betas).prod()), 3)

    def design(multiplier):
        return np.sqrt(-2 * np.log(prices * multiplier))

    least = design(brentq(lambda m: norm.cdf(design(m)).prod() - norm.cdf(3), 1e-9, 0.01)) @ prices
    assert 0.995 < best.cost / least < 1.01
    assert [mode.beta for mode in best.modes.values()][1:] == pytest.approx(betas, abs=0.1)


def test_each_mode_gets_the_target_and_a_bound_binds():
    best = mw.optimize(three_bars(), "a + b + c", BOX | {"c": [6, 8]}, pf=norm.sf(3), scope="each-mode")
    assert best.status == "ok"
    assert in_window(best.values["a"], 3)
    assert in_window(best.values["b"], 3)
    assert (best.values["c"], best.at_bounds) == (6, {"c": "low"})
    assert [name for name, mode in best.modes.items() if mode.binds] == ["one", "two"]
    assert best.safer.cost - best.cost == pytest.approx(1.0, abs=0.05)


def test_a_parallel_system_rests_on_its_cheapest_member():
    best = mw.optimize(three_bars(mw.parallel), "a + 3*b + 10*c", BOX, beta=3)
    assert in_window(norm.isf(norm.sf(list(best.values.values())).prod()), 3)
    assert (best.status, best.values["b"], best.values["c"]) == ("ok", 0, 0)


@pytest.mark.parametrize(("model", "limit"), [("3 - abs(d*x)", {}), ("d*x", {"below": None, "outside": [-3, 3]})])
def test_both_tails_count(model, limit):
    best = mw.optimize(bar(model, 0.2, **limit), "-d", {"d": [0.1, 3]}, beta=3)
    assert best.status == "ok"
    assert in_window(norm.isf(2 * norm.sf(3 / best.values["d"])), 3)


@pytest.mark.parametrize("seed", range(5))
def test_units_targets_and_far_starts_change_nothing(seed):
    rng = np.random.default_rng(seed)
    size, output, price = 10.0 ** rng.uniform(-9, 9, 3)
    target, offset = rng.uniform(-0.5, 6), rng.choice([0, 1e3, -1e3])
    low, high = size * (offset - 30), size * (offset + 50)
    problem = bar(
        f"{output}*(x - d)", rng.uniform(low, high), mw.normal(mean=size * offset, std=size), below=None, above=0
    )
    best = mw.optimize(problem, f"{price}*d", {"d": [low, high]}, beta=target, seed=seed)
    assert best.status == "ok"
    assert in_window(best.values["d"] / size - offset, target)


def test_moments_are_parameters_and_a_function_is_a_cost():
    problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    parameters = {"R.mean": [4, 20], "R.std": [0.1, 3]}
    for cost in ("R.mean + 3/R.std", lambda R_mean, R_std: R_mean + 3 / R_std):
        best = mw.optimize(problem, cost, parameters, beta=3)
        assert in_window((best.values["R.mean"] - 4) / best.values["R.std"], 3)
        assert best.cost == pytest.approx(10, rel=0.01)


def test_several_starts_find_the_cheaper_of_two_islands():
    best = mw.optimize(bar("4*exp(-(d - 2)^2) + 4*exp(-(d - 7)^2) - x", 7), "d", {"d": [0, 10]}, beta=3)
    assert best.values["d"] == pytest.approx(2 - math.log(4 / 3) ** 0.5, abs=0.03)
    assert best.others[0].values["d"] == pytest.approx(7 - math.log(4 / 3) ** 0.5, abs=0.05)


def test_an_unreachable_target_gives_the_most_reliable_design():
    # The spread grows with d, so the most reliable design is not the one with the best margin at the target.
    best = mw.optimize(bar("d - (1 + d^2/16)*x", 1), "d", {"d": [0.5, 12]}, beta=4.5)
    assert (best.status, best.feasible, codes(best)) == ("failed", False, ["target-unreachable"])
    assert best.values["d"] == pytest.approx(4, abs=0.5)
    assert best.beta == pytest.approx(2, abs=0.05)


def test_a_design_that_always_fails_and_one_that_never_does():
    uniform = mw.uniform(lower=10, upper=11)
    hopeless = mw.optimize(bar(x=uniform), "d", {"d": [1, 6]}, beta=3)
    assert (hopeless.status, hopeless.values, codes(hopeless)[0]) == ("failed", {"d": 6}, "target-unreachable")
    safe = mw.optimize(bar(x=uniform), "d", {"d": [12, 16]}, beta=3)
    assert (safe.status, safe.values, safe.feasible) == ("ok", {"d": 12}, True)


@pytest.mark.parametrize("seed", range(3))
def test_stock_sizes_are_the_best_of_all_combinations_and_no_other_size_is_called(seed):
    rng = np.random.default_rng(seed)
    sizes = {name: np.sort(rng.uniform(0.6, 4, 7)).round(2).tolist() for name in "bht"}
    seen = set()

    def margin(x, b, h, t):
        seen.update(zip("bht", np.ravel([b, h, t])[:: np.size(b)].tolist(), strict=True))
        return np.log(b * h**2 * t**0.5) - 1 - 0.4 * x

    def beta(b, h, t):
        return (math.log(b * h**2 * t**0.5) - 1) / 0.4

    problem = mw.Problem(margin, {"x": N}, constants=dict.fromkeys("bht", 2.123), below=0, vectorized=True)
    parameters = {name: {"values": values} for name, values in sizes.items()}
    best = mw.optimize(problem, "b*h + h^2/2 + t", parameters, require="3*b - h", beta=3, spend="many", seed=seed)
    allowed = [(b, h, t) for b, h, t in itertools.product(*sizes.values()) if beta(b, h, t) > 3.02 and h <= 3 * b]
    assert best.status == "ok"
    assert beta(**best.values) > 2.98
    assert best.cost <= min(b * h + h**2 / 2 + t for b, h, t in allowed) + 1e-9
    assert all(value in sizes[name] for name, value in seen)


def test_a_stock_size_beside_a_continuous_one():
    problem = mw.Problem("log(b*h^2) - 1 - 0.4*x", {"x": N}, constants={"b": 3, "h": 1}, below=0)
    best = mw.optimize(problem, "b + h^2", {"b": [0.5, 10], "h": {"values": [1, 1.3, 1.7, 2.2, 3]}}, beta=3)
    assert (best.status, best.values["h"]) == ("ok", 1.7)
    assert in_window((math.log(best.values["b"] * 1.7**2) - 1) / 0.4, 3)


def test_a_count_makes_beta_jump():
    best = mw.optimize(bar(x=mw.distribution("poisson", mean=4)), "d", {"d": [1, 30]}, beta=3)
    least = poisson.isf(norm.sf(3), 4)
    assert best.feasible
    assert least <= best.values["d"] < 1.01 * least


def test_many_inputs():
    names = [f"x{i}" for i in range(100)]
    problem = mw.Problem(f"d - ({' + '.join(names)})/10", dict.fromkeys(names, N), constants={"d": 1}, below=0)
    assert in_window(mw.optimize(problem, "d", {"d": [0, 10]}, beta=4).values["d"], 4)


def test_a_pass_or_fail_output():
    best = mw.optimize(bar("x > d", 3, below=None, above=0.5), "d", {"d": [1, 4]}, beta=2)
    assert best.feasible
    assert in_window(best.values["d"], 2)


def test_the_target_holds_for_a_lifetime():
    load = mw.normal(mean=0, std=1, over_time="renewed")
    best = mw.optimize(bar("d - 0.1*t - x", x=load, lifetime={"times": [1, 2, 3, 4]}), "d", {"d": [2, 6]}, beta=2)
    assert best.status == "ok"
    assert in_window(norm.ppf(norm.cdf(best.values["d"] - 0.1 * np.arange(1, 5)).prod()), 2)


def test_the_target_holds_given_an_observation_that_the_design_cannot_change():
    def observed(formula):
        observations = [{"formula": formula, "value": 1, "std": 1}]
        return mw.Problem("d - x - y", {"x": N, "y": N}, constants={"d": 5}, below=0, observations=observations)

    best = mw.optimize(observed("x"), "d", {"d": [0, 9]}, beta=3)
    assert in_window((best.values["d"] - 0.5) / 1.5**0.5, 3)
    with pytest.raises(mw.InputError, match="'d' cannot change"):
        mw.optimize(observed("x*d"), "d", {"d": [0, 9]}, beta=3)


def test_a_mode_without_scatter_is_a_plain_limit():
    problem = bar(mw.series(strength="d - x", clearance="d - 4.5"))
    for scope in ("system", "each-mode"):
        best = mw.optimize(problem, "d", {"d": [1, 8]}, beta=3, scope=scope)
        assert best.feasible
        assert 4.5 <= best.values["d"] < 4.52


def test_a_black_box_takes_few_calls_and_meets_its_target():
    case = CASES["short-column"]
    best = mw.optimize(black_box(case), **case.study["optimize"], spend="few")
    assert (best.status, best.spend, best.at_bounds) == ("ok", "few", {"h": "high"})
    assert best.calls <= 150
    assert best.cost < 1.01 * case.least
    assert in_window(case.beta(case.sample(2_000_000), list(best.values.values())), 2.5)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx, program ccx)")
def test_the_calculix_section_against_beam_theory(tmp_path):
    study = mw.Study.load(STUDIES.parent / "calculix" / "section.toml")
    table = tomllib.loads((STUDIES.parent / "calculix" / "section.toml").read_text("utf-8"))["optimize"]
    best = mw.optimize(study.problem, **table, cache=tmp_path)
    means = [5000, 1000, 2.1e11, 3e8, *best.values.values()]
    u = np.random.default_rng(0).standard_normal((6, 3_000_000))
    F, H, E, fy, b, h = map(lognormal, u, means, [0.2, 0.3, 0.05, 0.07, 0.02, 0.02])
    failed = (32 * np.hypot(F / h**2, H / b**2) / (E * b * h) > 0.033) | (12 * (F / h + H / b) / (b * h) > fy)
    assert (best.status, best.spend) == ("ok", "few")
    assert best.calls <= 300
    assert in_window(norm.isf(failed.mean()), 3.3)


@pytest.mark.parametrize(("budget", "spend"), [(3, "few"), (30, "few"), (2500, "many")])
def test_a_budget_is_kept_and_an_unchecked_design_says_so(budget, spend):
    points = []

    def margin(x, d):
        points.extend(x)
        return d - x

    best = mw.optimize(bar(margin, vectorized=True), "d", {"d": [0, 8]}, beta=3, max_calls=budget, spend=spend)
    assert len(points) == best.calls <= budget
    assert "budget-exhausted" in codes(best) if best.status != "ok" else in_window(best.values["d"], 3)


def test_a_search_that_is_cut_short_still_checks_its_design():
    best = mw.optimize(three_bars(), "a + b + c", BOX, beta=3, max_calls=40_000, spend="many")
    assert (best.status, codes(best), best.feasible) == ("warning", ["budget-exhausted"], True)
    assert norm.ppf(norm.cdf(list(best.values.values())).prod()) > 2.98


def test_without_checks_there_is_a_warning():
    best = mw.optimize(bar(), "d", {"d": [0, 8]}, beta=3, check=False)
    assert (best.status, best.feasible, codes(best), best.checks) == ("warning", None, ["unchecked"], ())


def test_a_model_that_breaks_gives_no_design_to_rely_on():
    def margin(x, d):
        raise RuntimeError("the mesh is distorted")

    best = mw.optimize(bar(margin), "d", {"d": [0, 8]}, beta=3)
    assert best.status == "failed"
    assert "distorted" in best.warnings[0].message


def test_requirements_that_nothing_meets():
    best = mw.optimize(bar(), "d", {"d": [0, 8]}, require=["d - 9"], beta=3)
    assert (best.status, best.values, best.calls) == ("failed", {}, 0)
    assert "require" in best.warnings[0].message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {}}, "parameters must map"),
        ({"parameters": {"dd": [1, 2]}}, "Did you mean 'd'"),
        ({"parameters": {"d": [2, 1]}}, "low below high"),
        ({"parameters": {"d": [1, 2, 3]}}, "values = "),
        ({"parameters": {"d": {"values": [1, 1]}}}, "different values of d"),
        ({"parameters": {"d": [1, math.inf]}}, "finite"),
        ({"parameters": {"x.std": [-1, 2]}, "minimize": "x.std"}, "x.std = -1"),
        ({"minimize": "d*x"}, "'x' is uncertain"),
        ({"minimize": "d*q"}, "minimize: unknown name 'q'"),
        ({"minimize": "3"}, "none of the parameters"),
        ({"require": ["d >= 2"]}, "is a comparison"),
        ({"scope": "mode"}, "each-mode"),
        ({"beta": None}, "give the target"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(mw.InputError, match=message):
        mw.optimize(bar(), **{"minimize": "d", "parameters": {"d": [1, 8]}, "beta": 3} | changes)


def test_the_command_writes_json_and_a_report_that_opens_again(tmp_path, capsys):
    assert main(["optimize", str(STUDIES / "buckling.toml"), "--json", "--out", str(tmp_path)]) == 0
    (entry,) = json.loads(capsys.readouterr().out)["optimum"]
    assert entry["values"]["b"] >= entry["values"]["h"] == pytest.approx(238.45, rel=0.003)
    assert (entry["status"], entry["warnings"], entry["binding"]) == ("ok", [], ["b - h"])
    assert entry["checks"][0]["beta"] > 1.6449
    assert (tmp_path / "figures" / "feasible-region.png").exists()
    assert "the requirement b - h" in (tmp_path / "report.md").read_text("utf-8")
    region = mw.Results.load(tmp_path / "results.json").optimum[0].region
    b, h = np.meshgrid(region.first, region.second)
    clear = np.abs(np.log(b * h**3 / 238.45**4)) > 0.02
    (surplus,) = region.surplus.values()
    assert ((np.array(surplus) > 0) == (b * h**3 > 238.45**4))[clear].all()
