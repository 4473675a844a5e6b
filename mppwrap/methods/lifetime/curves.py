"""The probabilities at every time, with their intervals."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, ndtri

from ...model.base import Array
from .tally import Cohort, Tally

#: The runs that find pins stop when they look precise, which leaves them about 1% low. The 95% intervals allow for it.
_Z = float(ndtri(0.985))
#: Plain lives take over from the time by which this share of them has failed.
_PLAIN_FROM = 0.15


@dataclass(frozen=True, eq=False)
class Curves:
    """Each curve has three rows: the estimate, and the ends of its 95% interval."""

    times: Array
    #: Of failing at or before each time.
    cumulative: Array
    #: Of failing at each time, given no failure before.
    hazard: Array
    #: Of being beyond the limit at each time, whatever happened before.
    instantaneous: Array

    @property
    def covs(self) -> Array:
        """Those of the cumulative Pf, as its intervals imply them."""
        value, low, high = self.cumulative
        return np.where(value > 0, (high - low) / (2 * _Z * np.maximum(value, 1e-300)), np.inf)

    def widened(self, scale: float, down: Array, up: Array) -> "Curves":
        """With the rate of failure scaled, and at each time in doubt by the factors exp(-down) and exp(up) as well."""

        def widen(curve: Array) -> Array:
            with np.errstate(all="ignore"):
                value, low, high = -scale * np.log1p(-curve)
                spread = np.log([value / low, high / value])
                ends = value * np.exp([-np.hypot(spread[0], down), np.hypot(spread[1], up)])
                ends = np.where(np.isfinite(ends), ends, [low * np.exp(-down), high * np.exp(up)])
            return np.asarray(-np.expm1(-np.vstack([value, ends])))

        return Curves(self.times, *map(widen, (self.cumulative, self.hazard, self.instantaneous)))


def from_tally(times: Array, passed: int, tally: Tally, evidence: Cohort | None) -> Curves:
    scale, doubt = (evidence.evidence, evidence.variance) if evidence else (1.0, 0.0)
    sums = tally.sums / scale
    variances = tally.variances / scale**2 + doubt * sums**2
    first, cumulative, instantaneous = _bands(sums, variances, _filled(tally.grain / scale, passed))
    alive = 1 - np.c_[np.zeros(3), cumulative[:, :-1]]
    return Curves(times, cumulative, np.minimum(first / np.maximum(alive, 1e-300), 1), instantaneous)


def _filled(grain: Array, passed: int) -> Array:
    """Where no life failed, the grain is that of the next time at which one did, or else of the last."""
    known = np.flatnonzero(grain)
    if not len(known):
        return grain
    steps = np.arange(len(grain))
    return np.asarray(grain[known[np.searchsorted(known, steps).clip(max=len(known) - 1)]] * (steps >= passed))


def _bands(values: Array, variances: Array, grain: Array) -> Array:
    """A sum of rare weighted terms has nearly a gamma distribution.

    The upper end allows for one more term, as large as those that there are or as the `grain`.
    """

    def quantile(mean: Array, variance: Array, z: float) -> Array:
        spread = np.minimum(np.sqrt(variance) / np.maximum(mean, 1e-300), 100) / 3
        return np.asarray(mean * np.maximum(1 - spread**2 + z * spread, 0) ** 3)

    term = np.maximum(variances / np.maximum(values, 1e-300), grain)
    low, high = quantile(values, variances, -_Z), quantile(values + term, variances + term**2, _Z)
    return np.stack([values, low, np.maximum(high, values)], axis=1).clip(max=1)


def with_cohort(curves: Curves, passed: int, cohort: Cohort, start: int | None = None) -> Curves:
    """Where failure is common, counting plain lives is the more precise, and cannot pass 1."""
    steps = len(curves.times)
    size = cohort.weights.sum() ** 2 / (cohort.weights @ cohort.weights)
    failed = np.bincount(cohort.first, cohort.weights, steps + 1) * size / cohort.weights.sum()
    at_risk, failed = np.cumsum(failed[::-1])[::-1][:steps], failed[:steps]
    if start is None:
        start = int(np.searchsorted(np.cumsum(failed), _PLAIN_FROM * size))
    cumulative, hazard = curves.cumulative.copy(), curves.hazard.copy()
    if start < steps:
        before = cumulative[:, max(start - 1, 0), None] * (start > passed)
        since = _share(np.cumsum(failed[start:]), np.full(steps - start, at_risk[start]))
        cumulative[:, start:] = before + (1 - before) * since
        hazard[:, start:] = _share(failed[start:], at_risk[start:])
    return replace(curves, cumulative=cumulative, hazard=hazard)


def _share(count: Array, size: Array) -> Array:
    """With Clopper and Pearson's interval. Of no lives at all, the share is taken as 1."""
    others = size - count
    none, every = count <= 0, others <= 1e-9 * size
    with np.errstate(all="ignore"):
        low, high = betaincinv(count, others + 1, 0.025), betaincinv(count + 1, others, 0.975)
        return np.array([np.where(every, 1, count / size), np.where(none, 0, low), np.where(every, 1, high)])
