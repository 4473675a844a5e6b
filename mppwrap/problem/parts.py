"""Counts, scenarios and mixtures: distributions made of parts that are known, so that none need be found by chance."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..model.base import Array
from .marginal import FARTHEST, Extreme, Marginal, Truncated, quadrature_moments, quantile_of_tails

MAX_VALUES = 200_000
#: A count is followed into each tail until this much probability is left.
_TAIL = 1e-40
#: How far stated probabilities may miss a sum of 1, as six-digit thirds do.
_ROUNDING = 2e-6


class Parts(Marginal):
    """Single `values` and continuous `laws`, with the `weights` of the former and then of the latter."""

    def __init__(self, values: Any, weights: Any, laws: Sequence[Marginal] = (), whole: Marginal | None = None) -> None:
        """`whole` is the same distribution in one piece, if there is one."""
        weights = np.asarray(weights, dtype=float) / math.fsum(weights)
        single = weights[: len(values)]
        self.values, same = np.unique(np.asarray(values, dtype=float)[single > 0], return_inverse=True)
        merged = np.bincount(same, single[single > 0], len(self.values))
        self.laws = tuple(law for law, weight in zip(laws, weights[len(values) :], strict=True) if weight > 0)
        self.weights = np.r_[merged, [weight for weight in weights[len(values) :] if weight > 0]]
        self.whole = whole
        #: Which parts need no random number.
        self.single = np.arange(len(self.weights)) < len(self.values)
        self.jumps = len(self.values) > 0
        self.exact = whole is None and all(law.exact for law in self.laws)
        # The weight of the first i values, and of those from the i-th on.
        self._first, self._last = np.r_[0, np.cumsum(merged)], np.r_[np.cumsum(merged[::-1])[::-1], 0]

    def label(self, part: int) -> str:
        if part < len(self.values):
            return f"= {self.values[part]:.10g}"
        law = self.laws[part - len(self.values)]
        return f"from its part with median {law.from_normal(np.zeros(1))[0]:.4g}"

    def continuous(self, x: Array, upper: bool) -> Array:
        """The probability that the continuous parts put below `x`, or above it."""
        shares = zip(self.weights[len(self.values) :], self.laws, strict=True)
        return sum((weight * law.probability(x, upper) for weight, law in shares), np.zeros(np.shape(x)))

    def probability(self, x: Array, upper: bool = False) -> Array:
        passed = np.searchsorted(self.values, x, "right")
        return np.asarray((self._last if upper else self._first)[passed] + self.continuous(x, upper))

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The probability strictly below each single value, and strictly above it."""
        if not self.jumps:
            return np.empty(0), np.empty(0)
        return self._first[:-1] + self.continuous(self.values, False), self.probability(self.values, True)

    def quantile(self, p: Array, upper: bool = False) -> Array:
        if self.whole:
            return self.whole.quantile(p, upper)
        # Counted from the tail in question: where each jump begins, and the weight of the jumps before it.
        order = slice(None, None, -1 if upper else 1)
        values, begins = self.values[order], self._steps[upper][order]
        reached = np.searchsorted(begins, p, "left")
        if not self.laws:
            return np.asarray(values[np.maximum(reached - 1, 0)])
        ends = np.r_[-1.0, begins + self.weights[: len(values)][order]]
        x = np.r_[np.nan, values][reached]
        if (between := p > ends[reached]).any():
            passed = (self._last[::-1] if upper else self._first)[reached]
            x[between] = self._continuous_quantile((p - passed)[between], upper)
        return np.asarray(x)

    def _continuous_quantile(self, p: Array, upper: bool) -> Array:
        from scipy.optimize.elementwise import find_root

        share = np.clip(p / self.weights[len(self.values) :].sum(), 1e-300, 1 - 2**-53)
        each = np.array([law.quantile(share, upper) for law in self.laws])
        if len(each) == 1:
            return np.asarray(each[0])

        def excess(x: Array, target: Array) -> Array:
            return np.asarray(np.log(np.maximum(self.continuous(x, upper), 1e-320) / target))

        low, high = each.min(axis=0), each.max(axis=0)
        found = find_root(excess, (low, high), args=(np.maximum(p, 1e-300),), tolerances={"fatol": 1e-13}).x
        return np.where(np.isfinite(found), found, high if upper else low)

    def to_normal(self, x: Array) -> Array:
        """A single value has the score of the middle of its jump."""
        z = super().to_normal(x) if self.laws else np.clip(ndtri(self.probability(x)), -FARTHEST, FARTHEST)
        if self.jumps:
            part = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
            on = self.values[part] == x
            z[on] = self.score(part[on], np.zeros(on.sum()))
        return z

    def value(self, part: Array, v: Array) -> Array:
        """The value within each row's part, at the normal score `v` of that part."""
        x = np.r_[self.values, np.zeros(len(self.laws))][part]
        for index, law in enumerate(self.laws, len(self.values)):
            if (rows := part == index).any():
                x[rows] = law.from_normal(v[rows])
        return np.asarray(x)

    def score(self, part: Array, v: Array) -> Array:
        """The normal score in the whole distribution, for the score `v` within each row's part."""
        below, above = np.empty((2, len(part)))
        on = part < len(self.values)
        for tail, steps, sign in zip((below, above), self._steps, (1, -1), strict=True):
            tail[on] = steps[part[on]] + self.weights[part[on]] * ndtr(sign * v[on])
        if not on.all():
            x = self.value(part[~on], v[~on])
            below[~on], above[~on] = self.probability(x), self.probability(x, True)
        return np.clip(np.where(below < above, ndtri(below), -ndtri(above)), -FARTHEST, FARTHEST)

    @cached_property
    def moments(self) -> tuple[float, float]:
        means, stds = np.array([(value, 0.0) for value in self.values] + [law.moments for law in self.laws]).T
        mean = float(self.weights @ means)
        return mean, math.sqrt(self.weights @ (stds**2 + (means - mean) ** 2))

    def to_openturns(self) -> Any:
        if self.whole:
            return self.whole.to_openturns()
        if not self.laws:
            return ot.FiniteDiscreteDistribution(self.values[:, None], self.weights)
        return ot.Mixture([*map(ot.Dirac, self.values.tolist()), *(m.to_openturns() for m in self.laws)], self.weights)


