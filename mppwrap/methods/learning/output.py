"""One output of the solver, as the best of several rival Gaussian processes."""

from dataclasses import replace

import numpy as np

from ...model.base import Array
from ...problem.limit import Limit
from .likelihood import KERNELS, Features, Tuning, first_guess, tune
from .process import Process

#: Tuning is costly. It waits until the calls have grown by the first factor, or after a surprise by the second.
_RETUNE, _RETUNE_SURPRISED = 1.15, 1.03
#: After this growth every rival starts afresh too. In between, only the best few are tuned further.
_RESTART, _KEPT = 1.6, 3
#: A rival may have this many ridges, once there are this many calls for each input.
_RIDGES, _CALLS_FOR_RIDGES = 3, 5
#: With a smaller share of distinct values, a warp must pivot on the threshold. Elsewhere it would fit a plateau by
#: stretching it, and put the threshold far from the middle of a step.
_DISTINCT = 0.7
#: A warp is logarithmic on the far side of zero only if zero is within this many typical deviations.
_ZERO_WITHIN = 200.0


class Output:
    """Values are measured from the threshold of `limit`, if it has one, in units of their typical distance from it."""

    def __init__(self, limit: Limit | None) -> None:
        self._limit = limit
        self._rivals: list[Tuning] = []
        self._tuned_at = self._restarted_at = 0
        self.offset, self.unit = 0.0, 1.0
        #: None while every call has given the same value, which is then `offset`.
        self.process: Process | None = None

    def fit(self, features: Features, values: Array, surprised: bool) -> None:
        if not len(values) or np.ptp(values) == 0:
            self.offset = float(values[0]) if len(values) else 0.0
            return
        if not self._rivals:
            self.offset = float(np.median(values if self._limit is None else self._limit.threshold))
            sizes = np.abs(values - self.offset)
            self.unit = max(float(np.median(sizes[sizes > 0])), 1e-100 * sizes.max())
        y = self.unitless(values)
        if self._limit and self._limit.kind != "outside" and (y == 0).sum() > 1 and y.any():
            # The threshold itself is safe, and a clipped or stepped output can rest on it.
            y[y == 0] = np.abs(y[y != 0]).min() / (2 if self._limit.kind == "below" else -2)
        if len(y) >= (_RETUNE_SURPRISED if surprised else _RETUNE) * self._tuned_at:
            self._tune(features, y)
        self.process = Process(self._rivals[0], features, y)

    def unitless(self, values: Array | float) -> Array:
        """Rounded, so that a change of units leaves the same bits."""
        fraction, exponent = np.frexp((values - self.offset) / self.unit)
        return np.asarray(np.ldexp(np.round(fraction * 2**26) / 2**26, exponent))

    def physical(self, warped: Array) -> Array:
        if self.process is None:
            return np.full(len(warped), self.offset)
        return self.offset + self.unit * self.process.tuning.unwarp(warped)

    def _tune(self, features: Features, y: Array) -> None:
        starts = self._rivals[:_KEPT]
        if len(y) >= _RESTART * self._restarted_at:
            size = features[0].shape[1]
            starts += [first_guess(smoothness, size) for smoothness in KERNELS]
            smoothness = self._rivals[0].smoothness if self._rivals else KERNELS[-1]
            # A product of powers is linear in logarithms, whether it is the output or is subtracted from a limit.
            starts += [first_guess(smoothness, size, pivot, True) for pivot in (y.min() - 0.5, y.max() + 0.5)]
            if 0 < abs(zero := float(self.unitless(0.0))) < _ZERO_WITHIN and not y.min() <= zero <= y.max():
                starts.append(first_guess(smoothness, size, zero))
            self._restarted_at = len(y)
        if self.process and (size := features[0].shape[1]) > 1 and len(y) >= _CALLS_FOR_RIDGES * (size + 2):
            best, count = self._rivals[0], min(size - 1, _RIDGES)
            if not best.ridges.size or len(y) == self._restarted_at:
                values = best.values + np.log(2) * (np.arange(len(best.values)) < size)
                starts.append(replace(best, values=values, ridges=self.process.ridges(count) / best.scales.min()))
        if len(np.unique(y)) < _DISTINCT * len(y):
            starts = [start for start in starts if start.pivot == 0 and not start.loose]
            starts = starts or [first_guess(KERNELS[0], features[0].shape[1])]
        tuned = sorted((tune(start, features, y) for start in starts), key=lambda tuning: tuning.cost)
        best_of_kind = {(tuning.smoothness, tuning.loose, tuning.ridges.size): tuning for tuning in reversed(tuned)}
        self._rivals = sorted(best_of_kind.values(), key=lambda tuning: tuning.cost)
        self._tuned_at = len(y)
