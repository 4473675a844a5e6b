"""A dear model over a life: time is one more input of the study's learner, and the lives are followed on that."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from ...problem.limit import Limit
from ...problem.observation import Observation
from ...problem.problem import Problem
from .. import learned
from ..learning import steps as next_steps
from ..learning.design import next_batch
from ..learning.journal import Step
from ..learning.lesson import Lesson, open_lesson
from ..learning.population import Population
from ..learning.view import SURE
from ..limit_state import LimitState
from ..result import Notice, Result
from .course import Course
from .curves import Curves
from .moment import Moment
from .pins import Span, divide, ranked, search
from .purse import Purse

#: The learner is taught until it is unsure of at most so many target CoVs of the failures in each span that matters.
_PRECISE, _MATTERS = 1.5, 1e-4
_PINS, _ROUNDS, _MOST_BATCHES = 400, 4, 8
#: Real calls at times spread over the life test it last.
_SCANNED = 12
#: With more doubt than this, a span's Pf is known only to be below that of later times.
_UNKNOWN = 0.6
#: The calls of the learner that one search may take, and that each step adds; and the CoV of its Pf at a random time.
_FREE_CALLS, _FREE_EACH, _LEVEL_COV = 300_000, 10_000, 0.012


@dataclass(frozen=True, eq=False)
class Taught:
    """`confirmed` is the result, by real calls, of the problem `moment`."""

    moment: Moment
    confirmed: Result
    notices: tuple[Notice, ...]
    steps: tuple[str, ...]


def confirm(course: Course, method: str, purse: Purse) -> Taught | None:
    """Train and confirm the learner at random times: as they are, in early life, and with the worst values of all.

    Returns None if the model cannot be learned.
    """
    ahead = course.ahead
    whole = course.during(ahead, stretched=True)
    moments = [course.during(ahead)] * bool(whole.stretch)
    if purse.settings.curves and course.ages and len(ahead) > 2:
        moments.append(course.during(ahead[: math.ceil(len(ahead) / 2)], stretched=True))
    measured = [_measuring(course, seen) for seen in course.watched if not seen.model.free]
    results = []
    for index, moment in enumerate([whole, *moments, *measured]):
        share = None if purse.settings.max_calls is None else purse.left * (0.7 if not index else 0.5)
        results.append(result := purse.solve(moment, share, method))
        if method == "auto" and not learned.learns(moment, purse.settings):
            return None
        if result.pf is None and (not index or result.warnings[0].code not in ("no-failures", "imprecise")):
            raise AnalysisError(result.warnings[0].message, result.warnings[0].code)
    notices = [w for r in results for w in r.warnings if w.code not in ("no-failures", "all-failed", "imprecise")]
    more = sum(result.calls for result in results[1:])
    told = [f"{more:,} more calls did the same for ordinary values and for early life."] * bool(more)
    return Taught(whole, results[0], tuple(notices), (*results[0].steps, *told))


def on_learner(course: Course, purse: Purse) -> tuple[Course, Purse]:
    """The course with what has been learned as its model, and a purse whose calls are not the user's."""
    moment, settings = learned.stand_in(course.moment, purse.settings)
    assert isinstance(moment, Moment)
    settings = replace(settings, curves=purse.settings.curves, check=purse.settings.check)
    watched = [
        seen
        if seen.model.free
        else replace(seen, model=learned.stand_in(_measuring(course, seen), purse.settings)[0].model)
        for seen in course.watched
    ]
    return replace(course, moment=moment, watched=tuple(watched)), purse.another(
        settings, 100 * _FREE_CALLS + _FREE_EACH * len(course.times)
    )


def _measuring(course: Course, seen: Observation) -> Problem:
    """The problem whose limit is what was observed of a solver, so that the learner is made precise there."""
    ends = (
        (seen.above, seen.below) if seen.value is None else (seen.value - (seen.std or 0), seen.value + (seen.std or 0))
    )
    moment = course.moment.at(np.array([seen.time]))
    return moment.changed(model=seen.model, limits=[Limit(*ends)], observations=())


def sharpen(course: Course, purse: Purse) -> tuple[list[Notice], list[str]]:
    """Add calls where the learner is unsure of the failures of any span, and test it at times all over the life."""
    free_course, free = on_learner(course, purse)
    parts = ranked(free_course, divide(course, purse.settings.curves), free)
    before, wrong = purse.calls, 0
    for _ in range(_ROUNDS):
        spans = [search(free_course, steps, _PINS, _FREE_CALLS, free) for steps in parts]
        largest = max(span.total for span in spans)
        if not (spans := [span for span in spans if span.total > _MATTERS * largest]):
            break
        with _lesson(course, purse) as lesson:
            taught = _learn(lesson, course, spans, purse.rng)
            wrong = _scan(lesson, course, spans, purse.rng) if not taught else wrong
        if not (taught or wrong):
            break
    told = f"{purse.calls - before:,} calls sharpened it where lives fail, and tested it at times all over the life."
    why = f"The learner was wrong about {wrong} real call(s) at times spread over the life, and may be at others."
    return [Notice("surrogate-disagrees", f'{why} Confirm Pf with spend = "many".')] * bool(wrong), [told]


