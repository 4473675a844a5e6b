"""Exported scripts run without mppwrap, and give the index that is known by other means."""

import math
import re
import subprocess
import sys

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import mppwrap as mw

WITHOUT_MPPWRAP = "import runpy, sys; sys.modules['mppwrap'] = None; runpy.run_path(sys.argv[1], run_name='__main__')"
STANDARD = mw.normal(mean=0, std=1)
R_AND_S = {"R": mw.normal(mean=32, std=2.4), "S": mw.normal(mean=20, std=1.8)}
STUDY = """
[variables]
R = {{ distribution = "normal", mean = 32, std = 2.4 }}
c = 3
lambda = {{ distribution = "normal", mean = 20, std = 1.8 }}
[constants]
k = 1.5
[model]
python = "model.py:g"
{more}
[failure]
below = 0
"""


@pytest.fixture
def betas(tmp_path):
    def run(study):
        study = study if isinstance(study, mw.Study) else mw.Study(study)
        (tmp_path / "script.py").write_text(study.export(), encoding="ascii")
        command = [sys.executable, "-c", WITHOUT_MPPWRAP, "script.py"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        rows = re.findall(r"beta = (\S+), Pf = (\S+)", done.stdout)
        for beta, pf in rows:
            assert float(pf) == pytest.approx(stats.norm.sf(float(beta)), rel=1e-4)
        return pytest.approx([float(beta) for beta, _ in rows], abs=2e-3)

    return run


def definitions(problem):
    """The script's names, without running its searches."""
    namespace = {}
    exec(mw.Study(problem).export().split("def search(")[0], namespace)
    return namespace


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_script_gives_beta_for_each_threshold_whatever_the_units(betas, unit):
    variables = {"R": mw.normal(mean=32 * unit, std=2.4 * unit), "S": mw.normal(mean=20 * unit, std=1.8 * unit)}
    assert betas(mw.Problem("R - S", variables, below=[0, 3 * unit, 18 * unit])) == [4, 3, -2]


def test_the_script_finds_the_global_design_points_of_case_3(betas):
    formula = "x1^3/8 + x2*x5/5 + sin(x1*x3/9) - cos(x4^2) + x3*x4/9 + sin(x5/5)"
    variables = {f"x{i}": mw.normal(mean=1, std=1) for i in range(1, 6)}
    # The smallest distances that SciPy's SLSQP finds from 60 random starts.
    assert betas(mw.Problem(formula, variables, below=[-2, -2.5, -3.5])) == [3.0832, 3.3624, 3.7638]


def test_a_pearson_correlation_is_exported_as_its_copula(betas):
    variables = {"R": mw.lognormal(mean=40, cov=0.5), "other": STANDARD, "S": mw.lognormal(mean=5, cov=1)}
    problem = mw.Problem("R/S", variables, below=1, correlation={("S", "R"): 0.6})
    variance = math.log(1.25) + math.log(2) - 2 * math.log(1 + 0.6 * 0.5)
    assert betas(problem) == [(math.log(8) - math.log(1.25 / 2) / 2) / math.sqrt(variance)]


def test_another_copula_between_variables_that_are_not_neighbours_gives_our_beta(betas):
    variables = {"a": STANDARD, "b": STANDARD, "c": STANDARD, "d": STANDARD}
    correlation = {("d", "a"): ot.ClaytonCopula(2.0), ("b", "c"): 0.4}
    problem = mw.Problem("9 + a + 2*b - c + 1.5*d", variables, below=0, correlation=correlation)
    assert betas(problem) == [mw.form(problem).beta]


def test_a_truncated_variable_outside_two_limits_gives_the_nearer_side(betas):
    problem = mw.Problem("x", {"x": mw.normal(mu=0, sigma=1, truncate=(-2.1, math.inf))}, outside=(-2, 3.5))
    assert betas(problem) == [-stats.norm.ppf(stats.truncnorm(-2.1, math.inf).cdf(-2))]


@pytest.mark.parametrize(("side", "sign"), [("below", ""), ("above", "-")])
def test_a_nested_system_with_expressions_gives_the_distance_to_its_corner(betas, side, sign):
    system = mw.series(mw.parallel(one=f"{sign}(2 - p)", two=f"{sign}(1.5 - b)"), three=f"{sign}(4 + p)")
    problem = mw.Problem(system, {"a": STANDARD, "b": STANDARD}, expressions={"p": "q/2", "q": "2*a"}, **{side: 0})
    assert betas(problem) == [2.5]


def test_names_and_titles_stay_text(betas, tmp_path):
    attack = "\"\"\"'''\nopen('attacked', 'w')\r#\\"
    names = ["lambda", "np", "point", "float", "σ", "sigma", "ﬁ", "fi", "แรง", "a b", "1st", "None", "pi", attack]
    formula = "14 - " + " - ".join(f"`{name}`" for name in names)
    variables = {name: mw.normal(mean=0, std=1, unit=attack) for name in names}
    problem = mw.Problem(formula, variables, below=0, title=attack, correlation={(attack, "np"): 0.5})
    assert betas(problem) == [14 / math.sqrt(15)]
    assert not (tmp_path / "attacked").exists()


@pytest.mark.parametrize(
    ("source", "more"),
    [
        ("from helper import half\ndef g(R, c, k, **rest):\n    return R - rest['lambda'] - half(c) - k", ""),
        ("def g(x, k):\n    return x[:, 0] - x[:, 2] - x[:, 1] / 2 - k", "vectorized = true"),
        ("import openturns as ot\ng = ot.SymbolicFunction(['u', 'v', 'w'], ['u - v - w'])", ""),
    ],
    ids=["by name", "vectorized", "OpenTURNS"],
)
def test_a_model_in_a_python_file_is_loaded_by_the_script(betas, tmp_path, source, more):
    folder = tmp_path / "it's here"
    folder.mkdir()
    (folder / "helper.py").write_text("def half(x):\n    return x / 2")
    (folder / "model.py").write_text(source)
    (folder / "study.toml").write_text(STUDY.format(more=more))
    assert betas(mw.Study.load(folder / "study.toml")) == [3]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a - (b - 1) - -a", 2),
        ("a/(b*2)/(a/b)", 0.5),
        ("-a^2 + (-a)^2 + 2^-a", 0.25),
        ("(a^b)^2 - a^b^2", 64 - 512),
        ("(a < b) + (a < b) - (a == b) + ((a > b) < 1)", 3),
        ("where(a > b, 1, min(a, b, 7)) * max(a)", 4),
        (
            "round(b/7, 2) + round(a/3) + ln(a) + atan2(a, b) + abs(-pi)",
            1.43 + math.log(2) + math.atan(2 / 3) + math.pi,
        ),
        ("007 + .5e1 + a + b", 17),
    ],
)
def test_a_formula_keeps_its_meaning(formula, expected):
    model = definitions(mw.Problem(formula, {"a": STANDARD, "b": STANDARD}, below=0))["model"]
    assert model([2.0, 3.0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("variable", "reference"),
    [
        (mw.gumbel_min(location=-5, scale=2), stats.gumbel_l(-5, 2)),
        (mw.gumbel(location=5, scale=2), stats.gumbel_r(5, 2)),
        (mw.weibull(shape=3, scale=2, location=1), stats.weibull_min(3, 1, 2)),
        (mw.frechet(shape=5, scale=2), stats.invweibull(5, 0, 2)),
        (mw.gamma(shape=3, scale=2), stats.gamma(3, 0, 2)),
        (mw.beta(alpha=2, beta=3, lower=1, upper=5), stats.beta(2, 3, 1, 4)),
        (mw.exponential(rate=4), stats.expon(0, 0.25)),
        (mw.triangular(lower=1, mode=2, upper=5), stats.triang(0.25, 1, 4)),
        (mw.student(location=1, scale=2, dof=5), stats.t(5, 1, 2)),
        (mw.normal(mu=1, sigma=2, truncate=(-math.inf, 3)), stats.truncnorm(-math.inf, 1, 1, 2)),
        (mw.normal(mu=1, sigma=2, truncate=(0, 3)), stats.truncnorm(-0.5, 1, 1, 2)),
        (ot.Logistic(1, 2), stats.logistic(1, 2)),
        (stats.rice(2, scale=3), stats.rice(2, scale=3)),
    ],
    ids=lambda value: value.dist.name if hasattr(value, "dist") else "",
)
def test_each_distribution_is_rebuilt(variable, reference):
    to_physical = definitions(mw.Problem("x", {"x": variable}, below=0))["to_physical"]
    u = np.array([-4.0, 0.3, 4.0])
    assert [to_physical([one])[0] for one in u] == pytest.approx(reference.ppf(stats.norm.cdf(u)), rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: mw.Problem(lambda R, S: R - S, R_AND_S, below=0), "Put it in a file"),
        (lambda: mw.Problem(mw.Command([sys.executable, "{{R}}"]), R_AND_S, below=0), "external command"),
        (lambda: mw.Problem("R - S", R_AND_S, below=0, on_error="failure"), "on_error"),
        (lambda: mw.Problem("+".join(["R"] * 30_000), R_AND_S, below=0), "too long"),
        (lambda: mw.Problem("x", {"x": ot.Normal().exp() + ot.Uniform()}, below=0), "distribution of x"),
    ],
)
def test_what_cannot_be_exported_is_refused(problem, message):
    with pytest.raises(mw.InputError, match=message):
        mw.Study(problem()).export()


def test_a_model_file_that_needs_mppwrap_is_refused(tmp_path):
    (tmp_path / "model.py").write_text("import math, mppwrap\ndef g(R):\n    return R")
    (tmp_path / "study.toml").write_text(STUDY.format(more=""))
    with pytest.raises(mw.InputError, match="imports mppwrap"):
        mw.Study.load(tmp_path / "study.toml").export()
