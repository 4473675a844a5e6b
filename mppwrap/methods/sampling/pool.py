"""All the samples that fell in a region, weighted as if they came from one mixture of their proposals."""

import math

import numpy as np

from ...model.base import Array
from ..limit_state import LimitState, fails
from .mixture import Mixture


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
        self.hits = np.empty((0, g.dimension))
        self._undefined = np.empty(0, dtype=bool)
        self._log_density = np.empty(0)
        self._proposals: list[tuple[float, Mixture]] = []

    def select(self, margins: Array) -> Array:
        return fails(margins) != self.complement

    def inside(self, u: Array) -> Array:
        return self.select(self.g(u))

    def add(self, proposal: Mixture, u: Array, margins: Array) -> Array:
        """Take in samples of a proposal, and return each one's own estimate of the region's probability."""
        hit = self.select(margins)
        own = proposal.log_ratio(u[hit])
        count = math.log(max(len(u), 1))
        density = np.logaddexp.reduce([count + own, *(n + old.log_ratio(u[hit]) for n, old in self._proposals)], axis=0)
        self._log_density = np.r_[np.logaddexp(self._log_density, count + proposal.log_ratio(self.hits)), density]
        self.hits = np.vstack([self.hits, u[hit]])
        self._undefined = np.r_[self._undefined, np.isnan(margins[hit])]
        self._proposals.append((count, proposal))
        estimates = np.zeros(len(u))
        estimates[hit] = np.exp(-own)
        return estimates

    @property
    def log_weights(self) -> Array:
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
        return float(self.shares[self._undefined].sum())
