"""Importance sampling on the surrogate: the estimate, its bounds, and the candidates for the next calls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtri

from ...model.base import Array
from ..search.rays import norms
from .learner import SURE, Learner
from .mixture import Mixture, resample

#: Probabilities below this are not looked for.
FLOOR = 1e-18
#: A missed mode matters when it holds this share of the estimate.
_MATTERS = 0.05
_SIZE = 4000
_BROAD = np.array([1.0, 1.4, 2.0, 3.0, 4.5])


def horizon(dimension: int) -> float:
    """The radius beyond which nothing matters."""
    return math.sqrt(chdtri(dimension, FLOOR / 100))


@dataclass(frozen=True)
class Population:
    """Weighted points, scored for the rarer event: failure when `side` is 1, and survival when it is -1."""

    u: Array
    weights: Array
    score: Array
    side: int
    size: int

    def mass(self, below: float = 0.0) -> float:
        return min(float(self.weights[self.score < below].sum()) / self.size, 1.0)

    def error(self, below: float = 0.0) -> float:
        """The coefficient of variation of `mass`."""
        weights = self.weights[self.score < below]
        if not len(weights):
            return 1.0
        return math.sqrt(max(float(((weights / weights.sum()) ** 2).sum()) - 1 / self.size, 0))

    @property
    def reach(self) -> float:
        """How far out a half-space still matters."""
        return float(-ndtri(max(_MATTERS * self.mass(), 10 * FLOOR)))

    @property
    def doubt(self) -> float:
        """Half the distance between the surrogate's bounds, over the estimate."""
        return (self.mass(SURE) - self.mass(-SURE)) / 2 / max(self.mass(), FLOOR)


class Sampler:
    """Each population is drawn from a mixture fitted to the one before, so it follows the surrogate as it learns."""

    def __init__(self, learner: Learner, rng: np.random.Generator) -> None:
        self._learner, self._rng = learner, rng
        self._last: Population | None = None

    def follow(self) -> Population:
        """A small population, good enough to choose calls from."""
        for _ in range(5):
            population = self._draw(1)
            if population.error(SURE) < 0.12 and (population.error() < 0.12 or population.doubt > 1):
                break
        return population

    def measure(self, cov: float) -> Population:
        """A large population, whose sampling error is about `cov` if that is affordable."""
        self._draw(1)
        error = self._draw(2).error()
        return self._draw(int(np.clip(3 * (error / cov) ** 2, 4, 50)) if error < 1 else 4)

    def _draw(self, blocks: int) -> Population:
        mixture = self._proposal()
        reach = horizon(mixture.centres.shape[1])
        drawn = [mixture.draw(_SIZE, self._rng) for _ in range(blocks)]
        drawn = [u[norms(u) < reach] for u in drawn]
        weights = np.concatenate([mixture.weights(u) for u in drawn])
        score = np.concatenate([self._learner.score(u) for u in drawn])
        side = 1 if weights[score < 0].sum() <= weights[score >= 0].sum() else -1
        self._last = Population(np.vstack(drawn), weights, side * score, side, blocks * _SIZE)
        return self._last

    def _proposal(self) -> Mixture:
        learner, last, rng = self._learner, self._last, self._rng
        dimension = learner.u.shape[1]
        parts = [(0.25, Mixture.even(np.zeros((len(_BROAD), dimension)), _BROAD))]
        if last is None:
            return Mixture.blend(parts)
        # Flatter weights keep watch on modes that are, so far, sampled too poorly to show their mass.
        for share, below, power in ((0.35, 0.0, 1.0), (0.25, SURE, 1.0), (0.1, SURE, 0.25)):
            rows = np.flatnonzero(last.score < below)
            if len(rows):
                chosen = rows[resample(_tempered(last.weights[rows] ** power), 400, rng)]
                parts.append((share, Mixture.around(last.u[chosen], rng)))
        rare = learner.failed == (last.side == 1)
        if rare.any() and not rare.all():
            # A region too small for any sample to hit is still known from the calls that landed in it.
            seen = learner.u[rare][rng.permutation(rare.sum())[:20]]
            room = cdist(seen, learner.u[~rare]).min(axis=1) / math.sqrt(dimension)
            parts.append((0.05, Mixture.even(seen, np.clip(room / 2, 1e-4, 1))))
        return Mixture.blend(parts)


def _tempered(weights: Array, least: float = 25) -> Array:
    """The weights, flattened until they are worth `least` even ones."""
    weights = weights / weights.max()
    for _ in range(12):
        if weights.sum() ** 2 >= least * (weights @ weights):
            break
        weights = weights**0.7
    return weights
