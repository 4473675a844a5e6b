"""Whether finer steps would raise Pf: the probability of failing between the times, and at none of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from ..result import Notice
from .course import Course
from .lives import open_lives
from .pins import Span, probes, ranked, search
from .purse import Purse
from .tally import shared

#: Where in each step a further time is put. Halfway would keep in step with many cycles.
_INSIDE = (3 - math.sqrt(5)) / 2
#: A rise of this share is warned of, if it stands so many standard errors above.
_RISE, _DEVIATIONS = 0.1, 1.0
#: One more time in each step finds this part of what ever finer steps would: with a rough process, and otherwise.
_FOUND_ROUGH, _FOUND_SMOOTH = 0.28, 0.7
#: The lives that are followed, if they take at most so many calls; the fewest that serve; and the calls to find them.
_LIVES, _MOST_CALLS, _FEWEST_LIVES, _SEARCH_CALLS = 800, 12_000_000, 100, 12_000
#: The pins of each run that are tried, to see whether ageing only ever does harm.
_TRIED = 3


def coarse_steps(
    course: Course, spans: Sequence[Span], pf: float, evidence: float, purse: Purse
) -> tuple[list[Notice], list[str]]:
    """The warning, if it is due, and what was done in words."""
    if len(course.ahead) < 2 or not (course.ages or course.kernels):
        return [], []
    fine, added = _refined(course)
    try:
        if not course.kernels and _only_ages(fine, added, spans, purse):
            return [], ["Times between the steps were no worse than the next step, so finer ageing would add nothing."]
        more, error = (value / evidence for value in _between(fine, added, purse))
    except BudgetExhausted:
        return [Notice("unchecked", "The budget left no calls to see whether finer steps would raise Pf.")], []
    except AnalysisError as trouble:
        why = f"Times between the steps could not be tried. {str(trouble).splitlines()[0]}"
        return [Notice("unchecked", why)] * bool(course.kernels), [why]
    rough = any(kernel.kind == "exponential" for kernel in course.kernels)
    rise = f"by {more / pf:.0%}" if more < pf else f"to {min(pf + more, 1):.2g}" if more else "by nothing"
    told = f"One more time within each step would raise Pf {rise}."
    if (more - _DEVIATIONS * error) / (_FOUND_ROUGH if rough else _FOUND_SMOOTH) <= _RISE * pf:
        return [], [told]
    further = " With an exponential kernel, ever finer steps raise it about three times as much." * rough
    why = f"Pf is for the times given. {told}{further} If failure can come between them, use more steps."
    return [Notice("coarse-steps", why)], []


def _refined(course: Course) -> tuple[Course, Array]:
    """With one more time in each step, and which those are. A renewed value holds for the step that it ends."""
    times, passed = course.times, course.passed
    inside = times[passed:-1] + _INSIDE * np.diff(times[passed:])
    places = np.arange(passed + 1, len(times))
    moment = course.moment.at(times)
    moment.on_error = "stop"  # A model that has no output between its times does not fail there.
    fine = Course.of(moment, np.insert(times, places, inside), passed, np.insert(np.arange(len(times)), places, places))
    return replace(fine, watched=course.watched), np.insert(np.zeros(len(times), dtype=bool), places, True)


def _only_ages(fine: Course, added: Array, spans: Sequence[Span], purse: Purse) -> bool:
    """Whether no added time is worse than the given one after it, at points far and wide and at some that fail."""
    u = np.vstack([probes(fine, purse), *(run.u[:_TRIED] for span in spans for run in span.runs)])
    with open_lives(fine, purse) as lives:
        for rows in lives.batches(len(u)):
            margins = lives.margins(u[rows], {})
            between, after = margins[:, added], margins[:, 1:][:, added[:-1]]
            if (between < after - 1e-9 * np.abs(after)).any():
                return False
    return True


def _between(fine: Course, added: Array, purse: Purse) -> tuple[float, float]:
    """The probability, and its standard error."""
    count = min(_LIVES, max(_FEWEST_LIVES, _MOST_CALLS / len(added)), 0.5 * purse.left / len(added))
    if count < _FEWEST_LIVES or purse.left < _SEARCH_CALLS:
        raise BudgetExhausted("The call budget ran out.")
    (steps,) = ranked(fine, [np.flatnonzero(added)], purse)
    span = search(fine, steps, count, 0.3 * purse.left, purse)
    terms = [np.zeros(1)]
    with open_lives(fine, purse) as lives:
        for pins in (run.thinned(count / len(span.runs), purse.rng) for run in span.runs):
            for rows in lives.batches(len(pins.u)):
                paths = lives.through(pins.u[rows], pins.steps[rows], purse.rng)
                life = lives.follow(pins.u[rows], paths)
                weights = shared(pins, rows, life.failing, 1.0 * added) * lives.likelihood(pins.u[rows], paths)
                terms.append(weights * ~(life.failing[:, ~added].any(axis=1) | life.blank))
    values = np.concatenate(terms)
    return float(values.sum()), float(np.linalg.norm(values))
