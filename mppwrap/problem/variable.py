"""An uncertain input, and the functions that describe one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import openturns as ot

from ..errors import InputError, finite
from .families import FAMILIES, build_marginal, family_name
from .marginal import Affine, Marginal, OpenTurnsMarginal, ScipyMarginal


@dataclass(frozen=True)
class Fit:
    """The measurements behind a fitted variable, and the BIC of each family that was tried."""

    source: str
    values: tuple[float, ...]
    bic: Mapping[str, float]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Variable:
    """A distribution, or a plain number when there is no spread."""

    law: Marginal | float
    family: str
    unit: str = ""
    given: Mapping[str, Any] = field(default_factory=dict)
    native: Mapping[str, float] = field(default_factory=dict)
    truncate: tuple[float, float] | None = None
    fit: Fit | None = None

    @property
    def mean(self) -> float:
        return self.law.moments[0] if isinstance(self.law, Marginal) else self.law

    @property
    def std(self) -> float:
        return self.law.moments[1] if isinstance(self.law, Marginal) else 0.0

    def __repr__(self) -> str:
        if not isinstance(self.law, Marginal):
            return "constant"
        shown = {key: value for key, value in (self.native or self.given).items() if (key, value) != ("location", 0)}
        inside = ", ".join(f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in shown.items())
        cut = f" truncated to [{self.truncate[0]:g}, {self.truncate[1]:g}]" if self.truncate else ""
        return f"{self.family}({inside}){cut}" if inside else self.family + cut

    def with_moments(self, mean: float, std: float) -> "Variable":
        """The same family with other moments. Where moments alone do not fix it, it is shifted and stretched."""
        if self.family in FAMILIES and (not self.truncate or "mean" in self.given):
            shared = {key: value for key, value in self.given.items() if key in FAMILIES[self.family].shared}
            if self.family != "triangular" or "mean" in self.given:
                return distribution(self.family, mean=mean, std=std, unit=self.unit, truncate=self.truncate, **shared)
        if not isinstance(self.law, Marginal):
            return replace(self, law=mean)
        if math.isnan(self.std) or std <= 0:
            raise InputError(f"the moments of {self!r} cannot be changed")
        factor = std / self.std
        return Variable(Affine(self.law, mean - factor * self.mean, factor), f"rescaled {self!r}", self.unit)

    def with_mean(self, mean: float) -> "Variable":
        """Another mean, keeping the spread as it was given: by `cov` or by `std`."""
        if "mean" in self.given and self.family in FAMILIES:
            return distribution(self.family, unit=self.unit, truncate=self.truncate, **{**self.given, "mean": mean})
        return self.with_moments(mean, self.std)


def distribution(name: str, /, *, unit: str = "", truncate: Any = None, **parameters: Any) -> Variable:
    """A variable of one of our families, or of any OpenTURNS distribution, by its name.

    `mean`, `std` and `cov` are the moments of the variable itself, after any `truncate=(lower, upper)`.
    """
    family = family_name(name, by_openturns="parameters" in parameters)
    bounds = _bounds(truncate)
    if not isinstance(unit, str):
        raise InputError("unit must be text")
    law, native = build_marginal(family, parameters, bounds)
    return Variable(law, family, unit, parameters, native, bounds)


def _bounds(truncate: Any) -> tuple[float, float] | None:
    if truncate is None:
        return None
    if isinstance(truncate, Mapping) and truncate.keys() <= {"lower", "upper"}:
        truncate = truncate.get("lower"), truncate.get("upper")
    if not isinstance(truncate, list | tuple) or len(truncate) != 2:
        raise InputError("truncate must be [lower, upper]; an open end is inf or -inf")
    lower, upper = (
        end if value is None or value == end else finite(value, "each end of truncate")
        for value, end in zip(truncate, (-math.inf, math.inf), strict=True)
    )
    if lower >= upper:
        raise InputError("the lower end of truncate must be below the upper end")
    return lower, upper


def _constructor(name: str) -> Callable[..., Variable]:
    def construct(*positional: Any, **parameters: Any) -> Variable:
        if positional:
            raise InputError(f"name the parameters, as in {construct.__name__}(mean=..., std=...)")
        return distribution(name, **parameters)

    family = FAMILIES[name]
    construct.__name__ = construct.__qualname__ = name.replace("-", "_")
    construct.__doc__ = (
        f"A {name} variable, by mean and std, mean and cov, or {' and '.join(family.native)}. "
        f"It also takes {', '.join([*family.shared, 'truncate'])} and unit."
    )
    return construct


normal = _constructor("normal")
lognormal = _constructor("lognormal")
uniform = _constructor("uniform")
gumbel = _constructor("gumbel")
gumbel_min = _constructor("gumbel-min")
weibull = _constructor("weibull")
frechet = _constructor("frechet")
gamma = _constructor("gamma")
beta = _constructor("beta")
exponential = _constructor("exponential")
triangular = _constructor("triangular")
student = _constructor("student")


def as_variable(value: Any) -> Variable:
    """A variable from ours, an OpenTURNS or frozen SciPy distribution, or a number."""
    if isinstance(value, Variable):
        return value
    if isinstance(value, ot.DistributionParametersImplementation):
        value = value.getDistribution()
    if isinstance(value, ot.Distribution | ot.DistributionImplementation):
        if ot.Distribution(value).getImplementation().getClassName() == "Dirac" and value.getDimension() == 1:
            return Variable(float(value.getMean()[0]), "constant")
        return Variable(OpenTurnsMarginal(value), str(value)[:200])
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        arguments = [*map(str, value.args), *(f"{key} = {item}" for key, item in value.kwds.items())]
        return Variable(ScipyMarginal(value), f"scipy.stats.{value.dist.name}({', '.join(arguments)})")
    try:
        return Variable(finite(value, "a constant"), "constant")
    except InputError:
        raise InputError(
            f"{value!r:.60} is not a distribution. Use one of ours, such as mw.normal(mean=1, std=2), "
            "an OpenTURNS distribution, a frozen SciPy one, or a number"
        ) from None
