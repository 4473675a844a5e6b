"""A distribution from its parameters, in any of the ways in which they may be stated."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, choice, finite, positive, whole
from ..runtime import quiet, reason
from .families import COUNTS, FAMILIES, Family, check_keys, excess, openturns_distribution
from .foreign import from_openturns
from .marginal import Affine, Marginal, OpenTurnsMarginal, Truncated
from .parts import Parts, counted, truncated_parts

Parameters = dict[str, float]
Bounds = tuple[float, float] | None
Built = tuple[Marginal | float, Parameters]
_POSITIVE = ("shape", "scale", "rate", "sigma", "sigma_log", "alpha", "beta", "dof")
#: How many standard deviations a tolerance spans.
SIGMAS = {"normal": 3.0, "uniform": math.sqrt(3), "triangular": math.sqrt(6)}


def build_marginal(name: str, given: Mapping[str, Any], bounds: Bounds) -> Built:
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


def truncated(law: Marginal | float, bounds: Bounds) -> Marginal | float:
    if bounds is None or not isinstance(law, Marginal):
        return law
    return truncated_parts(law, *bounds) if isinstance(law, Parts) else Truncated(law, *bounds)


def before_truncation(given: Mapping[str, Any]) -> bool:
    """Whether the moments given are those of the distribution before it is cut."""
    ways = ("after-truncation", "before-truncation")
    return choice(given.get("moments", ways[0]), ways, "reading of moments") == ways[1]


def _build(name: str, given: Mapping[str, Any], bounds: Bounds) -> Built:
    if name == "constant":
        check_keys(name, given, ["value"], ["value"])
        return finite(given["value"], "value"), {}
    if name in COUNTS:
        return truncated(_count(name, given), bounds), {}
    if name not in FAMILIES:
        return truncated(from_openturns(openturns_distribution(name, given)), bounds), {}

    family = FAMILIES[name]
    keys = ["mean", "std", "cov", *family.native, *family.shared, "quantile", "moments"]
    keys += {"gamma": ["rate"], "normal": ["sigmas"]}.get(name, []) + ["nominal", "tolerance"] * (name in SIGMAS)
    check_keys(name, given, keys, [key for key, default in family.shared.items() if default is None])
    if "moments" in given and not bounds:
        raise InputError("moments goes with truncate")
    values = {key: finite(value, key) for key, value in given.items() if key not in ("quantile", "moments")}
    by_tolerance = bool(values.keys() & {"nominal", "tolerance", "sigmas"})
    if by_tolerance:
        if values.keys() - {"sigmas"} != {"nominal", "tolerance"} or "quantile" in given:
            raise InputError("nominal and tolerance go together, in place of the other parameters")
        if values["tolerance"] < 0:
            raise InputError("tolerance must not be negative")
        sigmas = positive(values.get("sigmas", SIGMAS[name]), "sigmas")
        values = {"mean": values["nominal"], "std": values["tolerance"] / sigmas}
    # A tolerance describes the process, and a truncation the sorting of what it makes.
    before = before_truncation(given) or (by_tolerance and "moments" not in given)

    if "quantile" in given:
        values["mean"] = _mean_for_quantile(name, given["quantile"], values, None if before else bounds)
    law, native = _of_family(name, values, None if before else bounds)
    return (truncated(law, bounds) if before else law), native


def _count(name: str, given: Mapping[str, Any]) -> Marginal | float:
    from scipy import stats

    if name == "poisson" and given.keys() == {"lambda"}:
        given = {"mean": given["lambda"]}
    check_keys(name, given, COUNTS[name], COUNTS[name])
    if name == "poisson":
        if finite(given["mean"], "mean") < 0:
            raise InputError("mean must not be negative")
        return counted(stats.poisson(given["mean"]))
    if not 0 <= finite(given["p"], "p") <= 1:
        raise InputError(f"p must lie between 0 and 1, not {given['p']}")
    return counted(stats.binom(whole(given.get("n", 1), "n", 0), given["p"]))


def _mean_for_quantile(name: str, quantile: Any, values: Parameters, bounds: Bounds) -> float:
    """The mean at which the distribution has this characteristic value."""
    from scipy.optimize import brentq

    if not isinstance(quantile, list | tuple) or len(quantile) != 2:
        raise InputError("quantile must be [probability, value], as in [0.05, 355]")
    p, x = (finite(number, "each part of quantile") for number in quantile)
    if not 0 < p < 1:
        raise InputError(f"quantile must be [probability, value] with a probability between 0 and 1, not {p:g}")
    if values.keys() - FAMILIES[name].shared.keys() not in ({"std"}, {"cov"}):
        raise InputError("quantile goes with std or cov, in place of the mean")
    if (spread := values.get("std", values.get("cov", 0.0))) <= 0:
        return x

    def miss(mean: float) -> float:
        try:
            law = _of_family(name, values | {"mean": mean}, bounds)[0]
        except (InputError, ValueError, TypeError):
            return math.nan
        return float(law.quantile(np.array([p]))[0] if isinstance(law, Marginal) else law) - x

    # Step outward from the value itself until the quantile passes it. A cov keeps the sign of the mean.
    steps = 1.5 ** np.arange(-4, 12)
    last = dict.fromkeys((1, -1), (x, miss(x)))
    for step, side in ((step, side) for step in steps for side in (1, -1)):
        mean = x + side * step * spread if "std" in values else x * (1 + step * spread) ** side
        if "std" in values and x * mean <= 0 and "location" in FAMILIES[name].shared:
            mean = last[side][0] / 2
        (known, before), now = last[side], miss(mean)
        if before * now <= 0:
            return float(brentq(miss, known, mean, xtol=1e-13 * abs(mean - known)))
        if not math.isnan(now):
            last[side] = mean, now
    raise InputError(f"no {name} distribution with this spread has {x:g} as its {p:g} quantile")


def _of_family(name: str, values: Parameters, bounds: Bounds) -> Built:
    family, given = FAMILIES[name], list(values)
    if name == "lognormal" and values.get("mean", 0) < 0 and "location" not in values:
        law, native = _of_family(name, values | {"mean": -values["mean"]}, bounds and (-bounds[1], -bounds[0]))
        return (Affine(law, 0.0, -1.0) if isinstance(law, Marginal) else -law), native
    _complete(name, values)
    shared = [values.pop(key, default) for key, default in family.shared.items()]

    def make(native: Sequence[float]) -> tuple[Marginal, Parameters]:
        parameters = dict(zip((*family.native, *family.shared), map(float, (*native, *shared)), strict=True))  # type: ignore[arg-type]
        for key in (parameters.keys() & _POSITIVE) - ({"shape"} if name == "gev" else set()):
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
        values["std"] = excess(values["mean"], values.pop("location", 0.0))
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
            f"variable. To describe the distribution before truncation, give {' and '.join(family.native)}, "
            'or add moments = "before-truncation"'
        )
    return parent(found.x)
