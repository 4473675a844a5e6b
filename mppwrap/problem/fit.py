"""A variable fitted to measurements by maximum likelihood.

SciPy does the fitting: the OpenTURNS factories add a location parameter to the lognormal, Weibull, gamma and
Frechet families, which puts a hard bound just below the smallest measurement, where failures come from.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, choice
from ..model.base import Array
from .families import FAMILIES
from .measurements import FEWEST, read_column
from .rows import SCIPY
from .variable import Fit, Variable, distribution

_POSITIVE = ("lognormal", "weibull", "frechet", "gamma", "exponential")
#: Bounded families are fitted only on request: they rule out every value beyond the data.
_CANDIDATES = ("normal", "gumbel", "gumbel-min", *_POSITIVE)


def fit(
    data: Any,
    column: str | None = None,
    *,
    family: str = "best",
    sheet: str | None = None,
    decimal: str | None = None,
    unit: str = "",
    description: str = "",
    maximum_of: float | str | None = None,
    minimum_of: float | str | None = None,
    field: Mapping[str, Any] | None = None,
    over_time: Mapping[str, Any] | str | None = None,
) -> Variable:
    """Returns a variable fitted to measurements by maximum likelihood.

    data: numbers, or the path of a CSV or xlsx file, of which `column`, `sheet` and `decimal` say what to read.
    family: the name of one, or "best" for the lowest BIC.
    unit, description, maximum_of, minimum_of, field, over_time: as for `distribution`. The fit is to one value.

    >>> mw.fit([9, 10, 10, 11, 12, 8], family="normal").mean
    10.0
    """
    keys: dict[str, Any] = {
        "unit": unit,
        "description": description,
        "maximum_of": maximum_of,
        "minimum_of": minimum_of,
    }
    keys |= {"field": field, "over_time": over_time}
    family = choice(family, ["best", *FAMILIES], "family to fit")
    notes: list[str] = []
    source = "the given measurements"
    if isinstance(data, str | os.PathLike):
        source = Path(data).name + (f", column {column}" if column else "")
        data, notes = read_column(Path(data), column, sheet, decimal)
    try:
        values = np.sort(np.asarray(data, dtype=float).squeeze())
    except (TypeError, ValueError):
        raise InputError("measurements must be a list of numbers or the path of a file") from None
    if values.ndim != 1 or len(values) < FEWEST or not np.isfinite(values).all():
        raise InputError(f"a fit needs one column of at least {FEWEST} finite numbers ({source})")
    if values[0] == values[-1]:
        return replace(distribution("constant", value=float(values[0]), **keys), fit=_no_spread(source, values, notes))
    if family in _POSITIVE and values[0] <= 0:
        raise InputError(f"{family} needs values above zero, but {source} has {values[0]:g}")

    names = [name for name in _CANDIDATES if name not in _POSITIVE or values[0] > 0] if family == "best" else [family]
    fits = {name: found for name in names if (found := _fit_family(name, values))}
    if not fits:
        raise InputError(f"the {family} family could not be fitted to {source}")
    ranking = sorted(fits, key=lambda name: fits[name][1])
    parameters, _, p_value = fits[ranking[0]]
    poor = ""
    if p_value < 0.05:
        notes.append(poor := f"The {ranking[0]} family fits {source} poorly (Kolmogorov-Smirnov p = {p_value:.1g}).")
    bic, every = {name: fits[name][1] for name in ranking}, {name: fits[name][0] for name in ranking}
    record = Fit(source, tuple(values.tolist()), bic, tuple(notes), family, every, poor)
    return replace(distribution(ranking[0], **parameters, **keys), fit=record)


def _no_spread(source: str, values: Array, notes: list[str]) -> Fit:
    why = f"All {len(values):,} values of {source} are {values[0]:g}, so the variable is taken for a constant."
    return Fit(source, tuple(values.tolist()), {}, tuple(notes), poor=why)


def _fit_family(name: str, values: Array) -> tuple[dict[str, float], float, float] | None:
    """The native parameters, the BIC, and the p-value of the fit."""
    from scipy import stats

    law = getattr(stats, SCIPY[name])
    # Fitting in units of the data's own size keeps the optimiser's tolerances meaningful.
    origin, size = (0.0, float(np.median(values))) if name in _POSITIVE else (values.mean(), values.std())
    fixed = {"floc": 0} if name in _POSITIVE else {}
    # SciPy's own start for a gev strands its search, so it starts from the Gumbel with the data's moments.
    shape_start, start = ([1e-2], {"loc": -0.45, "scale": 0.78}) if name == "gev" else ([], {})
    try:
        with np.errstate(all="ignore"):
            *shapes, location, scale = law.fit((values - origin) / size, *shape_start, **start, **fixed)
            location, scale = origin + size * location, size * scale
            frozen = law(*shapes, location, scale)
            likelihood = frozen.logpdf(np.clip(values, *np.nextafter(frozen.support(), values.mean()))).sum()
    except (RuntimeError, ValueError):
        return None
    if not np.isfinite(likelihood):
        return None
    shape = shapes[0] if shapes else math.nan
    everything = {
        "mu": location, "sigma": scale, "mu_log": math.log(scale), "sigma_log": shape, "location": location,
        "scale": scale, "shape": -shape if name == "gev" else shape, "rate": 1 / scale, "dof": shape,
        "alpha": shape, "beta": [shape, *shapes][-1],
        "lower": location, "upper": location + scale, "mode": location + shape * scale,
    }  # fmt: skip
    parameters = {key: float(everything[key]) for key in (*FAMILIES[name].native, *FAMILIES[name].shared)}
    count = len(shapes) + 2 - len(fixed)
    return parameters, float(count * math.log(len(values)) - 2 * likelihood), stats.kstest(values, frozen.cdf).pvalue
