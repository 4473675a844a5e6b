"""`mcs` over a lifetime: a sample is a whole life, whose output is its least margin."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from ...problem.limit import Limit
from ..limit_state import undefined_error
from ..result import Notice, Result
from ..runner import failed_calls_notice
from ..sampling.binomial import IMPRECISE, counted, exact_interval
from ..sampling.simulation import simulate_events
from .course import Course
from .lives import open_lives
from .purse import Purse

#: More calls than this are not made unless the user's budget allows them.
_MOST_CALLS = 10**9


def simulate_lives(course: Course, size: int, purse: Purse) -> Result:
    """Of `size` lives, those that fail before the time survived are left out."""
    if course.watched or course.moment.observations:
        raise AnalysisError("mcs does not cover these observations over a lifetime. Run auto.", "unsupported-input")
    steps, policy = len(course.times), course.moment.on_error
    if purse.settings.max_calls is None and size * steps > _MOST_CALLS:
        why = f"{size:,} lives of {steps:,} times would take {size * steps:.1e} calls. Take fewer samples, or run auto."
        raise AnalysisError(why, "unsupported-input")
    if not (lives := int(min(size, purse.left // steps))):
        raise BudgetExhausted("The call budget ran out.")
    least = np.concatenate(list(_least_margins(course, lives, purse)))
    if not len(least):
        raise AnalysisError(f"None of {lives:,} lives survived as long as the study says.", "evidence-conflict")
    failures, blank = int((~(least >= 0)).sum()), int(np.isnan(least).sum())
    result = counted(failures, len(least))
    notices = list(result.warnings)
    if result.cov and result.cov > IMPRECISE:
        notices.append(Notice("imprecise", f"Only {failures:,} lives failed, so Pf is rough. Take more, or run auto."))
    if lives < size:
        notices.append(Notice("budget-exhausted", f"The budget allowed {lives:,} of the {size:,} lives asked."))
    if blank:
        notices.append(failed_calls_notice(purse.failed_calls, policy, ""))
    low = exact_interval(failures - blank * (policy == "bounds"), len(least))[0]
    pf = simulate_events(iter([least]), [Limit(0.0)], [len(least)])[Limit(0.0), len(least)]
    interval = low, exact_interval(failures, len(least))[1]
    return replace(result, pf=pf, interval=interval, samples=lives, warnings=tuple(notices))


def _least_margins(course: Course, size: int, purse: Purse) -> Iterator[Array]:
    """NaN for a life that never fails but has a time without an output."""
    rng = np.random.default_rng([purse.settings.seed, zlib.crc32(b"lives")])
    with open_lives(course, purse) as lives:
        for rows in lives.batches(size):
            u = rng.standard_normal((rows.stop - rows.start, course.moment.dimension))
            margins = lives.margins(u, lives.paths(len(u), rng))
            if lives.undefined and course.moment.on_error == "stop":
                raise undefined_error(lives.undefined)
            ahead = margins[(margins[:, : course.passed] >= 0).all(axis=1), course.passed :]
            yield np.where((ahead < 0).any(axis=1), np.fmin.reduce(ahead, axis=1), ahead.min(axis=1))
