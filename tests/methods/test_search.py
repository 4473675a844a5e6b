"""Units of modes, OpenTURNS' own FORM, many inputs, and the user's gradient."""

import numpy as np
import openturns as ot
import pytest
from scipy import signal, stats
from standard import Counter, codes, standard

import mppwrap as mw

tail = stats.norm.sf
AMPLIFIER = {
    "Rf": mw.normal(mean=1e5, cov=0.0033),
    "Rg": mw.normal(mean=1e4, cov=0.0033),
    "Cf": mw.uniform(lower=9e-12, upper=11e-12),
    "GBW": mw.lognormal(mean=2e6, cov=0.15),
}
GAIN, BANDWIDTH = "1 + Rf/Rg - 10.85", "1/((1 + Rf/Rg)/GBW + 2*pi*Rf*Cf) - 68000"


def many(model, dimension, **keywords):
    variables = {f"x{i}": mw.normal(mean=0, std=1) for i in range(dimension)}
    return mw.Problem(model, variables, below=0, vectorized=True, **keywords)


def amplifier(Rf, Rg, Cf, GBW):
    return min(1 + Rf / Rg - 10.85, 1 / ((1 + Rf / Rg) / GBW + 2 * np.pi * Rf * Cf) - 68000)


@pytest.mark.parametrize("method", ["form", "multi-form", "auto"])
@pytest.mark.parametrize("model", [mw.series(gain=GAIN, bandwidth=BANDWIDTH), f"min({GAIN}, {BANDWIDTH})", amplifier])
def test_a_mode_in_hertz_is_not_hidden_by_one_in_volts_per_volt(model, method):
    problem = mw.Problem(model, AMPLIFIER, below=0)
    alone = mw.form(mw.Problem(BANDWIDTH, AMPLIFIER, below=0)).design_points[0]
    point = mw.analyze(problem, method, workers=1).design_points[0]
    assert point.beta == pytest.approx(alone.beta, abs=1e-3)
    assert point.importance == pytest.approx(alone.importance, abs=0.01)
    assert point.slope == pytest.approx(alone.slope, rel=0.01)


@pytest.mark.parametrize("method", ["form", "sorm", "multi-form", "fosm", "subset"])
def test_a_nested_system_has_one_answer_in_any_units(method):
    def run(first, second, third):
        pair = mw.parallel(p=f"{first}*(2.4 - a)", q=f"{second}*(2.6 - b)")
        system = mw.series(pair, r=f"{third}*(2.8 - c + 0.05*a^2)")
        return mw.analyze(standard(system, 3), method, workers=1, check=method != "subset", target_cov=0.2)

    plain, scaled = run(1, 1, 1), run(2.0**-30, 2.0**10, 2.0**25)
    assert scaled.pf == pytest.approx(plain.pf, rel=1e-6)
    # FOSM knows no corners, so it takes the parallel pair for its farther mode.
    assert plain.pf == pytest.approx(tail(2.6 if method == "fosm" else 2.8), rel=0.4)
    assert (scaled.calls, codes(scaled)) == (plain.calls, codes(plain))


def test_the_inverse_finds_the_threshold_of_a_mode_in_large_units():
    system = mw.series(small="1e-6*(5 - a)", large="1e6*(3 - (b + c + d + e)/2)")
    assert mw.inverse(standard(system, 5), beta=3.1).value == pytest.approx(-1e5, rel=0.02)


@pytest.mark.parametrize("dimension", [3, 8, 40])
@pytest.mark.parametrize("seed", [1, 3, 5])
def test_the_nearest_curved_mode_of_a_black_box_is_found_and_nothing_seen_is_nearer(seed, dimension):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.standard_normal((dimension, 3)))[0].T
    model = Counter(
        lambda u: np.minimum(1e-4 * (3.4 - u @ axes[0]), 1e4 * (2.7 - u @ axes[1] + 0.1 * (u @ axes[2]) ** 2))
    )
    result = mw.form(many(model, dimension), workers=1)
    assert result.beta == pytest.approx(2.7, abs=1e-3)
    seen = model.points[model.function(model.points) < 0]
    assert np.linalg.norm(seen, axis=1).min() > result.beta - 1e-3


def test_a_hidden_mode_that_is_printed_with_few_digits_is_found():
    def model(u):
        return min(1e-3 * (3.5 - u[0]), 1e4 - float(f"{4600 + 1200 * u[1] + 1600 * u[2]:.4g}"))

    assert mw.form(standard(model, 3)).beta == pytest.approx(2.7, abs=0.01)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_one_mode_of_a_black_box_parallel_pair_is_not_taken_for_its_limit_state(unit):
    problem = standard(lambda u: np.maximum(unit * (2 - u[:, 0]), 1.5 - u[:, 1]), vectorized=True)
    assert mw.form(problem).beta == pytest.approx(2.5, abs=2e-3)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_a_nearer_region_without_a_gradient_is_still_the_nearest_point(method):
    result = mw.analyze(standard("where(b < -2.5, -1, 3.5 - a)"), method)
    assert result.design_points[0].beta == pytest.approx(2.5, abs=0.1)
    assert result.design_points[0].importance["b"] > 0.9


