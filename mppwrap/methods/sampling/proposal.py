"""An importance-sampling proposal that starts at known points and learns the region's shape from samples."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from ...model.base import Array
from ..search.local import Point
from ..search.planes import plane_gaps
from ..search.rays import norms
from .fitting import fit_gaussian, refit
from .mixture import Gaussian, Mixture
from .pool import Pool
from .regions import Explorer

#: In more dimensions than this, a Gaussian around one sample covers little but that sample.
_KERNELS_UP_TO = 8
#: The shares that new parts start with: at the origin, for a shell or a cloud, and at most for anchors.
_CENTRED_SHARE, _BROAD_SHARE, _ANCHOR_SHARE = 0.3, 0.5, 0.7
#: The shares of the samples: as learned, from that widened, from a wide Gaussian, and from unit ones at the anchors.
_LEARNED, _WIDENED, _WIDE, _ANCHORED = 0.72, 0.14, 0.05, 0.09
#: A hit this far short of every tangent plane is not covered by the anchors.
_CLEARLY_SHORT = 1.0


class Proposal:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.origin = np.zeros(pool.g.dimension)
        self.learned: Mixture | None = None
        self._anchors: list[Point] = []
        self._has_cloud = False

    def _include(self, parts: Mixture, share: float) -> None:
        self.learned = Mixture.blend((1 - share, self.learned), (share, parts)) if self.learned else parts

    @property
    def round_size(self) -> int:
        """How many samples a round of learning needs."""
        return min(2000, 200 + 3 * len(self.origin) + 10 * len(self.learned.parts if self.learned else ()))

    def follow(self, explorer: Explorer) -> None:
        """Add parts for whatever has been found since the last time."""
        self._add_anchors(explorer.atlas.anchors, explorer.atlas.continuum)
        if explorer.descent and not self._has_cloud:
            self._has_cloud = True
            self._add_cloud(explorer.descent.hits)

    def _add_anchors(self, anchors: list[Point], continuum: bool) -> None:
        new = [point for point in anchors if not any(point is old for old in self._anchors)]
        self._anchors += new
        if new and continuum:
            self._add_shell(anchors)
        elif new:
            share = float(_shares(self._anchors)[-len(new) :].sum())
            self._include(Mixture([_around(point) for point in new], _shares(new)), min(_ANCHOR_SHARE, share))

    def add_centred(self, anchors: Sequence[Point] = ()) -> bool:
        """Add a Gaussian at the origin for the hits that lie short of the anchors' planes. True if there are any.

        It serves regions that surround the origin or have no most probable point.
        """
        rows = plane_gaps(anchors, self.pool.hits) > _CLEARLY_SHORT
        if rows.any():
            weights = softmax(self.pool.log_weights[rows])
            scale = math.sqrt(weights @ norms(self.pool.hits[rows]) ** 2 / len(self.origin))
            self._include(Mixture([Gaussian.round(self.origin, max(scale, 0.05))]), _CENTRED_SHARE)
        return bool(rows.any())

    def _add_shell(self, points: list[Point]) -> None:
        """Add a Gaussian at the origin that is wide in the directions where the points form a continuum."""
        near = [point for point in points if point.beta < points[0].beta + 0.5]
        flat = [axis for p in near if p.curvature for axis in p.curvature.axes[1 + p.beta * p.curvature.values < 0.3]]
        _, singular, axes = np.linalg.svd([*(point.alpha for point in near), *flat], full_matrices=False)
        axes = axes[singular > 0.1]
        scales = np.full(len(axes), math.sqrt((2 + near[0].beta ** 2) / len(axes)))
        self._include(Mixture([Gaussian(self.origin, axes, np.maximum(scales, 1), 1.0)]), _BROAD_SHARE)

    def _add_cloud(self, u: Array) -> None:
        """Add a Gaussian fitted to correlated samples of the region, such as Markov chains give."""
        weights = np.full(len(u), 1 / len(u))
        self._include(
            Mixture([fit_gaussian(u, weights, Gaussian.round(self.origin), max(3, len(u) / 6))]), _BROAD_SHARE
        )

    def learn(self) -> None:
        """Fit to all the samples so far, and add parts where samples of weight are still poorly covered."""
        if self.learned is None or len(self.pool.hits) < 8:
            return
        for _ in range(3):
            self.learned = refit(self.learned, self.pool)
        for _ in range(4 if len(self.origin) <= _KERNELS_UP_TO else 0):
            # Each sample's part in the relative variance that the proposal would have.
            strain = self.pool.shares * np.exp(-self.mixture().log_ratio(self.pool.hits)) / self.pool.probability
            worst = self.pool.hits[strain.argmax()]
            near = norms(self.pool.hits - worst) < 0.6 * math.sqrt(len(worst))
            if not strain[near].sum() > max(1.0, 0.25 * strain.sum()):
                break
            self._include(
                Mixture([Gaussian.round(worst, 0.7)]), float(np.clip(self.pool.shares[near].sum(), 0.05, 0.3))
            )

    def mixture(self) -> Mixture:
        """What was learned, with wider parts that bound the weight of whatever it misses."""
        assert self.learned is not None
        beta = -ndtri(np.clip(self.pool.probability, 1e-300, 0.5)) if len(self.pool.hits) else self._reach()
        shares = [
            (_LEARNED, self.learned),
            (_WIDENED, Mixture([part.widened() for part in self.learned.parts], self.learned.weights)),
            (_WIDE, Mixture([Gaussian.round(self.origin, math.sqrt(1 + beta**2 / len(self.origin)))])),
        ]
        if self._anchors:
            shares.append(
                (_ANCHORED, Mixture([Gaussian.round(point.u) for point in self._anchors], _shares(self._anchors)))
            )
        return Mixture.blend(*shares)

    def _reach(self) -> float:
        assert self.learned is not None
        return min(float(norms(part.mean)) for part in self.learned.parts)


def _shares(points: list[Point]) -> Array:
    """First-order shares, flattened because a point's true share can be far from them."""
    logs = 0.6 * log_ndtr(-np.array([point.beta for point in points]))
    shares = np.exp(logs - logs.max()) + 1e-3
    return np.asarray(shares / shares.sum())


def _around(point: Point) -> Gaussian:
    """The distribution beyond the point's paraboloid, roughly."""
    axes, scales = point.alpha[None], np.array([0.8 if point.kink else 0.6])
    depth = 1 / (point.beta + 1.2)
    if point.curvature is not None:
        spread = 1 / np.sqrt(np.clip(1 + (point.beta + 0.5) * point.curvature.values, 0.3, 400))
        axes, scales = np.vstack([axes, point.curvature.axes]), np.r_[scales, spread]
        depth += max(0.0, float(point.curvature.values @ spread**2) / 2)
    return Gaussian(point.u + depth * point.alpha, axes, scales, 1.0)
