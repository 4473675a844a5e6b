"""Derivatives that the user supplies."""

from dataclasses import replace

import numpy as np
import pytest

import mppwrap as mw
from mppwrap.errors import ModelError
from mppwrap.model.build import as_model
from mppwrap.model.evaluator import Evaluator, Resources

VARIABLES = {"a": mw.normal(mean=1, std=1), "n": 3, "b": mw.normal(mean=1, std=1), "R": mw.normal(mean=1, std=1)}
X = np.array([[2.0, 5, 1], [3, 7, 0]])


def opened(model, gradient=None, solver=None, vectorized=False, cache=None):
    bound = mw.Problem("a", VARIABLES, below=0).bound_model()
    bound = replace(bound, model=as_model(model, None, vectorized, "below", solver, gradient))
    return Evaluator(bound, Resources(cache=cache), "test")


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "gradient", [lambda a, b, n: {"a": n * b, "b": n * a}, lambda a, b: [3 * a, 3 * b, 0], lambda a, b: (3 * a, 3 * b)]
)
def test_a_gradient_is_by_name_or_in_the_order_of_the_arguments_and_is_stored(tmp_path, gradient, vectorized):
    for new in (2, 0):
        with opened(lambda b, a, n: n * a * b, gradient, None, vectorized, tmp_path) as evaluator:
            assert evaluator.gradient(X).tolist() == [[15, 6, 0], [21, 9, 0]]
            assert (evaluator.calls, evaluator.new_calls, len(evaluator.stored()[0])) == (2, new, 0)


def test_a_solvers_gradient_is_carried_through_the_modes():
    solver = mw.Solver(
        lambda a, b: {"p": a * b, "s": a + b},
        ["p", "s"],
        gradient=lambda a, b: {"p": {"a": b, "b": a}, "s": [1, 1]},
    )
    with opened(mw.series(one="R - p^2", two=lambda s, R: s * R, three="a"), solver=solver) as evaluator:
        assert evaluator.gradient(X[:1], terms=True)[0] == pytest.approx(
            np.array([[-100, -40, 1], [1, 1, 7], [1, 0, 0]])
        )
        assert evaluator.gradient(X[:1])[0] == pytest.approx([-100, -40, 1])


def test_a_formula_beside_a_function_needs_no_gradient():
    with opened(mw.series(f="a*R", g=lambda b: b * b), {"g": lambda b: 2 * b}) as evaluator:
        assert evaluator.gradient(X[:1], terms=True)[0] == pytest.approx(np.array([[1, 0, 2], [0, 10, 0]]))


def test_without_one_there_is_none():
    with opened(lambda a: a) as evaluator:
        assert (evaluator.has_gradient, evaluator.gradient(X), evaluator.calls) == (False, None, 0)


@pytest.mark.parametrize(("returned", "message"), [({"a": 1, "B": 1}, "no derivative for 'b'"), ([1], "it gave 1")])
def test_an_incomplete_gradient_is_an_error(returned, message):
    with opened(lambda a, b: a + b, lambda a, b: returned) as evaluator, pytest.raises(ModelError, match=message):
        evaluator.gradient(X)


def test_a_system_has_a_gradient_for_every_function_or_for_none():
    with pytest.raises(mw.InputError, match="'g' has no gradient"):
        opened(mw.series(f=lambda a: a, g=lambda b: b), {"f": lambda a: 1})


def test_a_gradient_that_fails_is_not_blamed_on_the_model():
    with opened(lambda a: a, lambda a: None) as evaluator, pytest.raises(ModelError, match="The gradient failed at a"):
        evaluator.gradient(X)
