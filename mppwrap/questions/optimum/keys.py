"""From the keys of `[optimize]` to the space of designs."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...errors import InputError, finite, whole
from ...methods.updating.fold import bearing_on
from ...model.base import Array, BoundModel, Model
from ...model.formula import Formula
from ...model.function import PythonModel
from ...model.solver import Solved
from ...model.system import SystemModel
from ...problem.problem import Problem
from ..keys import MAX_STEPS, check_parameter, listed
from ..question import Spec
from .space import Parameter, Rule, Space

MAX_PARAMETERS, MAX_REQUIREMENTS = 40, 200
_FORMS = "[low, high] or { values = [...] }"


def make_space(problem: Problem, keys: Spec) -> Space:
    given = keys.get("parameters")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"parameters must map the names of constants or moments to {_FORMS}")
    entries = list(_flattened(given))
    whole(len(entries), "the number of parameters", 1, MAX_PARAMETERS)
    parameters = tuple(_parameter(problem, name, entry) for name, entry in entries)
    names = [parameter.name for parameter in parameters]
    if len({_alias(_canonical(problem, name)) for name in names}) < len(names):
        raise InputError("parameters names one quantity twice")
    if "minimize" not in keys:
        raise InputError('give minimize: the cost as a formula of the parameters, such as "b*h"')
    required = listed(keys.get("require", []))
    whole(len(required), "the number of requirements", 0, MAX_REQUIREMENTS)
    objective = _rule(problem, names, keys["minimize"], "minimize")[0]
    requirements, tied = {}, set()
    for number, given in enumerate(required, 1):
        text = given if isinstance(given, str) else f"requirement {number}"
        requirements[text], reads = _rule(problem, names, given, "require")
        tied |= reads
    for parameter in parameters:
        if parameter.name not in tied or parameter.name not in problem.unused:
            check_parameter(problem, parameter.name, parameter.sizes or (parameter.low, parameter.high))
        for end in (parameter.low, parameter.high):
            if problem.with_parameter(parameter.name, end).inputs.dimension != problem.inputs.dimension:
                raise InputError(
                    f"with {parameter.name} = {end:g} the number of uncertain inputs is not the study's. "
                    "A spread must be above zero, at the start and within the bounds"
                )
        if observation := bearing_on(problem, parameter.name):
            raise InputError(f"'{parameter.name}' cannot change: the observation '{observation}' was made at its value")
    return Space(parameters, objective, requirements)


def _canonical(problem: Problem, name: str) -> str:
    return f"{name}.mean" if name in problem.variables else name


def _flattened(given: Spec) -> Iterator[tuple[str, Any]]:
    """TOML reads R.mean without quotes as a table R."""
    for name, entry in given.items():
        if isinstance(entry, Mapping) and entry and entry.keys() <= {"mean", "std"}:
            yield from ((f"{name}.{moment}", inner) for moment, inner in entry.items())
        else:
            yield name, entry


def _parameter(problem: Problem, name: str, entry: Any) -> Parameter:
    start = problem.parameter(name)
    if isinstance(entry, Mapping) and entry.keys() == {"values"}:
        sizes = sorted({finite(size, f"each of the values of {name}") for size in listed(entry["values"])})
        whole(len(sizes), f"the number of different values of {name}", 2, MAX_STEPS)
        return Parameter(name, sizes[0], sizes[-1], start, tuple(sizes))
    if isinstance(entry, Mapping) or len(listed(entry)) != 2:
        raise InputError(f"parameter {name} must be {_FORMS}, not {entry!r:.60}")
    low, high = (finite(end, f"each bound of {name}") for end in listed(entry))
    if not 1e-9 * abs(high) < high - low < math.inf:
        raise InputError(f"the bounds of {name} must be [low, high], with low below high")
    return Parameter(name, low, high, start)


def _alias(name: str) -> str:
    """A moment as a name that a formula can hold. It is as long, so that a message points to the right place."""
    return name.replace(".", "_")


def _rule(problem: Problem, names: list[str], given: Any, key: str) -> tuple[Rule, set[str]]:
    """A cost or a requirement, and the parameters that it reads."""
    aliases = tuple(map(_alias, names))
    numbers = {name: v.law for name, v in problem.variables.items() if isinstance(v.law, float)} | problem.constants
    fixed = {name: value for name, value in numbers.items() if name not in aliases}
    try:
        model = _model(problem, names, given, fixed)
        used = model.used_names(aliases, list(fixed))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if not used & set(aliases):
        raise InputError(f"{key}: {given!r:.60} uses none of the parameters, which are {', '.join(names)}")
    bound = BoundModel(model, aliases, aliases, fixed)

    def rule(values: Array) -> Array:
        return np.asarray(bound(values).values)

    return rule, {name for name in names if _alias(name) in used}


def _model(problem: Problem, names: list[str], given: Any, fixed: Mapping[str, float]) -> Model:
    if callable(given):
        return PythonModel(given)
    if not isinstance(given, str):
        raise InputError(f"it must be a formula of the parameters, not {given!r:.60}")
    for name in (name for name in names if "." in name):
        given = re.sub(rf"(?<![\w.]){re.escape(name)}(?!\w)", _alias(name).replace("\\", r"\\"), given)
    modes = problem.model.modes.values() if isinstance(problem.model, SystemModel) else [problem.model]
    formulas = [inner for mode in modes if isinstance(inner := getattr(mode, "inner", mode), Formula)]
    formula = Formula(given, formulas[0].expressions if formulas else None)
    outputs = [name for mode in modes if isinstance(mode, Solved) for name in mode.solver.names]
    if output := formula.mentions(outputs):
        raise InputError(f"'{min(output)}' is an output of the solver. Write a formula of the parameters and constants")
    if uncertain := formula.mentions([name for name in problem.variables if name not in (*fixed, *names)]):
        name = min(uncertain)
        raise InputError(f"'{name}' is uncertain. Use a constant, or make {name}.mean a parameter and use that")
    if formula.is_condition:
        raise InputError(f"'{given}' is a comparison. Write a number: b - h stands for b >= h in require")
    return Formula(given, {name: formula.expressions[name] for name in formula.order})
