"""Distributions whose parameters differ from row to row. OpenTURNS takes one set at a time, so SciPy does this."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, pdtr, pdtrc

from ..model.base import Array
from .families import COUNTS, FAMILIES, gev_unit_moments
from .marginal import FARTHEST
from .stated import SIGMAS

#: SciPy's name for each family.
SCIPY = {"normal": "norm", "lognormal": "lognorm", "gumbel": "gumbel_r", "gumbel-min": "gumbel_l",
         "weibull": "weibull_min", "frechet": "invweibull", "gamma": "gamma", "exponential": "expon",
         "uniform": "uniform", "student": "t", "beta": "beta", "triangular": "triang", "gev": "genextreme"}  # fmt: skip


def values_at(family: str, keys: Mapping[str, Any], z: Array) -> Array:
    """The value at each row's normal score, and NaN where its parameters are not valid."""
    from scipy import stats

    if family == "constant":
        return np.broadcast_to(keys["value"], z.shape).astype(float)
    z = np.clip(z, -FARTHEST, FARTHEST)
    given = {key: np.asarray(value, dtype=float) for key, value in keys.items() if _is_parameter(key)}
    if family in COUNTS:
        law = _Poisson if family == "poisson" else stats.binom
        arguments = [given.get("mean", given.get("lambda"))] if family == "poisson" else [given.get("n", 1), given["p"]]
        return _quantiles(law, arguments, keys, z)
    given = _by_moments(family, given, keys.get("quantile"))
    # A mirrored lognormal is drawn as a positive one.
    sign = np.sign(given["mean"]) if family == "lognormal" and "mean" in given and "location" not in given else 1.0
    if np.any(sign < 0):
        mirrored = _mirrored(keys) | {"mean": np.abs(given["mean"]), "std": given["std"]}
        kept = _mirrored(_mirrored(keys)) | {"mean": np.abs(given["mean"]), "std": given["std"]}
        return np.where(sign < 0, -values_at(family, mirrored, -z), values_at(family, kept, z))
    *shapes, location, scale = scipy_arguments(family, _native(family, given) if "mean" in given else given)
    if family in ("normal", "lognormal") and all(keys.get(k) is None for k in ("truncate", "maximum_of", "minimum_of")):
        spread = scale if family == "normal" else shapes[0]
        x = location + scale * (z if family == "normal" else np.exp(np.minimum(spread * z, 700)))
        x = np.where(spread >= 0, x, np.nan)
    else:
        x = _quantiles(getattr(stats, SCIPY[family]), [*shapes, location, scale], keys, z)
        x = np.where(scale == 0, location, x) if "location" not in FAMILIES[family].shared else x
    return np.where(given["std"] > 0, x, np.where(given["std"] == 0, given["mean"], np.nan)) if "std" in given else x


def _is_parameter(key: str) -> bool:
    return key not in ("quantile", "moments", "truncate", "maximum_of", "minimum_of")


def _mirrored(keys: Mapping[str, Any]) -> dict[str, Any]:
    bounds = keys.get("truncate")
    return {
        "truncate": bounds and (-bounds[1], -bounds[0]),
        "maximum_of": keys.get("minimum_of"),
        "minimum_of": keys.get("maximum_of"),
    }


def _quantiles(law: Any, arguments: list[Any], keys: Mapping[str, Any], z: Array) -> Array:
    below, above = ndtr(z), ndtr(-z)
    for key, flipped in (("maximum_of", False), ("minimum_of", True)):
        if (count := keys.get(key)) is not None:
            within, beyond = (above, below) if flipped else (below, above)
            logs = np.where(beyond < 0.5, np.log1p(-beyond), np.log(within)) / np.where(count >= 1, count, np.nan)
            below, above = (-np.expm1(logs), np.exp(logs)) if flipped else (np.exp(logs), -np.expm1(logs))
    lower, upper = keys.get("truncate") or (-math.inf, math.inf)
    if keys.get("truncate"):
        start = np.nextafter(lower, -np.inf)
        cut_below, cut_above = law.cdf(start, *arguments), law.sf(upper, *arguments)
        kept = np.where(cut_below > 0.5, law.sf(start, *arguments) - cut_above, law.cdf(upper, *arguments) - cut_below)
        kept = np.where(kept > 0, kept, np.nan)
        below, above = cut_below + kept * below, cut_above + kept * above
    below, above, *arguments = np.broadcast_arrays(below, above, *arguments)
    x, low = np.empty(below.shape), below <= 0.5
    for rows, function, p in ((low, law.ppf, below), (~low, law.isf, above)):
        x[rows] = function(np.maximum(p[rows], 1e-300), *(argument[rows] for argument in arguments))
    return np.asarray(np.clip(x, lower, upper))


