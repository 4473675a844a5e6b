"""A reliability problem: a model, its uncertain inputs and what counts as failure."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, choice, finite, suggest
from ..model.base import POLICIES, BoundModel, Model
from ..model.build import as_model
from ..model.formula import Formula
from ..model.gradient import check_gradients
from ..model.solver import Solved, Solver
from ..model.system import SystemModel
from .conditional import about, parameter_names, resolve_all
from .inputs import Inputs, element_names
from .lifetime import TIME, Lifetime, check_over_time, make_lifetime, with_time
from .limit import Limit, make_limits
from .links import Link, make_links, matrix_entries
from .marginal import Marginal
from .matrix import read_correlations
from .observation import Observation, make_observations
from .tables import as_source, read_variables
from .variable import Variable, as_variable

MAX_VARIABLES = 5000


class Problem:
    """A model, its inputs, and one or more thresholds.

    model: a formula, a Python function, an OpenTURNS function, a `Command`, or a `series` or `parallel` system.
        An OpenTURNS threshold event is a whole problem and needs no other argument.
    variables: names mapped to distributions or numbers, an OpenTURNS joint distribution, or the path of
        a CSV or xlsx table. For its options give `{"file": path, "sheet": ..., "decimal": ...}`.
    below, above, outside: where the output fails. Give one, as a threshold or a list of them.
    correlation: pairs of names mapped to Pearson's coefficient, to `{"spearman": r}`, `{"kendall": t}` or
        `{"copula": rho}`, or any number of names mapped to an OpenTURNS copula. Or the Pearson matrix, or
        a table as for `variables`, which also takes "measure".
    copula: an OpenTURNS copula over all the variables.
    expressions: named formulas that a formula may use.
    vectorized: whether a Python function takes arrays.
    on_error: what a call without an output does: "stop", count as "failure", or give "bounds".
    constants: names mapped to numbers, which the model and the parameters of the variables may use.
    outputs: a `Solver`, whose named outputs the formulas, expressions and modes may use.
    gradient: for a function or command, a function that takes inputs as a model does and returns the derivatives by
        variable, as a mapping or a list. For a system, each mode's name mapped to one.
    observations: what is known of the structure, each like `{"formula": "R", "above": 250}` or
        `{"formula": "R", "value": 280, "std": 15}`. Pf is then the probability given all of them.
    lifetime: the keys of `[lifetime]`. The model may then use `t`, and Pf is that of failing at any of the times.
    title: the heading of the report.

    >>> mw.Problem("R - S", {"R": mw.lognormal(mean=300, cov=0.1), "S": mw.gumbel(mean=150, std=30)}, below=0)
    <Problem '': 2 random variable(s), failure below 0>
    """

    def __init__(
        self,
        model: Any,
        variables: Any = None,
        *,
        below: Any = None,
        above: Any = None,
        outside: Any = None,
        constants: Mapping[str, float] | None = None,
        correlation: Any = None,
        copula: Any = None,
        expressions: Mapping[str, str] | None = None,
        vectorized: bool = False,
        on_error: str = "stop",
        title: str = "",
        outputs: Solver | None = None,
        gradient: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None,
        observations: Sequence[Mapping[str, Any]] = (),
        lifetime: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(model, ot.RandomVector | ot.RandomVectorImplementation):
            if any(argument is not None for argument in (variables, below, above, outside)):
                raise InputError("an OpenTURNS event already holds its variables and threshold; pass it alone")
            model, variables, below, above = _split_event(model)
        if isinstance(variables, ot.Distribution | ot.DistributionImplementation):
            if copula is not None or correlation is not None:
                raise InputError("a joint distribution already holds its dependence")
            variables, copula = _split_joint(variables)
        if table := as_source(variables):
            variables = {name: variable for name, (variable, _) in read_variables(table).items()}
        self.title = str(title)
        self.on_error = choice(on_error, POLICIES, "on_error")
        self.limits: tuple[Limit, ...] = make_limits(below, above, outside)
        self._declared = _variables(variables)
        self.constants = {name: finite(value, f"constant '{name}'") for name, value in (constants or {}).items()}
        if clash := self.constants.keys() & self._declared.keys():
            raise InputError(f"'{min(clash)}' is both a variable and a constant")
        #: With one, `inputs` and `bound_model` are those of a single time, and `t` is among the constants.
        self.lifetime = make_lifetime(lifetime)
        if self.lifetime:
            self.constants = with_time(self.constants, self._declared, self.lifetime)
        #: For each variable with formulas as parameters, the names that they use.
        self.parameter_names = parameter_names(self._declared, self.constants)
        # The moments that `with_parameter` set in such variables. They outlast a change of the constants.
        self._moved: dict[tuple[str, str], float] = {}
        self.variables = resolve_all(self._declared, self.constants, self.parameter_names)
        if table := as_source(correlation, matrix=True):
            correlation = read_correlations(table, list(self.variables))
        if correlation is not None and not isinstance(correlation, Mapping):
            correlation = matrix_entries(correlation, list(self.variables))
        entries = [*(correlation or {}).items(), *([] if copula is None else [(tuple(self.variables), copula)])]
        self.links: list[Link] = [
            link for names, given in entries for link in make_links(names, given, list(self.variables))
        ]
        check_over_time(self.lifetime, self.variables, self.parameter_names, self.links)
        columns, arrays = scalar_names(self.variables)
        self.observations = make_observations(observations, expressions, outputs, columns, list(self.constants), arrays)
        observed = any(isinstance(one.model, Solved) for one in self.observations)
        self.model = as_model(model, expressions, vectorized, self.limits[0].kind, outputs, gradient, observed)
        used = self.model.used_names(columns, list(self.constants), arrays)
        used = used.union(*(one.reads(columns, list(self.constants), arrays) for one in self.observations))
        check_gradients(self.model, columns, list(self.constants), arrays)
        _check_conditions(self.model, self.limits)
        used = used | {name for name, elements in arrays.items() if not used.isdisjoint(elements)}
        for name, needs in reversed(self.parameter_names.items()):
            used |= needs if name in used else set()
        used |= {TIME} if self.lifetime else set()
        #: The variables and constants that the model does not read, either itself or through a parameter.
        self.unused = [name for name in (*self.variables, *self.constants) if name not in used]
        self.inputs = make_inputs(self.variables, self.links)

    def bound_model(self) -> BoundModel:
        columns, arrays = scalar_names(self.variables)
        laws = {column: v.law for name, v in self.variables.items() for column in arrays.get(name, (name,))}
        fixed = {name: law for name, law in laws.items() if not isinstance(law, Marginal)}
        return BoundModel(self.model, tuple(columns), self.inputs.names, fixed | self.constants, self.on_error, arrays)

    def changed(
        self,
        *,
        limits: Sequence[Limit] = (),
        model: Model | None = None,
        variables: Mapping[str, Variable] | None = None,
        observations: Sequence[Observation] | None = None,
        lifetime: Lifetime | None = None,
    ) -> "Problem":
        """A copy with other limits or observations, another model, or some variables replaced or added."""
        other = copy.copy(self)
        other.limits = tuple(limits) or self.limits
        other.model = model or self.model
        other.lifetime = lifetime or self.lifetime
        if observations is not None:
            other.observations = tuple(observations)
        if variables:
            other._declared = {**self._declared, **variables}
            other._moved = {key: value for key, value in self._moved.items() if key[0] not in variables}
            other.parameter_names = parameter_names(other._declared, self.constants)
            other._rebuild(set(variables))
        return other

    def _rebuild(self, changed: set[str]) -> None:
        """Work out again the variables that depend on what has changed."""
        kept = {}
        for name, needs in self.parameter_names.items():
            if name in changed or needs & changed or self.variables[name].pending:
                changed = changed | {name}
            else:
                kept[name] = self.variables[name]
        self.variables = resolve_all(self._declared | kept, self.constants, self.parameter_names, self._moved)
        self.inputs = make_inputs(self.variables, self.links)

    def parameter(self, name: str) -> float:
        """The value of a constant (`k`), or of a variable's mean or standard deviation (`R.mean`, `R.std`)."""
        owner, moment = self._find_parameter(name)
        return self.constants[owner] if owner in self.constants else self.variables[owner].moment(moment)

    def with_parameter(self, name: str, value: float) -> "Problem":
        """A copy in which that parameter has another value, and so have the distributions that use it."""
        owner, moment = self._find_parameter(name)
        if owner not in self.constants and owner not in self.parameter_names:
            return self.changed(variables={owner: self.variables[owner].with_moment(moment, value)})
        other = copy.copy(self)
        if owner in self.constants:
            other.constants = {**self.constants, owner: value}
        else:
            other._moved = {**self._moved, (owner, moment): value}
        if owner in self.variables or any(owner in needs for needs in self.parameter_names.values()):
            other._rebuild({owner})
        return other

    def _find_parameter(self, name: str) -> tuple[str, str]:
        if self.lifetime and name == TIME:
            raise InputError("t is the time, not a parameter; the lifetime curves give Pf at every time")
        fixed = [*self.constants, *(key for key in self.variables if not isinstance(self.variables[key].law, Marginal))]
        valid = {f"{key}.{moment}": (key, moment) for key in self.variables for moment in ("mean", "std")}
        valid |= {key: (key, "mean") for key in fixed}
        if name not in valid:
            hint = f"Write '{name}.mean' or '{name}.std'." if name in self.variables else suggest(str(name), valid)
            raise InputError(f"unknown parameter '{name}'. {hint}")
        return valid[name]

    def __repr__(self) -> str:
        limits = ", ".join(map(str, self.limits))
        return f"<Problem {self.title!r}: {len(set(self.inputs.owners))} random variable(s), failure {limits}>"


