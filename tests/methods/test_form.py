import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from standard import Counter, codes, standard

import mppwrap as mw

tail = stats.norm.sf
CASE3 = "(a+1)^3/8 + (b+1)*(e+1)/5 + sin((a+1)*(c+1)/9) - cos((d+1)^2) + (c+1)*(d+1)/9 + sin((e+1)/5)"


@pytest.mark.parametrize("solver", ["both", "abdo-rackwitz", "cobyla"])
def test_a_linear_margin_has_its_closed_form_with_each_solver(solver):
    problem = mw.Problem("R - S", {"R": mw.normal(mean=320, std=24), "S": mw.normal(mean=200, std=18)}, below=0)
    result = mw.form(problem, solver=solver)
    (point,) = result.design_points
    assert (result.status, result.interval) == ("ok", None)
    assert result.beta == pytest.approx(4, abs=1e-5)
    assert point.u == pytest.approx((-3.2, 2.4), abs=1e-3)
    assert point.x == pytest.approx({"R": 243.2, "S": 243.2}, abs=0.02)
    assert point.importance == pytest.approx({"R": 0.64, "S": 0.36}, abs=1e-3)


@settings(derandomize=True, deadline=None, max_examples=25, phases=[Phase.generate])
@given(st.integers(-15, 15), st.integers(-15, 15), st.floats(0.3, 6), st.floats(0.08, 0.5))
def test_beta_does_not_depend_on_the_units(input_power, output_power, ratio, cov):
    size = 10.0**input_power
    variables = {"R": mw.lognormal(mean=ratio * size, cov=cov), "S": mw.lognormal(mean=size, cov=cov)}
    result = mw.form(mw.Problem(f"1e{output_power}*(R - S)", variables, below=0))
    assert result.beta == pytest.approx(math.log(ratio) / math.sqrt(2 * math.log1p(cov**2)), abs=2e-4)


@settings(derandomize=True, deadline=None, max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_the_nearest_of_several_planes_is_found_whichever_the_gradient_points_to(seed):
    rng = np.random.default_rng(seed)
    normals = np.linalg.qr(rng.standard_normal((4, 4)))[0][:3]
    betas, scales = rng.uniform(2, 4, 3), 10 ** rng.uniform(-2, 2, 3)
    result = mw.form(standard(lambda u: (scales * (betas - u @ normals.T)).min(axis=1), 4, vectorized=True))
    assert result.beta == pytest.approx(betas.min(), abs=1e-4)


def test_one_search_from_the_mean_stops_at_a_local_point_that_the_global_search_passes():
    problem = standard(CASE3, 5, below=-3)
    single, best = mw.form(problem, search="single"), mw.form(problem)
    assert single.beta == pytest.approx(4.2318, abs=1e-3)
    assert single.status == "warning"
    assert best.beta == pytest.approx(3.5789, abs=1e-3)
    assert pytest.approx(4.2318, abs=1e-3) in [point.beta for point in best.design_points]


def test_a_starting_point_picks_the_basin_of_a_single_search():
    problem = standard("min(3 - a, 3.5 + a)")
    assert mw.form(problem, search="single", start={"a": -3}, check=False).beta == pytest.approx(3.5)
    with pytest.raises(mw.InputError, match="'z' is not a random variable"):
        mw.form(problem, start={"z": 1})


@pytest.mark.parametrize("search", ["single", "global"])
@pytest.mark.parametrize("dimension", [2, 20])
def test_a_saddle_is_never_reported(search, dimension):
    result = mw.form(standard("5 - b - 0.5*a^2", dimension), search=search)
    assert [point.beta for point in result.design_points] == pytest.approx([3, 3], abs=1e-3)


def test_a_corner_of_a_parallel_system_is_found_and_flagged():
    result = mw.form(standard("max(1 - a, 2 - b, 2 - c)", 3))
    assert result.design_points[0].u == pytest.approx((1, 2, 2), abs=2e-3)
    assert "kink" in codes(result)


def test_a_curved_limit_state_matches_scipy():
    def g(u):
        return 3 - u[0] + 0.4 * (u[1] - 1) ** 2 + 0.2 * np.sin(u[2] + 1)

    best = optimize.minimize(lambda u: u @ u, [3, 0, 0], constraints={"type": "eq", "fun": g}, tol=1e-12)
    assert mw.form(standard(g, 3)).design_points[0].u == pytest.approx(best.x, abs=3e-3)


def test_beta_is_signed_and_does_not_saturate():
    assert mw.form(standard("a + 12", below=[24, 12, 0])).to_frame()["beta"].tolist() == pytest.approx([-12, 0, 12])


def test_outside_adds_both_sides():
    result = mw.form(standard("a", outside=[-2, 2.5]))
    assert (result.status, result.threshold) == ("ok", (-2, 2.5))
    assert result.pf == pytest.approx(tail(2) + tail(2.5), rel=1e-5)


def test_outside_is_right_when_the_median_fails():
    assert mw.form(standard("a", outside=[0.5, 2])).pf == pytest.approx(1 - tail(0.5) + tail(2), rel=1e-5)


@pytest.mark.parametrize("digits", [3, 4, 6])
def test_an_output_printed_with_few_digits_still_gives_beta(digits):
    variables = {"F": mw.lognormal(mean=500, cov=0.12), "E": mw.lognormal(mean=210, cov=0.07)}
    problem = mw.Problem(lambda F, E: float(f"{F / E:.{digits}g}"), variables, above=3.7005)
    spread = math.log1p(0.12**2), math.log1p(0.07**2)
    exact = (math.log(3.7005 * 210 / 500) + (spread[0] - spread[1]) / 2) / math.sqrt(sum(spread))
    assert mw.form(problem).beta == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("model", ["where(a + b > 4, -1, 1)", "1 + a^2 + b^2"])
def test_an_unconverged_search_gives_no_probability(model):
    result = mw.form(standard(model), solver="abdo-rackwitz")
    assert (result.status, result.pf, result.beta, result.design_points) == ("failed", None, None, ())


def test_a_jump_at_the_origin_is_not_taken_for_the_limit_state():
    result = mw.form(standard("floor(3 - a) + 0.5"), solver="abdo-rackwitz")
    assert result.pf is None or result.beta == pytest.approx(3, abs=0.1)


def test_the_edge_of_an_undefined_region_is_not_a_design_point():
    result = mw.form(standard("sqrt(a + 1) + 2 - b"), solver="cobyla", search="single")
    assert result.status == "failed"
    assert "undefined-output" in codes(result)


def test_an_undefined_region_too_far_to_matter_is_left_aside():
    result = mw.form(standard("2 - a + 0*sqrt(5.5 + b)"))
    assert (result.status, round(result.beta, 4)) == ("ok", 2)


def test_the_model_never_gets_an_absurd_input():
    model = Counter(lambda u: 3 - 1e-9 * u[:, 0] - u[:, 1] ** 3 / 9)
    assert mw.form(standard(model, vectorized=True)).beta == pytest.approx(3, abs=1e-3)
    assert np.abs(model.points).max() < 15


def test_calls_grow_linearly_with_the_inputs():
    def calls(inputs):
        variables = {f"x{i}": mw.normal(mean=0, std=1) for i in range(inputs)}
        result = mw.form(mw.Problem(lambda x: x.sum(axis=1), variables, above=3 * inputs**0.5, vectorized=True))
        assert result.beta == pytest.approx(3)
        return result.calls

    assert calls(1000) <= 12 * calls(100)


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ("3 - abs(a)", "several-design-points"),
        ("2.5 - a + 0.3*b^2", "curvature"),
        ("2 - a + 50*b^4", "curvature"),
        ("max(2 - a, 1 - b)", "kink"),
        ("where(b < -3, -1, 3.5 - a)", "unexpected-failures"),
        ("abs(a - 3.05) - 0.05", "unexpected-safe-points"),
        ("16 - a^2 - b^2", "no-isolated-design-point"),
    ],
)
def test_the_verdict_names_what_is_wrong_and_what_to_run(model, code):
    result = mw.form(standard(model), solver="abdo-rackwitz")
    assert result.status == "warning"
    assert "auto" in next(notice.message for notice in result.warnings if notice.code == code)