class _Poisson:
    """SciPy finds its quantiles slowly and from 1 - p, so these are by bisection on its tail sums."""

    @staticmethod
    def cdf(x: Array, mean: Array) -> Array:
        return np.where(x < 0, 0.0, pdtr(np.clip(x, 0, 1e18), mean))

    @staticmethod
    def sf(x: Array, mean: Array) -> Array:
        return np.where(x < 0, 1.0, pdtrc(np.clip(x, 0, 1e18), mean))

    @staticmethod
    def ppf(p: Array, mean: Array) -> Array:
        return _first(lambda k: pdtr(k, mean) >= p, mean + 1)

    @staticmethod
    def isf(p: Array, mean: Array) -> Array:
        # Bernstein's bound on the upper tail.
        return _first(lambda k: pdtrc(k, mean) <= p, mean + np.sqrt(-2 * mean * np.log(p)) - np.log(p) + 1)


def _first(reached: Callable[[Array], Array], bound: Array) -> Array:
    """The least whole number at which the test holds, and NaN if it does not at the bound."""
    low, high = np.zeros(bound.shape), np.ceil(np.where((bound >= 0) & (bound < 2**52), bound, 0))
    valid = reached(high)
    while (low < high).any():
        middle = (low + high) // 2
        found = reached(middle) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return np.where(valid, high, np.nan)


def _by_moments(family: str, given: dict[str, Any], quantile: Any) -> dict[str, Any]:
    """A tolerance, a quantile or a cov, restated as a mean and a standard deviation."""
    if "nominal" in given:
        return {"mean": given["nominal"], "std": given["tolerance"] / given.get("sigmas", SIGMAS[family])}
    if quantile is not None:
        p, x = quantile
        # With a cov the quantile grows in proportion to the mean; with a std it moves along with it.
        trial = np.sign(x) if "cov" in given else 0.0
        size = np.broadcast(p, x, *given.values()).shape or (1,)
        found = values_at(family, given | {"mean": trial}, np.broadcast_to(ndtri(p), size))
        mean = np.where(found * trial > 0, trial * x / found, np.nan) if "cov" in given else x - found
        given = given | {"mean": mean}
    if family == "exponential" and "mean" in given and not given.keys() & {"std", "cov"}:
        return {"mean": given["mean"], "std": given["mean"] - given.get("location", 0.0)}
    if "cov" in given:
        given = {k: v for k, v in given.items() if k != "cov"} | {"std": given["cov"] * np.abs(given["mean"])}
    return given


def _native(family: str, given: Mapping[str, Any]) -> dict[str, Any]:
    mean, std = given["mean"], given["std"]
    shared = {key: given.get(key, default) for key, default in FAMILIES[family].shared.items()}
    excess = np.where(mean > shared.get("location", 0), mean - shared.get("location", 0), np.nan)
    log_spread = np.log1p((std / excess) ** 2)
    found: Any
    if family == "lognormal":
        found = np.log(excess) - log_spread / 2, np.sqrt(log_spread)
    elif family in ("weibull", "frechet"):
        found = _shape_and_scale(1 if family == "weibull" else -1, log_spread, excess)
    elif family == "gamma":
        found = (excess / std) ** 2, std**2 / excess
    elif family == "beta":
        low, high = mean - shared["lower"], shared["upper"] - mean
        total = np.where(low * high > std**2, low * high / std**2 - 1, np.nan) / (low + high)
        found = total * low, total * high
    elif family == "student":
        found = mean, std * np.sqrt((shared["dof"] - 2) / shared["dof"])
    elif family == "gev":
        unit_mean, unit_std = gev_unit_moments(np.where(shared["shape"] < 0.5, shared["shape"], np.nan))
        found = mean - unit_mean * std / unit_std, std / unit_std
    else:
        found = FAMILIES[family].from_moments(mean, std)
    return dict(zip(FAMILIES[family].native, found, strict=True)) | shared


def _shape_and_scale(sign: int, log_spread: Array, excess: Array) -> tuple[Array, Array]:
    """By bisection on the logarithm of 1/shape."""
    low, high = np.full(log_spread.shape, -18.0), np.full(log_spread.shape, math.log(50 if sign > 0 else 0.5))
    for _ in range(52):
        middle = (low + high) / 2
        t = sign * np.exp(middle)
        short = gammaln(1 + 2 * t) - 2 * gammaln(1 + t) < log_spread
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.exp(-low), excess * np.exp(-gammaln(1 + sign * np.exp(low)))


def scipy_arguments(family: str, native: Mapping[str, Any]) -> tuple[Any, ...]:
    """The shapes, location and scale."""
    location = native.get("location", 0.0)
    if family == "normal":
        return native["mu"], native["sigma"]
    if family == "lognormal":
        return native["sigma_log"], location, np.exp(native["mu_log"])
    if family in ("uniform", "beta", "triangular"):
        lower = native.get("lower", 0.0)
        width = native.get("upper", 1.0) - lower
        shapes = [(native["mode"] - lower) / width] if family == "triangular" else []
        return *shapes, *(native[key] for key in ("alpha", "beta") if key in native), lower, width
    scale = native["scale"] if "scale" in native else 1 / native["rate"]
    shapes = [native[key] * (-1 if family == "gev" else 1) for key in ("shape", "dof") if key in native]
    return *shapes, location, scale
