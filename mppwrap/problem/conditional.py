"""Parameters that are formulas: of constants, which gives an ordinary variable, or of other variables."""

import contextlib
import functools
import graphlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..model.base import Array, Batch
from ..model.formula import Formula
from .families import COUNTS, FAMILIES, OTHER_KEYS
from .field import make_field, make_over_time
from .keys import formulas_in, mixture_weights, scenario_weights, with_formulas
from .marginal import FARTHEST, Marginal
from .parts import Parts
from .rows import values_at
from .stated import before_truncation
from .variable import Variable, distribution, part_of

Scope = Mapping[str, Array]
_formula = functools.lru_cache(maxsize=4096)(Formula)


class VariableError(InputError):
    """An error in the variable `name`, which a study file can place at its line."""

    def __init__(self, name: str, why: str) -> None:
        super().__init__(name, why)
        self.name, self.why = name, why

    def __str__(self) -> str:
        return f"variable '{self.name}': {self.why}"


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    try:
        yield
    except VariableError:
        raise
    except InputError as error:
        raise VariableError(name, str(error)) from None


def _evaluate(text: str, scope: Scope, size: int) -> Array:
    with np.errstate(all="ignore"):
        return _formula(text).evaluate(Batch(scope, (), size, False)).values


@dataclass(frozen=True)
class _Rule:
    """One family, some of whose `keys` are formulas of random variables."""

    family: str
    keys: Mapping[str, Any]

    def values(self, z: Array, scope: Scope) -> Array:
        keys = with_formulas(self.keys, lambda text: _evaluate(text, scope, len(z)))
        if isinstance(cut := keys.get("truncate"), Mapping):
            cut = [cut.get("lower"), cut.get("upper")]
        if cut:
            keys["truncate"] = [end if x is None else x for x, end in zip(cut, (-math.inf, math.inf), strict=True)]
        with np.errstate(all="ignore"):
            return values_at(self.family, keys, z)

    def check(self, point: Scope) -> None:
        """Raise what an ordinary variable would with the parameters at this one point."""
        distribution(self.family, **with_formulas(self.keys, lambda text: float(_evaluate(text, point, 1)[0])))


class Conditional(Marginal):
    """A variable whose distribution depends on its `parents`: one part, or a mixture with fixed weights.

    As a `Marginal` it is the distribution over all values of the parents, read from a sample.
    """

    exact = True

    def __init__(
        self,
        weights: list[float],
        parts: list[_Rule | Marginal | float],
        parents: list[str],
        constants: Mapping[str, float],
    ) -> None:
        self.weights, self.parts, self.parents, self.constants = (
            np.array(weights) / sum(weights),
            parts,
            parents,
            constants,
        )
        #: Which parts need no random number.
        self.single = np.array([isinstance(p, float) or getattr(p, "family", "") == "constant" for p in parts])
        #: Whether it is a count whose probabilities are not known beforehand.
        self.counts = any(getattr(part, "family", "") in COUNTS for part in parts)
        self.jumps = self.counts or (len(parts) > 1 and bool(self.single.any()))
        #: Set by the inputs that it is one of.
        self.draw: Callable[[], Array] = functools.partial(np.full, 1, np.nan)

    def label(self, part: int) -> str:
        one = self.parts[part]
        return f"= {one:.10g}" if isinstance(one, float) else f"from its part {part + 1}"

    def _scope(self, columns: Scope, rows: Any, size: int) -> Scope:
        constants = {name: np.broadcast_to(value, size) for name, value in self.constants.items()}
        return constants | {name: columns[name][rows] for name in self.parents}

    def value(self, part: Array, v: Array, columns: Scope) -> Array:
        """The value within each row's part at the score `v`; NaN where the parents give no valid parameters."""
        x = np.empty(len(v))
        for index, one in enumerate(self.parts):
            if size := int((rows := part == index).sum()):
                if isinstance(one, _Rule):
                    x[rows] = one.values(v[rows], self._scope(columns, rows, size))
                else:
                    x[rows] = one.from_normal(v[rows]) if isinstance(one, Marginal) else one
        return np.where(np.isfinite(x), x, np.nan)

    def check(self, columns: Scope, row: int) -> None:
        for one in self.parts:
            if isinstance(one, _Rule):
                one.check(self._scope(columns, slice(row, row + 1), 1))

    def locate(self, z: Array) -> tuple[Array, Array]:
        """The part of each score and the score within it. The parts lie side by side, in the order given."""
        if len(self.parts) == 1:
            return np.zeros(len(z), dtype=int), z
        starts = np.r_[0, np.cumsum(self.weights)[:-1]]
        part = np.searchsorted(starts, ndtr(z), "right") - 1
        return part, ndtri(np.clip((ndtr(z) - starts[part]) / self.weights[part], 1e-300, 1 - 2**-53))

    def score(self, part: Array, v: Array) -> Array:
        starts = np.r_[0, np.cumsum(self.weights)[:-1]]
        return np.asarray(
            np.clip(ndtri(np.minimum(starts[part] + self.weights[part] * ndtr(v), 1)), -FARTHEST, FARTHEST)
        )

    @functools.cached_property
    def _sample(self) -> Array:
        return np.sort(self.draw())

    def probability(self, x: Array, upper: bool = False) -> Array:
        below = np.searchsorted(self._sample, x, "right") / len(self._sample)
        return 1 - below if upper else below

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return np.asarray(
            np.quantile(self._sample, 1 - p if upper else p, method="inverted_cdf" if self.jumps else "hazen")
        )

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        return float(self._sample.mean()), float(self._sample.std())

    def to_openturns(self) -> Any:
        raise InputError("its parameters depend on other variables")


