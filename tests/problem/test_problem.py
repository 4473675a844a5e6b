"""Building a problem from its parts."""

import numpy as np
import openturns as ot
import pytest

from mppwrap.errors import InputError
from mppwrap.problem.constructors import normal
from mppwrap.problem.problem import Problem

RS = {"R": normal(mean=5, std=1), "S": normal(mean=2, std=1)}


def output(problem, *point):
    return problem.bound_model()(np.array([point], dtype=float)).values[0]


def event(operator):
    vector = ot.CompositeRandomVector(ot.SymbolicFunction(["a", "b"], ["a - 2*b"]), ot.RandomVector(ot.Normal(2)))
    return ot.ThresholdEvent(vector, operator, 1.0)


@pytest.mark.parametrize("operator", [ot.Less(), ot.LessOrEqual(), ot.Greater(), ot.GreaterOrEqual()])
def test_an_openturns_event_fails_exactly_where_its_operator_says(operator):
    problem = Problem(event(operator))
    y = np.array([0.0, 1.0, 2.0])
    assert list(problem.limits[0].margin(y) < 0) == [operator(value, 1.0) for value in y]
    assert output(problem, 5, 1) == 3


def test_an_openturns_function_in_another_order_is_refused():
    with pytest.raises(InputError, match="list the variables in the order S, R"):
        Problem(ot.SymbolicFunction(["S", "R"], ["R - S"]), RS, below=0)


def test_an_openturns_function_with_a_name_out_of_place_is_refused():
    with pytest.raises(InputError, match="input 1 is 'S'"):
        Problem(ot.SymbolicFunction(["S", "strength"], ["strength - S"]), RS, below=0)


def test_an_openturns_function_receives_constant_variables_in_their_place():
    problem = Problem(ot.PythonFunction(3, 1, lambda x: [x[0] * x[1] - x[2]]), {"k": 2, **RS}, below=0)
    assert output(problem, 5, 1) == 9


def test_outside_fails_on_both_sides():
    (limit,) = Problem("R - S", RS, outside=[0, 4]).limits
    assert list(limit.margin(np.array([-1, 0, 2, 4, 5.0])) < 0) == [True, False, False, False, True]


def test_thresholds_may_be_an_array():
    assert [limit.threshold for limit in Problem("R - S", RS, above=np.arange(3)).limits] == [0, 1, 2]


def test_inputs_that_the_model_does_not_read_are_listed():
    assert Problem("R", RS, below=0, constants={"k": 1}).unused == ["S", "k"]


def test_a_changed_parameter_leaves_the_original_as_it_was():
    problem = Problem("R - k*S", RS, below=0, constants={"k": 1})
    assert output(problem.with_parameter("k", 2), 5, 1) == 3
    assert problem.with_parameter("R.std", 3).inputs.to_physical(np.ones((1, 2))).tolist() == [[8, 3]]
    assert (problem.parameter("k"), problem.parameter("R.std")) == (1, 1)
    with pytest.raises(InputError, match="Write 'R.mean' or 'R.std'"):
        problem.parameter("R")


@pytest.mark.parametrize(
    ("model", "variables", "options", "message"),
    [
        ("R", RS, {}, "exactly one of below, above and outside"),
        ("R", RS, {"below": 0, "above": 1}, r"outside = \[low, high\]"),
        ("R", RS, {"below": []}, "from 1 to 1,000 thresholds"),
        ("R", RS, {"outside": [2, 1]}, "low below high"),
        ("R", RS, {"below": float("nan")}, "below must be a finite number"),
        ("R", RS, {"below": 0, "constants": {"R": 1}}, "'R' is both a variable and a constant"),
        ("R", RS, {"below": 0, "on_error": "bound"}, "Did you mean 'bounds'"),
        ("R", {"R": 1.0}, {"below": 0}, "every variable is a constant"),
        ("R", {"R": "normal"}, {"below": 0}, "variable 'R': 'normal' is not a distribution"),
        ("R", {}, {"below": 0}, "at least one name"),
        ("x0", {f"x{i}": 1 for i in range(5001)}, {"below": 0}, "the limit is 5,000"),
        (3, RS, {"below": 0}, "the model must be a formula"),
        (ot.SymbolicFunction(["a"], ["a"]), RS, {"below": 0}, "it needs 2 and 1"),
        (event(ot.Less()), RS, {}, "pass it alone"),
        (event(ot.Equal()), None, {}, "must compare with Less"),
        ("X0", ot.Normal(2), {"below": 0, "correlation": {("X0", "X1"): 0.1}}, "already holds its dependence"),
    ],
)
def test_an_ill_posed_problem_is_refused_with_the_reason(model, variables, options, message):
    with pytest.raises(InputError, match=message):
        Problem(model, variables, **options)