def scalar_names(variables: Mapping[str, Variable]) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """The names that a model sees, with one for each point of a field; and those of each field."""
    arrays = {name: element_names(name, variable.field) for name, variable in variables.items() if variable.field}
    columns = [column for name in variables for column in arrays.get(name, (name,))]
    if len(columns) > MAX_VARIABLES:
        raise InputError(f"the fields make {len(columns):,} variables in all; the limit is {MAX_VARIABLES:,}")
    if clash := variables.keys() & {column for elements in arrays.values() for column in elements}:
        raise InputError(f"'{min(clash)}' is both a variable and a point of a field")
    return columns, arrays


def make_inputs(variables: Mapping[str, Variable], links: Sequence[Link]) -> Inputs:
    marginals = {name: v.law for name, v in variables.items() if isinstance(v.law, Marginal)}
    if not marginals:
        raise InputError("every variable is a constant, so there is nothing uncertain to analyse")
    return Inputs(marginals, links, {name: v.field for name, v in variables.items() if v.field})


def _variables(given: Any) -> dict[str, Variable]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("variables must map at least one name to a distribution")
    if len(given) > MAX_VARIABLES:
        raise InputError(f"there are {len(given):,} variables; the limit is {MAX_VARIABLES:,}")
    variables = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, not {name!r}")
        with about(name):
            variables[name] = as_variable(value)
    return variables