def mixed(
    weights: Sequence[float], laws: Sequence[Marginal | float], whole: Marginal | None = None
) -> Marginal | float:
    """The mixture of numbers and distributions, which may themselves have parts."""
    values: list[tuple[float, float]] = []
    continuous: list[tuple[Marginal, float]] = []
    for weight, law in zip(weights, laws, strict=True):
        if isinstance(law, Parts):
            values += zip(law.values, weight * law.weights, strict=False)
            continuous += zip(law.laws, weight * law.weights[len(law.values) :], strict=True)
        elif isinstance(law, Marginal):
            continuous.append((law, weight))
        else:
            values.append((law, weight))
    shares = [weight for _, weight in (*values, *continuous)]
    return simplest(Parts([value for value, _ in values], shares, [law for law, _ in continuous], whole))


def simplest(law: Parts) -> Marginal | float:
    """A lone part stands for itself."""
    if len(law.values) > MAX_VALUES:
        raise InputError(f"there are {len(law.values):,} values; the limit is {MAX_VALUES:,}")
    return law if len(law.weights) > 1 else law.laws[0] if law.laws else float(law.values[0])


def check_sum(weights: Sequence[float], what: str) -> None:
    if min(weights, default=0) < 0:
        raise InputError(f"{what} must not be negative")
    if abs((total := math.fsum(weights)) - 1) > _ROUNDING:
        hint = "; write fractions, not percentages" if abs(total - 100) < 1 else ""
        raise InputError(f"{what} must sum to 1, not {total:.9g}{hint}")


def counted(frozen: Any) -> Marginal | float:
    """A SciPy distribution on consecutive whole numbers, from its median out to where nothing is left."""
    middle, (least, most) = float(frozen.median()), frozen.support()
    if math.isnan(least):
        raise InputError("the parameters of the count are not valid")
    reach = 16
    while reach <= MAX_VALUES and math.isfinite(middle):
        values = np.arange(max(middle - reach, least), min(middle + reach, most) + 1)
        weights = frozen.pmf(values)
        ended = all(values[i] == end or weights[i] < _TAIL for i, end in ((0, least), (-1, most)))
        if ended and weights.sum() > 1 - 1e-6:
            return simplest(Parts(values, np.where(weights < _TAIL, 0, weights)))
        reach *= 2
    raise InputError(f"the count takes more than the limit of {MAX_VALUES:,} values; use a continuous distribution")


def truncated_parts(law: Parts, lower: float, upper: float) -> Marginal | float:
    """What lies between the ends, which are included."""
    weights = list(law.weights[: len(law.values)] * ((lower <= law.values) & (law.values <= upper)))
    laws = []
    for part, weight in zip(law.laws, law.weights[len(law.values) :], strict=True):
        try:
            laws.append(Truncated(part, lower, upper))
        except InputError:
            continue
        weights.append(weight * laws[-1].mass)
    if not sum(weights) > 0:
        raise InputError(f"the distribution has no probability between {lower:g} and {upper:g}")
    return simplest(Parts(law.values, weights, laws))


def extreme_parts(law: Parts, count: float, largest: bool) -> Marginal | float:
    """The extreme of `count` values: the single values with other weights, and whatever lies between them."""
    whole = Extreme(law, count, largest)
    if not law.jumps:
        return whole
    # The probability below and above each end of each jump, in order.
    ends = np.column_stack([np.nextafter(law.values, -np.inf), law.values]).ravel()
    below, above = np.r_[0, whole.probability(ends), 1], np.r_[1, whole.probability(ends, upper=True), 0]
    widths = np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0)
    # Between two values there is something only if one value's own distribution has something there.
    inside = law.continuous(law.values, False)
    filled = np.diff(np.r_[0, inside, law.weights[len(law.values) :].sum()]) > 0
    gaps = [2 * i for i in np.flatnonzero(filled) if widths[2 * i] > 0]
    laws = [_Between(whole, below[i], widths[i], above[i + 1]) for i in gaps]
    return simplest(Parts(law.values, np.r_[widths[1::2], widths[gaps]], laws))


class _Between(Marginal):
    """The stretch of `base` that has the probability `width`, with `below` and `above` on either side."""

    def __init__(self, base: Marginal, below: float, width: float, above: float) -> None:
        self.base, self.width, self.outside = base, width, (below, above)
        self.exact = base.exact

    def probability(self, x: Array, upper: bool = False) -> Array:
        near, far = self.outside[upper], self.outside[not upper]
        if near < 0.5:
            return np.clip((self.base.probability(x, upper) - near) / self.width, 0, 1)
        return np.clip(1 - (self.base.probability(x, not upper) - far) / self.width, 0, 1)

    def quantile(self, p: Array, upper: bool = False) -> Array:
        near, far = self.outside[upper] + self.width * p, self.outside[not upper] + self.width * (1 - p)
        return quantile_of_tails(self.base, *((far, near) if upper else (near, far)))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return quadrature_moments(self)

    def to_openturns(self) -> Any:
        return self.base.to_openturns()