@pytest.mark.parametrize(("solver", "name"), [("abdo-rackwitz", "AbdoRackwitz"), ("cobyla", "Cobyla")])
@pytest.mark.parametrize("limit", [{"below": 0}, {"above": 0}])
def test_the_probability_is_the_one_that_openturns_form_gives(monkeypatch, solver, name, limit):
    given, original = [], ot.FORMResult.getEventProbability
    monkeypatch.setattr(ot.FORMResult, "getEventProbability", lambda r: given.append(original(r)) or given[-1])
    result = mw.form(standard("1e9*(3 - a + 0.05*b^2)", **limit), solver=solver)
    assert given == [result.pf]
    assert min(result.pf, 1 - result.pf) == pytest.approx(tail(3), rel=1e-4)
    assert any(f"FORM with {name}" in step for step in result.steps)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [(standard("max(2 - a, 1 - b)"), "kink"), (many(lambda u: 3 - u[:, 0], 201), "more than 200 inputs")],
)
def test_the_steps_say_when_openturns_form_cannot_give_the_probability(problem, reason):
    assert any("OpenTURNS' FORM" in step and reason in step for step in mw.form(problem).steps)


def test_one_design_point_among_many_inputs_takes_few_calls_for_each():
    variables = {f"x{i}": mw.lognormal(mean=1, std=0.1) for i in range(100)}
    total = mw.form(mw.Problem(lambda x: x.sum(axis=1), variables, above=103.1, vectorized=True))
    spread = np.sqrt(np.log1p(0.01))
    assert total.beta == pytest.approx(10 * (np.log(1.031) / spread + spread / 2), abs=1e-3)
    convex = mw.form(many(lambda u: 4 + 2.5 * (u[:, 0] - u[:, 1]) ** 2 - u.sum(axis=1) / 10, 100))
    assert convex.beta == pytest.approx(4, abs=1e-4)
    assert max(total.calls, convex.calls) <= 3000


@pytest.mark.parametrize(
    ("second", "beta"),
    [
        (lambda a, b: 3.05 - 0.93 * a - 0.3676 * b, 3.05),
        (lambda a, b: 81 - b**4, 3),
        (lambda a, b: 1e5 * (3.2 - b), 3.2),
    ],
)
def test_the_frugal_search_still_finds_a_second_mode(second, beta):
    a, b = np.linalg.qr(np.random.default_rng(7).standard_normal((60, 2)))[0].T
    result = mw.form(many(lambda u: np.minimum(3.1 - u @ a + 0.002 * (u @ b) ** 2, second(u @ a, u @ b)), 60))
    assert pytest.approx(beta, abs=2e-3) in [point.beta for point in result.design_points]
    assert "several-design-points" in codes(result)


@pytest.mark.parametrize("seed", [1, 6, 8])
def test_a_narrow_valley_among_many_inputs_is_followed_to_its_own_point(seed):
    a, b, c = np.linalg.qr(np.random.default_rng(seed).standard_normal((100, 3)))[0].T
    result = mw.form(many(lambda u: np.minimum(4.4 - u @ a, 2 * (4 + 5 * (u @ b) ** 2 - u @ c)), 100))
    assert result.beta == pytest.approx(4, abs=1e-3)


def test_a_region_without_a_gradient_among_many_inputs_is_not_passed_over():
    a, b = np.linalg.qr(np.random.default_rng(7).standard_normal((100, 2)))[0].T
    assert "unexpected-failures" in codes(mw.form(many(lambda u: np.where(u @ b > 2.8, -1, 3.5 - u @ a), 100)))


def test_the_peak_of_a_long_response_has_its_nearest_point_and_a_warning_of_more():
    def response(u):
        return signal.lfilter([1], [1, -0.9], u, axis=1)

    result = mw.multi_form(many(lambda u: 12 - np.abs(response(u)).max(axis=1), 400))
    assert result.design_points[0].beta == pytest.approx(12 * np.sqrt(1 - 0.9**2), abs=0.01)
    assert "several-design-points" in codes(result)
    assert result.details["check_pf"] is None


def test_a_corrected_probability_is_offered_only_when_the_checks_support_it():
    mild = mw.form(standard("2.5 - a + 0.3*b^2"))
    assert mild.details["check_pf"] == pytest.approx(3.75e-3, rel=0.05)
    variables = {f"x{i}": mw.exponential(mean=1) for i in range(20)}
    severe = mw.form(mw.Problem(lambda x: x.sum(axis=1), variables, below=8.951, vectorized=True))
    assert severe.details["check_pf"] is None
    assert "about" not in str(severe)


def product(gradient):
    variables = {f"x{i}": mw.lognormal(mean=10.0 ** (i % 5), cov=0.1) for i in range(30)}
    return mw.Problem(lambda x: np.log(x).sum(), variables, above=140, gradient=gradient)


def test_a_given_gradient_saves_calls_and_changes_nothing():
    plain, given = mw.form(product(None), search="single"), mw.form(product(lambda x: 1 / x), search="single")
    assert (given.status, given.beta) == ("ok", pytest.approx(plain.beta, abs=1e-5))
    assert given.calls - given.details["check_calls"] < 40


def test_a_gradient_with_one_wrong_sign_is_dropped_with_a_warning():
    result = mw.form(product(lambda x: np.r_[-1, np.ones(29)] / x))
    assert codes(result) == {"wrong-gradient"}
    assert result.beta == pytest.approx(mw.form(product(None)).beta, abs=1e-5)
