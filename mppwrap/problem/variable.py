"""An uncertain input, and the functions that describe one."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError, finite
from .families import COUNTS, FAMILIES, OTHER_KEYS, check_keys, family_name
from .field import Field, Kernel, make_field, make_over_time
from .foreign import adopt
from .keys import formulas_in, make_bounds, make_extreme, mixture_weights, scenario_weights
from .marginal import Affine, Extreme, Marginal
from .parts import Parts, extreme_parts, mixed
from .stated import before_truncation, build_marginal, truncated

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Fit:
    """The measurements behind a fitted variable, and the BIC and native parameters of each family that was tried.

    `family` is the one that was asked for, which may be "best". `poor` says how the chosen one misses the data.
    """

    source: str
    values: tuple[float, ...]
    bic: Mapping[str, float]
    notes: tuple[str, ...] = ()
    family: str = "best"
    parameters: Mapping[str, Mapping[str, float]] = dataclasses.field(default_factory=dict)
    poor: str = ""


@dataclass(frozen=True)
class Pending:
    """The arguments of `distribution`, where some are formulas that only a problem can work out."""

    keys: Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Variable:
    """A distribution, or a plain number when there is no spread.

    With formulas as parameters it is `pending`, and has no law until a problem works it out. It stays so, with a
    `Conditional` law, if they use random variables.
    """

    law: Marginal | float
    family: str
    unit: str = ""
    given: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    native: Mapping[str, float] = dataclasses.field(default_factory=dict)
    truncate: tuple[float, float] | None = None
    fit: Fit | None = None
    description: str = ""
    #: "maximum_of" or "minimum_of", and the number of values. `law` is that of the extreme, `given` that of one value.
    extreme: tuple[str, int] | None = None
    field: Field | None = None
    over_time: Kernel | str | None = None
    pending: Pending | None = None
    #: What the report is to say about how it was read.
    notes: tuple[str, ...] = ()

    @property
    def mean(self) -> float:
        return self.law.moments[0] if isinstance(self.law, Marginal) else self.law

    @property
    def std(self) -> float:
        return self.law.moments[1] if isinstance(self.law, Marginal) else 0.0 * abs(self.law)

    @property
    def single(self) -> "Variable":
        """One of the values of which this variable is the extreme; else itself."""
        if self.extreme is None or self.pending:
            return self
        return replace(self, law=_law(self.family, self.given, self.truncate)[0], extreme=None)

    def __repr__(self) -> str:
        if not isinstance(self.law, Marginal) and not self.pending:
            return "constant"
        shown = {key: value for key, value in (self.native or self.given).items() if (key, value) != ("location", 0)}
        inside = ", ".join(_show(v) if k == self.family else f"{k} = {_show(v)}" for k, v in shown.items())
        text = f"{self.family}({inside})" if inside else self.family
        if self.family == "lognormal" and isinstance(self.single.law, Affine):
            text = f"minus {text}"
        if self.truncate:
            text += f" truncated to [{self.truncate[0]:g}, {self.truncate[1]:g}]"
        if self.extreme:
            text = f"{self.extreme[0].replace('_', ' ')} {self.extreme[1]:,} values of {text}"
        return f"{text} at {self.field}" if self.field else text

    def restated(self, family: str, **parameters: Any) -> "Variable":
        """The same variable with another family or other parameters."""
        law, native = _law(family, parameters, self.truncate)
        law = _extreme_law(law, self.extreme)
        return replace(self, law=law, family=family, given=parameters, native=native, fit=None)

    def with_moments(self, mean: float, std: float) -> "Variable":
        """The same family with other moments. Where moments alone do not fix it, it is shifted and stretched."""
        if self.pending or (isinstance(self.law, Parts) and not self.law.whole):
            raise InputError(f"the moments of {self!r} cannot be set; write its parameters as formulas of constants")
        cut_after = "mean" in self.given and not before_truncation(self.given)
        by_moments = self.family in FAMILIES and (self.family != "triangular" or "mean" in self.given)
        if by_moments and not self.extreme and (not self.truncate or cut_after):
            return self.restated(self.family, mean=mean, std=std, **self._kept())
        if not isinstance(self.law, Marginal):
            return replace(self, law=mean)
        if math.isnan(self.std) or std <= 0:
            raise InputError(f"the moments of {self!r} cannot be changed")
        law = Affine(self.law, mean - std / self.std * self.mean, std / self.std)
        family = f"rescaled {replace(self, field=None)!r}"
        return replace(self, law=law, family=family, given={}, native={}, truncate=None, fit=None, extreme=None)

    def with_mean(self, mean: float) -> "Variable":
        """Another mean as `moment` reads it, keeping the spread as it was given: by `cov` or by `std`."""
        return self.with_moment("mean", mean)

    def moment(self, which: str) -> float:
        """The "mean" or "std" as it is stated: that of one value of an extreme, and before a cut if given so."""
        return float(getattr(self._as_stated(), which))

    def with_moment(self, which: str, value: float) -> "Variable":
        """A copy in which `moment(which)` has another value."""
        if self.pending:
            raise InputError(f"the moments of {self!r} depend on other variables; name a constant in its parameters")
        stated = self._as_stated()
        if which == "std":
            moved = stated.with_moments(stated.mean, value)
        elif self.family in FAMILIES and self.given.keys() & {"mean", "quantile"}:
            return self.restated(
                self.family, **{k: v for k, v in self.given.items() if k != "quantile"} | {"mean": value}
            )
        elif self.family in COUNTS:
            key, times = ("mean", 1) if self.family == "poisson" else ("p", self.given.get("n", 1))
            return self.restated(
                self.family, **{k: v for k, v in self.given.items() if k == "n"} | {key: value / times}
            )
        else:
            moved = stated.with_moments(value, stated.std)
        if stated is self:
            return moved
        if moved.family == self.family:
            reading = {"moments": "before-truncation"} if stated.truncate != self.truncate else {}
            return self.restated(self.family, **{**moved.given, **reading})
        return replace(moved, law=_extreme_law(moved.law, self.extreme), family=f"extreme of {moved.family}")

    def _as_stated(self) -> "Variable":
        one = self.single
        if one.truncate and not one.pending and one.family in FAMILIES and before_truncation(one.given):
            given = {key: value for key, value in one.given.items() if key != "moments"}
            return replace(one, truncate=None).restated(one.family, **given)
        return one

    def _kept(self) -> dict[str, Any]:
        return {key: value for key, value in self.given.items() if key in (*FAMILIES[self.family].shared, "moments")}


def _show(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_show, value[:_MOST_SHOWN]))}{', ...' * (len(value) > _MOST_SHOWN)}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def distribution(name: str | None = None, /, **keys: Any) -> Variable:
    """Returns a variable of one of our families, or of any OpenTURNS distribution, by its name.

    It takes the keys of a variable in a study file, and any number may be a formula of constants and other variables.
    `mean`, `std` and `cov` are the moments of the variable itself, after any `truncate=(lower, upper)`.
    With any family go unit, description, truncate, maximum_of, minimum_of, field and over_time.
    Scenarios and mixtures need no name.

    >>> round(mw.distribution("lognormal", quantile=(0.05, 355), cov=0.07).mean)
    399
    >>> mw.distribution(values=[1, 0.5], probabilities=[0.75, 0.25]).mean
    0.875
    >>> mw.distribution(mixture=[(0.5, 0), (0.5, mw.normal(mean=150, std=45))]).mean
    75.0
    """
    keys = {key: _plain(value) for key, value in keys.items()}
    family = _family(name, keys)
    if family == "mixture":
        keys["mixture"] = _mixture_parts(keys.get("mixture"))
    texts = {key: keys.get(key, "") for key in ("unit", "description")}
    for key, text in texts.items():
        if not isinstance(text, str):
            raise InputError(f"{key} must be text")
    given = {key: value for key, value in keys.items() if key not in OTHER_KEYS}
    if formulas_in(keys):
        return Variable(math.nan, family, given=given, pending=Pending(keys), **texts)
    bounds, extreme = make_bounds(keys.get("truncate")), make_extreme(keys)
    law, native = _law(family, given, bounds)
    law, field = _extreme_law(law, extreme), make_field(keys.get("field"))
    if field and isinstance(law, Parts):
        raise InputError("a field of counts, scenarios or mixtures is not covered; compute it from a continuous field")
    over_time = make_over_time(keys.get("over_time"))
    return Variable(
        law,
        family,
        given=given,
        native=native,
        truncate=bounds,
        extreme=extreme,
        field=field,
        over_time=over_time,
        **texts,
    )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, range) else value


def _family(name: str | None, keys: Mapping[str, Any]) -> str:
    forms = {"mixture": "mixture" in keys, "scenarios": bool(keys.keys() & {"values", "probabilities"})}
    for form, present in forms.items():
        if present:
            if name not in (None, form):
                raise InputError(f"{'a mixture needs' if form == 'mixture' else 'values need'} no distribution")
            return form
    if name is None:
        raise InputError("'distribution' is missing")
    return family_name(name, by_openturns="parameters" in keys)


def _mixture_parts(parts: Any) -> list[dict[str, Any]]:
    """Each part as a table. From Python it may be a pair of a weight and a variable."""
    if not isinstance(parts, list | tuple) or not parts:
        raise InputError("mixture must be a list of parts, each with a weight and a distribution")
    tables = []
    for number, part in enumerate(parts, 1):
        if isinstance(part, list | tuple) and len(part) == 2:
            part = {"weight": part[0], "distribution": part[1]}
        if not isinstance(part, Mapping) or "weight" not in part:
            raise InputError(f"part {number} of the mixture needs a weight")
        if stray := part.keys() & {"field", "over_time", "data"}:
            raise InputError(f"'{min(stray)}' does not go in a part of a mixture")
        inner = part.get("distribution")
        if isinstance(inner, Variable) and inner.pending:
            part = {**inner.pending.keys, "distribution": inner.family, "weight": part["weight"]}
        tables.append(dict(part))
    return tables


def part_of(table: Mapping[str, Any]) -> Variable:
    """One part of a mixture."""
    name = table.get("distribution")
    keys = {key: value for key, value in table.items() if key not in ("weight", "distribution")}
    if name is None or isinstance(name, str):
        return distribution(name, **keys)
    check_keys("this part", keys, [], [])
    return as_variable(name)


def _law(
    family: str, given: Mapping[str, Any], bounds: tuple[float, float] | None
) -> tuple[Marginal | float, dict[str, float]]:
    laws: list[Marginal | float] = []
    if family == "scenarios":
        weights = scenario_weights(given)
        laws += [finite(value, "each of the values") for value in given["values"]]
    elif family == "mixture":
        weights = mixture_weights(given)
        for number, part in enumerate(given["mixture"], 1):
            try:
                laws.append(part_of(part).law)
            except InputError as error:
                raise InputError(f"part {number} of the mixture: {error}") from None
    else:
        return build_marginal(family, given, bounds)
    return truncated(mixed(weights, laws), bounds), {}


def _extreme_law(law: Marginal | float, extreme: tuple[str, int] | None) -> Marginal | float:
    if extreme is None or not isinstance(law, Marginal):
        return law
    count, largest = extreme[1], extreme[0] == "maximum_of"
    return extreme_parts(law, count, largest) if isinstance(law, Parts) else Extreme(law, count, largest)


def as_variable(value: Any) -> Variable:
    """A variable from ours, an OpenTURNS or frozen SciPy distribution, or a number."""
    if isinstance(value, Variable):
        return value
    if adopted := adopt(value):
        return Variable(*adopted)
    try:
        return Variable(finite(value, "a constant"), "constant")
    except InputError:
        raise InputError(
            f"{value!r:.60} is not a distribution. Use one of ours, such as mw.normal(mean=1, std=2), "
            "an OpenTURNS distribution, a frozen SciPy one, or a number"
        ) from None
