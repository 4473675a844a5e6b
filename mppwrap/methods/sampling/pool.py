"""All the samples that fell in a region, weighted as if they came from one mixture of their proposals."""

import math

import numpy as np

from ...model.base import Array
from ..limit_state import LimitState, fails
from .mixture import Mixture

#: Once the hits take this many numbers, further samples are not pooled.
_MOST_NUMBERS = 2 * 10**7


def effective_size(weights: Array) -> float:
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())


class Pool:
    """The region is where the model fails or, with `complement`, where it does not."""

    def __init__(self, g: LimitState, complement: bool) -> None:
        self.g = g
        self.complement = complement
        self._hits = np.empty((0, g.dimension))
        self._undefined = np.empty(0, dtype=bool)
        self._log_density = np.empty(0)
        #: The log of the number of samples that each proposal gave.
        self._proposals: list[tuple[float, Mixture]] = []
        #: Batches that have yet to be weighted: their size, hits, and which of those have no output.
        self._waiting: dict[Mixture, list[tuple[int, Array, Array]]] = {}
        self._numbers = 0
        self._any_undefined = False

    def select(self, margins: Array) -> Array:
        return fails(margins) != self.complement

    def inside(self, u: Array) -> Array:
        return self.select(self.g(u))

    def draw(self, proposal: Mixture, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Fresh samples of a proposal, and each one's own estimate of the region's probability."""
        u = proposal.place(rng.standard_normal((size, self.g.dimension)), rng)
        return u, self.add(proposal, u, self.g(u))

    def add(self, proposal: Mixture, u: Array, margins: Array) -> Array:
        """Take in samples of a proposal, and return each one's own estimate of the region's probability."""
        hit = self.select(margins)
        hits, estimates = u[hit], np.zeros(len(u))
        estimates[hit] = np.exp(-proposal.log_ratio(hits))
        if self._numbers < _MOST_NUMBERS:
            self._waiting.setdefault(proposal, []).append((len(u), hits, np.isnan(margins[hit])))
            self._numbers += hits.size
            self._any_undefined |= bool(np.isnan(margins).any())
        return estimates

    def _weigh(self) -> None:
        """Every proposal bears on every hit, so this is put off until the weights are asked for."""
        for proposal, batches in self._waiting.items():
            sizes, parts, undefined = zip(*batches, strict=True)
            count, hits = math.log(max(sum(sizes), 1)), np.vstack(parts)
            self._proposals.append((count, proposal))
            new = np.logaddexp.reduce([n + each.log_ratio(hits) for n, each in self._proposals], axis=0)
            self._log_density = np.r_[np.logaddexp(self._log_density, count + proposal.log_ratio(self._hits)), new]
            self._hits = np.vstack([self._hits, hits])
            self._undefined = np.concatenate([self._undefined, *undefined])
        self._waiting = {}

    @property
    def hits(self) -> Array:
        self._weigh()
        return self._hits

    @property
    def log_weights(self) -> Array:
        self._weigh()
        return -self._log_density

    @property
    def probability(self) -> float:
        return float(np.exp(self.log_weights).sum())

    @property
    def shares(self) -> Array:
        """Each hit's share of the probability."""
        return np.asarray(np.exp(self.log_weights - np.logaddexp.reduce(self.log_weights)))

    @property
    def undefined_share(self) -> float:
        return float(self.shares[self._undefined].sum()) if self._any_undefined else 0.0
