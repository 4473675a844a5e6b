"""The times of a service life, and the rules for what may change over them."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, finite, suggest, whole
from ..model.base import Array
from .conditional import VariableError
from .field import Kernel
from .links import Link
from .marginal import Marginal
from .variable import Variable

#: The name by which models and parameters read the time.
TIME = "t"
#: Daily values for a century are 36,525.
MAX_STEPS = 200_000
_KEYS = ("between", "steps", "times", "survived")
#: Two times are the same if they differ by less than this share of the smallest step.
_SAME = 1e-6


@dataclass(frozen=True)
class Lifetime:
    """Failure is looked for at the rising `times`. There was none up to and including the time `survived`."""

    times: tuple[float, ...]
    survived: float | None = None

    @functools.cached_property
    def array(self) -> Array:
        return np.array(self.times)

    @functools.cached_property
    def _slack(self) -> float:
        return _SAME * float(np.diff(self.array).min()) if len(self.times) > 1 else 0.0

    @property
    def passed(self) -> int:
        """How many of the times are known to have been survived."""
        return 0 if self.survived is None else int(np.searchsorted(self.array, self.survived + self._slack, "right"))

    def step_of(self, time: float) -> int | None:
        """Which of the times this is, if any."""
        step = int(np.abs(self.array - time).argmin())
        return step if abs(self.times[step] - time) <= self._slack else None

    def table(self) -> dict[str, Any]:
        """The keys that give it."""
        first, last, steps = self.times[0], self.times[-1], len(self.times)
        even = steps > 1 and self.times == _spaced(first, last, steps)
        keys = {"between": [first, last], "steps": steps} if even else {"times": list(self.times)}
        return keys | ({} if self.survived is None else {"survived": self.survived})


def make_lifetime(given: Any) -> Lifetime | None:
    if given is None or isinstance(given, Lifetime):
        return given
    if not isinstance(given, Mapping):
        raise InputError('lifetime must be a table such as {"between": [1, 50], "steps": 50}')
    for key in given:
        if key not in _KEYS:
            raise InputError(f"unknown key '{key}'. {suggest(str(key), _KEYS)}")
    keys = {key: value for key, value in given.items() if value is not None}
    survived = finite(keys.pop("survived"), "survived") if "survived" in keys else None
    if keys.keys() not in ({"times"}, {"between", "steps"}):
        raise InputError("a lifetime needs between = [first, last] with steps, or else times = [...]")
    times = _listed(keys["times"]) if "times" in keys else _between(keys["between"], keys["steps"])
    lifetime = Lifetime(times, survived)
    if lifetime.passed == len(times):
        raise InputError(f"survived = {survived:g} leaves nothing to ask: the last time is {times[-1]:g}")
    return lifetime


def _listed(given: Any) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise InputError("times must be a list of numbers")
    whole(len(given), "the number of times", 1, MAX_STEPS)
    times = tuple(finite(time, "each of times") for time in given)
    for earlier, later in itertools.pairwise(times):
        if not 0 < later - earlier < math.inf:
            raise InputError(f"times must rise, but {later:.15g} follows {earlier:.15g}")
    return times


def _between(between: Any, steps: Any) -> tuple[float, ...]:
    ends = between.tolist() if hasattr(between, "tolist") else between
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError("between must be [first, last]")
    first, last = (finite(end, "each end of between") for end in ends)
    if not 0 < last - first < math.inf:
        raise InputError("between must be [first, last], with first before last. For one time, write times = [...]")
    times = _spaced(first, last, whole(steps, "steps", 2, MAX_STEPS))
    if len(set(times)) < len(times):
        raise InputError(f"the ends of between are too close together for {len(times):,} steps")
    return times


def _spaced(first: float, last: float, steps: int) -> tuple[float, ...]:
    return tuple(np.linspace(first, last, steps).tolist())


def with_time(constants: Mapping[str, float], variables: Mapping[str, Variable], life: Lifetime) -> dict[str, float]:
    """The constants with the time before them. It has the last value until a method sets it."""
    if TIME in constants or TIME in variables:
        kind = "constant" if TIME in constants else "variable"
        raise InputError(f"with a lifetime, {TIME} is the time; give the {kind} {TIME} another name")
    return {TIME: life.times[-1], **constants}


def changing(variables: Mapping[str, Variable]) -> dict[str, Kernel | str]:
    """The random variables that do not keep one value for life, and how each changes."""
    return {name: v.over_time for name, v in variables.items() if v.over_time and isinstance(v.law, Marginal)}


def moving(variables: Mapping[str, Variable], needs: Mapping[str, set[str]]) -> set[str]:
    """The time and all that changes with it. `needs` has the names that parameters use, parents first."""
    found = {TIME, *changing(variables)}
    for name, used in needs.items():
        found |= {name} if used & found else set()
    return found


def check_over_time(
    life: Lifetime | None, variables: Mapping[str, Variable], needs: Mapping[str, set[str]], links: Sequence[Link]
) -> None:
    if life is None:
        for name in (name for name, variable in variables.items() if variable.over_time):
            raise VariableError(name, "over_time needs a lifetime, which gives the times")
        return
    how, changes = changing(variables), moving(variables, needs)
    for name, used in needs.items():
        if (sources := used & changes) and not variables[name].over_time and variables[name].family != "constant":
            why = f"its parameters use {min(sources)}, which changes, so it cannot keep one value for life"
            raise VariableError(name, f"{why}. Give it over_time, or let the model use {min(sources)}")
    for link in links:
        kinds = {how.get(name) for name in link.names if isinstance(variables[name].law, Marginal)}
        if len(kinds) > 1:
            raise InputError(
                f"{link} are correlated, so they need the same over_time. To tie a value that changes to one that "
                "lasts, write its parameters as formulas of that one"
            )
        if not link.gaussian and any(isinstance(kind, Kernel) for kind in kinds):
            raise InputError(f"{link} have a kernel over time, which goes only with a Gaussian copula")
