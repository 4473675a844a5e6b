"""The derivatives of Pf by an input's mean and standard deviation, from samples of the failure region alone.

Each is the mean, over the failures, of the derivative of the log of their density. That is worked out from how the
normal score of a fixed value moves, so any distribution that has a quantile function will do.
"""

import math

import numpy as np
from scipy.special import ndtr

from ...errors import InputError
from ...model.base import Array
from ...problem.families import COUNTS
from ...problem.marginal import Marginal
from ...problem.parts import Parts
from ...problem.problem import Problem
from ...problem.variable import Variable
from ..observed import updated

#: The change of a moment, in standard deviations, and the spacing of the scores at which its effect is tabulated.
_STEP, _SPACING = 1e-3, 0.005
#: The failures at a bound that moves are extrapolated from this share of all, the nearest to it.
_NEAR_BOUND = 0.3
_FAR = np.array([20.0, 30.0])


def log_slopes(problem: Problem, given: Problem, name: str, moment: str, u: Array, weights: Array) -> Array | None:
    """For each row of `u`, the derivative of its log-density. None if the variable has no such moment to change.

    `given` is `updated(problem)`, in whose standard space the rows lie.
    """
    variable, inputs = problem.variables[name], given.inputs
    if variable.pending or not math.isfinite(variable.std):
        return None
    step, links = _STEP * variable.std, inputs.dependence.links
    rebuilt = problem.observations or any(link.measure == "pearson" and name in link.names for link in links)
    try:
        changed = [_moved(variable, moment, sign * step) for sign in (1, -1)]
        others = [updated(problem.changed(variables={name: one})) for one in changed] if rebuilt else []
    except InputError:
        return None
    more, less = (other.variables[name].law for other in others) if others else (one.law for one in changed)
    law, columns = given.variables[name].law, [i for i, owner in enumerate(inputs.owners) if owner == name]
    if not (isinstance(law, Marginal) and isinstance(more, Marginal) and isinstance(less, Marginal)):
        return None
    z, linked = inputs.scores(u), any(name in link.names for link in links)
    if law.jumps:
        if linked or variable.field:
            return None
        x = law.from_normal(z[:, columns[0]])
        return np.asarray((_log_chance(more, x) - _log_chance(less, x)) / (2 * step))
    shift, stretch = _flow(law, more, less, step, z[:, columns], weights)
    found = _field(variable, u[:, inputs.dependence.axes_of(columns)], shift, stretch) if variable.field else None
    if found is None and (pull := _pull(given, z, columns[0])) is not None:
        found = stretch[:, 0] + shift[:, 0] * pull
        if others and linked:  # A Pearson coefficient stays as it is, so the copula changes with the moments.
            found += (_log_copula(others[0], z) - _log_copula(others[1], z)) / (2 * step)
    return found if found is not None and np.isfinite(found).all() else None


def _moved(variable: Variable, moment: str, change: float) -> Variable:
    if variable.family in COUNTS and moment == "mean":
        return variable.with_moment("mean", variable.moment("mean") + change)
    if isinstance(variable.law, Parts) and variable.law.jumps:
        raise InputError("samples cannot tell what moving single values would do")
    return variable.with_moments(variable.mean + change * (moment == "mean"), variable.std + change * (moment == "std"))


def _log_chance(count: Marginal, x: Array) -> Array:
    assert isinstance(count, Parts)
    return np.asarray(np.interp(x, count.values, np.log(count.weights)))


def _flow(law: Marginal, more: Marginal, less: Marginal, step: float, z: Array, weights: Array) -> tuple[Array, Array]:
    """How fast each score moves, and the derivative of that speed by the score."""
    grid = np.arange(z.min() - 2 * _SPACING, z.max() + 3 * _SPACING, _SPACING)
    slope = (law.from_normal(grid + _SPACING) - law.from_normal(grid - _SPACING)) / (2 * _SPACING)
    speed = (less.from_normal(grid) - more.from_normal(grid)) / (2 * step) / np.where(slope > 0, slope, np.inf)
    for side in (-1, 1):
        ends = np.array([one.from_normal(side * _FAR) for one in (more, less)])
        if np.ptp(ends[0]) < _STEP * step and np.ptp(ends[:, 1]) > _STEP * step:
            speed *= _taper(ndtr(-side * grid), ndtr(-side * z).ravel(), np.repeat(weights, z.shape[1]))
    return np.interp(z, grid, speed), np.interp(z, grid, np.gradient(speed, _SPACING))


def _taper(distance: Array, sampled: Array, weights: Array) -> Array:
    """A bound that moves lets failures in or out, which no density shows.

    Bringing the speed to zero toward the bound counts them, by extrapolating those near it along a straight line.
    Distances from the bound are probabilities.
    """
    width = min(0.5, float(np.quantile(sampled, _NEAR_BOUND, weights=weights, method="inverted_cdf")))
    if sampled.min() > _NEAR_BOUND * width:  # Failure does not reach the bound.
        return np.ones(len(distance))
    t = np.minimum(distance / max(width, 1e-300), 1)
    return np.asarray(4 * t - 3 * t * t)


def _field(variable: Variable, u: Array, shift: Array, stretch: Array) -> Array:
    """The movement of its scores, as far as the terms that are kept can follow it."""
    assert variable.field
    basis = variable.field.terms.basis
    inverse = np.linalg.pinv(basis)
    return np.asarray(stretch @ np.einsum("ij,ji->i", basis, inverse) - np.einsum("ij,ij->i", u, shift @ inverse.T))


def _pull(problem: Problem, z: Array, column: int) -> Array | None:
    """The derivative of the log of the scores' joint density by one of them, if they have one."""
    dependence = problem.inputs.dependence
    if column in dependence.columns:
        if dependence.factor.shape[0] > dependence.factor.shape[1]:
            return None
        unit = np.array(dependence.columns) == column
        return np.asarray(-z[:, dependence.columns] @ np.linalg.solve(dependence.matrix, unit.astype(float)))
    for columns, copula in dependence.copulas:
        if column in columns:
            nudge = _STEP * (np.array(columns) == column)
            more, less = (np.array(copula.computeLogPDF(ndtr(z[:, columns] + s * nudge)))[:, 0] for s in (1, -1))
            return np.asarray((more - less) / (2 * _STEP) - z[:, column])
    return np.asarray(-z[:, column])


def _log_copula(problem: Problem, z: Array) -> Array:
    dependence = problem.inputs.dependence
    u = np.linalg.solve(dependence.factor, z[:, dependence.columns].T)
    return np.asarray(-(u * u).sum(axis=0) / 2 - np.linalg.slogdet(dependence.factor)[1])
