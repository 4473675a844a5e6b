"""A mixture of round normal kernels, fitted to weighted points.

OpenTURNS' adaptive samplers fit a single normal, which loses modes, or a kernel for each point, which fails beyond
a few inputs. Neither can start from the last round's sample.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array


@dataclass(frozen=True)
class Mixture:
    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def even(cls, centres: Array, widths: Array) -> "Mixture":
        return cls(centres, widths, np.full(len(widths), 1 / len(widths)))

    @classmethod
    def blend(cls, parts: list[tuple[float, "Mixture"]]) -> "Mixture":
        shares = np.concatenate([share * part.shares for share, part in parts])
        centres = np.vstack([part.centres for _, part in parts])
        return cls(centres, np.concatenate([part.widths for _, part in parts]), shares / shares.sum())

    @classmethod
    def around(cls, points: Array, rng: np.random.Generator) -> "Mixture":
        """Kernels on coarse and fine clusters of the points, each as wide as its cluster and as the inputs' law."""
        clusters = [cluster for count in (1, 4, 16) for cluster in _clusters(points, count, rng)]
        centres = np.array([cluster.mean(axis=0) for cluster in clusters])
        widths = np.array([max(1.2 * math.sqrt(cluster.var(axis=0).mean()), 1e-4) for cluster in clusters])
        sizes = np.tile([len(cluster) for cluster in clusters], 2)
        prior = cls(np.vstack([centres, centres]), np.append(widths, np.ones(len(widths))), sizes / sizes.sum())
        terms = prior._terms(points)
        claims = np.exp(terms - terms.max(axis=1, keepdims=True))
        fitted = (claims / claims.sum(axis=1, keepdims=True)).mean(axis=0)
        return cls(prior.centres, prior.widths, (prior.shares + fitted) / 2)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        kernels = resample(self.shares, size, rng)
        return self.centres[kernels] + self.widths[kernels, None] * rng.standard_normal((size, self.centres.shape[1]))

    def weights(self, u: Array) -> Array:
        """The standard normal density over the mixture's."""
        terms = self._terms(u)
        top = terms.max(axis=1)
        total = np.exp(np.maximum(terms - top[:, None], -50)).sum(axis=1)
        return np.asarray(np.exp(-(u * u).sum(axis=1) / 2 - top) / total)

    def _terms(self, u: Array) -> Array:
        heights = np.log(self.shares) - u.shape[1] * np.log(self.widths)
        return np.asarray(heights - cdist(u, self.centres, "sqeuclidean") / (2 * self.widths**2))


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices drawn in proportion to the weights, systematically."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(size) + rng.random()) / size * total[-1]).clip(max=len(weights) - 1)


def _clusters(points: Array, count: int, rng: np.random.Generator) -> list[Array]:
    """k-means, started from points far apart so that a small mode gets its own cluster."""
    centres = points[[rng.integers(len(points))]]
    while len(centres) < count:
        centres = np.vstack([centres, points[cdist(points, centres).min(axis=1).argmax()]])
    for _ in range(4):
        labels = cdist(points, centres).argmin(axis=1)
        clusters = [points[labels == label] for label in np.unique(labels)]
        centres = np.array([cluster.mean(axis=0) for cluster in clusters])
    return clusters
