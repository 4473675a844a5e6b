"""Importance sampling on the learner: the estimate, its bounds, and the candidates for the next calls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtri

from ...errors import AnalysisError
from ...model.base import Array
from ..result import Hits
from ..sampling.adaptive import estimate
from ..sampling.hits import room
from ..sampling.mixture import Gaussian, Mixture
from ..search.rays import norms
from .clusters import kernels_around, resample
from .free import free_limit_state
from .view import SURE, View

#: Probabilities below this are not looked for.
FLOOR = 1e-18
#: A missed mode matters when it holds this share of the estimate.
MATTERS = 0.05
#: An event is minor below this share of the least probability that needs precision.
_MINOR = 0.1
_BLOCK, _MOST_BLOCKS = 3000, 40
#: The spreads of the part of every proposal that looks all around.
_BROAD = (1.0, 1.4, 2.0, 3.0, 4.5)
#: The other parts: their share, the score below which they look, and the power of the weights that they follow.
#: Flatter weights keep watch on modes that are, so far, sampled too poorly to show their mass.
_FOCUSED = ((0.35, 0.0, 1.0), (0.25, SURE, 1.0), (0.1, SURE, 0.25))
#: A small population is drawn again, a few times, until its coefficient of variation is below this.
_GOOD_ENOUGH = 0.12
#: Round kernels serve up to this many dimensions.
_KERNELS_UP_TO = 24
#: With more, the population lies within this many deviations, plus this many spreads of the margin, of the event.
_ENVELOPE, _LAYER = 3.0, 0.15


def horizon(dimension: int) -> float:
    """The radius beyond which nothing matters."""
    return math.sqrt(chdtri(dimension, FLOOR / 100))


@dataclass(frozen=True)
class Population:
    """Weighted points, scored for the rarer event: failure when `side` is 1, and survival when it is -1.

    A probability below `least` needs no more precision than one of that size.
    """

    u: Array
    weights: Array
    score: Array
    side: int
    size: int
    least: float

    def mass(self, below: float = 0.0) -> float:
        return min(float(self.weights[self.score < below].sum()) / self.size, 1.0)

    def error(self, below: float = 0.0) -> float:
        """The coefficient of variation of `mass`."""
        weights = self.weights[self.score < below]
        if not weights.any():
            return 1.0
        return math.sqrt(max(float(((weights / weights.sum()) ** 2).sum()) - 1 / self.size, 0))

    @property
    def scale(self) -> float:
        """The probability against which errors count."""
        return max(self.mass(), self.least)

    @property
    def minor(self) -> bool:
        """Whether even the learner's upper bound is too small to be worth calls that confirm it."""
        return self.mass(SURE) < max(_MINOR * self.least, FLOOR)

    @property
    def reach(self) -> float:
        """How far out a half-space still matters."""
        return float(-ndtri(max(MATTERS * self.scale, 10 * FLOOR)))

    @property
    def doubt(self) -> float:
        """Half the distance between the learner's bounds, over the estimate."""
        return (self.mass(SURE) - self.mass(-SURE)) / 2 / self.scale

    def hits(self, probability: float) -> Hits | None:
        rows = np.flatnonzero(self.score < 0)
        kept = rows[: room(self.u.shape[1])]
        if not self.weights[kept].any():
            return None
        weights = self.weights[kept] * (probability / self.weights[kept].sum())
        return Hits(self.u[kept], weights, self.size * len(kept) // len(rows), self.side < 0)


class Sampler:
    """Each population is drawn from a mixture fitted to the one before, so it follows the learner as it learns."""

    def __init__(self, view: View, rng: np.random.Generator, least: float) -> None:
        self._view, self._rng, self._least = view, rng, max(least, FLOOR)
        self._last: Population | None = None

    def follow(self) -> Population:
        """A small population, good enough to choose calls from."""
        if self._view.dimension > _KERNELS_UP_TO:
            return self._by_envelope(0.06)
        for _ in range(6):
            population = self._draw(1)
            if population.error(SURE) < _GOOD_ENOUGH and (population.error() < _GOOD_ENOUGH or population.doubt > 1):
                break
        return population

    def measure(self, cov: float) -> Population:
        """A large population, whose sampling error is about `cov` if that is affordable."""
        if self._view.dimension > _KERNELS_UP_TO:
            return self._by_envelope(1.2 * cov)
        self._draw(1)
        error = self._draw(2).error()
        return self._draw(int(np.clip(2.5 * (error / cov) ** 2, 4, _MOST_BLOCKS)) if error < 1 else 4)

    def _draw(self, blocks: int) -> Population:
        mixture, dimension = self._proposal(), self._view.dimension
        drawn = [mixture.place(self._rng.standard_normal((_BLOCK, dimension)), self._rng) for _ in range(blocks)]
        drawn = [u[norms(u) < horizon(dimension)] for u in drawn]
        weights = np.exp(-np.concatenate([mixture.log_ratio(u) for u in drawn]))
        score = np.concatenate([self._view.score(u) for u in drawn])
        side = 1 if weights[score < 0].sum() <= weights[score >= 0].sum() else -1
        least = self._least if side == 1 else FLOOR
        self._last = Population(np.vstack(drawn), weights, side * score, side, blocks * _BLOCK, least)
        return self._last

    def _proposal(self) -> Mixture:
        view, last, rng = self._view, self._last, self._rng
        origin = np.zeros(view.dimension)
        parts = [(0.25, Mixture([Gaussian.round(origin, spread) for spread in _BROAD], np.ones(len(_BROAD))))]
        if last is None:
            return Mixture.blend(*parts)
        for share, below, power in _FOCUSED:
            if len(rows := np.flatnonzero((last.score < below) & (last.weights > 0))):
                chosen = rows[resample(_tempered(last.weights[rows] ** power), 400, rng)]
                parts.append((share, kernels_around(last.u[chosen], rng)))
        rare = view.failed == (last.side == 1)
        if rare.any() and not rare.all():
            # A region too small for any sample to hit is still known from the calls that landed in it.
            seen = view.u[rare][rng.permutation(rare.sum())[:12]]
            widths = np.clip(cdist(seen, view.u[~rare]).min(axis=1) / math.sqrt(view.dimension) / 2, 1e-4, 1)
            parts.append((0.05, Mixture(list(map(Gaussian.round, seen, widths)), np.ones(len(seen)))))
        return Mixture.blend(*parts)

    def _by_envelope(self, cov: float) -> Population:
        """In many dimensions, the sampler behind `auto` runs on the region where the event is possible."""
        view, rng = self._view, self._rng
        side = -1 if np.mean(view.mean(rng.standard_normal((200, view.dimension))) < 0) > 0.5 else 1

        def envelope(u: Array) -> Array:
            margin, score = np.sinh(view.mean(u)), view.score(u)
            return np.asarray(side * margin - _ENVELOPE * np.abs(margin / score) - _LAYER)

        with free_limit_state(envelope, view.dimension, 60_000 + 30 * view.dimension) as g:
            hits = estimate(g, cov, rng).hits
        if hits is None or hits.complement:
            u = rng.standard_normal((min(_BLOCK, room(view.dimension)), view.dimension))
            hits = Hits(u, np.full(len(u), 1 / len(u)), len(u))
            if not (envelope(u) < 0).any() and (side * view.score(view.u) < 0).any():
                raise AnalysisError("The region where the learner expects failure could not be sampled.", "imprecise")
        least = self._least if side == 1 else FLOOR
        return Population(hits.u, hits.weights * hits.size, side * view.score(hits.u), side, hits.size, least)


def _tempered(weights: Array, least: float = 25) -> Array:
    """The weights, flattened until they are worth `least` even ones."""
    weights = weights / weights.max()
    for _ in range(12):
        if weights.sum() ** 2 >= least * (weights @ weights):
            break
        weights = weights**0.7
    return weights
