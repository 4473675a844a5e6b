"""Where to call the model: first all around, then where a call removes the most doubt."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ...model.base import Array
from ..search.rays import unit
from .learner import SURE, Learner
from .mixture import resample
from .population import Population

_SHORTLIST = 300


def farthest(candidates: Array, taken: Array, count: int) -> Array:
    """Up to `count` candidates, each as far as possible from `taken` and from the ones before."""
    gap = cdist(candidates, taken).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    while len(chosen) < count and gap.max(initial=0) > 0:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, cdist(candidates, candidates[chosen[-1:]])[:, 0])
    return candidates[chosen]


def first_design(size: int, dimension: int, rng: np.random.Generator) -> Array:
    """The origin, and points in well-spread directions at radii from 5.5 down to 1.5."""
    directions = unit(rng.standard_normal((50 * size, dimension)))
    spread = np.resize(farthest(directions, np.empty((0, dimension)), size - 1), (size - 1, dimension))
    radii = np.sqrt(np.linspace(5.5**2, 1.5**2, size - 1))
    return np.vstack([np.zeros(dimension), spread * radii[:, None]])


def next_batch(learner: Learner, population: Population, size: int, rng: np.random.Generator) -> Array:
    """Up to `size` doubtful points, each chosen as if the ones before had been evaluated."""
    distance = np.abs(population.score)
    risk = population.weights * ndtr(-distance) * (distance < SURE)
    if not risk.any():
        return population.u[:0]
    rows, counts = np.unique(resample(risk, max(_SHORTLIST, 5 * size), rng), return_counts=True)
    u = population.u[rows]
    covariance = learner.correlation(u)
    chosen: list[int] = []
    for _ in range(min(size, len(u))):
        variance = np.maximum(covariance.diagonal(), 1e-9)
        left = np.sqrt(np.maximum(variance - covariance**2 / variance[:, None], 0)) @ counts
        left[chosen] = np.inf
        best = int(left.argmin())
        chosen.append(best)
        covariance = np.clip(covariance - np.outer(covariance[best], covariance[best]) / variance[best], -1, 1)
    return u[chosen]