def _check_conditions(model: Model, limits: Sequence[Limit]) -> None:
    """A comparison is 0 or 1. With a threshold that does not lie between them it would always pass, or always fail."""
    for name, part in model.modes.items() if isinstance(model, SystemModel) else [("", model)]:
        part = part.inner if isinstance(part, Solved) else part
        if isinstance(part, Formula) and part.is_condition:
            for limit in limits:
                if len(set(limit.margin(np.array([0.0, 1.0])) < 0)) == 1:
                    raise InputError(
                        f"{f'mode {name!r}' if name else 'the formula'} is a comparison, which is 0 or 1, so failure "
                        f"{limit} does not depend on it. Write a margin such as R - S, or fail above 0.5"
                    )


def _split_joint(joint: Any) -> tuple[dict[str, Any], Any]:
    names = list(joint.getDescription())
    if len(set(names)) < joint.getDimension() or not all(names):
        names = [f"X{i}" for i in range(joint.getDimension())]
    copula = None if joint.hasIndependentCopula() else joint.getCopula()
    return {name: joint.getMarginal(i) for i, name in enumerate(names)}, copula


def _split_event(event: Any) -> tuple[Any, Any, float | None, float | None]:
    try:
        threshold, operator = event.getThreshold(), event.getOperator()
        function, joint = event.getFunction(), event.getAntecedent().getDistribution()
    except (RuntimeError, TypeError):
        raise InputError("only a ThresholdEvent on a function of a distribution can be used as a problem") from None
    low, high = operator(0.0, 1.0), operator(1.0, 0.0)
    if low == high:
        raise InputError("the event must compare with Less, LessOrEqual, Greater or GreaterOrEqual")
    if operator(0.0, 0.0):  # Our limits are strict, so an inclusive one moves to the next number.
        threshold = math.nextafter(threshold, math.inf if low else -math.inf)
    return function, joint, threshold if low else None, threshold if high else None
