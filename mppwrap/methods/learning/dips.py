"""Looks into the learner's dips: an island of failure shows first as a dip that stops short of zero."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array
from ..search.rays import norms, unit
from .design import apart
from .population import Population
from .view import View

_STARTS, _TRIALS, _STEPS = 40, 8, 30
#: A dip with a call this near its bottom is known.
_RESOLVED = 0.1


def in_dips(view: View, population: Population, count: int, rng: np.random.Generator) -> Array:
    """`count` points at and around the bottoms of unexplored dips, or none if there is no such dip."""
    dimension, side = view.u.shape[1], population.side
    starts = view.u[(view.failed != (side == 1)) & (norms(view.u) < population.reach)]
    if not len(starts):
        return starts
    u, height, settled = _descend(view, side, starts[rng.permutation(len(starts))[:_STARTS]], rng)
    gap = cdist(u[:, view.active], view.u[:, view.active]).min(axis=1)
    bottoms = u[settled & (height > 0) & (norms(u) < population.reach) & (gap > _RESOLVED * math.sqrt(dimension / 2))]
    if not len(bottoms):
        return bottoms
    first = apart(view, bottoms, 1)
    around = bottoms[rng.integers(len(bottoms), size=10 * count)]
    around += unit(rng.standard_normal(around.shape)) * 0.7 * cdist(around, view.u).min(axis=1, keepdims=True)
    return np.vstack([first, apart(view, around, count - 1, first)])


def _descend(view: View, side: int, u: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """A random search downhill from each row: where it ends, the height there, and whether it came to rest."""
    rows = np.arange(len(u))
    height, step = side * view.mean(u), np.full(len(u), 0.4)
    for _ in range(_STEPS):
        trials = u[:, None] + step[:, None, None] * unit(rng.standard_normal((len(u), _TRIALS, u.shape[1])))
        heights = side * view.mean(trials.reshape(-1, u.shape[1])).reshape(len(u), _TRIALS)
        best = heights.argmin(axis=1)
        lower = heights[rows, best] < height
        u = np.where(lower[:, None], trials[rows, best], u)
        height = np.where(lower, heights[rows, best], height)
        step = np.minimum(step * np.where(lower, 1.2, 0.5), 0.8)
    return u, height, step < 0.2
