"""Measurements that each depend on one direction of standard space: a point of a field, a correlated variable, a sum
of normals, a product of lognormals.

Each likelihood lies under a Gaussian along its direction. Standard space is conditioned on those Gaussians exactly, so
any number of them, however sharp, leave only a broad event to sample: what the likelihoods lack of their Gaussians.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ...model.base import Array, Batch, Given, Outcome
from ...problem.inputs import Inputs
from ...problem.observation import Observation
from ...problem.problem import Problem
from .derived import Derived

#: The Gaussian covers the likelihood out to this many deviations of the error, where 2e-11 is left.
_COVERED = 7.0
#: A ridge is followed over these distances. It is tested at so many points, with this much spread.
_ALONG, _TESTS, _TEST_SPREAD = np.linspace(-12, 12, 481), 40, 2.0
_STEP = 1e-4
#: A formula is a ridge if it differs from one by less than this share of the error's deviation, or by round-off.
_SAME, _ROUND_OFF = 1e-3, 1e-7
#: A likelihood is taken for its Gaussian if twice their logs differ by less than this.
_GAUSSIAN = 0.01


@dataclass(frozen=True)
class Ridge:
    """The Gaussian along a unit `direction`. `lack` is twice the log of it over the likelihood, at the `errors`."""

    observation: Observation
    direction: Array
    centre: float
    width: float
    errors: Array
    lack: Array

    @property
    def exact(self) -> bool:
        return bool(self.lack.max() < _GAUSSIAN)


def find_ridges(problem: Problem) -> list[Ridge]:
    """Among the measurements of formulas. Scenarios are taken apart along the axes, which must then stay put."""
    inputs, found = problem.inputs, []
    measured = [one for one in problem.observations if one.std and one.model.free]
    if not measured or inputs.jumps or inputs.splits:
        return []
    steps = _STEP * np.eye(inputs.dimension)
    tests = _TEST_SPREAD * np.random.default_rng(0).standard_normal((_TESTS, inputs.dimension))
    ahead, behind, scattered = (inputs.to_physical(u) for u in (steps, -steps, tests))
    for one in measured:
        model = replace(problem.bound_model(), model=one.model, on_error="failure")
        slopes = model(ahead).values - model(behind).values
        if not 0 < (size := np.linalg.norm(slopes)) < math.inf:
            continue
        direction = slopes / size

        def errors(t: Array, one: Observation = one, model: Any = model, direction: Array = direction) -> Array:
            return one.errors(model(inputs.to_physical(np.outer(t, direction))).values)

        real = one.errors(model(scattered).values)
        same = np.abs(errors(tests @ direction) - real) <= _SAME + _ROUND_OFF * np.abs(real).max()
        if same.all() and (ridge := _fit(one, direction, errors)):
            found.append(ridge)
    return found


def _fit(observation: Observation, direction: Array, errors: Any) -> Ridge | None:
    from scipy.optimize import brentq

    coarse = errors(_ALONG)
    if not ((np.diff(coarse) >= 0).all() and coarse[0] < 0 < coarse[-1]):
        return None

    def where(error: float) -> float:
        if not coarse[0] < error < coarse[-1]:
            return float(_ALONG[-1 if error > 0 else 0])
        return float(brentq(lambda t: errors(np.array([t]))[0] - error, _ALONG[0], _ALONG[-1], xtol=1e-15))

    centre, count = where(0), len(_ALONG) // 2
    t = np.r_[np.linspace(where(-_COVERED), centre, count)[:-1], np.linspace(centre, where(_COVERED), count)[1:]]
    found = errors(t)
    if not (np.diff(found) > 0).all() or not found.all():
        return None
    width = float(np.abs((t - centre) / found).max())
    return Ridge(observation, direction, centre, width, found, np.maximum(found**2 - ((t - centre) / width) ** 2, 0))


class Conditioned:
    """The map from standard normals to the standard space as it is given the ridges' Gaussians."""

    def __init__(self, ridges: Sequence[Ridge]) -> None:
        self.ridges = ridges
        rows = np.array([ridge.direction / ridge.width for ridge in ridges])
        targets = np.array([ridge.centre / ridge.width for ridge in ridges])
        left, singular, self._axes = np.linalg.svd(rows, full_matrices=False)
        along = left.T @ targets
        self._mean = (along * singular / (1 + singular**2)) @ self._axes
        self._scales = 1 / np.hypot(1, singular)
        misfit = ((along * self._scales) ** 2).sum() + ((targets - left @ along) ** 2).sum()
        #: The probability of measurements that lie at least as far from what was expected.
        self.chance = float(chdtrc(len(ridges), misfit))

    def before(self, u: Array) -> Array:
        """Any further columns stay as they are."""
        found, own = u.copy(), u[:, : len(self._mean)]
        found[:, : len(self._mean)] += self._mean + (own @ self._axes.T * (self._scales - 1)) @ self._axes
        return found

    def after(self, u: Array) -> Array:
        found, own = u.copy(), u[:, : len(self._mean)] - self._mean
        found[:, : len(self._mean)] = own + (own @ self._axes.T * (1 / self._scales - 1)) @ self._axes
        return found

    def applied(self, problem: Problem) -> Problem:
        other, inputs = copy.copy(problem), copy.copy(problem.inputs)
        inputs.dependence = _Moved(problem.inputs, self)  # type: ignore[assignment]
        other.inputs = inputs
        return other


class _Moved:
    """A `Dependence`, after the map of a `Conditioned`."""

    def __init__(self, inputs: Inputs, conditioned: Conditioned) -> None:
        self._inner, self._conditioned = inputs.dependence, conditioned

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def to_scores(self, u: Array) -> Array:
        return self._inner.to_scores(self._conditioned.before(u))

    def from_scores(self, z: Array, known: Sequence[int] | None = None) -> Array:
        return self._conditioned.after(self._inner.from_scores(z, known))


class Lack(Derived):
    """`offset + unit * margin`, with a margin that is negative if `tolerance` exceeds the root of the ridges' lack."""

    def __init__(self, ridges: Sequence[Ridge], tolerance: str, offset: float, unit: float) -> None:
        self._ridges, self._tolerance, self._offset, self._unit = ridges, tolerance, offset, unit
        super().__init__(*(ridge.observation.model for ridge in ridges))

    def derive(self, batch: Batch, given: Given) -> Outcome:
        total = np.zeros(batch.size)
        for ridge in self._ridges:
            one = ridge.observation
            errors = one.errors(one.model.derive(batch, given).values)
            beyond = np.maximum(errors**2 - np.clip(errors, *ridge.errors[[0, -1]]) ** 2, 0)
            total += np.interp(errors, ridge.errors, ridge.lack) + beyond
        return Outcome(self._offset + self._unit * (np.sqrt(total) - batch.columns[self._tolerance]))

    def identity(self) -> str:
        return repr(([str(ridge.observation) for ridge in self._ridges], self._offset, self._unit))
