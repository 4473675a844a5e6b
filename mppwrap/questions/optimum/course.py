"""From several starts to a design that real calls have confirmed.

Each stage yields its designs as it goes, so that a run which is cut short still has the latest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from .bench import Bench
from .candidate import NEAR, Candidate, aim_of, candidate
from .confirm import confirm
from .descent import NARROW, WIDE, Point, Task, alike
from .search import from_starts, improve

#: The starts besides the user's: where designs are free to look at, where they take calls, and where whole runs.
_STARTS, _FIRST_STARTS = (7, 2, 1), 2
#: The first design of the learner has so many calls, plus some for each parameter and for each input up to a limit.
_SURVEY, _SURVEY_EACH, _SURVEY_INPUTS = 8, 2, 16
_MOST_LESSONS, _MOST_RESTARTS, _MOST_POLISHES = 60, 4, 4
#: A noisy model leaves the learner unsure for ever. After so many lessons that moved beta this little, checks decide.
_MOST_IDLE, _IDLE = 3, 0.025
#: Another optimum gets calls too if, on the learner, it is this close in cost, or lacks this little of beta.
_RIVAL_COST, _RIVAL_SHORTFALL, _MOST_RIVALS = 0.1, 1.0, 2
#: The rough gauge may have misjudged an optimum by this share of its cost.
_CLOSE_COST = 0.04
#: The least beta at which a gauge is set, in the search for the best of designs that all fall short.
_LOWEST = -1.0
#: That search requires this much more, so that it is never content.
_NEVER_MET = 5.0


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
        yield from confirm(bench, found)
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
        yield candidate(rough, optima[0], optima, len(starts))
    fine = replace(rough, gauge=bench.gauge(aim_of(bench), fine=True)) if bench.followed else rough
    yield candidate(fine, _polished(bench, fine, optima), optima, len(starts))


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
        yield candidate(rough, point, optima, len(starts))
        rivals = [other for other in optima[1:] if _rivals(other, optima[0])][:_MOST_RIVALS] if before else []
        taught = restart < _MOST_RESTARTS and sum(bench.sharpen(rival.x, names, 1) for rival in rivals)
        if before and not taught and alike(space, optima[0].x, before[0].x):
            break
        idle = 0
        while lessons < _MOST_LESSONS and idle < _MOST_IDLE:
            if (change := _taught(bench, rough, point, [names], 1 + lessons // 6)) is None:
                break
            lessons, idle = lessons + 1, idle + 1 if change < _IDLE else 0
            optima[0] = improve(rough, point.x, WIDE / 2)
            yield candidate(rough, point := _safest(bench, rough, optima[0]), optima, len(starts))
        if not bench.learned:
            return
    fine = replace(rough, gauge=bench.gauge(aim_of(bench), fine=True)) if bench.followed else rough
    for _ in range(_MOST_POLISHES):
        point = _polished(bench, fine, optima)
        yield candidate(fine, point, optima := [point, *optima[1:]], len(starts))
        near = [(name,) for name, beta in zip(names, point.betas, strict=True) if beta < aim_of(bench) + NEAR]
        if (_taught(bench, fine, point, near, 4) or 0) < _IDLE:
            return


def _taught(bench: Bench, task: Task, point: Point, events: Sequence[tuple[str, ...]], batches: int) -> float | None:
    """How far calls at a design moved the betas that matter there. None if it needed none, or cannot be learned."""
    before = task.gauge.betas(point.x)
    if not sum(bench.learned and bench.sharpen(point.x, names, batches) for names in events) or not bench.learned:
        return None
    task.gauge.forget()
    after, far = task.gauge.betas(point.x), aim_of(bench) + NEAR
    return float(np.abs(np.minimum(after, far) - np.minimum(before, far)).max())


def _rivals(other: Point, best: Point) -> bool:
    if best.shortfall:
        return other.shortfall < best.shortfall + _RIVAL_SHORTFALL
    return other.shortfall < _RIVAL_SHORTFALL and other.cost < best.cost + _RIVAL_COST * abs(best.cost)


def _polished(bench: Bench, fine: Task, optima: Sequence[Point]) -> Point:
    """The best design on the fine gauge. A rough one cannot rank optima that are nearly equal."""
    best = improve(fine, optima[0].x)
    for other in optima[1 : 1 + _MOST_RIVALS]:
        close = other.shortfall < NEAR and other.cost < best.cost + _CLOSE_COST * abs(best.cost)
        if close and (point := improve(fine, other.x, NARROW, [best])).beats(best):
            best = point
    return _safest(bench, fine, best)


def _safest(bench: Bench, task: Task, point: Point) -> Point:
    """Where every design falls well short, the most reliable is found with a gauge set at the beta that it reaches."""
    if point.shortfall < NEAR / 2 or not bench.followed:
        return point
    found, level = point, task.gauge.level
    for _ in range(3):
        if abs((reached := max(float(found.betas.min()), _LOWEST)) - level) < NEAR / 4:
            break
        level = reached
        found = improve(replace(task, gauge=bench.gauge(level), required=level + _NEVER_MET), found.x, WIDE / 2)
    return task.point(found.x, task.gauge.betas(found.x))
