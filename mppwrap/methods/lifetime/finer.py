"""Whether finer steps would raise Pf: the probability of failing between the times, and at none of them."""

import math
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ..result import Notice
from .course import Course
from .lives import open_lives
from .pins import ranked, search
from .purse import Purse
from .tally import shared

#: Where in each step a further time is put. Halfway would keep in step with many cycles.
_INSIDE = (3 - math.sqrt(5)) / 2
#: A rise of this share is warned of, if it stands so many standard errors above.
_RISE, _DEVIATIONS = 0.1, 1.0
#: One more time in each step finds this part of what ever finer steps would: with a rough process, and otherwise.
_FOUND_ROUGH, _FOUND_SMOOTH = 0.28, 0.7
_LIVES, _FEWEST_LIVES, _MOST_CALLS, _SEARCH_CALLS = 800, 100, 12_000_000, 6000


def coarse_steps(course: Course, pf: float, evidence: float, purse: Purse) -> tuple[list[Notice], list[str]]:
    """The warning, if it is due, and what was done in words. A renewed value holds for the step that it ends."""
    steps = len(course.times)
    if len(course.ahead) < 2 or not (course.ages or course.kernels):
        return [], []
    count = min(_LIVES, max(_FEWEST_LIVES, _MOST_CALLS / (2 * steps)), 0.5 * purse.left / (2 * steps))
    try:
        if count < _FEWEST_LIVES or purse.left < 2 * _SEARCH_CALLS:
            raise BudgetExhausted("The budget has no room for it.")
        more, error = (value / evidence for value in _between(course, count, purse))
    except AnalysisError as trouble:
        if course.kernels and isinstance(trouble, BudgetExhausted):
            return [Notice("unchecked", "The budget left no calls to see whether finer steps would raise Pf.")], []
        return [], [f"Times between the steps could not be tried. {str(trouble).splitlines()[0]}"]
    rough = any(kernel.kind == "exponential" for kernel in course.kernels)
    found = _FOUND_ROUGH if rough else _FOUND_SMOOTH
    rise = f"by {more / pf:.0%}" if more < pf else f"to {min(pf + more, 1):.2g}"
    told = f"One more time within each step would raise Pf {rise if more else 'by nothing that was seen'}."
    if (more - _DEVIATIONS * error) / found <= _RISE * pf:
        return [], [told]
    advice = "A process with an exponential kernel keeps rising as the steps shrink, so use" if rough else "Use"
    why = f"Pf is for the times given. {told} {advice} more steps if failure can come between them."
    return [Notice("coarse-steps", why)], []


def _between(course: Course, count: float, purse: Purse) -> tuple[float, float]:
    """The probability, and its standard error."""
    times, passed = course.times, course.passed
    inside = times[passed:-1] + _INSIDE * np.diff(times[passed:])
    places = np.arange(passed + 1, len(times))
    period = np.insert(np.arange(len(times)), places, places)
    added = np.insert(np.zeros(len(times)), places, 1.0)
    moment = course.moment.at(times)
    moment.on_error = "stop"  # A model that has no output between its times does not fail there.
    fine = replace(Course.of(moment, np.insert(times, places, inside), passed, period), watched=course.watched)
    (steps,) = ranked(fine, [np.flatnonzero(added)], purse)
    span = search(fine, steps, count, 0.3 * purse.left, purse)
    terms = [np.zeros(1)]
    with open_lives(fine, purse) as lives:
        for pins in (run.thinned(count / len(span.runs), purse.rng) for run in span.runs):
            for rows in lives.batches(len(pins.u)):
                paths = lives.through(pins.u[rows], pins.steps[rows], purse.rng)
                life = lives.follow(pins.u[rows], paths)
                weights = shared(pins, rows, life.failing, added) * lives.likelihood(pins.u[rows], paths)
                terms.append(weights * ~(life.failing[:, added == 0].any(axis=1) | life.blank))
    values = np.concatenate(terms)
    return float(values.sum()), float(np.linalg.norm(values))
