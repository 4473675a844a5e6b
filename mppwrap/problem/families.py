"""Distribution families, by their moments or by named native parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import gammaln

from ..errors import InputError, choice, finite, positive, suggest
from ..runtime import quiet, reason
from .marginal import Affine, Marginal, OpenTurnsMarginal, Truncated

Parameters = dict[str, float]
_POSITIVE = ("shape", "scale", "rate", "sigma", "sigma_log", "alpha", "beta", "dof")


@dataclass(frozen=True)
class Family:
    """`shared` parameters go with either form and have a default unless it is None."""

    native: tuple[str, ...]
    build: Callable[..., Any]
    #: The native parameters, from the mean, the standard deviation and the shared parameters.
    from_moments: Callable[..., Sequence[float]]
    shared: Mapping[str, float | None] = field(default_factory=dict)


def _excess(mean: float, location: float) -> float:
    if mean <= location:
        raise InputError(f"mean must be above {location:g}, the lowest value of this distribution")
    return mean - location


def _lognormal(mean: float, std: float, location: float) -> tuple[float, float]:
    variance = math.log1p((std / _excess(mean, location)) ** 2)
    return math.log(mean - location) - variance / 2, math.sqrt(variance)


def _shape_and_scale(sign: int) -> Callable[[float, float, float], tuple[float, float]]:
    """Weibull (+1) and Frechet (-1) share their moments but for the sign of 1/shape."""

    def solve(mean: float, std: float, location: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        target = math.log1p((std / _excess(mean, location)) ** 2)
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
        lambda m, s, at: ((_excess(m, at) / s) ** 2, s**2 / (m - at)),
        _SHIFTED,
    ),
    "beta": Family(("alpha", "beta"), ot.Beta, _beta, {"lower": 0.0, "upper": 1.0}),
    "exponential": Family(("rate", "location"), ot.Exponential, lambda m, s: (1 / s, m - s)),
    "triangular": Family(("lower", "mode", "upper"), ot.Triangular, lambda m, s: (m - 6**0.5 * s, m, m + 6**0.5 * s)),
    "student": Family(
        ("location", "scale"), lambda at, scale, dof: ot.Student(dof, at, scale), _student, {"dof": None}
    ),
}
_ALIASES = {"gaussian": "normal", "gumbel-max": "gumbel", "student-t": "student"}


def family_name(name: Any, by_openturns: bool = False) -> str:
    """One of our families, or the name of an OpenTURNS distribution class."""
    if isinstance(name, str) and name in FAMILIES and not by_openturns:
        return name
    classes = [key for key, value in vars(ot).items() if _is_distribution(value)]
    if by_openturns:
        return choice(name, classes, "OpenTURNS distribution")
    # Our families come first in a list of valid names, and last so that they win over a class of the same name.
    found = choice(name, [*FAMILIES, *classes, *_ALIASES, *FAMILIES, "constant"], "distribution")
    return _ALIASES.get(found, found)


def _is_distribution(value: Any) -> bool:
    concrete = isinstance(value, type) and value not in (ot.DistributionImplementation, ot.EllipticalDistribution)
    return concrete and issubclass(value, ot.DistributionImplementation) and value.__name__[0] != "_"


def build_marginal(
    name: str, given: Mapping[str, Any], bounds: tuple[float, float] | None
) -> tuple[Marginal | float, Parameters]:
    """The distribution, or the value of a variable without spread, and its native parameters."""
    try:
        with quiet():
            made, native = _build(name, given, bounds)
    except InputError:
        raise
    except (TypeError, RuntimeError, ArithmeticError, ValueError) as error:
        raise InputError(f"these parameters give no {name} distribution: {reason(error)}") from None
    if bounds and isinstance(made, float) and not bounds[0] <= made <= bounds[1]:
        raise InputError(f"the constant value {made:g} lies outside the truncation")
    return made, native


def _build(
    name: str, given: Mapping[str, Any], bounds: tuple[float, float] | None
) -> tuple[Marginal | float, Parameters]:
    if name == "constant":
        _check_keys(name, given, ["value"], ["value"])
        return finite(given["value"], "value"), {}
    if name not in FAMILIES:
        other: Marginal = OpenTurnsMarginal(openturns_distribution(name, given))
        return (Truncated(other, *bounds) if bounds else other), {}

    family = FAMILIES[name]
    keys = ["mean", "std", "cov", *family.native, *family.shared, *(["rate"] if name == "gamma" else [])]
    _check_keys(name, given, keys, [key for key, default in family.shared.items() if default is None])
    values = {key: finite(value, key) for key, value in given.items()}
    _complete(name, values)
    shared = [values.pop(key, default) for key, default in family.shared.items()]

    def make(native: Sequence[float]) -> tuple[Marginal, Parameters]:
        parameters = dict(zip((*family.native, *family.shared), map(float, (*native, *shared)), strict=True))  # type: ignore[arg-type]
        for key in parameters.keys() & _POSITIVE:
            positive(parameters[key], key)
        if parameters.get("lower", 0) >= parameters.get("upper", 1):
            raise InputError("lower must be below upper")
        made = family.build(*parameters.values())
        marginal = made if isinstance(made, Marginal) else OpenTurnsMarginal(made)
        return (Truncated(marginal, *bounds) if bounds else marginal), parameters

    if values.keys() == set(family.native):
        constant = _degenerate(name, values)
        return (constant, {}) if constant is not None else make([values[key] for key in family.native])
    if values.keys() not in ({"mean", "std"}, {"mean", "cov"}):
        raise InputError(
            f"{name} takes mean and std, mean and cov, or {' and '.join(family.native)}; "
            f"it was given {', '.join(given) or 'nothing'}"
        )
    mean, spread = values["mean"], values.get("std", values.get("cov", 0.0))
    if spread < 0:
        raise InputError(f"{'std' if 'std' in values else 'cov'} must not be negative")
    if "cov" in values and mean == 0 and spread > 0:
        raise InputError("cov needs a mean other than zero; give std")
    std = spread if "std" in values else spread * abs(mean)
    if std == 0:
        return mean, {}

    def from_moments(mean: float, std: float) -> tuple[Marginal, Parameters]:
        return make(family.from_moments(mean, std, *shared))

    return _match_truncated(from_moments, mean, std, family) if bounds else from_moments(mean, std)


def _complete(name: str, values: Parameters) -> None:
    """Rewrite the other usual ways to give a family as one of its two forms."""
    if name == "gamma" and "rate" in values and "scale" not in values:
        values["scale"] = 1 / positive(values.pop("rate"), "rate")
    if name == "exponential" and values.keys() <= {"mean", "location"} and "mean" in values:
        values["std"] = _excess(values["mean"], values.pop("location", 0.0))
    if name == "exponential" and "rate" in values:
        values.setdefault("location", 0.0)


def _degenerate(name: str, values: Parameters) -> float | None:
    if "lower" in values and len(set(values.values())) == 1:
        return values["lower"]
    if values.get("sigma") == 0 or ("location" in values and values.get("scale") == 0):
        return values["mu" if name == "normal" else "location"]
    return math.exp(values["mu_log"]) if values.get("sigma_log") == 0 else None


def _match_truncated(
    build: Callable[[float, float], tuple[Marginal, Parameters]], mean: float, std: float, family: Family
) -> tuple[Marginal, Parameters]:
    """The truncated distribution that itself has these moments."""
    from scipy.optimize import least_squares

    def parent(t: Any) -> tuple[Marginal, Parameters]:
        return build(mean + std * t[0], std * math.exp(t[1]))

    def misfit(t: Any) -> Any:
        try:
            return np.nan_to_num((np.array(parent(t)[0].moments) - (mean, std)) / std, nan=1e3)
        except (InputError, TypeError, ArithmeticError):
            return np.full(2, 1e3)

    found = least_squares(misfit, [0.0, 0.0], xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=100)
    if np.abs(found.fun).max() > 1e-6:
        raise InputError(
            "no distribution with this truncation has this mean and spread, which are those of the truncated "
            f"variable. To describe the distribution before truncation, give {' and '.join(family.native)}"
        )
    return parent(found.x)


def _check_keys(name: str, given: Mapping[str, Any], valid: Sequence[str], required: Sequence[str]) -> None:
    for key in given:
        if key not in valid:
            hint = suggest(key, [*valid, "unit", "truncate"])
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
        _check_keys(name, given, ["parameters"], [])
        values = given["parameters"]
        if not isinstance(values, list | tuple) or len(values) != len(keys):
            raise InputError(f"parameters of {name} must be the list [{', '.join(keys)}]")
    else:
        _check_keys(name, given, keys, keys)
        values = [given[key] for key in keys]
    try:
        distribution.setParameter([finite(value, key) for key, value in zip(keys, values, strict=True)])
    except (TypeError, RuntimeError) as error:
        raise InputError(f"these parameters give no {name}: {reason(error)}") from None
    return distribution
