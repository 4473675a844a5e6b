"""Observations of one independent variable become part of its distribution, exactly and at no calls."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.base import Array
from ...problem.conditional import Conditional
from ...problem.marginal import Marginal
from ...problem.observation import Observation
from ...problem.problem import Problem, scalar_names
from ..result import Notice
from .marginal import SCORES, Curve, is_monotone, log_chance, update

#: An observation is surprising if one so far out had less than this probability, and impossible below the second.
SURPRISING, _IMPOSSIBLE = 1e-4, 1e-100
ADVICE = "Check its value and unit, and the distributions."


def fold(problem: Problem) -> tuple[Problem, list[Notice]]:
    """The same problem with only the observations that cannot be folded, and the warnings about the others."""
    if timed := [observation for observation in problem.observations if observation.time is not None]:
        raise InputError(f"the observation '{timed[0]}' has a time, which needs a [lifetime]")
    groups: dict[str, list[Curve]] = {}
    rest, variables, notices = [], {}, []
    for observation in problem.observations:
        if found := _as_curve(problem, observation):
            groups.setdefault(found[0], []).append(found[1])
        else:
            rest.append(observation)
    for name, curves in groups.items():
        variable = problem.variables[name]
        assert isinstance(variable.law, Marginal)
        for index, curve in enumerate(curves):
            earlier = [observation for observation, _ in curves[:index]]
            if not (chance := math.exp(log_chance(curve, curves[:index]))) > _IMPOSSIBLE:
                raise impossible(curve[0], earlier, f"The distribution of {name} rules it out.")
            notices += surprise(curve[0], chance, earlier)
        if (law := update(variable.law, curves)) is None:
            raise impossible(curves[-1][0], earlier, f"No value of {name} agrees with it.")
        variables[name] = replace(variable, law=law, family="updated", given={}, native={}, truncate=None, extreme=None)
    return problem.changed(variables=variables, observations=rest), notices


def reads(problem: Problem, observation: Observation) -> set[str]:
    columns, arrays = scalar_names(problem.variables)
    return observation.reads(columns, list(problem.constants), arrays)


def bearing_on(problem: Problem, parameter: str) -> Observation | None:
    """An observation whose formula depends on a constant or a moment, itself or through a variable's parameters."""
    for observation in problem.observations:
        names = {name.partition("[")[0] for name in reads(problem, observation)}
        for name, needs in reversed(problem.parameter_names.items()):
            names |= needs if name in names else set()
        if names & {parameter, parameter.rpartition(".")[0]}:
            return observation
    return None


def _as_curve(problem: Problem, observation: Observation) -> tuple[str, Curve] | None:
    inputs = problem.inputs
    name, *others = sorted(reads(problem, observation) & set(inputs.names)) or [""]
    if others or name not in problem.variables or not observation.model.free:
        return None
    law = problem.variables[name].law
    parted = name in inputs.jumps or inputs.names.index(name) in inputs.splits
    linked = any(name in link.names for link in inputs.dependence.links)
    if parted or linked or isinstance(law, Conditional) or problem.variables[name].over_time:
        return None
    formula = functools.partial(_values, problem, observation, name)
    return (name, (observation, formula)) if is_monotone(formula(SCORES)) else None


def _values(problem: Problem, observation: Observation, name: str, z: Array) -> Array:
    law = problem.variables[name].law
    assert isinstance(law, Marginal)
    model = replace(problem.bound_model(), model=observation.model, random=(name,), on_error="failure")
    with np.errstate(all="ignore"):
        return model(law.from_normal(z)[:, None]).values


def _alongside(earlier: Sequence[Observation]) -> str:
    more = f" and {len(earlier) - 3} more" * (len(earlier) > 3)
    return f" together with {', '.join(repr(str(other)) for other in earlier[:3])}{more}" if earlier else ""


def impossible(observation: Observation, earlier: Sequence[Observation], why: str) -> InputError:
    return InputError(f"the observation '{observation}' is impossible{_alongside(earlier)}. {why} {ADVICE}")


def surprise(observation: Observation, chance: float, earlier: Sequence[Observation]) -> list[Notice]:
    if chance >= SURPRISING:
        return []
    why = f"The observation '{observation}' is surprising{_alongside(earlier)}:"
    why += f" one so far out had a chance of {chance:.1g}."
    return [Notice("surprising-observation", f"{why} Pf rests on the far tails of the inputs. {ADVICE}")]
