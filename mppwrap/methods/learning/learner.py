"""The calls made so far, and what they say about any other point."""

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array
from ..limit_state import HUGE, fails
from .likelihood import KERNELS, Tuning, first_guess, tune
from .process import Process

#: A point is classified with confidence when its score is beyond this, on either side of zero.
SURE = 2.0
_CERTAIN = 1e6


class Learner:
    """Scores points: the predicted margin in its own standard deviations, negative for failure.

    A call without a finite output would tear a smooth process, so it only claims the points nearest to it.
    """

    def __init__(self, dimension: int) -> None:
        self.u = np.empty((0, dimension))
        self.margin = np.empty(0)
        self.tuning = first_guess(KERNELS[0], dimension)
        self._rivals = [first_guess(smoothness, dimension) for smoothness in KERNELS]
        self._process: Process | None = None
        self._tuned_at = self._restarted_at = 0

    @property
    def failed(self) -> Array:
        return fails(self.margin)

    def add(self, u: Array, margin: Array, retune: bool = False) -> None:
        """Learn from more calls. Tuning is costly, so it waits for enough of them or for a surprise."""
        if self._process is not None:
            retune |= bool((np.where(fails(margin), 1, -1) * self.score(u) > 1.5 * SURE).any())
        self.u = np.vstack([self.u, u])
        self.margin = np.append(self.margin, np.where(np.isnan(margin), -HUGE, margin))
        finite = np.abs(self.margin) < HUGE
        if not finite.any():
            return
        known, values = self.u[finite], _unitless(self.margin[finite])
        if np.ptp(values) > 0 and len(known) >= (1.03 if retune else 1.12) * self._tuned_at:
            self._tune(known, values)
        self._process = Process(self.tuning, known, values)

    def score(self, u: Array) -> Array:
        score = self._smooth_score(u)
        for sign in (1, -1):
            blind = self.margin == sign * HUGE
            if blind.all():
                return np.full(len(u), sign * _CERTAIN)
            if blind.any():
                near, other = (cdist(u, self.u[rows]).min(axis=1) + 1e-12 for rows in (blind, ~blind))
                score = sign * np.maximum(sign * score, 2 * SURE * np.log(other / near))
        return score

    def mean(self, u: Array) -> Array:
        """The predicted margin, warped."""
        return np.zeros(len(u)) if self._process is None else self._process.predict(u)[0]

    def correlation(self, u: Array) -> Array:
        """How much a call at one row would say about another."""
        if self._process is not None and np.mean(self.score(u) == self._smooth_score(u)) > 0.5:
            return self._process.correlation(u)
        gap = cdist(u, self.u).min(axis=1) + 1e-12
        return np.asarray(np.exp(-np.minimum(cdist(u, u) ** 2 / np.outer(gap, gap), 50)))

    def _smooth_score(self, u: Array) -> Array:
        if self._process is None:
            return np.full(len(u), -_CERTAIN)
        mean, deviation = self._process.predict(u)
        return np.asarray(mean / deviation)

    def _tune(self, u: Array, values: Array) -> None:
        restart = len(u) >= 1.5 * self._restarted_at

        def best_from(last: Tuning) -> Tuning:
            starts = [last, first_guess(last.smoothness, u.shape[1])] if restart and self._tuned_at else [last]
            return min((tune(start, u, values) for start in starts), key=lambda tuning: tuning.cost)

        self._rivals = [best_from(rival) for rival in self._rivals]
        self.tuning = min(self._rivals, key=lambda tuning: tuning.cost)
        self._tuned_at = len(u)
        if restart:
            self._restarted_at = len(u)


def _unitless(margin: Array) -> Array:
    """Margins over their typical size, rounded so that a change of units leaves the same bits."""
    sizes = np.abs(margin[margin != 0])
    if not len(sizes):
        return np.ones(len(margin))
    # Zero is safe, and a stepped output can rest on it.
    margin = np.where(margin == 0, sizes.min() / 2, margin)
    typical = max(np.quantile(sizes[:30], 0.5), 1e-100 * sizes.max())
    fraction, exponent = np.frexp(margin / typical)
    return np.asarray(np.ldexp(np.round(fraction * 2**26) / 2**26, exponent))