@contextmanager
def _lesson(course: Course, purse: Purse) -> Iterator[Lesson]:
    moment = course.moment
    with purse.door(moment.bound_model()) as door:
        g = LimitState(moment.inputs, moment.limits[0], door)
        with open_lesson(g, purse.settings, "lifetime") as lesson:
            yield lesson


def _points(course: Course, span: Span) -> tuple[Array, Array]:
    """A span's pins with their times as the last axis, and shares that sum to 1."""
    u = np.vstack([np.c_[run.u, course.moment.steps.scores[run.steps]] for run in span.runs])
    shares = np.concatenate([run.shares for run in span.runs])
    return u[:, : course.moment.inputs.dimension], shares / shares.sum()


def _unsure(score: Array, shares: Array) -> float:
    return float(shares @ (np.abs(score) < SURE))


def _learn(lesson: Lesson, course: Course, spans: Sequence[Span], rng: np.random.Generator) -> bool:
    """Returns whether it made any call."""
    points = [_points(course, span) for span in spans]
    for batch in range(_MOST_BATCHES):
        scored = [(u, shares, lesson.view.score(u)) for u, shares in points]
        vague = [one for one in scored if _unsure(one[2], one[1]) > _PRECISE * lesson.settings.target_cov]
        step = Step("stop")
        if vague and (size := next_steps.whole_batches(lesson, 1)):
            u, shares, score = map(np.concatenate, zip(*vague, strict=True))
            step = Step("learn", next_batch(lesson.view, Population(u, shares, score, 1, len(u), 0.0), size, rng))
        if not len((step := lesson.journal.settle(step)).points):
            return batch > 0
        lesson.call(step)
    return True


def _scan(lesson: Lesson, course: Course, spans: Sequence[Span], rng: np.random.Generator) -> int:
    """Call the model at failing points, each moved to another time. Returns how many the learner had wrong."""
    if not course.ages or len(course.times) < 3:
        return 0
    u, shares = _points(course, max(spans, key=lambda span: span.total))
    size = next_steps.whole_batches(lesson, _SCANNED)
    u = u[rng.choice(len(u), size, p=shares)]
    u[:, -1] = course.moment.steps.scores[
        ((np.arange(size) + rng.random(size)) / max(size, 1) * len(course.times)).astype(int)
    ]
    if len((step := lesson.journal.settle(Step("confirm", u))).points):
        lesson.call(step)
    return lesson.ledger.wrong["confirm"]


def with_doubt(curves: Curves, spans: Sequence[Span], course: Course, taught: Taught, purse: Purse) -> Curves:
    """Curves from the learner, held to the interval that real calls confirmed, and widened where it is unsure."""
    unsure = np.ones(len(course.times))
    with _lesson(course, purse) as lesson:
        for span in (span for span in spans if span.runs):
            u, shares = _points(course, replace(span, runs=tuple(r.thinned(_PINS, purse.rng) for r in span.runs)))
            unsure[span.steps] = _unsure(lesson.view.score(u), shares)
    first = np.diff(curves.cumulative[0], prepend=0)
    so_far = np.cumsum(first * unsure) / np.maximum(curves.cumulative[0], 1e-300)
    unsure = np.where(curves.cumulative[0] > 0, np.where(unsure < 1, np.maximum(unsure, so_far), so_far), 1.0)
    own = -np.log1p(-np.minimum(unsure, 0.95))
    scale, down, up = _level(taught, purse)
    curves = curves.widened(scale, np.maximum(own, down), np.maximum(own, up))
    known = unsure <= _UNKNOWN
    known[-1] = known[: course.passed] = True
    ceiling = curves.cumulative[2, np.flatnonzero(known)[np.cumsum(known) - known]]
    for curve in (curves.cumulative, curves.hazard, curves.instantaneous):
        curve[1:, ~known] = np.zeros((~known).sum()), np.maximum(ceiling, curve[0])[~known]
    return curves


def _level(taught: Taught, purse: Purse) -> tuple[float, float, float]:
    """The factor that real calls put on the learner's rate of failure, and the logarithms of its doubt each way."""
    moment, settings = learned.stand_in(taught.moment, purse.settings)
    own = purse.another(settings, math.inf).solve(moment, target_cov=_LEVEL_COV).pf
    real = taught.confirmed
    if not (own and real.pf and real.interval and max(own, real.interval[1]) < 1):
        return 1.0, 0.0, 0.0
    own, value, low, high = -np.log1p(-np.array([own, real.pf, *real.interval]))
    value = own if low <= own <= high else value
    return value / own, math.log(value / max(low, 1e-3 * value)), math.log(high / value)