def test_a_dip_behind_a_plane_is_followed_to_its_island():
    result = mw.form(standard("min(4.3 - a, (a + 1.5)^2 + (b - 1.5)^2 + (c - 1.5)^2 + (d + 1.5)^2 - 0.36)", 4))
    assert result.beta == pytest.approx(2.4, abs=1e-3)


def test_the_check_has_a_stated_cost_and_can_be_turned_off():
    checked, unchecked = (mw.form(standard("3 - a"), check=check) for check in (True, False))
    assert checked.calls - unchecked.calls == checked.details["check_calls"] == 72


@pytest.mark.parametrize("curvature", [-0.1, 0.1, 0.4])
@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_matches_quadrature_on_a_parabola_whether_or_not_the_origin_fails(curvature, sign):
    result = mw.sorm(standard(f"{sign}*(3 - a + {curvature}*b^2/2)"))
    far = integrate.quad(lambda b: stats.norm.pdf(b) * tail(3 + curvature * b**2 / 2), -9, 9)[0]
    assert result.status == "ok"
    assert result.beta == pytest.approx(sign * stats.norm.isf(far), abs=0.01)
    breitung = tail(3) / math.sqrt(1 + 3 * curvature)
    assert result.details["breitung"] == pytest.approx(breitung if sign > 0 else 1 - breitung, rel=1e-3)


def test_sorm_warns_near_the_curvature_limit():
    result = mw.sorm(standard("3 - a - 0.165*b^2"))
    assert result.status != "ok"


def test_sorm_uses_every_curvature_of_many_inputs():
    kappas = np.linspace(0.01, 0.06, 15)
    result = mw.sorm(standard(lambda u: 3 - u[:, 0] + u[:, 1:] ** 2 @ kappas / 2, 16, vectorized=True))
    assert result.details["breitung"] == pytest.approx(tail(3) / np.sqrt(1 + 3 * kappas).prod(), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        ("3 - abs(a)", 2 * tail(3)),
        ("min(1 - a, 1.2 - b)", 1 - (1 - tail(1)) * (1 - tail(1.2))),
        ("max(a - 1, b - 1.2)", (1 - tail(1)) * (1 - tail(1.2))),
    ],
)
def test_multi_form_is_exact_for_planes(model, exact):
    result = mw.multi_form(standard(model))
    assert (result.status, result.pf) == ("ok", pytest.approx(exact, rel=3e-3))


def test_fosm_gives_the_first_order_moments_and_says_that_it_is_unchecked():
    variables = {"R": mw.lognormal(mean=10, std=2), "S": mw.gumbel(mean=3, std=1)}
    result = mw.fosm(mw.Problem("R*S", variables, below=5, correlation={("R", "S"): 0.4}))
    std = math.sqrt(6**2 + 10**2 + 2 * 0.4 * 6 * 10)
    assert result.details == pytest.approx({"mean": 30, "std": std}, rel=1e-5)
    assert (result.beta, codes(result)) == (pytest.approx(25 / std, rel=1e-5), {"unchecked"})
