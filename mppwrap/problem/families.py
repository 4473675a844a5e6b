"""Distribution families, by their moments or by named native parameters."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import gammaln

from ..errors import InputError, choice, finite, suggest
from ..runtime import reason
from .marginal import Affine, OpenTurnsMarginal


@dataclass(frozen=True)
class Family:
    """`shared` parameters go with either form and have a default unless it is None."""

    native: tuple[str, ...]
    build: Callable[..., Any]
    #: The native parameters, from the mean, the standard deviation and the shared parameters.
    from_moments: Callable[..., Sequence[float]]
    shared: Mapping[str, float | None] = field(default_factory=dict)


def excess(mean: float, location: float) -> float:
    if mean <= location:
        raise InputError(f"mean must be above {location:g}, the lowest value of this distribution")
    return mean - location


def _lognormal(mean: float, std: float, location: float) -> tuple[float, float]:
    variance = math.log1p((std / excess(mean, location)) ** 2)
    return math.log(mean - location) - variance / 2, math.sqrt(variance)


def _shape_and_scale(sign: int) -> Callable[[float, float, float], tuple[float, float]]:
    """Weibull (+1) and Frechet (-1) share their moments but for the sign of 1/shape."""

    def solve(mean: float, std: float, location: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        target = math.log1p((std / excess(mean, location)) ** 2)
        t = brentq(lambda t: gammaln(1 + 2 * sign * t) - 2 * gammaln(1 + sign * t) - target,
                   0, 50 if sign > 0 else 0.5 - 1e-12, xtol=1e-16)  # fmt: skip
        return 1 / t, (mean - location) / math.gamma(1 + sign * t)

    return solve


def _gumbel(sign: int) -> Callable[[float, float], tuple[float, float]]:
    factor = math.sqrt(6) / math.pi
    return lambda mean, std: (mean - sign * np.euler_gamma * factor * std, factor * std)


def _beta(mean: float, std: float, lower: float, upper: float) -> tuple[float, float]:
    total = (mean - lower) * (upper - mean) / std**2 - 1
    if total <= 0:
        raise InputError(f"no beta distribution from lower = {lower:g} to upper = {upper:g} has this mean and spread")
    return total * (mean - lower) / (upper - lower), total * (upper - mean) / (upper - lower)


def _student(mean: float, std: float, dof: float) -> tuple[float, float]:
    if dof <= 2:
        raise InputError("a Student distribution has a standard deviation only if dof is above 2")
    return mean, std * math.sqrt((dof - 2) / dof)


def gev_unit_moments(shape: Any) -> tuple[Any, Any]:
    """The mean and standard deviation at location 0 and scale 1, for a shape below 1/2."""
    near_gumbel = np.abs(shape) < 1e-5
    shape = np.where(near_gumbel, 0.1, shape)
    first, second = gammaln(1 - shape), gammaln(1 - 2 * shape)
    mean, std = np.expm1(first) / shape, np.exp(first) * np.sqrt(np.expm1(second - 2 * first)) / np.abs(shape)
    return np.where(near_gumbel, np.euler_gamma, mean), np.where(near_gumbel, math.pi / math.sqrt(6), std)


def _gev(mean: float, std: float, shape: float) -> tuple[float, float]:
    if shape >= 0.5:
        raise InputError("a gev distribution has a standard deviation only if shape is below 0.5")
    unit_mean, unit_std = gev_unit_moments(shape)
    return mean - unit_mean * std / unit_std, std / unit_std


_SHIFTED = {"location": 0.0}
FAMILIES = {
    "normal": Family(("mu", "sigma"), ot.Normal, lambda mean, std: (mean, std)),
    "lognormal": Family(("mu_log", "sigma_log"), ot.LogNormal, _lognormal, _SHIFTED),
    "uniform": Family(("lower", "upper"), ot.Uniform, lambda m, s: (m - 3**0.5 * s, m + 3**0.5 * s)),
    "gumbel": Family(("location", "scale"), lambda at, scale: ot.Gumbel(scale, at), _gumbel(1)),
    "gumbel-min": Family(
        ("location", "scale"), lambda at, scale: Affine(OpenTurnsMarginal(ot.Gumbel(scale, 0.0)), at, -1.0), _gumbel(-1)
    ),
    "weibull": Family(("shape", "scale"), lambda k, s, at: ot.WeibullMin(s, k, at), _shape_and_scale(1), _SHIFTED),
    "frechet": Family(("shape", "scale"), lambda k, s, at: ot.Frechet(s, k, at), _shape_and_scale(-1), _SHIFTED),
    "gamma": Family(
        ("shape", "scale"),
        lambda shape, scale, at: ot.Gamma(shape, 1 / scale, at),
        lambda m, s, at: ((excess(m, at) / s) ** 2, s**2 / (m - at)),
        _SHIFTED,
    ),
    "beta": Family(("alpha", "beta"), ot.Beta, _beta, {"lower": 0.0, "upper": 1.0}),
    "exponential": Family(("rate", "location"), ot.Exponential, lambda m, s: (1 / s, m - s)),
    "triangular": Family(("lower", "mode", "upper"), ot.Triangular, lambda m, s: (m - 6**0.5 * s, m, m + 6**0.5 * s)),
    "student": Family(
        ("location", "scale"), lambda at, scale, dof: ot.Student(dof, at, scale), _student, {"dof": None}
    ),
    "gev": Family(("location", "scale"), ot.GeneralizedExtremeValue, _gev, {"shape": None}),
}
#: The parameters of each count.
COUNTS = {"poisson": ("mean",), "bernoulli": ("p",), "binomial": ("n", "p")}
#: The keys that go with any distribution.
OTHER_KEYS = ("unit", "description", "truncate", "maximum_of", "minimum_of", "field", "over_time")
_ALIASES = {"gaussian": "normal", "gumbel-max": "gumbel", "student-t": "student"}


def family_name(name: Any, by_openturns: bool = False) -> str:
    """One of our families, or the name of an OpenTURNS distribution class."""
    ours = [*FAMILIES, *COUNTS, "constant"]
    if isinstance(name, str) and name in ours and not by_openturns:
        return name
    classes = [key for key, value in vars(ot).items() if _is_distribution(value)]
    if by_openturns:
        return choice(name, classes, "OpenTURNS distribution")
    classes = [key for key in classes if "Copula" not in key]
    try:
        # Ours come last, so that they win over a class of the same name.
        found = choice(name, [*classes, *_ALIASES, *ours], "distribution")
    except InputError:
        near = difflib.get_close_matches(str(name).casefold()[:100], [*ours, *map(str.casefold, classes)], 1, 0.7)
        hint = suggest(near[0], [*classes, *ours]) + " " if near else ""
        raise InputError(
            f"unknown distribution '{name}'. {hint}Valid names: {', '.join(ours)}, "
            "or that of an OpenTURNS distribution."
        ) from None
    return _ALIASES.get(found, found)


def _is_distribution(value: Any) -> bool:
    concrete = isinstance(value, type) and value not in (ot.DistributionImplementation, ot.EllipticalDistribution)
    return concrete and issubclass(value, ot.DistributionImplementation) and value.__name__[0] != "_"


def check_keys(name: str, given: Mapping[str, Any], valid: Sequence[str], required: Sequence[str]) -> None:
    for key in given:
        if key not in valid:
            hint = suggest(key, [*valid, *OTHER_KEYS])
            raise InputError(f"unknown key '{key}' for {name}. {hint}")
    if missing := [key for key in required if key not in given]:
        raise InputError(f"{name} needs {' and '.join(missing)}")


def openturns_distribution(name: str, given: Mapping[str, Any]) -> Any:
    """An OpenTURNS distribution or copula, from its `parameters` in order or by their OpenTURNS names."""
    try:
        distribution = getattr(ot, name)()
        keys = list(distribution.getParameterDescription())
    except (TypeError, RuntimeError, AttributeError):
        raise InputError(f"{name} cannot be built from numbers alone; pass it from Python") from None
    if "parameters" in given:
        check_keys(name, given, ["parameters"], [])
        values = given["parameters"]
        if not isinstance(values, list | tuple) or len(values) != len(keys):
            raise InputError(f"parameters of {name} must be the list [{', '.join(keys)}]")
    else:
        check_keys(name, given, keys, keys)
        values = [given[key] for key in keys]
    try:
        distribution.setParameter([finite(value, key) for key, value in zip(keys, values, strict=True)])
    except (TypeError, RuntimeError) as error:
        raise InputError(f"these parameters give no {name}: {reason(error)}") from None
    return distribution
