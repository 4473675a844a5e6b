"""The checks of keys that several questions have."""

import math
from collections.abc import Iterable
from typing import Any

from scipy.special import ndtri

from ..errors import InputError, finite, whole
from ..problem.problem import Problem
from .question import Asked, Spec

MAX_STEPS = 1000
_LARGEST_BETA = 30


def target_beta(beta: Any, pf: Any) -> float:
    """The reliability index that a target stands for."""
    if (beta is None) == (pf is None):
        raise InputError("give the target as beta or as pf (--beta or --pf), not both or neither")
    if pf is not None:
        if not 0 < finite(pf, "pf") < 1:
            raise InputError(f"the target pf must lie between 0 and 1, not {pf}")
        beta = -ndtri(pf)
    if abs(finite(beta, "beta")) > _LARGEST_BETA:
        raise InputError(f"the target beta must lie between -{_LARGEST_BETA} and {_LARGEST_BETA}, not {beta:g}")
    return float(beta) + 0.0


def target_betas(asked: Asked) -> list[float]:
    """The question's `beta` or `pf`, each a number or a list, or else the study's target."""
    keys = asked.keys if {"beta", "pf"} & asked.keys.keys() else asked.study.get("target", {})
    if str(keys.get("per") or "life").casefold() != "life":
        raise InputError("this question is about the whole life, and [target] is for each step; give it a beta or pf")
    key = "beta" if keys.get("pf") is None else "pf"
    values = listed(keys.get(key))
    whole(len(values), "the number of targets", 1, MAX_STEPS)
    return [target_beta(**{"beta": keys.get("beta"), "pf": keys.get("pf"), key: value}) for value in values]


def check_parameter(problem: Problem, name: Any, values: Iterable[float]) -> str:
    """The name of a constant or a moment that bears on the model, and can take these values."""
    if not isinstance(name, str):
        raise InputError("name the parameter: a constant such as k, or a moment such as R.mean")
    problem.parameter(name)
    owner, _, moment = name.rpartition(".")
    if {name, owner} & set(problem.unused):
        raise InputError(f"the model does not use '{name}', so changing it changes nothing")
    if moment == "std" and owner in problem.variables and problem.variables[owner].family == "constant":
        raise InputError(f"{owner} is a plain number; give it a distribution to change its std")
    for value in values:
        try:
            problem.with_parameter(name, value)
        except InputError as error:
            raise InputError(f"with {name} = {value:g}: {error}") from None
    return name


def listed(value: Any) -> list[Any]:
    plain = value.tolist() if hasattr(value, "tolist") else value
    return list(plain) if isinstance(plain, list | tuple | range) else [plain]


def check_range(between: Any) -> tuple[float, float]:
    ends = [finite(end, "each end of between") for end in listed(between)]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError("between must be [low, high], with low below high")
    return ends[0], ends[1]


def overlay(table: Spec, flags: Spec) -> Spec:
    """Flags over a study's table. A target replaces its target, and a range or another parameter its range."""
    dropped: set[str] = set()
    if {"beta", "pf"} & flags.keys():
        dropped |= {"beta", "pf"}
    if {"between", "values"} & flags.keys() or flags.get("parameter") not in (None, table.get("parameter")):
        dropped |= {"between", "values", "steps"}
    return {**{key: value for key, value in table.items() if key not in dropped}, **flags}
