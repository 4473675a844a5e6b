"""Pf under each set of distributions, by reweighting failures that were sampled under a few of them.

The samples are pooled by the balance heuristic of multiple importance sampling, so each serves where it fits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...model.base import Array
from ...problem.inputs import Inputs
from ..result import Hits
from .draws import Draws

_MOST_ROWS = 1500
#: The ends of a 95% interval, and how far to either side of one the draws are taken for its neighbours.
LOW, HIGH, _NEAR = 0.025, 0.975, 0.015
_DEVIATIONS = 1.96
_NOTHING = 1e-250


@dataclass(frozen=True)
class Sample:
    """Hits as values and scores, with weights that sum to 1, drawn with one draw of each variable: the `indices`."""

    indices: tuple[int, ...]
    x: Array
    z: Array
    weights: Array
    probability: float
    complement: bool

    @classmethod
    def of(cls, indices: Sequence[int], inputs: Inputs, hits: Hits) -> "Sample":
        rows = np.flatnonzero(hits.weights > 0)
        rows = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
        z, weights = inputs.scores(hits.u[rows]), hits.weights[rows]
        total = float(hits.weights.sum())
        return cls(tuple(indices), inputs.from_scores(z), z, weights / weights.sum(), total, hits.complement)

    @property
    def worth(self) -> float:
        """The number of even samples that would be as good."""
        return float(1 / (self.weights @ self.weights))


@dataclass(frozen=True)
class Reweighted:
    """The sampled event's probability under each draw and then as fitted, and the even samples that each is worth."""

    probabilities: Array
    worths: Array
    predictive: float
    predictive_worth: float

    def near(self, quantile: float) -> Array:
        """The draws whose probabilities lie around a quantile of all."""
        order = np.argsort(self.probabilities[:-1], kind="stable")
        return order[round((quantile - _NEAR) * len(order)) : round((quantile + _NEAR) * len(order))]

    def weakest(self, quantile: float) -> tuple[int, float]:
        """One of the draws around a quantile that the samples serve worse than most, and its worth."""
        near = self.near(quantile)
        draw = int(near[np.argsort(self.worths[near], kind="stable")[len(near) // 4]])
        return draw, float(self.worths[draw])

    def end(self, quantile: float, cov: float) -> float:
        """A quantile, moved out by the errors of sampling: `cov` as fitted, and what reweighting adds."""
        value, middle = np.maximum(np.quantile(self.probabilities[:-1], [quantile, 0.5]), 1e-300)
        own = 1 / np.median(self.worths[self.near(quantile)])
        variance = min(own, cov**2 + max(0.0, own - 1 / self.worths[-1]))
        distance = math.hypot(math.log(value / middle), _DEVIATIONS * math.sqrt(variance))
        found = math.exp(min(0.0, math.log(middle) + math.copysign(distance, quantile - 0.5)))
        return found if found > _NOTHING else 0.0


def reweigh(draws: Draws, samples: Sequence[Sample]) -> Reweighted:
    x, z = (np.vstack([getattr(sample, name) for sample in samples]) for name in "xz")
    densities = draws.log_densities(x, z, [sample.indices for sample in samples])
    sizes = np.array([sample.worth / sample.probability for sample in samples])
    mixture = logsumexp(densities[draws.size + 1 :] + np.log(sizes)[:, None], axis=0)
    base = np.log(np.concatenate([sample.worth * sample.weights for sample in samples])) - mixture
    base[~np.isfinite(base)] = -np.inf
    with np.errstate(all="ignore"):
        logs = np.vstack([densities[: draws.size + 1], draws.log_predictive(x, densities)]) + base
        top = np.maximum(logs.max(axis=1), -690)
        terms = np.exp(logs - top[:, None])
        sums = terms.sum(axis=1)
        worths = np.maximum(np.nan_to_num(sums**2 / np.einsum("ij,ij->i", terms, terms), posinf=1), 1)
        probabilities = np.minimum(sums * np.exp(top), 1.0)
    return Reweighted(probabilities[:-1], worths[:-1], float(probabilities[-1]), float(worths[-1]))
