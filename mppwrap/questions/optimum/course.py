"""From several starts to a design that real calls have confirmed.

Each stage yields its designs as it goes, so that a run which is cut short still has the latest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ...methods.result import Result
from ...model.base import Array
from .bench import Bench, beta_of
from .descent import NARROW, WIDE, Point, Task, alike
from .search import from_starts, improve

#: The search aims this far above the target. A check must show a beta between the other two figures above it.
MARGIN, _LEAST_ABOVE, MOST_ABOVE = 0.027, 0.005, 0.06
#: Stock sizes alone cannot be aimed. One that seems this little short of the target is left to the check.
_BENEFIT = 0.015
#: An event binds when its beta is within this of what is required, and is near when within the second figure.
BINDS, _NEAR = 0.02, 0.4
#: A gauge that shows this much more beta than a check has missed a region.
_MISSED = 0.1
#: The starts besides the user's: where designs are free to look at, where they take calls, and where whole runs.
_STARTS, _FIRST_STARTS = (7, 2, 1), 2
#: The first design of the learner has so many calls, plus some for each parameter and for each input up to a limit.
_SURVEY, _SURVEY_EACH, _SURVEY_INPUTS = 8, 2, 16
_MOST_LESSONS, _MOST_RESTARTS, _MOST_POLISHES, _MOST_CHECKS = 60, 4, 4, 7
#: Another optimum gets calls too if, on the learner, it is this close in cost, or lacks this little of beta.
_RIVAL_COST, _RIVAL_SHORTFALL, _MOST_RIVALS = 0.1, 1.0, 2
#: The least beta at which a gauge is set, in the search for the best of designs that all fall short.
_LOWEST = -1.0
#: That search requires this much more, so that it is never content.
_NEVER_MET = 5.0
#: A design has at least these significant digits.
_DIGITS = 5


@dataclass(frozen=True)
class Candidate:
    task: Task
    point: Point
    values: Array
    #: The optima that the starts led to, the best first.
    optima: Sequence[Point] = ()
    starts: int = 0
    checks: dict[str, Result] = field(default_factory=dict)

    @property
    def betas(self) -> Array:
        """Those that the checks found."""
        return np.array([beta_of(check) for check in self.checks.values()])

    @property
    def binding(self) -> Array:
        return np.asarray(self.point.betas - self.task.required < BINDS)


def aim_of(bench: Bench) -> float:
    return bench.target + (MARGIN if len(bench.space.smooth) else -_BENEFIT)


def pursue(bench: Bench) -> Iterator[Candidate]:
    """Ever better founded designs. The checked ones have `checks`, even if the search ran out of calls."""
    found, cut_short = None, None
    try:
        for found in _search(bench):
            yield found
    except BudgetExhausted as error:
        cut_short = error
    bench.reserve = 0
    if found and bench.settings.check:
        yield from _confirm(bench, found)
    if cut_short:
        raise cut_short


def _search(bench: Bench) -> Iterator[Candidate]:
    """On the learner, or on the model if there is none or it proves unfit."""
    space, rng = bench.space, np.random.default_rng(bench.settings.seed)
    given, others = space.admit(space.start), space.spread(_STARTS[0], rng)
    if not (starts := [*([] if given is None else [given]), *others]):
        why = "No design within the bounds was found that meets require and has a cost."
        raise AnalysisError(why, "target-unreachable")
    bench.decide()
    if bench.learned:
        yield from _learn(bench, starts[: 1 + _STARTS[0 if bench.followed else 2]], rng)
    if not bench.learned:
        bench.probe()
        yield from _sample(bench, starts[: 1 + _STARTS[2 if not bench.followed else 0 if bench.free else 1]])


def _sample(bench: Bench, starts: Sequence[Array]) -> Iterator[Candidate]:
    rough = Task(bench.space, bench.gauge(aim_of(bench)), aim_of(bench))
    optima: list[Point] = []
    for start in starts:
        optima = from_starts(rough, [start], optima)
        yield _candidate(rough, optima[0], optima, len(starts))
    fine = replace(rough, gauge=bench.gauge(aim_of(bench), fine=True)) if bench.followed else rough
    yield _candidate(fine, _polished(bench, fine, optima), optima, len(starts))


def _learn(bench: Bench, starts: Sequence[Array], rng: np.random.Generator) -> Iterator[Candidate]:
    """Solve on the learner and call the model where that answer is in doubt, until the calls change nothing."""
    space, names = bench.space, bench.goal.names
    inputs = min(bench.goal.problem.inputs.dimension, _SURVEY_INPUTS)
    bench.survey([starts[0], *space.spread(_SURVEY + _SURVEY_EACH * (len(space.parameters) + inputs) - 1, rng)])
    if not bench.learned:
        return
    optima: list[Point] = []
    lessons = 0
    for restart in range(_MOST_RESTARTS + 1):
        rough = Task(space, bench.gauge(aim_of(bench)), aim_of(bench))
        # The first learner is too rough to be worth every start.
        before, optima = optima, from_starts(rough, [optima[0].x, *starts] if optima else starts[:_FIRST_STARTS])
        point = _safest(bench, rough, optima[0])
        yield _candidate(rough, point, optima, len(starts))
        rivals = [other for other in optima[1:] if _rivals(other, optima[0])][:_MOST_RIVALS] if before else []
        taught = restart < _MOST_RESTARTS and sum(bench.sharpen(rival.x, names, 1) for rival in rivals)
        if before and not taught and alike(space, optima[0].x, before[0].x):
            break
        while bench.learned and lessons < _MOST_LESSONS and bench.sharpen(point.x, names, 1 + lessons // 6):
            lessons += 1
            rough.gauge.forget()
            optima[0] = improve(rough, point.x, WIDE / 2)
            yield _candidate(rough, point := _safest(bench, rough, optima[0]), optima, len(starts))
        if not bench.learned:
            return
    fine = replace(rough, gauge=bench.gauge(aim_of(bench), fine=True)) if bench.followed else rough
    for _ in range(_MOST_POLISHES):
        point = _polished(bench, fine, optima)
        yield _candidate(fine, point, optima := [point, *optima[1:]], len(starts))
        near = [name for name, beta in zip(names, point.betas, strict=True) if beta < aim_of(bench) + _NEAR]
        if not sum(bench.sharpen(point.x, (name,), 4) for name in near) or not bench.learned:
            return
        fine.gauge.forget()


def _rivals(other: Point, best: Point) -> bool:
    if best.shortfall:
        return other.shortfall < best.shortfall + _RIVAL_SHORTFALL
    return other.shortfall < _RIVAL_SHORTFALL and other.cost < best.cost + _RIVAL_COST * abs(best.cost)


def _polished(bench: Bench, fine: Task, optima: Sequence[Point]) -> Point:
    """The best design on the fine gauge. A rough one cannot rank optima that are nearly equal."""
    best = improve(fine, optima[0].x)
    for other in optima[1 : 1 + _MOST_RIVALS]:
        close = other.shortfall < _NEAR and other.cost < best.cost + 0.02 * abs(best.cost)
        if close and (point := improve(fine, other.x, NARROW, [best])).beats(best):
            best = point
    return _safest(bench, fine, best)


def _safest(bench: Bench, task: Task, point: Point) -> Point:
    """Where every design falls well short, the most reliable is found with a gauge set at the beta that it reaches."""
    if point.shortfall < _NEAR / 2 or not bench.followed:
        return point
    found, level = point, task.gauge.level
    for _ in range(3):
        if abs((reached := max(float(found.betas.min()), _LOWEST)) - level) < _NEAR / 4:
            break
        level = reached
        found = improve(replace(task, gauge=bench.gauge(level), required=level + _NEVER_MET), found.x, WIDE / 2)
    return task.point(found.x, task.gauge.betas(found.x))


def _confirm(bench: Bench, found: Candidate) -> Iterator[Candidate]:
    """Check the design. Where the gauge was off, require that much more or less of it, and solve again."""
    names, aim, target, task = bench.goal.names, aim_of(bench), bench.target, found.task
    if bench.learned and not found.point.shortfall:
        yield (found := _rehearsed(bench, found))
    required = np.broadcast_to(found.task.required, len(names))
    # What the gauge showed where a check found too little, and too much.
    too_low, too_high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for _ in range(_MOST_CHECKS):
        point, surplus = found.point, found.point.betas - required
        yield (found := replace(found, checks=_checks(bench, found.values, surplus)))
        real = found.betas
        short, errors = real < target + _LEAST_ABOVE * bool(len(bench.space.smooth)), real - aim - surplus
        over = (surplus < (BINDS if len(bench.space.smooth) == len(point.x) else _NEAR)) & (
            errors > MOST_ABOVE - MARGIN
        )
        hopeless = point.shortfall and real.min() < target - (_NEAR if point.shortfall < _NEAR else 0)
        if np.isnan(real).any() or hopeless or not (short | over).any():
            return
        if bench.learned:
            task.gauge.forget()
        for index in np.flatnonzero(short & (errors < -_MISSED)):
            task.gauge.heed(found.checks[names[index]].hits)
        shown = task.gauge.betas(point.x)
        too_low, too_high = np.where(short, shown, too_low), np.where(over, shown, too_high)
        wanted = shown + np.clip(aim - real, np.where(short, 1e-3, -1), 1)
        required = np.where((surplus < _NEAR) | short, _bracketed(wanted, too_low, too_high), required)
        task = replace(task, required=required)
        after = _candidate(task, improve(task, point.x), found.optima, found.starts)
        if np.array_equal(after.values, found.values):
            return
        yield (found := after)


def _rehearsed(bench: Bench, found: Candidate) -> Candidate:
    """The design once the gauge's own error is taken out, by a fine check on the learner, which is free."""
    task, names, aim = found.task, bench.goal.names, aim_of(bench)
    near = np.flatnonzero(found.point.betas < aim + _NEAR)
    results = [bench.rehearse(found.values, names[index]) for index in near]
    real = np.array([beta_of(result) for result in results])
    for result, error in zip(results, real - found.point.betas[near], strict=True):
        task.gauge.heed(result.hits if error < -_MISSED else None)
    required = np.full(len(names), aim)
    required[near] += np.nan_to_num(task.gauge.betas(found.point.x)[near] - real).clip(-_MISSED, _MISSED)
    task = replace(task, required=required)
    return _candidate(task, improve(task, found.point.x), found.optima, found.starts)


