"""A mixture of round kernels over clusters of points.

OpenTURNS' adaptive samplers fit a single normal, which loses modes, or a kernel for each point, which fails beyond
a few inputs. Neither can start from the last round's sample.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array
from ..sampling.fitting import fit_gaussian
from ..sampling.mixture import Gaussian, Mixture

_COUNTS = (1, 4, 12)
_FEWEST_TO_SHAPE = 24


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices drawn in proportion to the weights, systematically."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(size) + rng.random()) / size * total[-1]).clip(max=len(weights) - 1)


def kernels_around(points: Array, rng: np.random.Generator) -> Mixture:
    """Kernels on coarse and fine clusters of the points, each as wide as its cluster and as the inputs' law."""
    clusters = [cluster for count in _COUNTS for cluster in _clusters(points, count, rng)]
    parts = [
        Gaussian.round(cluster.mean(axis=0), width)
        for cluster in clusters
        for width in (max(1.2 * math.sqrt(cluster.var(axis=0).mean()), 1e-4), 1.0)
    ]
    sizes = [len(cluster) for cluster in clusters for _ in range(2)]
    for cluster in clusters[: _COUNTS[0] + _COUNTS[1]]:  # Flattened ones suit a region that thins out quickly.
        if len(cluster) >= _FEWEST_TO_SHAPE:
            even = np.full(len(cluster), 1 / len(cluster))
            parts.append(fit_gaussian(cluster, even, Gaussian.round(cluster.mean(axis=0)), len(cluster) / 2))
            sizes.append(3 * len(cluster))
    prior = Mixture(parts, sizes)
    logs = prior.log_parts(points)
    claims = np.exp(logs - logs.max(axis=0))
    return Mixture(parts, prior.weights + (claims / claims.sum(axis=0)).mean(axis=1))


def _clusters(points: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """k-means, started from points far apart so that a small mode gets its own cluster."""
    centres = points[[rng.integers(len(points))]]
    while len(centres) < count:
        centres = np.vstack([centres, points[cdist(points, centres).min(axis=1).argmax()]])
    for _ in range(3):
        labels = cdist(points, centres).argmin(axis=1)
        clusters = [points[labels == label] for label in np.unique(labels)]
        centres = np.array([cluster.mean(axis=0) for cluster in clusters])
    return clusters
