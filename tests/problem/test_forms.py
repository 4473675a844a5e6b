"""The ways to state an input: characteristic values, tolerances, extremes, formulas, fields and foreign objects."""

import math
import pickle
import tomllib
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr

import mppwrap as mw
from mppwrap import InputError, Problem, distribution
from mppwrap.problem.variable import as_variable
from mppwrap.study.loader import load

STUDIES = sorted((Path(__file__).parent / "studies").glob("*.toml"))
SCORES = np.array([-8.0, -3, -0.5, 0, 1, 4, 8])
X = mw.normal(mean=0, std=1)
LINE = {"between": [0, 1], "points": 20, "kernel": "squared-exponential", "length": 0.3}


def quantile(variable, p):
    return variable.law.quantile(np.array([p]))[0]


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_a_study_of_each_form_meets_its_reference(path):
    result = mw.analyze(load(path).problem, target_cov=0.03, workers=1)
    assert result.status == "ok"
    assert result.pf == pytest.approx(tomllib.loads(path.read_text("utf-8"))["reference"][0]["pf"], rel=0.15)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "gumbel-min", "weibull", "frechet", "gamma"])
@pytest.mark.parametrize("p", [0.05, 0.98])
@pytest.mark.parametrize("spread", [{"cov": 0.3}, {"std": 40}, {"cov": 0.1, "truncate": (200, None)}])
def test_a_characteristic_value_is_that_quantile(family, p, spread):
    if "truncate" in spread and family != "normal":
        spread = spread | {"moments": "before-truncation"}
    variable = distribution(family, quantile=(p, 355), **spread)
    if "moments" in spread:
        variable = distribution(family, **variable.native)
    assert quantile(variable, p) == pytest.approx(355)
    assert variable.std == pytest.approx(spread.get("std") or spread["cov"] * variable.mean, rel=1e-5)


def test_a_tolerance_is_a_half_width_or_some_standard_deviations():
    assert mw.normal(nominal=20, tolerance=0.06).std == pytest.approx(0.02)
    assert mw.normal(nominal=20, tolerance=0.06, sigmas=2).std == pytest.approx(0.03)
    assert mw.uniform(nominal=20, tolerance=0.04).native == pytest.approx({"lower": 19.96, "upper": 20.04})


@pytest.mark.parametrize("shape", [-0.3, 0.0, 1e-9, 0.12])
def test_a_positive_gev_shape_is_the_heavy_tail(shape):
    law = distribution("gev", location=3, scale=0.45, shape=shape).law
    assert law.from_normal(SCORES[3:]) == pytest.approx(stats.genextreme(-shape, 3, 0.45).isf(ndtr(-SCORES[3:])))
    by_moments = distribution("gev", mean=5, std=2, shape=shape).native
    reference = stats.genextreme(-round(shape, 6), by_moments["location"], by_moments["scale"])
    assert (reference.mean(), reference.std()) == pytest.approx((5, 2))


def test_a_gev_is_fitted_with_the_same_sign():
    values = stats.genextreme(-0.2, 3, 1).ppf((np.arange(300) + 0.5) / 300)
    assert mw.fit(values, family="gev").native == pytest.approx({"location": 3, "scale": 1, "shape": 0.2}, abs=0.02)


def test_extremes_and_mirrors_are_accurate_far_out():
    z, n = np.array([-30.0, -9, 0, 9, 30]), 10**12
    least = mw.weibull(shape=2, scale=8, minimum_of=n).law.from_normal(z)
    assert least == pytest.approx(8 * np.sqrt(-log_ndtr(-z) / n), rel=1e-9, abs=0)
    largest = mw.gumbel(location=1, scale=2, maximum_of=n).law.from_normal(z)
    assert largest == pytest.approx(1 + 2 * math.log(n) - 2 * np.log(-log_ndtr(z)), rel=1e-9)
    mirrored = mw.lognormal(mean=-30, std=4.5).law.from_normal(z)
    assert mirrored == pytest.approx(-mw.lognormal(mean=30, std=4.5).law.from_normal(-z), rel=1e-9)


def test_the_extreme_of_a_load_that_is_usually_absent_keeps_its_parts():
    law = distribution(mixture=[(0.99, 0), (0.01, mw.gumbel(location=100, scale=10))], maximum_of=50).law
    assert law.weights[0] == pytest.approx(0.99**50)
    x = law.laws[-1].quantile(np.array([1e-6]), upper=True)
    assert 50 * 0.01 * stats.gumbel_r(100, 10).sf(x) == pytest.approx(1e-6 * (1 - 0.99**50), rel=1e-4)