def parameter_names(declared: Mapping[str, Variable], constants: Mapping[str, float]) -> dict[str, set[str]]:
    """What the parameters of each variable with formulas use. Each comes after the variables that it uses."""
    needs: dict[str, set[str]] = {}
    for name, variable in declared.items():
        if variable.pending:
            needs[name] = set()
            for text in formulas_in(variable.pending.keys):
                with about(name):
                    try:
                        needs[name] |= _formula(text).used_names(list(declared), list(constants))
                    except InputError as error:
                        raise InputError(f"'{text:.60}' is neither a number nor a valid formula: {error}") from None
    try:
        order = list(graphlib.TopologicalSorter({name: sorted(used) for name, used in needs.items()}).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise VariableError(circle[0], f"parameters depend on each other in a circle: {' -> '.join(circle)}") from None
    return {name: needs[name] for name in order if name in needs}


def resolve_all(
    declared: Mapping[str, Variable],
    constants: Mapping[str, float],
    needs: Mapping[str, set[str]],
    moved: Mapping[tuple[str, str], float] | None = None,
) -> dict[str, Variable]:
    """The variables with their formulas worked out, and then given the `moved` means and standard deviations."""
    variables = dict(declared)
    for name, used in needs.items():
        if variables[name].pending:
            known = {key: variables[key] if key in variables else constants[key] for key in used}
            variables[name] = _resolve(name, variables[name], known)
            for moment in ("mean", "std"):
                if moved and (name, moment) in moved:
                    variables[name] = variables[name].with_moment(moment, moved[name, moment])
    return variables


def _resolve(name: str, variable: Variable, known: Mapping[str, Variable | float]) -> Variable:
    """A pending variable with its formulas worked out, given the constants and variables that they use."""
    assert variable.pending
    laws = {key: getattr(known[key], "law", known[key]) for key in sorted(known)}
    constants = {key: law for key, law in laws.items() if not isinstance(law, Marginal)}
    parents = [key for key in laws if key not in constants]
    scope = {key: np.array([value]) for key, value in constants.items()}

    def work_out(text: str) -> float | str:
        if parents and not _formula(text).used_names(parents, list(constants)).isdisjoint(parents):
            return text
        return float(_evaluate(text, scope, 1)[0])

    with about(name):
        if fields := [key for key in laws if getattr(known[key], "field", None)]:
            raise InputError(f"a parameter cannot depend on the field {fields[0]}")
        keys = with_formulas(variable.pending.keys, work_out)
        if not parents:
            try:
                return replace(distribution(variable.family, **keys), fit=variable.fit, notes=variable.notes)
            except InputError as error:
                at = ", ".join(f"{key} = {value:g}" for key, value in constants.items())
                raise InputError(f"{error} (with {at})" if at else str(error)) from None
        if formulas_in({key: keys.get(key) for key in ("field", "over_time")}):
            raise InputError("the numbers of field and over_time may depend on constants, but not on random variables")
        field, over_time = make_field(keys.get("field")), make_over_time(keys.get("over_time"))
        weights, parts = zip(*_parts(variable.family, keys), strict=True)
        law = Conditional(list(weights), list(parts), parents, constants)  # type: ignore[arg-type]
        if field and (law.jumps or len(parts) > 1):
            raise InputError("a field of counts, scenarios or mixtures is not covered")
        shown = {key: value for key, value in keys.items() if key not in ("unit", "description", "field", "over_time")}
        return replace(variable, law=law, given=shown, field=field, over_time=over_time)


def _parts(family: str, keys: Mapping[str, Any]) -> list[tuple[float, _Rule | Marginal | float]]:
    keys = {k: v for k, v in keys.items() if k not in ("unit", "description", "field", "over_time") and v is not None}
    if family not in ("scenarios", "mixture"):
        _check_rule(family, keys)
        return [(1.0, _Rule(family, keys))]
    if stray := keys.keys() & set(OTHER_KEYS):
        raise InputError(f"{min(stray)} does not go with parts that depend on random variables; give it to each part")
    if formulas_in([keys.get("probabilities"), [part["weight"] for part in keys.get("mixture", [])]]):
        raise InputError(
            "probabilities and weights may depend on constants, but not on random variables. "
            "Use a bernoulli variable, whose p may"
        )
    if family == "scenarios":
        weights = scenario_weights(keys)
        tables = [{"distribution": "constant", "value": value} for value in keys["values"]]
    else:
        weights, tables = mixture_weights(keys), keys["mixture"]
    found: list[tuple[float, _Rule | Marginal | float]] = []
    for weight, part in zip(weights, map(part_of, tables), strict=True):
        if part.pending:
            found += [(weight * share, one) for share, one in _parts(part.family, part.pending.keys)]
        elif isinstance(law := part.law, Parts):
            found += zip(weight * law.weights, [*law.values.tolist(), *law.laws], strict=True)
        else:
            found.append((weight, law))
    return [pair for pair in found if pair[0] > 0]


def _check_rule(family: str, keys: Mapping[str, Any]) -> None:
    start = "with parameters that depend on random variables,"
    if family not in (*FAMILIES, *COUNTS, "constant"):
        raise InputError(f"{start} use one of our families, not {family}")
    by_moments = family in FAMILIES and keys.keys() & {"mean", "quantile"}
    if "truncate" in keys and by_moments and not before_truncation(keys):
        raise InputError(f'{start} truncate needs native parameters, or moments = "before-truncation"')
    if "quantile" in keys and family in FAMILIES:
        bounded = FAMILIES[family].shared.keys() & {"location", "lower"}
        if bounded and ("std" in keys or family == "beta" or "location" in keys):
            raise InputError(f"{start} a quantile of {family} needs cov and no bounds; or give the mean")
