"""How does Pf grow over a service life, and when is the target first missed?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from scipy.special import ndtr

from ..errors import InputError, choice
from ..methods import registry
from ..methods.lifetime.course import sort_observations
from ..methods.result import Notice, Result, Threshold
from ..methods.settings import Settings
from ..model.base import Array
from ..problem.lifetime import make_lifetime
from ..problem.problem import Problem
from .keys import target_beta
from .question import Asked, Question, Solve, Spec

COMMAND = "compute Pf at every time of a service life, and when the target is first missed"
KEYS = {
    "between": ("range", "the first time and the last"),
    "steps": ("number", "how many times, ends included"),
    "times": ("numbers", "the times, in place of between and steps"),
    "survived": ("number", "it is known not to have failed up to and including this time"),
}
Numbers = tuple[float, ...]
Intervals = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class ServiceLife:
    """When a target for the whole "life", or for each "step", is first missed. A time that never comes is None."""

    per: str
    target_beta: float
    target_pf: float
    first_missed: float | None
    #: The time before that, or the last if the target is never missed.
    met_until: float | None
    #: The first time at which the interval passes the target, and the first at which all of it does.
    earliest: float | None
    latest: float | None


@dataclass(frozen=True, repr=False)
class Life:
    """At each of the `times`: the probability of having failed by then, of failing then given no failure before, and
    of being beyond the limit then. The lists are empty if the `status` is "failed".
    """

    threshold: Threshold
    status: str
    times: Numbers = ()
    cumulative: Numbers = ()
    hazard: Numbers = ()
    instantaneous: Numbers = ()
    cumulative_interval: Intervals = ()
    hazard_interval: Intervals = ()
    instantaneous_interval: Intervals = ()
    survived: float | None = None
    observations: tuple[str, ...] = ()
    service_life: ServiceLife | None = None
    calls: int = 0
    warnings: tuple[Notice, ...] = ()
    new_calls: int | None = field(default=None, compare=False)

    @property
    def pf(self) -> float | None:
        """That of failing at any of the times."""
        return self.cumulative[-1] if self.cumulative else None

    def __repr__(self) -> str:
        head = "no probability"
        if self.cumulative:
            low, high = self.cumulative_interval[-1]
            head = f"Pf = {self.pf:.4g} by t = {self.times[-1]:g}, 95% interval {low:.3g} to {high:.3g}"
        if service := self.service_life:
            missed = service.first_missed
            head += "; the target is " + ("met throughout" if missed is None else f"first missed at t = {missed:g}")
        notices = [f"  [{notice.code}] {notice.message}" for notice in self.warnings]
        return "\n".join([f"{head} ({self.status}, {self.calls:,} calls)", *notices])


def with_times(problem: Problem, table: Any) -> Problem:
    """The problem with the keys of the table laid over those of its own lifetime."""
    if problem.lifetime is None:
        raise InputError("the problem has no lifetime: give the study a [lifetime], or the Problem lifetime={...}")
    if not hasattr(table, "items"):
        raise InputError(f"lifetime must map some of {', '.join(KEYS)} to values")
    flags = {key: value for key, value in table.items() if value is not None}
    lifetime = make_lifetime(overlay(problem.lifetime.table(), flags))
    return problem if lifetime == problem.lifetime else problem.changed(lifetime=lifetime)


def overlay(table: Spec, flags: Spec) -> Spec:
    dropped = ("between", "steps") if "times" in flags else ("times",) if {"between", "steps"} & flags.keys() else ()
    return {**{key: value for key, value in table.items() if key not in dropped}, **flags}


def target_period(problem: Problem, target: Spec) -> str:
    """Whether the target is for the whole "life" or for each "step"."""
    per = choice(target.get("per") or "life", ("life", "step"), "value of per")
    if per == "step" and problem.lifetime is None:
        raise InputError('per = "step" needs a [lifetime], which gives the steps')
    return per


def worst_step(result: Result) -> Result:
    """A lifetime's result with the largest hazard in place of its Pf."""
    if result.curves is None:
        notice = Notice("unsupported-input", f"{result.method} gives no hazard. Run auto.")
        return result if result.pf is None else replace(result, pf=None, warnings=(notice,))
    pf, low, high = result.curves.hazard.max(axis=1).tolist()
    return replace(result, pf=pf, interval=(low, high))


def prepare(asked: Asked) -> Solve[Life]:
    problem, target = with_times(asked.problem, asked.keys), asked.study.get("target")
    sort_observations(problem)
    goal = (
        None if target is None else (target_period(problem, target), target_beta(target.get("beta"), target.get("pf")))
    )

    def solve(settings: Settings, results: Sequence[Result]) -> Iterator[Life]:
        own = [r for r in results if r.method == "auto"] or registry.run(
            "auto", problem, replace(settings, curves=True)
        )
        return (_life(problem, result, goal) for result in own)

    return solve


QUESTION = Question("lifetime", Life, prepare, KEYS, unasked=lambda p: p.lifetime is not None, overlay=overlay)


def _life(problem: Problem, result: Result, goal: tuple[str, float] | None) -> Life:
    assert problem.lifetime
    known = problem.lifetime.survived, tuple(map(str, problem.observations))
    life = Life(result.threshold, result.status, survived=known[0], observations=known[1], warnings=result.warnings)
    life = replace(life, calls=result.calls, new_calls=result.new_calls)
    if (curves := result.curves) is None:
        return life
    lists: dict[str, Any] = {}
    for name in ("cumulative", "hazard", "instantaneous"):
        values, low, high = getattr(curves, name).tolist()
        lists |= {name: tuple(values), f"{name}_interval": tuple(zip(low, high, strict=True))}
    service = goal and _service_life(curves.times, curves.hazard if goal[0] == "step" else curves.cumulative, *goal)
    return replace(life, times=problem.lifetime.times, service_life=service, **lists)


def _service_life(times: Array, curve: Array, per: str, beta: float) -> ServiceLife:
    allowed = float(ndtr(-beta))
    step, latest, earliest = (int(row.argmax()) if row.any() else len(times) for row in curve > allowed)

    def time(index: int) -> float | None:
        return float(times[index]) if 0 <= index < len(times) else None

    return ServiceLife(per, beta, allowed, time(step), time(step - 1), time(earliest), time(latest))
