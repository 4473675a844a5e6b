"""Real calls near the limit state, which confirm the learner's estimate or correct it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...model.base import Array
from ..search.rays import norms
from .clusters import resample
from .design import apart
from .population import Population
from .view import SURE, View

#: Confirming calls lie where the sign would turn if the estimate were about 15% too high, or too low; and inside.
_BANDS = ((0.78, 0.92), (1.08, 1.22), (0.0, 0.6))
#: Correcting calls follow the learner's doubt as if its deviations were this much larger.
_CAUTION = 1.4
#: They also fall, at this rate against 0.5 on the limit state, anywhere in the event grown to this many times its
#: mass, and ever more thinly out to the last figure.
_ANYWHERE, _LAYER, _OUTERMOST = 0.08, 2.0, 30.0
#: The share of those points that a learner is taken to have wrong, once it has been misled.
_BLIND = 0.015
_DEPTH_STEP = 1e-2


def _shares(view: View, population: Population) -> Array:
    """For each point, the mass that the event would have, over its present one, if it grew or shrank to that point."""
    u, mean = population.u, view.mean(population.u)
    if view.dimension <= 8:
        steps = _DEPTH_STEP * np.eye(view.dimension)
        slopes = norms(np.column_stack([view.mean(u + step) - mean for step in steps]))
        depth = np.abs(mean) / (slopes + 1e-14)
    else:
        depth = np.abs(mean)
    order = np.argsort(np.sign(population.score) * depth, kind="stable")
    shares = np.empty(len(u))
    shares[order] = np.cumsum(population.weights[order]) / population.size / population.scale
    return shares


def beside_limit(view: View, population: Population, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` points: a third on each side of the predicted limit state, and a third deep in the event.

    The deep ones find a far wall, as a resonance has, which calls on the near side cannot show.
    """
    shares = _shares(view, population) * population.scale / max(population.mass(), 1e-300)
    chosen = view.u[:0]
    for (low, high), size in zip(_BANDS, ((count + 1) // 3, (count + 2) // 3, count // 3), strict=True):
        if len(rows := np.flatnonzero((shares > low) & (shares < high) & (population.weights > 0))) and size:
            likely = population.u[rows[resample(population.weights[rows], (8 if low else 15) * size, rng)]]
            chosen = np.vstack([chosen, apart(view, likely, size, chosen)])
    return chosen


def contradicted(view: View, population: Population) -> int:
    """How many calls in the rarer event, near enough to matter, the learner has explained away as noise."""
    near = (view.failed == (population.side == 1)) & (np.abs(view.u).max(axis=1) < population.reach)
    near &= (view.learner.wide | (norms(view.u) < population.reach)) & ~view.guessed
    return int((population.side * view.score(view.u[near]) > 2 * SURE).sum()) if near.any() else 0


def correction_calls(population: Population, cov: float) -> float:
    """Roughly the calls that would correct the estimate to this coefficient of variation."""
    wrong = ndtr(-np.abs(population.score))
    rate = np.sqrt(ndtr(-np.abs(population.score) / _CAUTION)) + _ANYWHERE * (population.score < 0)
    weights = population.weights / population.size / population.scale
    return float((weights @ rate + 2 * _ANYWHERE * _LAYER) * (weights @ (wrong / np.maximum(rate, 1e-300))) / cov**2)


@dataclass(frozen=True)
class Correction:
    """Importance sampling of the learner's mistakes. The estimate is its mass, plus the mean of `terms`.

    That is unbiased whatever the learner believes, wherever a call may fall.
    """

    population: Population
    chances: Array
    #: The variance of one term, if the learner is wrong as often as it may be expected to be.
    expected: float

    @classmethod
    def of(cls, view: View, population: Population, misled: bool) -> "Correction | None":
        """None if the learner sees neither the event nor any doubt, so that a call has nowhere to fall.

        A learner that has been `misled` by a hidden region is expected to be wrong now and then where it is sure.
        """
        doubt = ndtr(-np.abs(population.score) / _CAUTION)
        shares = _shares(view, population)
        anywhere = _ANYWHERE * (shares < _OUTERMOST) / np.maximum(shares / _LAYER, 1) ** 1.5
        rate = np.sqrt(doubt * (1 - doubt)) + anywhere
        masses = population.weights / population.size
        if not masses @ rate:
            return None
        wrong = ndtr(-np.abs(population.score)) + misled * _BLIND * anywhere / _ANYWHERE
        expected = (masses @ rate) * (masses @ (wrong / np.maximum(rate, 1e-300)))
        return cls(population, masses * rate / (masses @ rate), float(expected))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Rows of a point, whether the learner puts it in the event, and the mass that a mistake there stands for."""
        rows = rng.choice(len(self.chances), size, p=self.chances)
        population = self.population
        worth = population.weights[rows] / population.size / self.chances[rows]
        return np.column_stack([population.u[rows], population.score[rows] < 0, worth])

    def error(self, terms: Array) -> float:
        """The standard error. Few calls show few mistakes, so it is never less than the learner itself expects."""
        return math.sqrt(max(self.expected, float(np.mean(terms**2))) / len(terms))
