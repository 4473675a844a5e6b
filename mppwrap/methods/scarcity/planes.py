"""The limit state as an approximation sees it: a plane through each design point. Its calls cost nothing."""

from collections.abc import Sequence

import numpy as np

from ...model.base import NO_ARRAYS, Arrays, Batch, Model, Outcome
from ...problem.inputs import Inputs
from ...problem.limit import Limit
from ...problem.problem import Problem
from ..result import Result


class _Planes(Model):
    vectorized = free = True

    def __init__(self, inputs: Inputs, result: Result) -> None:
        points = result.design_points[: None if result.method == "multi-form" else 1]
        self._inputs, self._normals = inputs, np.array([point.alpha for point in points])
        self._betas = np.array([point.beta for point in points])
        if len(points) == 1 and result.beta is not None:  # SORM's correction for curvature moves the plane.
            self._betas[0] = result.beta

    def evaluate(self, batch: Batch) -> Outcome:
        margins = self._betas - self._inputs.to_standard(batch.matrix(self._inputs.names)) @ self._normals.T
        return Outcome(margins.min(axis=1) if self._betas[0] >= 0 else margins.max(axis=1))

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return set(self._inputs.names)

    def identity(self) -> str:
        return repr((self._betas.tolist(), self._normals.tolist()))

    def describe(self) -> str:
        return "the planes at the design points"


def on_planes(problem: Problem, result: Result) -> Problem:
    return problem.changed(model=_Planes(problem.inputs, result), limits=[Limit(0.0)])
