"""The ways to call a Python function, and what happens when it misbehaves."""

import functools
import math
import signal
import sys

import numpy as np
import openturns as ot
import pytest

import mppwrap as mw
from mppwrap.errors import BudgetExhausted, ModelError
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.model.source import FileFunction

RS = {"R": mw.normal(mean=5, std=1), "S": mw.normal(mean=2, std=1)}
POINTS = np.array([[5.0, 1], [3, 2], [1, 4]])


def evaluate(function, variables=RS, **options):
    return mw.Problem(function, variables, below=0, constants={"k": 2}, **options).bound_model()(POINTS.copy())


class Margin:
    def __call__(self, R, S):
        return R - 2 * S


def overwrites_its_input(x):
    x[..., 1] *= -2
    return x.sum(axis=-1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        lambda R, S: R - 2 * S,
        lambda S, k, R: R - k * S,
        lambda S, /, R, *, k: R - k * S,
        lambda R, S, k=7, other=0: R - k * S + other,
        lambda x: x[..., 0] - 2 * x[..., 1],
        lambda x, k: x[..., 0] - k * x[..., 1],
        lambda **v: v["R"] - v["k"] * v["S"],
        lambda *v: v[0] - 2 * v[1],
        lambda R, S: [R - 2 * S],
        functools.partial(lambda factor, R, S: R - factor * S, 2),
        Margin(),
        overwrites_its_input,
        ot.SymbolicFunction(["R", "S"], ["R - 2*S"]),
        ot.PythonFunction(2, 1, lambda x: [x[0] - 2 * x[1]]),
    ],
)
def test_every_calling_convention_gives_the_same_outputs(function, vectorized):
    assert evaluate(function, vectorized=vectorized).values.tolist() == [3, -1, -7]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_vector_holds_the_constant_variables_too(vectorized):
    outcome = evaluate(
        lambda x: x[..., 0] - x[..., 1] * x[..., 2], {"R": RS["R"], "c": 3, "S": RS["S"]}, vectorized=vectorized
    )
    assert outcome.values.tolist() == [2, -3, -11]


@pytest.mark.parametrize("function", [lambda R, S: math.sqrt(R - S), lambda R, S: (R - S) ** 0.5])
def test_a_point_where_the_model_is_undefined_has_no_output(function):
    np.testing.assert_equal(evaluate(function).values, [2, 1, np.nan])


@pytest.mark.parametrize(
    ("function", "vectorized", "message"),
    [
        (lambda R, S: {5: 1}[R], False, r"at R = 3, S = 2: KeyError: 3.0 \(test_function.py, line \d+\)"),
        (lambda R, S: sys.exit(0), False, "SystemExit"),
        (lambda R, S: None, False, "must return a number, but it returned None"),
        (lambda R, S: "1", False, "must return a number"),
        (lambda R, S: (R, S), False, "it gave 2 for 1"),
        (lambda R, S: np.min(R - S), True, "it gave 1 for 3"),
        (lambda R, S: R if R > S else S, True, "marked as vectorized"),
    ],
)
def test_a_broken_function_stops_the_analysis_and_says_why(function, vectorized, message):
    with pytest.raises(ModelError, match=message):
        evaluate(function, vectorized=vectorized)


@pytest.mark.parametrize("wrap", [lambda g: g, lambda g: ot.PythonFunction(2, 1, g)])
def test_ctrl_c_inside_a_function_is_not_taken_for_a_failed_call(wrap):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            evaluate(wrap(lambda x: signal.raise_signal(signal.SIGINT) or [0.0]), on_error="failure")
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_misspelt_or_ambiguous_argument_is_refused():
    with pytest.raises(mw.InputError, match="argument 's' is not a variable or constant. Did you mean 'S'"):
        evaluate(lambda R, s: R - s)
    with pytest.raises(mw.InputError, match="may mean the variable x or the vector"):
        evaluate(lambda x: x, {"x": RS["R"], "y": RS["S"]})


def test_a_batch_past_the_budget_is_refused_before_any_call():
    seen = []
    problem = mw.Problem(lambda R, S: seen.append(R) or R, RS, below=0)
    with Evaluator(problem.bound_model(), Resources(), "test") as evaluator, evaluator.budget(5):
        evaluator(POINTS)
        with pytest.raises(BudgetExhausted):
            evaluator(POINTS)
    assert evaluator.calls == len(seen) == 3


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def margin(R): ...", "has no function 'margn'. Did you mean 'margin'"),
        ("\n1/0", "cannot load model.py, line 2: ZeroDivisionError"),
        ("def margn(:", "cannot load model.py: SyntaxError"),
    ],
)
def test_a_model_file_that_does_not_load_is_refused(tmp_path, monkeypatch, source, message):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(mw.InputError, match=message):
        FileFunction(tmp_path / "model.py", "margn")
