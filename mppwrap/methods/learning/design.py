"""Where to call the model in order to learn: first all around, then where a call removes the most doubt."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ...model.base import Array
from ..search.rays import unit
from .clusters import resample
from .population import Population
from .view import SURE, View

_SHORTLIST = 300
#: The radii of the first design.
_FARTHEST, _NEAREST = 5.5, 1.5


def farthest(candidates: Array, taken: Array, count: int, least: float = 0.0) -> tuple[Array, float]:
    """The rows of up to `count` candidates, each as far as possible from `taken` and from the ones before.

    It stops when no gap is wider than `least`, and also returns the widest gap that is left.
    """
    gap = cdist(candidates, taken).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    while len(chosen) < count and gap.max(initial=0) > least:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, cdist(candidates, candidates[chosen[-1:]])[:, 0])
    return np.array(chosen, dtype=int), float(gap.max(initial=0))


def apart(view: View, candidates: Array, count: int, planned: Array | None = None) -> Array:
    """The candidates that differ most from the calls so far, in the inputs of the solver."""
    taken = view.u if planned is None else np.vstack([view.u, planned])
    return candidates[farthest(candidates[:, view.active], taken[:, view.active], count)[0]]


def embed(view: View, inner: Array) -> Array:
    """Points of standard space from their coordinates on the axes that reach the solver."""
    u = np.zeros((len(inner), view.dimension))
    u[:, view.active] = inner
    return u


def first_design(view: View, size: int, rng: np.random.Generator) -> Array:
    """The origin, and points in well-spread directions at falling radii. With many inputs, nearly plain samples."""
    dimension = int(view.active.sum())
    if not dimension:
        return np.zeros((1, view.dimension))
    if view.learner.wide:
        return embed(view, rng.standard_normal((size, dimension)) * np.linspace(1.0, 1.4, size)[:, None])
    directions = unit(rng.standard_normal((50 * size, dimension)))
    spread = np.resize(directions[farthest(directions, directions[:0], size - 1)[0]], (size - 1, dimension))
    radii = np.sqrt(np.linspace(_FARTHEST**2, _NEAREST**2, size - 1))
    return embed(view, np.vstack([np.zeros(dimension), spread * radii[:, None]]))


def next_batch(view: View, population: Population, size: int, rng: np.random.Generator) -> Array:
    """Up to `size` doubtful points, each chosen as if the ones before had been evaluated."""
    distance = np.abs(population.score)
    risk = population.weights * ndtr(-distance) * (distance < SURE)
    if not risk.any():
        return population.u[:0]
    rows, counts = np.unique(resample(risk, max(_SHORTLIST, 5 * size), rng), return_counts=True)
    u = population.u[rows]
    covariance = view.correlation(u)
    chosen: list[int] = []
    for _ in range(min(size, len(u))):
        variance = np.maximum(covariance.diagonal(), 1e-9)
        left = np.sqrt(np.maximum(variance - covariance**2 / variance[:, None], 0)) @ counts
        left[chosen] = np.inf
        best = int(left.argmin())
        chosen.append(best)
        covariance = np.clip(covariance - np.outer(covariance[best], covariance[best]) / variance[best], -1, 1)
    return u[chosen]
