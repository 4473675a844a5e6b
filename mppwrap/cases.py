"""The three functions of the paper, as OpenTURNS `PythonFunction` objects on independent Normal(1, 1) inputs.

Source: T. Buranathiti, "A Numerical Comparative Study on Most Probable Point for Reliability Analysis".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from .model.base import Array


@dataclass(frozen=True)
class Case:
    function: Any
    distribution: Any


def _linear(x1: Array, x2: Array) -> Array:
    return x1 + x2


def _quadratic(x1: Array, x2: Array, x3: Array, x4: Array) -> Array:
    return 0.5 * x1**2 + 0.25 * x1 * x2 + 1.5 * x3 * x4 - 0.5 * x4**2


def _recovered_quadratic(x1: Array, x2: Array, x3: Array, x4: Array) -> Array:
    return 0.5 * x1**2 + 0.25 * x1 * x2 + 0.5 * x2 + 1.25 * x3 * x4 - 0.5 * x4**2


def _nonlinear(x1: Array, x2: Array, x3: Array, x4: Array, x5: Array) -> Array:
    return x1 * x1 * x1 / 8 + x2 * x5 / 5 + np.sin(x1 * x3 / 9) - np.cos(x4**2) + x3 * x4 / 9 + np.sin(x5 / 5)


def _register(name: str, formula: Callable[..., Array], dimension: int) -> Case:
    names = [f"x{i + 1}" for i in range(dimension)]

    def sample(points: Any) -> Any:
        return ot.Sample(np.ascontiguousarray(formula(*np.array(points, dtype=float).T)[:, None]))

    function = ot.PythonFunction(dimension, 1, func_sample=sample)
    function.setName(name)
    function.setInputDescription(names)
    distribution = ot.JointDistribution([ot.Normal(1.0, 1.0)] * dimension)
    distribution.setDescription(names)
    return Case(function, distribution)


CASES = {
    name: _register(name, formula, dimension)
    for name, formula, dimension in (("case1", _linear, 2), ("case2", _quadratic, 4), ("case3", _nonlinear, 5))
}
#: Not in the paper: the function from which the MPP column of a case's table follows, where the printed one fails.
RECOVERED = {"case2": _register("case2-recovered", _recovered_quadratic, 4)}