def _checks(bench: Bench, values: Array, surplus: Array) -> dict[str, Result]:
    """The weakest event goes first and gets most of the budget, since its calls also serve the others."""
    names, checks = bench.goal.names, {}
    for done, index in enumerate(np.argsort(surplus, kind="stable")):
        share = 1 / math.sqrt(len(names) - done)
        checks[index] = bench.check(values, names[index], surplus[index] < _NEAR, not done, share)
    return {name: checks[index] for index, name in enumerate(names)}


def _bracketed(wanted: Array, low: Array, high: Array) -> Array:
    """Where beta jumps, a correction overshoots. Then the middle of what is known to be too little and too much."""
    astray = (low < high) & np.isfinite(high - low) & ((wanted <= low) | (wanted >= high))
    return np.where(astray, np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, wanted)


def dearer(found: Candidate, bench: Bench, more: float) -> Point:
    """The cheapest design near the one found that has this much more beta, unchecked."""
    level = aim_of(bench) + more
    gauge = bench.gauge(level, fine=bench.free) if bench.followed else found.task.gauge
    task = Task(bench.space, gauge, found.task.required + more)
    return improve(task, found.point.x, WIDE / 2)


def _candidate(task: Task, point: Point, optima: Sequence[Point], starts: int) -> Candidate:
    return Candidate(task, point, _rounded(task, point), tuple(optima), starts)


def _rounded(task: Task, point: Point) -> Array:
    """The values as they are shown, so that the design which is checked is the one that a user copies."""
    space = task.space
    exact = space.values(point.x)
    for digits in range(_DIGITS, 16):
        values = exact.copy()
        values[space.smooth] = [float(f"{value:.{digits}g}") for value in exact[space.smooth]]
        inside = all(p.low <= value <= p.high for p, value in zip(space.parameters, values, strict=True))
        same = np.abs(space.place(values) - point.x) * point.rates < task.gauge.resolution / len(exact)
        if inside and same.all() and (space.rules(values[None])[0, 1:] >= 0).all():
            return values
    return exact