def test_a_moment_of_an_extreme_is_that_of_one_value():
    problem = Problem("V", {"V": mw.gumbel(mean=10, std=2, maximum_of=50, over_time=None)}, above=30)
    assert problem.parameter("V.mean") == pytest.approx(10)
    moved = problem.with_parameter("V.mean", 11).with_parameter("V.std", 3).variables["V"]
    assert moved.mean == pytest.approx(11 + 3 * 6**0.5 / math.pi * math.log(50))


def test_other_keys_outlast_a_change_of_moments():
    variable = mw.lognormal(mean=5, cov=0.1, over_time="renewed", description="Load", field=LINE)
    for moved in (variable.with_mean(6), variable.with_moments(6, 1)):
        assert (moved.over_time, moved.description, moved.field) == ("renewed", "Load", variable.field)


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        *((name, {"mean": 5, "cov": 0.2}) for name in ("normal", "lognormal", "uniform", "gumbel", "gumbel-min")),
        *((name, {"std": 1, "mean": 5, "location": 1}) for name in ("weibull", "frechet", "gamma", "lognormal")),
        ("lognormal", {"mean": -5, "std": 1, "maximum_of": 7}),
        ("lognormal", {"cov": 0.2, "quantile": [0.05, -5]}),
        ("gumbel", {"std": 2, "quantile": [0.98, 5]}),
        ("beta", {"mean": 5, "std": 1, "lower": 1, "upper": 7}),
        ("exponential", {"mean": 5}),
        ("exponential", {"rate": 5}),
        ("gamma", {"rate": 5, "shape": 2}),
        ("triangular", {"mode": 2, "lower": 0, "upper": 5}),
        ("student", {"mean": 5, "std": 1, "dof": 4}),
        ("gev", {"mean": 5, "std": 1, "shape": 0.2}),
        ("normal", {"nominal": 5, "tolerance": 1}),
        ("normal", {"mu": 5, "sigma": 1, "truncate": [4, math.inf], "minimum_of": 1000}),
        ("poisson", {"mean": 0.8}),
        ("poisson", {"mean": 300, "truncate": [290, math.inf]}),
        ("binomial", {"p": 0.3, "n": 12}),
        ("constant", {"value": 2}),
    ],
)
def test_a_parameter_that_is_a_variable_gives_the_same_law_as_a_number(family, keys):
    first, value = next(iter(keys.items()))
    variables = {"Y": distribution(family, **keys | {first: f"{value} + 0*H"}), "H": X}
    x = Problem("Y", variables, below=0).inputs.to_physical(np.column_stack([SCORES, SCORES[::-1]]))
    law = distribution(family, **keys).law
    assert x[:, 0] == pytest.approx(law if family == "constant" else law.from_normal(SCORES), rel=1e-7)


def test_variables_may_depend_on_later_ones_and_the_map_has_an_inverse():
    variables = {"C": mw.normal(mean="B", std="k"), "B": mw.normal(mean="2*A", std=1), "A": mw.normal(mean=1, std=1)}
    problem = Problem("C", variables, constants={"k": 3}, below=-10)
    u = np.array([[1.0, 2, 3]])
    assert pickle.loads(pickle.dumps(problem.inputs)).to_physical(u).tolist() == [[13, 10, 4]]
    assert problem.inputs.to_standard(np.array([[13.0, 10, 4]])) == pytest.approx(u)
    assert problem.inputs.start({"C": 13, "A": 4, "B": 10}) == pytest.approx(u[0])
    assert (problem.unused, problem.variables["C"].std) == ([], pytest.approx(14**0.5, rel=0.01))
    assert mw.form(problem.with_parameter("k", 2)).beta == pytest.approx(4)


def test_a_variable_that_depends_on_another_may_be_renewed():
    variables = {"R": mw.normal(mean=5, std=1), "S": mw.normal(mean="0.1*R", std=1, over_time="renewed")}
    problem = Problem("R - S", variables, below=0, lifetime={"between": [1, 5], "steps": 5})
    assert problem.variables["S"].over_time == "renewed"


