"""Weighted points of standard space that cover, for each margin, its worst outcomes down to a given probability.

Those outcomes exist at every design, however safe or unsafe it is. So they point the way where there is no failure
to sample.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...methods.learning.clusters import resample
from ...methods.sampling.mixture import Gaussian, Mixture
from ...model.base import Array

#: From rows of standard space to a column for each margin.
Margins = Callable[[Array], Array]
#: The centres follow the outcomes this much nearer than the level, which puts them about on it.
_INSIDE = 0.4
_FEWEST_ELITE, _CLUSTERS = 12, 3
#: With more inputs than this, the mean of a few points is mostly noise, and only its part along gradients is kept.
_PLAIN_UP_TO = 10
#: The points that look all around, as a share of the others; and at least.
_BROAD, _FEWEST_BROAD = 0.15, 48


@dataclass(frozen=True)
class Cloud:
    """The `weights` of the points in an event sum to its probability."""

    u: Array
    weights: Array

    def quantiles(self, margin: Array, levels: Sequence[float]) -> Array:
        """The values that the margin falls below with the probability of each reliability index."""
        order = np.argsort(margin)
        at = np.searchsorted(np.cumsum(self.weights[order]), ndtr(-np.array(levels)))
        return np.asarray(margin[order[at.clip(max=len(order) - 1)]])

    def coverage(self, margin: Array, level: float) -> float:
        """How many even points those at or below the level's quantile are worth."""
        weights = self.weights[margin <= self.quantiles(margin, [level])[0]]
        return float(weights.sum() ** 2 / (weights @ weights + 1e-300))


@functools.lru_cache(maxsize=2)
def _normals(dimension: int, power: int, seed: int) -> Array:
    from scipy.stats import qmc

    return np.asarray(ndtri(qmc.Sobol(dimension, seed=seed).random_base2(power).clip(1e-12, 1 - 1e-12)))


def draw(centres: Sequence[Array], sizes: Sequence[int], dimension: int, level: float, seed: int) -> Cloud:
    """For each margin, `size` points around its rows of `centres`. The same seed gives the same deviations."""
    broad = max(_FEWEST_BROAD, round(_BROAD * sum(sizes)))
    origin, wide = np.zeros(dimension), math.sqrt(1 + level**2 / dimension) if dimension <= _PLAIN_UP_TO else 1.0
    parts, counts = [Gaussian.round(origin), Gaussian.round(origin, wide)], [broad // 4, broad]
    for rows, size in zip(centres, sizes, strict=True):
        parts += map(Gaussian.round, rows)
        counts += [math.ceil(size / max(len(rows), 1))] * len(rows)
    blocks = np.split(_normals(dimension, math.ceil(math.log2(sum(counts))), seed), np.cumsum(counts))
    u = np.vstack([part.place(block) for part, block in zip(parts, blocks, strict=False)])
    weights = np.exp(-Mixture(parts, counts).log_ratio(u)) / len(u)
    # Where failure is common, the error of the total would be most of the error.
    return Cloud(u, weights / weights.sum() if level < 1 else weights)


def centres_of(u: Array, weights: Array, rng: np.random.Generator) -> Array:
    """The mean of weighted points, and the means of a few clusters of them."""
    from scipy.cluster.vq import vq

    points = u[resample(weights, 100, rng)]
    centres = points[:1]
    while len(centres) < _CLUSTERS:
        centres = np.vstack([centres, points[vq(points, centres)[1].argmax()]])
    for _ in range(3):
        labels = vq(points, centres)[0]
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return np.vstack([weights @ u / weights.sum(), centres])


def recentre(cloud: Cloud, margin: Array, level: float, margins: Margins, rng: np.random.Generator) -> Array:
    """Centres among the worst outcomes of one margin: a step of the cross-entropy method."""
    if not np.ptp(margin):
        return cloud.u[:0]
    rows = margin <= cloud.quantiles(margin, [level - _INSIDE])[0]
    weights = cloud.weights * rows
    if cloud.coverage(margin, level - _INSIDE) < _FEWEST_ELITE / 2:
        rows[np.argsort(margin)[:_FEWEST_ELITE]] = True
        weights = (cloud.weights * rows) ** 0.3
    centres = centres_of(cloud.u, weights, rng)
    return centres if cloud.u.shape[1] <= _PLAIN_UP_TO else _along_gradients(centres, margins)


def _along_gradients(centres: Array, margins: Margins) -> Array:
    """Each centre's part in the span of the gradients there. The steps are wide, so that counts move too."""
    steps = np.eye(centres.shape[1])
    projected = []
    for centre in centres:
        found = margins(np.vstack([centre, centre + steps * np.where(centre < 0, -1, 1)]))
        gradients = (found[1:] - found[0]) * np.where(centre < 0, -1, 1)[:, None]
        gradients /= np.maximum(np.linalg.norm(gradients, axis=0), 1e-300)
        projected.append(gradients @ np.linalg.lstsq(gradients, centre, rcond=1e-2)[0])
    return np.array(projected)
