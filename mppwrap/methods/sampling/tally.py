"""What Monte Carlo keeps of its outputs, in memory that does not grow with their number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ...problem.limit import Limit
from .hits import HitLog

_HALF, _BODY = 350, 3.0


@dataclass(frozen=True)
class SampledOutput:
    """The distribution of the output over `samples` defined values: `below[i]` of them lie under `levels[i]`."""

    samples: int
    levels: tuple[float, ...]
    below: tuple[int, ...]
    mean: float | None
    std: float | None
    skewness: float | None
    kurtosis: float | None
    minimum: float | None
    maximum: float | None


class Scheme:
    """What to count: failures of each limit among the first `marks` samples, and a histogram."""

    def __init__(self, limits: Sequence[Limit], marks: Sequence[int], room: int, first: Array) -> None:
        self.limits = limits
        self.marks = np.array(marks)
        shares = [float(np.mean(~(limit.margin(first) >= 0))) for limit in limits]
        #: How many hits to keep for each limit, and whether they are its safe samples, those being the fewer.
        self.room = room
        self.complements = [share > 0.5 for share in shares]
        #: Hits are kept among this many samples, which will about fill the room.
        self.spans = [int(room / max(min(share, 1 - share), 1e-12)) for share in shares]
        usable = first[np.abs(first) < 1e300]
        quartiles = np.quantile(usable, [0.25, 0.5, 0.75]) if len(usable) else np.zeros(3)
        self.centre = float(quartiles[1])
        self.scale = float(np.ptp(quartiles) or (np.ptp(usable) if len(usable) else 0) or abs(self.centre) or 1.0)
        # Bins widen away from the median, so that one fixed set serves the body and both far tails.
        # They are even in z / (_BODY + |z|), which finds a value's bin without a search or a sort.
        t = np.arange(1 - _HALF, _HALF) / _HALF
        self.levels = self.centre + self.scale * _BODY * t / (1 - np.abs(t))


class Tally:
    def __init__(self, scheme: Scheme) -> None:
        #: For each mark: the failures of each limit, and last the outputs that are NaN.
        self.counts = np.zeros((len(scheme.marks), len(scheme.limits) + 1), dtype=np.int64)
        self.size = 0
        self.below = np.zeros(len(scheme.levels), dtype=np.int64)
        self.powers = np.zeros(5)
        self.extremes = math.inf, -math.inf
        self.first_error = ""
        self.logs = [HitLog(scheme.room) for _ in scheme.limits]

    def add(self, scheme: Scheme, start: int, y: Array) -> None:
        """Count the outputs of the samples numbered from `start`."""
        self.size += len(y)
        counts = _counts(scheme, y)
        self.counts[scheme.marks >= start + len(y)] += counts
        for i in np.flatnonzero((scheme.marks > start) & (scheme.marks < start + len(y))):
            self.counts[i] += _counts(scheme, y[: scheme.marks[i] - start])
        y = y[~np.isnan(y)] if counts[-1] else y
        if not len(y):
            return
        self.extremes = min(self.extremes[0], y.min()), max(self.extremes[1], y.max())
        with np.errstate(all="ignore"):
            z = y - scheme.centre
            z *= 1 / scheme.scale
            work = z * z
            # einsum, unlike a dot product, starts no threads, so its sums are the same in every process.
            self.powers += len(z), z.sum(), work.sum(), np.einsum("i,i", work, z), np.einsum("i,i", work, work)
        z.clip(-1e9, 1e9, out=z)
        np.abs(z, out=work)
        work += _BODY
        z /= work
        z *= _HALF
        z += _HALF
        bins = work.view(np.int64)
        bins[:] = z
        self.below += np.bincount(bins, minlength=2 * _HALF)[:-1].cumsum()

    def keep(self, scheme: Scheme, start: int, points: Array, y: Array) -> None:
        """Note the points of the hits among the samples numbered from `start`."""
        for limit, complement, span, log in zip(
            scheme.limits, scheme.complements, scheme.spans, self.logs, strict=True
        ):
            if start < span and not log.full:
                log.add(start, points, (limit.margin(y[: span - start]) >= 0) == complement)

    def merge(self, other: "Tally") -> None:
        for log, later in zip(self.logs, other.logs, strict=True):
            log.merge(later)
        self.size += other.size
        self.counts += other.counts
        self.below += other.below
        with np.errstate(all="ignore"):
            self.powers += other.powers
        self.extremes = min(self.extremes[0], other.extremes[0]), max(self.extremes[1], other.extremes[1])
        self.first_error = self.first_error or other.first_error

    def output(self, scheme: Scheme) -> SampledOutput:
        size = int(self.powers[0])
        with np.errstate(all="ignore"):
            m1, m2, m3, m4 = self.powers[1:] / self.powers[0]
            variance = m2 - m1**2
            numbers = (
                scheme.centre + scheme.scale * m1,
                scheme.scale * np.sqrt(variance * size / np.float64(size - 1)),
                (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5,
                (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2,
                *self.extremes,
            )
        used = slice(max(0, int(np.searchsorted(self.below, 1)) - 1), int(np.searchsorted(self.below, size)) + 1)
        levels, below = tuple(scheme.levels[used].tolist()), tuple(self.below[used].tolist())
        return SampledOutput(size, levels, below, *(float(n) if np.isfinite(n) else None for n in numbers))


def _counts(scheme: Scheme, y: Array) -> Array:
    beyond = [
        (0 if k.low is None else np.count_nonzero(y < k.low)) + (0 if k.high is None else np.count_nonzero(y > k.high))
        for k in scheme.limits
    ]
    return np.array([*beyond, np.count_nonzero(np.isnan(y))])
