"""One-dimensional distributions, accurate far into both tails."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import betaincinv, betaln, boxcox, ndtr, ndtri, stdtrit

from ..errors import InputError
from ..model.base import Array

#: Beyond this many standard deviations a tail probability underflows.
FARTHEST = 37.0


def _beta_from_end(log_p: Array, near: float, far: float) -> Array:
    """The distance of a beta quantile from its end. Where root finding gives up, the tail is a power law."""
    found = betaincinv(near, far, np.exp(log_p))
    return np.where(np.isnan(found), np.exp((log_p + math.log(near) + betaln(near, far)) / near), found)


def _beta(a: Array, b: Array, alpha: float, beta: float, low: float, high: float) -> Array:
    x, left = np.empty(np.shape(a)), a > b
    x[left] = low + (high - low) * _beta_from_end(-a[left], alpha, beta)
    x[~left] = high - (high - low) * _beta_from_end(-b[~left], beta, alpha)
    return x


def _student(a: Array, b: Array, dof: float, mu: float, sigma: float) -> Array:
    log_p = -np.maximum(a, b)
    power_law = np.exp(np.minimum(math.log(dof) / 2 - (log_p + math.log(dof) + betaln(dof / 2, 0.5)) / dof, 600))
    return mu + sigma * np.sign(b - a) * np.where(power_law > 1e9 * dof, power_law, -stdtrit(dof, np.exp(log_p)))


def _gev(a: Array, b: Array, location: float, scale: float, shape: float) -> Array:
    return location + scale * boxcox(1 / a, shape)


# OpenTURNS forms 1 - p inside these quantiles, or cuts them at a numerical range. Each entry gives the
# quantile from a = -log(p) and b = -log(1 - p), both of which are known to full precision.
_QUANTILES: dict[str, Callable[..., Array]] = {
    "WeibullMin": lambda a, b, scale, shape, shift: shift + scale * b ** (1 / shape),
    "WeibullMax": lambda a, b, scale, shape, shift: shift - scale * a ** (1 / shape),
    "Frechet": lambda a, b, scale, shape, shift: shift + scale * a ** (-1 / shape),
    "Gumbel": lambda a, b, scale, shift: shift - scale * np.log(a),
    "Exponential": lambda a, b, rate, shift: shift + b / rate,
    "Rayleigh": lambda a, b, scale, shift: shift + scale * np.sqrt(2 * b),
    "Pareto": lambda a, b, scale, shape, shift: shift + scale * np.exp(b / shape),
    "Uniform": lambda a, b, low, high: np.where(
        a > b, low + (high - low) * np.exp(-a), high - (high - low) * np.exp(-b)
    ),
    "Student": _student,
    "Beta": _beta,
    "GeneralizedExtremeValue": _gev,
}


class Marginal(ABC):
    """The distribution of one variable. With `upper`, probabilities are those of the upper tail."""

    #: Whether the quantile is known to be accurate however far out.
    exact = False
    #: Whether single values have a probability of their own.
    jumps = False

    @abstractmethod
    def probability(self, x: Array, upper: bool = False) -> Array: ...

    @abstractmethod
    def quantile(self, p: Array, upper: bool = False) -> Array: ...

    @abstractmethod
    def to_openturns(self) -> Any: ...

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation; NaN for one that does not exist."""
        distribution = self.to_openturns()
        found = []
        for moment in (distribution.getMean, distribution.getStandardDeviation):
            try:
                found.append(float(moment()[0]))
            except (RuntimeError, TypeError):
                found.append(math.nan)
        return found[0], found[1]

    def from_normal(self, z: Array) -> Array:
        """The values with the same probabilities as the standard normal scores `z`."""
        tail = ndtr(-np.minimum(np.abs(z), FARTHEST))
        x = np.empty(np.shape(z))
        for upper, rows in ((False, z <= 0), (True, z > 0)):
            if rows.any():
                x[rows] = self.quantile(tail[rows], upper)
        return x

    def to_normal(self, x: Array) -> Array:
        """The normal scores of `x`; infinite outside the range of the distribution."""
        below, above = self.probability(x), self.probability(x, upper=True)
        z = np.where(below < above, ndtri(below), -ndtri(above))
        far = ~(np.abs(z) < 7)
        if far.any():  # Distribution functions are cut off or lose their digits here, so invert the quantile.
            low, high = np.full(far.sum(), -FARTHEST), np.full(far.sum(), FARTHEST)
            for _ in range(50):
                middle = (low + high) / 2
                short = self.from_normal(middle) < x[far]
                low, high = np.where(short, middle, low), np.where(short, high, middle)
            z[far] = np.where(np.abs(low) > FARTHEST - 1e-9, np.copysign(np.inf, low), low)
        return z