def test_a_constant_in_a_parameter_can_be_designed():
    problem = Problem("R - 4", {"R": mw.normal(mean="d", std=1)}, constants={"d": 5}, below=0)
    assert mw.design(problem, "d", beta=3).value == pytest.approx(7, abs=0.05)
    moved = problem.with_parameter("R.std", 2).with_parameter("d", 9).variables["R"]
    assert (moved.mean, moved.std, problem.variables["R"].mean) == (9, 2, 5)


def test_a_parameter_that_fails_only_far_out_is_a_warning_when_it_could_matter():
    variables = {"H": mw.normal(mean=6, std=1), "Y": mw.normal(mean=0, std="H")}
    codes = [[w.code for w in mw.form(Problem("Y", variables, above=limit)).warnings] for limit in (15, 70)]
    assert ["tail-accuracy" in found for found in codes] == [False, True]


@pytest.mark.parametrize("kernel", ["exponential", "squared-exponential"])
def test_a_field_has_the_correlation_of_its_kernel(kernel):
    at = np.random.default_rng(0).random((30, 3))
    field = {"at": at, "kernel": kernel, "length": 2}
    inputs = Problem("mean(c)", {"c": mw.normal(mean=0, std=1, field=field)}, below=-3).inputs
    basis = inputs.to_physical(np.eye(inputs.dimension))
    distances = np.linalg.norm(at[:, None] - at, axis=2) / 2
    assert basis.T @ basis == pytest.approx(np.exp(-(distances ** (1 if kernel == "exponential" else 2))), abs=3e-5)
    assert (inputs.dimension < 30) == (kernel != "exponential")


def test_a_python_model_gets_a_field_whose_mean_is_itself_random():
    variables = {"c": mw.normal(mean="m", std=4, field=LINE), "m": mw.normal(mean=30, std=3)}
    result = mw.form(Problem(lambda c, m: c[7], variables, below=15), start={"c[7]": 20}, workers=1)
    point = result.design_points[0]
    assert (result.beta, point.importance["m"]) == pytest.approx((3, 0.36), abs=1e-3)
    assert max(point.x, key=lambda name: point.importance[name] * (name != "m")) == "c[7]"


@pytest.mark.parametrize(
    ("correlation", "std"),
    [
        ({("A", "B"): 1.0}, 5**0.5),
        ({("A", "B"): {"spearman": -1}}, 1),
        ({("A", "C"): 0.7071, ("B", "C"): 0.7072}, 1 + 2**0.5),
    ],
)
def test_a_singular_correlation_drops_a_dimension(correlation, std):
    problem = Problem("A + B + C", dict.fromkeys("ABC", X), correlation=correlation, below=-3)
    assert (problem.inputs.dimension, mw.form(problem).beta) == (2, pytest.approx(3 / std, rel=1e-3))


def test_a_valid_rank_matrix_without_a_gaussian_copula_is_not_called_impossible():
    ranks = {pair: {"spearman": -0.49} for pair in (("A", "B"), ("A", "C"), ("B", "C"))}
    with pytest.raises(InputError, match="form a valid matrix, but no Gaussian copula"):
        Problem("A + B + C", dict.fromkeys("ABC", X), correlation=ranks, below=0)


class Ramp(ot.PythonDistribution):
    def __init__(self):
        super().__init__(1)

    def getRange(self):
        return ot.Interval(0.0, 1.0)

    def computeCDF(self, x):
        return min(1.0, max(0.0, x[0])) ** 2


@pytest.mark.parametrize(
    ("given", "mean"),
    [
        (lambda: stats.poisson(3, loc=1), 4),
        (lambda: stats.rv_discrete(values=([1, 5], [0.75, 0.25])), 2),
        (lambda: stats.Normal(mu=2, sigma=1), 2),
        (lambda: stats.Mixture([stats.Normal(), stats.Normal(mu=8)], weights=[0.75, 0.25]), 2),
        (lambda: ot.Geometric(0.25), 4),
        (lambda: ot.Binomial(8, 0.25), 2),
        (lambda: ot.Hypergeometric(10, 5, 4), 2),
        (lambda: ot.Mixture([ot.Dirac(0), ot.Uniform(7, 9)], [0.75, 0.25]), 2),
        (Ramp, 2 / 3),
    ],
)
def test_distributions_of_other_libraries_are_taken(given, mean):
    law = as_variable(given()).law
    assert law.quantile((np.arange(400) + 0.5) / 400).mean() == pytest.approx(mean, rel=0.01)


