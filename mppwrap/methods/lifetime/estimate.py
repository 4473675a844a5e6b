"""The curves of a model that can be sampled: pins, then lives, again with more of both until Pf is precise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from ..limit_state import undefined_error
from ..result import Notice
from ..runner import NEGLIGIBLE, failed_calls_notice
from .course import Course
from .curves import Curves, from_tally, with_cohort
from .lives import Lives, open_lives
from .paths import Renewed
from .pins import Span, divide, ranked, search, subdivided
from .purse import Purse
from .tally import Cohort, Tally, cohort, tally

#: The lives of a first pass, times the square of the target CoV. Each of the last three spans has that many.
_LIVES, _EARLY_SHARE = 3.0, 0.5
#: For the hazard at each of many times, more lives are followed if these spare calls pay for them, up to so many.
SPARE_FORMULA, SPARE_OTHER, _MOST_SPARE_LIVES = 5_000_000, 400_000, 40_000
#: Under observations a search costs more than the lives do, so this many times as many spare a second pass.
_AMPLE = 3.0
_PASSES, _MOST_GROWTH = 4, 25.0
#: The share of the budget for finding pins, and the least that one span needs of it.
_FOR_PINS, _SPAN_NEEDS = 0.4, 10_000
_FEWEST_LIVES = 30
#: From this Pf, plain lives are followed too. With no failure found, so many give the bound.
_COMMON, _BOUND_LIVES = 0.3, 10_000
#: The warnings of a span with less than this share of Pf are not the lifetime's.
_MATTERS = 1e-3


@dataclass(frozen=True, eq=False)
class Estimate:
    curves: Curves
    #: That of the cumulative Pf at each time, from sampling alone.
    covs: Array
    spans: Sequence[Span]
    lives: int
    #: The probability of the evidence that weighs whole lives.
    evidence: float
    notices: tuple[Notice, ...]


def least_calls(course: Course) -> int:
    return int(_SPAN_NEEDS / _FOR_PINS / 2) + 5 * _FEWEST_LIVES * len(course.times)


def estimate(course: Course, purse: Purse, spare: float) -> Estimate:
    target, steps = purse.settings.target_cov, len(course.times)
    parts = divide(course, purse.settings.curves)
    if purse.left < len(parts) * least_calls(course):
        parts = divide(course, False)
    parts = ranked(course, parts, purse)
    renewed = {type(process) for process in course.processes.values()} == {Renewed}
    apart = purse.settings.curves and renewed and not course.watched
    counts = _LIVES / target**2 * np.where(np.arange(len(parts)) < len(parts) - 3, _EARLY_SHARE, 1.0)
    if course.moment.observations and course.moment.model.free:
        counts *= _AMPLE
    if purse.settings.curves and not apart:
        counts = np.maximum(counts, min(spare / steps, _MOST_SPARE_LIVES) * _even(parts))
    # Mid-life is held to the target too, since the curve is read there.
    watched = {steps - 1, *([(course.passed + steps - 1) // 2] if len(parts) > 1 else [])}
    for attempt in range(_PASSES):
        before = purse.left
        found = _pass(course, parts, counts, apart, purse)
        end = found.curves.cumulative[0, -1]
        covs = [found.covs[step] for step in watched if found.curves.cumulative[0, step] >= _MATTERS * end]
        growth = min(1.4 * (max(covs) / target) ** 2, _MOST_GROWTH, 0.9 * purse.left / (before - purse.left))
        if max(covs) <= target or not any(span.runs for span in found.spans) or growth < 1.3 or attempt == _PASSES - 1:
            break
        counts = counts * growth
    return found


def _even(parts: Sequence[Array]) -> Array:
    sizes = np.array([len(steps) for steps in parts])
    return np.asarray(sizes / sizes.sum())


def _pass(course: Course, parts: Sequence[Array], counts: Array, apart: bool, purse: Purse) -> Estimate:
    steps, rng, calls = len(course.times), purse.rng, _FOR_PINS * purse.left / len(parts)
    spans = [search(course, part, count, calls, purse) for part, count in zip(parts, counts, strict=True)]
    spans = subdivided(course, spans, counts.min(), calls / 2, purse)
    # A quarter of the calls is kept for plain lives and for the check of the steps.
    wanted = sum(span.lives for span in spans)
    effort = min(1.0, 0.75 * purse.left / (wanted * (steps * (1 + apart) + course.passed)))
    if (count := effort * wanted) < _FEWEST_LIVES:
        raise BudgetExhausted("The call budget ran out.")
    with open_lives(course, purse) as lives:
        sums = tally(lives, spans, effort, apart, rng)
    evidence = _evidence(course, effort * counts.max(), purse) if course.passed or course.watched else None
    curves, plain = from_tally(course.times, course.passed, sums, evidence), None
    scale = evidence.evidence if evidence else 1.0
    if not 0 < (pf := curves.cumulative[0, -1]) < _COMMON:
        wanted = count / scale if pf else max(_BOUND_LIVES, count)
        plain = _cohort(course, wanted, None, purse)
        curves = with_cohort(curves, course.passed, plain, None if pf else course.passed)
        if not pf:  # To be beyond the limit at a time is to have failed by then, and perhaps just then.
            curves = replace(curves, instantaneous=np.vstack([curves.hazard[:2], curves.cumulative[2]]))
    covs = curves.covs
    curves, blank = _judge_blanks(curves, sums, plain, lives, purse)
    total = curves.cumulative[0, -1] * scale
    notices = [notice for span in spans if not 0 < span.total < _MATTERS * total for notice in span.notices]
    return Estimate(curves, covs, spans, sums.lives + (len(plain.first) if plain else 0), scale, (*notices, *blank))


def _cohort(course: Course, wanted: float, stop: int | None, purse: Purse) -> Cohort:
    size = int(min(wanted, 0.6 * purse.left / (len(course.times[:stop]) + len(course.watched))))
    if size < _FEWEST_LIVES:
        raise BudgetExhausted("The call budget ran out.")
    with open_lives(course, purse) as lives:
        found = cohort(lives, size, stop, purse)
    if not found.evidence:
        what = [f"survived to {course.times[course.passed - 1]:g}"] * bool(course.passed)
        what += [f"had {seen}" for seen in course.watched]
        why = f"None of {len(found.first):,} random lives {' and '.join(what)}, so the study all but rules that out."
        raise AnalysisError(f"{why} Check the inputs and what is said to be known.", "evidence-conflict")
    return found


def _evidence(course: Course, size: float, purse: Purse) -> Cohort:
    """The probability of having survived and of the observations, to a third of the target CoV if that is in reach."""
    wanted = purse.settings.target_cov / 3
    try:
        found = _cohort(course, size, course.passed, purse)
    except AnalysisError as error:
        if error.code != "evidence-conflict":
            raise
        return _cohort(course, size * _MOST_GROWTH**2, course.passed, purse)
    growth = min(found.variance / wanted**2, _MOST_GROWTH**2)
    return _cohort(course, math.ceil(size * growth), course.passed, purse) if growth > 1.5 else found


def _judge_blanks(
    curves: Curves, sums: Tally, plain: Cohort | None, lives: Lives, purse: Purse
) -> tuple[Curves, list[Notice]]:
    """Times without an output were counted as failures. That stands if it hardly matters, or was asked for."""
    policy = lives.course.moment.on_error
    share = sums.blank / np.maximum(sums.sums[1], 1e-300)
    if plain and plain.blank.any():
        share = np.maximum(share, plain.weights @ plain.blank / plain.weights.sum() / curves.cumulative[0, -1])
    if not share.any():
        return curves, []
    if policy == "stop" and share[-1] > NEGLIGIBLE:
        raise undefined_error(lives.undefined or "The model has no output at some time.")
    if policy != "failure":
        rest = 1 - share.clip(max=1)
        kept = np.ones((3, len(share)))
        kept[1] = np.where(rest < 1, np.maximum(rest - 2 * np.sqrt(rest * (1 - rest)) * curves.covs.clip(max=1), 0), 1)
        curves = Curves(curves.times, curves.cumulative * kept, curves.hazard * kept, curves.instantaneous * kept)
    return curves, [] if policy == "stop" else [failed_calls_notice(purse.failed_calls, policy, lives.undefined)]