def class_name(distribution: Any) -> str:
    """The class of an OpenTURNS distribution. One that is written in Python has no wrapper that could say."""
    inner = ot.Distribution(distribution).getImplementation()
    return str(inner.getClassName()) if hasattr(inner, "getClassName") else "PythonDistribution"


class OpenTurnsMarginal(Marginal):
    def __init__(self, distribution: Any) -> None:
        self.distribution = ot.Distribution(distribution)
        self.kind = class_name(self.distribution)
        if self.distribution.getDimension() != 1 or not self.distribution.isContinuous():
            raise InputError(f"{self.kind} is not a continuous distribution of one variable")
        known = self.kind in (*_QUANTILES, "Normal", "LogNormal", "Gamma", "Triangular")
        self.parameters = tuple(self.distribution.getParameter()) if known else ()
        self.exact = self.kind in (*_QUANTILES, "Normal", "LogNormal")

    def probability(self, x: Array, upper: bool = False) -> Array:
        function = self.distribution.computeComplementaryCDF if upper else self.distribution.computeCDF
        return np.array(function(ot.Sample(np.array(x, dtype=float).reshape(-1, 1))))[:, 0]

    def quantile(self, p: Array, upper: bool = False) -> Array:
        if self.kind in ("Normal", "LogNormal"):
            return self.from_normal(-ndtri(p) if upper else ndtri(p))
        if self.kind in _QUANTILES:
            with np.errstate(all="ignore"):
                logs = -np.log(p), -np.log1p(-p)
                return _QUANTILES[self.kind](*(logs[::-1] if upper else logs), *self.parameters)
        x = np.array(self.distribution.computeQuantile(ot.Point(np.array(p, dtype=float)), upper))[:, 0]
        if not np.isfinite(x).all():  # Some form 1 - p and overflow. The farthest value that they reach stands in.
            x[~np.isfinite(x)] = self.distribution.computeQuantile(2**-52, upper)[0]
        return x

    def from_normal(self, z: Array) -> Array:
        if self.kind not in ("Normal", "LogNormal"):
            return super().from_normal(z)
        linear = self.parameters[0] + self.parameters[1] * z
        return linear if self.kind == "Normal" else self.parameters[2] + np.exp(np.minimum(linear, 700))

    def to_openturns(self) -> Any:
        return self.distribution


class ScipyMarginal(Marginal):
    def __init__(self, frozen: Any) -> None:
        if not hasattr(frozen, "pdf") or np.ndim(frozen.median()) or not np.isfinite(frozen.median()):
            raise InputError("a SciPy distribution must be continuous, of one variable, and have valid parameters")
        self.frozen = frozen

    def probability(self, x: Array, upper: bool = False) -> Array:
        return np.asarray(self.frozen.sf(x) if upper else self.frozen.cdf(x))

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return np.asarray(self.frozen.isf(p) if upper else self.frozen.ppf(p))

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean, std = (float(m) if np.isfinite(m) else math.nan for m in (self.frozen.mean(), self.frozen.std()))
        return mean, std

    def to_openturns(self) -> Any:
        return ot.Distribution(ot.SciPyDistribution(self.frozen))


class Affine(Marginal):
    """`shift + factor * base`. A negative factor mirrors the distribution."""

    def __init__(self, base: Marginal, shift: float, factor: float) -> None:
        self.base, self.shift, self.factor = base, shift, factor
        self.exact = base.exact

    def probability(self, x: Array, upper: bool = False) -> Array:
        return self.base.probability((x - self.shift) / self.factor, upper != (self.factor < 0))

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return self.shift + self.factor * self.base.quantile(p, upper != (self.factor < 0))

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean, std = self.base.moments
        return self.shift + self.factor * mean, abs(self.factor) * std

    def to_openturns(self) -> Any:
        return self.base.to_openturns() * self.factor + self.shift


