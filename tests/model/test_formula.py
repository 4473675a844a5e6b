"""The grammar of formulas, its limits, and systems of them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mppwrap as mw
from mppwrap.model.base import BoundModel
from mppwrap.model.formula import Formula


def value(text, expressions=None, **inputs):
    inputs = inputs or {"x": 0.3}
    formula = Formula(text, expressions)
    formula.used_names(list(inputs), [])
    return BoundModel(formula, tuple(inputs), tuple(inputs), {})(np.array([list(inputs.values())], float)).values[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("8/4/2", 1), ("1-2-3", -4), ("(-2)^3", -8), ("(-2)^4", 16),
        ("2*-x", -0.6), ("1e3 + .5 + 2.", 1002.5), ("pi", math.pi), ("1 +\n 2", 3), ("3 − 1×2", 1),
        ("min(3, x, 2)", 0.3), ("max(3, x, 4, 1)", 4), ("where(x < 1, 5, sqrt(-1))", 5), ("(x > 0) + (x >= 1)", 1),
        ("1 + 1 == 2", 1), ("x != x", 0), ("round(1.26, 1)", 1.3), ("round(1.6)", 2), ("abs(-x)", 0.3),
        ("ln(x)", math.log(0.3)), ("SQRT(4)", 2), ("arctan(1)", math.pi / 4), ("atan2(1, -1)", 0.75 * math.pi),
        ("acosh(2)", math.acosh(2)), ("sign(-x)", -1),
    ],
)  # fmt: skip
def test_formulas_follow_the_rules_of_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


def test_functions_agree_with_the_standard_library():
    for name in ("sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan", "asin", "acos", "atan", "sinh",
                 "cosh", "tanh", "asinh", "atanh"):  # fmt: skip
        assert value(f"{name}(x)") == pytest.approx(getattr(math, name)(0.3))


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.7"]),
    lambda part: st.one_of(
        st.tuples(part, st.sampled_from([" + ", " - ", "*", "/3.0/", "**2.0*"]), part).map("".join),
        part.map("({})".format),
        part.map("-{}".format),
    ),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(ARITHMETIC)
def test_precedence_is_that_of_python(text):
    with np.errstate(all="ignore"):
        try:
            expected = eval(text, {"x": 0.3})
        except ZeroDivisionError:
            return
    assert value(text) == pytest.approx(expected, abs=1e-9)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("x1.e+-*/^(),<= `min_[]", max_size=12))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        assert isinstance(value(text), float)
    except mw.InputError as error:
        assert "character" in str(error)


@pytest.mark.parametrize("name", ["lambda", "gamma", "pi", "e", "E", "min", "if", "σ_y", "แรงดึง", "__import__"])
def test_any_identifier_names_a_variable(name):
    assert value(f"2*{name}", **{name: 4}) == 8


@pytest.mark.parametrize("text", ["sqrt(-x) < 1", "where(log(-x), 1, 2)", "min(1, sqrt(-x))", "max(sqrt(-x), 1)"])
def test_nan_never_turns_into_a_number(text):
    assert math.isnan(value(text))


def test_expressions_may_use_each_other_in_any_order():
    assert value("stress", {"stress": "F/area", "area": "b^2"}, F=8, b=2) == 2


def test_long_sums_and_deep_nesting_work_within_the_limits():
    assert value("+".join(["x"] * 20_000)) == pytest.approx(6000)
    assert value("abs(" * 100 + "x" + ")" * 100) == 0.3


@pytest.mark.parametrize(
    ("text", "expressions", "message"),
    [
        ("", None, "found 'end of formula'"),
        ("2x", None, r"an operator such as \* may be missing"),
        ("1 + xx", None, "unknown name 'xx' at character 5 .* Did you mean 'x'"),
        ("sqr(x)", None, "Did you mean 'sqrt'"),
        ("where(x, 1)", None, "where takes 3 argument"),
        ("0 < x < 1", None, "cannot be chained"),
        ("(x", None, r"expected '\)'"),
        ("x // 2", None, "found '/'"),
        ("x.real", None, "unexpected '.'"),
        ("open('f')", None, 'unexpected "\'"'),
        ("1e999", None, "too large"),
        ("a", {"a": "b", "b": "a"}, "defined by each other"),
        ("x", {"x": "1"}, "names both an expression and a variable"),
        ("x", {"a": "y"}, "expression 'a': unknown name 'y'"),
        pytest.param("(" * 5000 + "x", None, "limit of 100 levels", id="deep"),
        pytest.param("-" * 5000 + "x", None, "limit of 100 levels", id="signs"),
        pytest.param("x+" * 200_000, None, "the limit is 200,000", id="long"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_place(text, expressions, message):
    with pytest.raises(mw.InputError, match=message):
        value(text, expressions)


ABC = dict.fromkeys("abc", mw.normal(mean=0, std=1))


@pytest.mark.parametrize(("side", "sign"), [("below", -1), ("above", 1)])
def test_a_nested_system_fails_by_the_logic_of_its_modes(side, sign):
    problem = mw.Problem(mw.series(mw.parallel(B="b", C=lambda c: c), A="a"), ABC, **{side: 0})
    x = np.random.default_rng(1).standard_normal((200, 3))
    a, b, c = (sign * x > 0).T
    assert ((problem.limits[0].margin(problem.bound_model()(x).values) < 0) == (a | (b & c))).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mw.series("a", "b"), "name each failure mode"),
        (lambda: mw.parallel(), "at least one failure mode"),
        (lambda: mw.Problem(mw.series(A="a", B="z"), ABC, below=0), "mode 'B': unknown name 'z'"),
        (lambda: mw.Problem(mw.series(mw.parallel(A="b"), A="a"), ABC, below=0), "two different failure modes"),
        (lambda: mw.Problem(mw.series(A="a"), ABC, outside=[0, 1]), "write each side as a mode"),
    ],
)
def test_a_faulty_system_is_refused(build, message):
    with pytest.raises(mw.InputError, match=message):
        build()