def test_a_maximum_from_openturns_is_not_capped_and_is_named_at_once():
    variable = as_variable(ot.MaximumDistribution(ot.WeibullMin(8, 2), 10**8))
    assert variable.law.from_normal(np.array([7.0])) == pytest.approx(8 * np.sqrt(-np.log(ndtr(-7) / 1e8)))
    assert repr(variable) == "MaximumDistribution"


@pytest.mark.parametrize(("limit", "warned"), [(1.5, False), (4.4, True)])
def test_a_capped_quantile_is_a_warning_with_no_design_point(limit, warned):
    class Capped(stats.rv_continuous):
        def _cdf(self, x):
            return ndtr(x)

        def _ppf(self, p):
            return np.minimum(stats.norm.ppf(p), 4.0)

    problem = Problem("(V > 4.2) + (X > limit)", {"V": Capped()(), "X": X}, constants={"limit": limit}, above=0.5)
    result = mw.analyze(problem, workers=1)
    assert any(notice.code == "tail-accuracy" for notice in result.warnings) == warned


def test_truncated_moments_warn_only_where_the_other_reading_matters():
    def analyse(lower, **keys):
        return mw.analyze(Problem("k", {"k": mw.normal(mean=4, std=1, truncate=(lower, None), **keys)}, above=8))

    assert [notice.code for notice in analyse(2.5).warnings] == ["truncated-moments"]
    assert analyse(0).status == "ok"
    for reading, pf in (("after", 5.4e-4), ("before", 3.39e-5)):
        result = analyse(2.5, moments=f"{reading}-truncation")
        assert (result.status, result.pf) == ("ok", pytest.approx(pf, rel=0.2))


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("values = [1, 2], probabilities = [0.5, 0.4]", "probabilities must sum to 1, not 0.9"),
        ("values = [1, 2], probabilities = [1]", "1 probabilities for 2 values"),
        ("values = [1, 2], probabilities = ['H', '1 - H']", "not on random variables"),
        ("mixture = [{ weight = 1, distribution = 'normal', mean = 1 }]", "part 1 of the mixture: normal takes"),
        ("distribution = 'bernoulli', p = 2", "p must lie between 0 and 1"),
        ("distribution = 'poisson', mean = 1e15", "limit of 200,000 values"),
        ("distribution = 'normal', mean = 'Y', std = 1", "in a circle: Y -> Y"),
        ("distribution = 'normal', mean = 'h', std = 1", "unknown name 'h'"),
        ("distribution = 'normal', mean = 'H', sdt = 1", "unknown key 'sdt'"),
        ("distribution = 'normal', mean = 1, std = 'H'", "std must not be negative at H = -0.2"),
        ("distribution = 'normal', mean = 1, std = '-k'", r"std must not be negative \(with k = 2\)"),
        ("distribution = 'normal', quantile = [5, 355], cov = 0.1", "probability between 0 and 1"),
        ("distribution = 'normal', mean = 1, std = 1, maximum_of = 0.5", "maximum_of must be a whole number"),
        ("distribution = 'normal', mean = 1, std = 1, over_time = 'yearly'", "unknown over_time"),
        ("distribution = 'normal', mean = 1, std = 1, field = { at = [1], kernel = 'exponential' }", "the length"),
        (
            "distribution = 'normal', mean = 1, std = 1, "
            "field = { between = [0, 1], points = 1e9, kernel = 'exponential', length = 1 }",
            "the limit is 2,000",
        ),
        ("distribution = 'copula'", "Valid names: normal, lognormal"),
    ],
)
def test_a_bad_variable_is_refused_at_its_line(tmp_path, variable, message):
    study = tmp_path / "study.toml"
    study.write_text(
        f"[variables]\nH = {{ distribution = 'normal', mean = 3, std = 1 }}\nY = {{ {variable} }}\n"
        "[constants]\nk = 2\n[model]\nformula = 'H'\n[failure]\nbelow = 0\n"
    )
    with pytest.raises(InputError, match=f"line 3: variables.Y: .*{message}"):
        load(study)


@pytest.mark.parametrize(("title", "page"), [("表", "cp932"), ("梁の曲げ性能", "cp932"), ("可靠度分析 功", "big5")])
def test_a_letter_that_ends_in_a_backslash_is_a_letter(tmp_path, title, page):
    study = tmp_path / "study.toml"
    study.write_bytes(STUDIES[0].read_text("utf-8").replace(f'"{STUDIES[0].stem}"', f'"{title}"').encode(page))
    assert load(study).problem.title == title
