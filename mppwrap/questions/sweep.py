"""How does beta change with a parameter?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AnalysisError, InputError, choice, finite, whole
from ..methods.codes import faults_method
from ..methods.registry import METHODS
from ..methods.result import Notice, Result, Threshold
from ..methods.runner import finish
from ..methods.settings import Settings
from ..problem.problem import Problem
from .account import Account
from .keys import MAX_STEPS, check_parameter, check_range, listed, overlay
from .question import Asked, Question, Solve

COMMAND = "compute beta over a range of a parameter"
KEYS = {
    "parameter": ("text", "a constant such as k, or a moment such as R.mean"),
    "values": ("numbers", "the values of the parameter"),
    "between": ("range", "the ends of a range of values"),
    "steps": ("number", "how many values between LOW and HIGH (default 9)"),
    "method": ("text", "default: auto with few calls; with many, form, and auto where form warns"),
}
_STEPS = 9
#: The calls over the whole range that a learner starts with.
_SURVEYED = 8


@dataclass(frozen=True)
class Sweep:
    """A result for each value of a parameter."""

    parameter: str
    threshold: Threshold
    values: tuple[float, ...]
    results: tuple[Result, ...]

    @property
    def betas(self) -> tuple[float | None, ...]:
        return tuple(result.beta for result in self.results)

    def __str__(self) -> str:
        return "\n".join(f"{self.parameter} = {v:g}: {r}" for v, r in zip(self.values, self.results, strict=True))


def prepare(asked: Asked) -> Solve[Sweep]:
    keys = asked.keys
    if ("values" in keys) == ("between" in keys) or ("values" in keys and "steps" in keys):
        raise InputError("give either values, or between = [low, high] with steps")
    if "between" in keys:
        low, high = check_range(keys["between"])
        values = np.linspace(low, high, whole(keys.get("steps", _STEPS), "steps", 2, MAX_STEPS)).tolist()
    else:
        values = [finite(value, "each of values") for value in listed(keys["values"])]
        whole(len(values), "the number of values", 1, MAX_STEPS)
    parameter = check_parameter(asked.problem, keys.get("parameter"), values)
    method = choice(keys["method"], METHODS, "method") if "method" in keys else None
    problems = asked.each_limit()
    share = asked.sharing(len(problems))
    return lambda settings, _: (sweep_parameter(p, parameter, values, method, share(settings)) for p in problems)


QUESTION = Question("sweeps", Sweep, prepare, KEYS, statuses=lambda s: [r.status for r in s.results], overlay=overlay)


def sweep_parameter(
    problem: Problem, parameter: str, values: Sequence[float], method: str | None, settings: Settings
) -> Sweep:
    """For the problem's first limit. Without a method, the learner serves, or else FORM where it is trusted."""
    account = Account(settings)
    results, before, new_before = [], 0, 0
    for index, value in enumerate(values):
        changed, share = problem.with_parameter(parameter, value), 1 / (len(values) - index)
        topic = f"{parameter} = {value:g}"
        try:
            learns = method in (None, "auto") and account.learns(problem)
            sampled = learns or problem.lifetime is not None
            if learns and not index and len(values) > 2:
                spread = np.quantile(values, np.linspace(0, 1, _SURVEYED), method="nearest")
                account.survey([problem.with_parameter(parameter, float(value)) for value in spread])
            result = account.run(method or ("auto" if sampled else "form"), changed, share, topic)
            if method is None and not sampled and faults_method(result.warnings):
                result = account.run("auto", changed, share, topic)
        except AnalysisError as error:
            result = finish(
                Result(warnings=(Notice(error.code, str(error)),)), method or "form", changed, changed.limits[0]
            )
        calls, new_calls = account.calls - before, account.new_calls - new_before
        before, new_before = account.calls, account.new_calls
        results.append(
            replace(result, checks=(), hits=None, calls=calls, new_calls=new_calls, convergence=(), evaluated=())
        )
    return Sweep(parameter, problem.limits[0].threshold, tuple(values), tuple(results))
