"""Models of a field, whose values are scalar columns."""

import sys

import numpy as np
import pytest

import mppwrap as mw
from mppwrap.model.base import BoundModel
from mppwrap.model.build import as_model
from mppwrap.model.evaluator import Evaluator, Resources

ARRAYS = {"c": ("c[0]", "c[1]", "c[2]"), "d": ("d[0]", "d[1]")}
NAMES = ("R", *ARRAYS["c"], *ARRAYS["d"])
X = np.random.default_rng(0).uniform(1, 2, (3, 6))
R, C = X[:, 0], X[:, 1:4]


def values(model, vectorized=False):
    built = as_model(model, {"e": "2*R*c"}, vectorized, "below")
    built.used_names(NAMES, [], ARRAYS)
    with Evaluator(BoundModel(built, NAMES, NAMES, {}, "stop", ARRAYS), Resources(), "test") as evaluator:
        return evaluator(X).values


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("R - mean(c)", R - C.mean(1)),
        ("sum(1/c^2) + c[ 1 ]", (1 / C**2).sum(1) + C[:, 1]),
        ("min(e - pi)", 2 * R * C.min(1) - np.pi),
        ("max(c) - min(min(c, 1.5))", C.max(1) - np.minimum(C, 1.5).min(1)),
        ("mean((c - mean(c))^2)", C.var(1)),
        ("sum(where(c > R, 1, 0))", (R[:, None] < C).sum(1)),
    ],
)
def test_a_formula_reduces_a_field(formula, expected):
    assert values(formula) == pytest.approx(expected)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_gets_the_array(vectorized):
    assert values(lambda c, R: R * c.sum(axis=-1), vectorized) == pytest.approx(R * C.sum(1))


@pytest.mark.skipif(sys.platform == "win32", reason="needs echo")
def test_a_template_takes_one_value():
    assert values(mw.Command(["echo", "{{c[2]}}"])).tolist() == C[:, 2].tolist()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("R - c", "gives 3 values"),
        ("sum(c*d)", "fields of 2 and 3 points"),
        ("c[3]", r"runs from c\[0\] to c\[2\]"),
        ("c[-1]", "one value of a field"),
        ("mean(R)", "takes a field"),
    ],
)
def test_a_formula_that_gives_no_single_number_is_refused(model, message):
    with pytest.raises(mw.InputError, match=message):
        values(model)
