"""A variable's distribution after observations of that variable alone, by quadrature over its normal score."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from ...errors import InputError
from ...model.base import Array
from ...problem.marginal import FARTHEST, Marginal, quadrature_moments
from ...problem.observation import Observation

#: An observation, with its formula as a function of the variable's normal score.
Curve = tuple[Observation, Callable[[Array], Array]]
SCORES = np.linspace(-FARTHEST, FARTHEST, 3701)
#: A cell is halved until a measurement's error changes across it by less than this many of its deviations,
#: or the log of the density by less than this, unless the density there is this far below its peak.
_ERROR_STEP, _LOG_STEP, _NEGLIGIBLE_LOG = 0.04, 0.5, 200.0
_HALVINGS, _MOST_NODES = 46, 200_000
#: Nodes whose scores after the observations lie closer than this are merged.
_CLOSEST = 1e-9


class Updated(Marginal):
    """`base`, with the normal score `before` mapped to the normal score `after`."""

    def __init__(self, base: Marginal, before: Array, after: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        self.base, self.exact, self._before, self._after = base, base.exact, before, after
        self._back = PchipInterpolator(after, before)  # A smooth map, since SORM takes second differences.

    def from_normal(self, z: Array) -> Array:
        return self.base.from_normal(self._back(np.clip(z, self._after[0], self._after[-1])))

    def to_normal(self, x: Array) -> Array:
        wanted = self.base.to_normal(x)
        z = np.interp(wanted, self._before, self._after)
        inside = (wanted >= self._before[0]) & (wanted <= self._before[-1])
        for _ in range(2):
            step = (self._back(z) - np.where(inside, wanted, 0)) / np.maximum(self._back(z, 1), 1e-300)
            z = np.clip(z - np.clip(step, -0.05, 0.05), self._after[0], self._after[-1])
        return np.where(inside, z, np.copysign(np.inf, wanted - self._before[0]))

    def probability(self, x: Array, upper: bool = False) -> Array:
        return np.asarray(ndtr(self.to_normal(x) * (-1 if upper else 1)))

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return self.from_normal(-ndtri(p) if upper else ndtri(p))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return quadrature_moments(self)

    def to_openturns(self) -> Any:
        raise InputError("a plain OpenTURNS script does not cover observations")


def is_monotone(values: Array) -> bool:
    """Only then does a grid show every place where the formula meets what was observed."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def update(base: Marginal, curves: Sequence[Curve]) -> Updated | None:
    """The distribution given the observations, or None if no value agrees with them."""
    z, density = _tabulate(curves)
    cells = _log_cells(z, density)
    if not np.isfinite(total := logsumexp(cells)):
        return None
    below = np.r_[-np.inf, np.logaddexp.accumulate(cells)] - total
    above = np.r_[np.logaddexp.accumulate(cells[::-1])[::-1], -np.inf] - total
    smaller = ndtri_exp(np.minimum(np.minimum(below, above), 0))
    after = np.where(below < above, smaller, -smaller)
    kept = np.flatnonzero(np.abs(after) < FARTHEST)
    kept = kept[np.diff(after[kept], prepend=-np.inf) > _CLOSEST]
    return Updated(base, z[kept], after[kept]) if len(kept) > 1 else None


def log_chance(curve: Curve, earlier: Sequence[Curve]) -> float:
    """The log of the probability, given the `earlier` ones, of an observation at least as far out as this one."""
    z, density = _tabulate(earlier, [curve])
    observation, values = curve[0], curve[1](z)
    with np.errstate(all="ignore"):
        if observation.std:
            errors = observation.errors(values)
            sides = [np.nan_to_num(log_ndtr(sign * errors), nan=-np.inf, neginf=-np.inf) for sign in (1, -1)]
        else:
            sides = [np.where(side > 0, 0, -np.inf) for side in _slacks(observation, values)]
    total = logsumexp(_log_cells(z, density))
    return float(min(logsumexp(_log_cells(z, density + side)) for side in sides) - total)


def _slacks(observation: Observation, values: Array) -> list[Array]:
    """Positive where a bound is met."""
    ends = ((1, observation.above), (-1, observation.below))
    return [sign * (values - end) for sign, end in ends if end is not None]


def _tabulate(curves: Sequence[Curve], watched: Sequence[Curve] = ()) -> tuple[Array, Array]:
    """Scores, and the log of the density at each but for a constant. They also resolve the `watched` curves."""
    z = SCORES
    for halving in range(_HALVINGS):
        density, coarse = -z * z / 2, np.zeros(len(z) - 1, dtype=bool)
        with np.errstate(all="ignore"):
            for index, (observation, formula) in enumerate([*curves, *watched]):
                likelihood, rough = _likelihood(observation, formula(z))
                density, coarse = density + (likelihood if index < len(curves) else 0), coarse | rough
            high = np.maximum(density[1:], density[:-1]) > density.max() - _NEGLIGIBLE_LOG
            coarse |= high & (np.abs(np.diff(density)) > _LOG_STEP)
        finer = np.union1d(z, (z[1:] + z[:-1])[coarse] / 2)
        if len(finer) == len(z) or len(finer) > _MOST_NODES or halving == _HALVINGS - 1:
            break
        z = finer
    return z, density


def _likelihood(observation: Observation, values: Array) -> tuple[Array, Array]:
    """Its log at each node, and which cells are too coarse. A formula that has no value was not what was observed."""
    if not observation.std:
        met = np.array([slack > 0 for slack in _slacks(observation, values)])
        return np.where(met.all(axis=0), 0, -np.inf), (met[:, 1:] != met[:, :-1]).any(axis=0)
    errors = observation.errors(values)
    near = np.minimum(np.abs(errors[1:]), np.abs(errors[:-1])) < math.sqrt(_NEGLIGIBLE_LOG)
    rough = (near | (errors[1:] * errors[:-1] < 0)) & (np.abs(np.diff(errors)) > _ERROR_STEP)
    return np.where(np.isnan(errors), -np.inf, -errors * errors / 2), rough


def _log_cells(z: Array, density: Array) -> Array:
    """The log of each cell's integral, with the log of the density taken as straight across it."""
    with np.errstate(all="ignore"):
        fall = np.maximum(np.abs(np.diff(density)), 1e-12)
        cells = np.log(np.diff(z)) + np.maximum(density[1:], density[:-1]) + np.log(-np.expm1(-fall) / fall)
    return np.where(np.isnan(cells), -np.inf, cells)
