"""The questions of a study, checked before any model call."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, choice, finite, suggest, whole
from ..methods import registry
from ..methods.settings import Settings
from ..problem.problem import Problem
from ..questions.design import find_design, sweep_parameter
from ..questions.inverse import check_invertible, find_threshold
from ..questions.sensitivity import check_quantiles, find_sensitivity
from ..questions.target import assess, target_beta
from .record import Record

Spec = Mapping[str, Any]
#: Adds the answer to a record.
Answer = Callable[[Record, Settings], Record]
KEYS = {
    "target": ("beta", "pf"),
    "inverse": ("beta", "pf"),
    "design": ("parameter", "beta", "pf", "between"),
    "sweep": ("parameter", "values", "between", "steps", "method"),
    "sensitivity": ("characteristic",),
}
MAX_STEPS = 1000


def check_share(max_calls: int | None, parts: int) -> None:
    if max_calls is not None and max_calls < parts:
        raise InputError(f"max_calls is {max_calls}, too few to share among {parts} answers")


def share(settings: Settings, parts: int) -> Settings:
    """The settings for one of several runs that have one budget between them."""
    if settings.max_calls is None:
        return settings
    return replace(settings, max_calls=settings.max_calls // parts)


@dataclass(frozen=True)
class Questions:
    """Turns each question's keys into the function that answers it."""

    problem: Problem
    goal: Spec | None
    max_calls: int | None = None

    def prepare(self, kind: str, spec: Spec) -> Answer:
        if not isinstance(spec, Mapping):
            raise InputError(f"{kind} must map some of {', '.join(KEYS[kind])} to values")
        for key in spec:
            if key not in KEYS[kind]:
                raise InputError(f"unknown key '{key}'. {suggest(str(key), KEYS[kind])}")
        answer: Answer = getattr(self, kind)({key: value for key, value in spec.items() if value is not None})
        return answer

    def _betas(self, spec: Spec) -> list[float]:
        spec = spec if {"beta", "pf"} & spec.keys() else self.goal or {}
        key = "beta" if spec.get("pf") is None else "pf"
        listed = _listed(spec.get(key))
        whole(len(listed), "the number of targets", 1, MAX_STEPS)
        return [target_beta(**{"beta": spec.get("beta"), "pf": spec.get("pf"), key: value}) for value in listed]

    def _each_limit(self) -> list[Problem]:
        return [self.problem.changed(limits=[limit]) for limit in self.problem.limits]

    def _parameter(self, spec: Spec, values: Any) -> str:
        if not isinstance(spec.get("parameter"), str):
            raise InputError("name the parameter: a constant such as k, or a moment such as R.mean")
        self.problem.parameter(spec["parameter"])
        owner, _, moment = spec["parameter"].rpartition(".")
        if {spec["parameter"], owner} & set(self.problem.unused):
            raise InputError(f"the model does not use '{spec['parameter']}', so changing it changes nothing")
        if moment == "std" and owner in self.problem.variables and self.problem.variables[owner].family == "constant":
            raise InputError(f"{owner} is a plain number; give it a distribution to change its std")
        for value in values:
            try:
                self.problem.with_parameter(spec["parameter"], value)
            except InputError as error:
                raise InputError(f"with {spec['parameter']} = {value:g}: {error}") from None
        return str(spec["parameter"])

    def target(self, spec: Spec) -> Answer:
        beta = target_beta(spec.get("beta"), spec.get("pf"))
        return lambda record, _: replace(record, assessments=tuple(assess(r, beta=beta) for r in record.results))

    def inverse(self, spec: Spec) -> Answer:
        check_invertible(self.problem)
        betas = self._betas(spec)
        check_share(self.max_calls, len(betas))
        return lambda record, settings: replace(
            record, inverse=tuple(find_threshold(self.problem, beta, share(settings, len(betas))) for beta in betas)
        )

    def design(self, spec: Spec) -> Answer:
        between = _range(spec["between"]) if "between" in spec else None
        parameter = self._parameter(spec, between or ())
        runs = list(itertools.product(self._each_limit(), self._betas(spec)))
        check_share(self.max_calls, len(runs))
        return lambda record, settings: replace(
            record, design=tuple(find_design(p, parameter, b, between, share(settings, len(runs))) for p, b in runs)
        )

    def sweep(self, spec: Spec) -> Answer:
        if ("values" in spec) == ("between" in spec) or ("values" in spec and "steps" in spec):
            raise InputError("give either values, or between = [low, high] with steps")
        if "between" in spec:
            values = np.linspace(*_range(spec["between"]), whole(spec.get("steps", 9), "steps", 2, MAX_STEPS)).tolist()
        else:
            values = [finite(value, "each of values") for value in _listed(spec["values"])]
            whole(len(values), "the number of values", 1, MAX_STEPS)
        parameter = self._parameter(spec, values)
        method = choice(spec["method"], registry.METHODS, "method") if "method" in spec else None
        problems = self._each_limit()
        check_share(self.max_calls, len(problems))
        return lambda record, settings: replace(
            record,
            sweeps=tuple(
                sweep_parameter(p, parameter, values, method, share(settings, len(problems))) for p in problems
            ),
        )

    def sensitivity(self, spec: Spec) -> Answer:
        characteristic = spec.get("characteristic", {})
        check_quantiles(self.problem, characteristic)

        def answer(record: Record, settings: Settings) -> Record:
            forms = [r for r in record.results if r.method == "form"] or registry.run("form", self.problem, settings)
            return replace(record, sensitivity=tuple(find_sensitivity(self.problem, f, characteristic) for f in forms))

        return answer


def _listed(value: Any) -> list[Any]:
    plain = value.tolist() if hasattr(value, "tolist") else value
    return list(plain) if isinstance(plain, list | tuple | range) else [plain]


def _range(between: Any) -> tuple[float, float]:
    ends = [finite(end, "each end of between") for end in _listed(between)]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError("between must be [low, high], with low below high")
    return ends[0], ends[1]