class Truncated(Marginal):
    def __init__(self, base: Marginal, lower: float, upper: float) -> None:
        self.base, self.lower, self.upper = base, lower, upper
        self.exact = base.exact
        self._below, self._above = (
            [float(base.probability(np.array([x]), tail)[0]) if math.isfinite(x) else float((x > 0) != tail)
             for x in (lower, upper)]
            for tail in (False, True)
        )  # fmt: skip
        self.mass = self._above[0] - self._above[1] if self._below[0] > 0.5 else self._below[1] - self._below[0]
        if not self.mass > 0:
            raise InputError(f"the distribution has no probability between {lower:g} and {upper:g}")

    def probability(self, x: Array, upper: bool = False) -> Array:
        x = np.clip(x, self.lower, self.upper)
        below, above = self.base.probability(x), self.base.probability(x, upper=True)
        if upper:
            return np.where(self._below[1] < 0.5, self._below[1] - below, above - self._above[1]) / self.mass
        return np.where(self._below[0] < 0.5, below - self._below[0], self._above[0] - above) / self.mass

    def quantile(self, p: Array, upper: bool = False) -> Array:
        step = -p * self.mass if upper else p * self.mass
        below, above = self._below[upper] + step, self._above[upper] - step
        return np.clip(quantile_of_tails(self.base, below, above), self.lower, self.upper)

    @cached_property
    def moments(self) -> tuple[float, float]:
        z, weights = normal_quadrature(150)
        mean, std = quadrature_moments(self)
        if math.isinf(self.upper - self.lower) and math.isnan(self.base.moments[1]):
            settled = abs(self.from_normal(z[[0, -1]]) - mean).max() ** 2 * weights[0] < 1e-6 * std**2
            return (mean, std) if settled else (math.nan if math.isnan(self.base.moments[0]) else mean, math.nan)
        return mean, std

    def to_openturns(self) -> Any:
        ends = [x if math.isfinite(x) else math.copysign(1e300, x) for x in (self.lower, self.upper)]
        bounds = ot.Interval([ends[0]], [ends[1]], [math.isfinite(self.lower)], [math.isfinite(self.upper)])
        return ot.TruncatedDistribution(self.base.to_openturns(), bounds)


class Extreme(Marginal):
    """The largest, or else the smallest, of `count` independent values. OpenTURNS caps the quantile of its own."""

    def __init__(self, base: Marginal, count: float, largest: bool) -> None:
        self.base, self.count, self.largest = base, count, largest
        self.exact = base.exact

    def probability(self, x: Array, upper: bool = False) -> Array:
        beyond, within = (self.base.probability(x, tail) for tail in (self.largest, not self.largest))
        with np.errstate(divide="ignore"):
            log_within = self.count * np.where(beyond < 0.5, np.log1p(-beyond), np.log(within))
        return -np.expm1(log_within) if upper == self.largest else np.exp(log_within)

    def quantile(self, p: Array, upper: bool = False) -> Array:
        with np.errstate(divide="ignore"):
            log_within = (np.log1p(-p) if upper == self.largest else np.log(p)) / self.count
        within, beyond = np.exp(log_within), -np.expm1(log_within)
        return quantile_of_tails(self.base, *((within, beyond) if self.largest else (beyond, within)))

    @cached_property
    def moments(self) -> tuple[float, float]:
        found = quadrature_moments(self)
        first, second = (math.nan if math.isnan(one) else m for one, m in zip(self.base.moments, found, strict=True))
        return first, second

    def to_openturns(self) -> Any:
        raise InputError("OpenTURNS is not accurate for the extreme of many values")


def quantile_of_tails(law: Marginal, below: Array, above: Array) -> Array:
    """The values with these probabilities below and above them, each found from its smaller tail."""
    x = np.empty(np.shape(below))
    for tail, rows, value in ((False, below <= 0.5, below), (True, below > 0.5, above)):
        if rows.any():
            x[rows] = law.quantile(np.clip(value[rows], 1e-300, 1), tail)
    return x


def quadrature_moments(law: Marginal) -> tuple[float, float]:
    z, weights = normal_quadrature(150)
    x = law.from_normal(z)
    mean = float(weights @ x)
    return mean, math.sqrt(weights @ (x - mean) ** 2)


@cache
def normal_quadrature(nodes: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for the standard normal distribution."""
    z, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return z, weights / weights.sum()
