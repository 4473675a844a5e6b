"""A reliability problem: a model, its uncertain inputs and what counts as failure."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, choice, finite, suggest
from ..model.base import POLICIES, BoundModel, Model
from ..model.build import as_model
from ..model.formula import Formula
from ..model.system import SystemModel
from .dependence import Link, make_links, matrix_entries
from .inputs import Inputs
from .limit import Limit, make_limits
from .marginal import Marginal
from .variable import Variable, as_variable

MAX_VARIABLES = 5000


class Problem:
    """A model, its inputs, and one or more thresholds.

    model: a formula, a Python function, an OpenTURNS function, a `Command`, or a `series` or `parallel` system.
        An OpenTURNS threshold event is a whole problem and needs no other argument.
    variables: names mapped to distributions or numbers, or an OpenTURNS joint distribution.
    below, above, outside: where the output fails. Give one, as a threshold or a list of them.
    correlation: pairs of names mapped to Pearson's coefficient, to `{"spearman": r}`, `{"kendall": t}` or
        `{"copula": rho}`, or any number of names mapped to an OpenTURNS copula. Or the Pearson matrix.
    copula: an OpenTURNS copula over all the variables.
    expressions: named formulas that a formula may use.
    vectorized: whether a Python function takes arrays.
    on_error: what a call without an output does: "stop", count as "failure", or give "bounds".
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
    ) -> None:
        if isinstance(model, ot.RandomVector | ot.RandomVectorImplementation):
            if any(argument is not None for argument in (variables, below, above, outside)):
                raise InputError("an OpenTURNS event already holds its variables and threshold; pass it alone")
            model, variables, below, above = _split_event(model)
        if isinstance(variables, ot.Distribution | ot.DistributionImplementation):
            if copula is not None or correlation is not None:
                raise InputError("a joint distribution already holds its dependence")
            variables, copula = _split_joint(variables)
        self.title = str(title)
        self.on_error = choice(on_error, POLICIES, "on_error")
        self.limits: tuple[Limit, ...] = make_limits(below, above, outside)
        self.variables = _variables(variables)
        self.constants = {name: finite(value, f"constant '{name}'") for name, value in (constants or {}).items()}
        if clash := self.constants.keys() & self.variables.keys():
            raise InputError(f"'{min(clash)}' is both a variable and a constant")
        if correlation is not None and not isinstance(correlation, Mapping):
            correlation = matrix_entries(correlation, list(self.variables))
        entries = [*(correlation or {}).items(), *([] if copula is None else [(tuple(self.variables), copula)])]
        self.links: list[Link] = [
            link for names, given in entries for link in make_links(names, given, list(self.variables))
        ]
        self.model = as_model(model, expressions, vectorized, self.limits[0].kind)
        used = self.model.used_names(list(self.variables), list(self.constants))
        _check_conditions(self.model, self.limits)
        #: The variables and constants that the model does not read.
        self.unused = [name for name in (*self.variables, *self.constants) if name not in used]
        self.inputs = self._make_inputs()

    def _make_inputs(self) -> Inputs:
        marginals = {name: v.law for name, v in self.variables.items() if isinstance(v.law, Marginal)}
        if not marginals:
            raise InputError("every variable is a constant, so there is nothing uncertain to analyse")
        return Inputs(marginals, self.links)

    def bound_model(self) -> BoundModel:
        fixed = {name: v.law for name, v in self.variables.items() if not isinstance(v.law, Marginal)}
        return BoundModel(self.model, tuple(self.variables), self.inputs.names, fixed | self.constants, self.on_error)

    def changed(
        self,
        *,
        limits: Sequence[Limit] = (),
        model: Model | None = None,
        variables: Mapping[str, Variable] | None = None,
    ) -> "Problem":
        """A copy with other limits, another model, or some variables replaced."""
        other = copy.copy(self)
        other.limits = tuple(limits) or self.limits
        other.model = model or self.model
        if variables:
            other.variables = {**self.variables, **variables}
            other.inputs = other._make_inputs()
        return other

    def parameter(self, name: str) -> float:
        """The value of a constant (`k`), or of a variable's mean or standard deviation (`R.mean`, `R.std`)."""
        owner, moment = self._find_parameter(name)
        return self.constants[owner] if owner in self.constants else float(getattr(self.variables[owner], moment))

    def with_parameter(self, name: str, value: float) -> "Problem":
        """A copy in which that parameter has another value."""
        owner, moment = self._find_parameter(name)
        if owner in self.constants:
            other = copy.copy(self)
            other.constants = {**self.constants, owner: value}
            return other
        old = self.variables[owner]
        return self.changed(
            variables={owner: old.with_mean(value) if moment == "mean" else old.with_moments(old.mean, value)}
        )

    def _find_parameter(self, name: str) -> tuple[str, str]:
        fixed = [*self.constants, *(key for key in self.variables if key not in self.inputs.names)]
        valid = {f"{key}.{moment}": (key, moment) for key in self.variables for moment in ("mean", "std")}
        valid |= {key: (key, "mean") for key in fixed}
        if name not in valid:
            hint = f"Write '{name}.mean' or '{name}.std'." if name in self.variables else suggest(str(name), valid)
            raise InputError(f"unknown parameter '{name}'. {hint}")
        return valid[name]

    def __repr__(self) -> str:
        limits = ", ".join(map(str, self.limits))
        return f"<Problem {self.title!r}: {self.inputs.dimension} random variable(s), failure {limits}>"


def _variables(given: Any) -> dict[str, Variable]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("variables must map at least one name to a distribution")
    if len(given) > MAX_VARIABLES:
        raise InputError(f"there are {len(given):,} variables; the limit is {MAX_VARIABLES:,}")
    variables = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, not {name!r}")
        try:
            variables[name] = as_variable(value)
        except InputError as error:
            raise InputError(f"variable '{name}': {error}") from None
    return variables


def _check_conditions(model: Model, limits: Sequence[Limit]) -> None:
    """A comparison is 0 or 1. With a threshold that does not lie between them it would always pass, or always fail."""
    for name, part in model.modes.items() if isinstance(model, SystemModel) else [("", model)]:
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
