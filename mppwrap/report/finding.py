"""What the results at one threshold add up to: the one to quote, how far to trust it, and whether it passes."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

from ..methods.codes import meaning
from ..methods.result import Result, Threshold
from ..questions import target
from ..questions.question import best_result
from ..questions.target import Assessment
from ..study.record import Record

#: A checked approximation promises to be within this factor.
APPROXIMATION_FACTOR = 1.5
#: Widens a 95% interval to about 99.9%, so that chance alone seldom makes a disagreement.
_WIDER = 1.7


@dataclass(frozen=True)
class Finding:
    """`conflict` is a pair of results that should each be reliable, and yet cannot both be right."""

    threshold: Threshold
    best: Result
    results: tuple[Result, ...]
    conflict: tuple[Result, Result] | None
    #: The assessment of `best`, then those of the other results.
    assessments: tuple[Assessment, ...]
    #: Whether `best` is an approximation that nothing has checked.
    unchecked: bool

    @property
    def bound(self) -> bool:
        return is_bound(self.best)

    @property
    def trust(self) -> str:
        if self.best.pf is None:
            return "failed"
        if self.conflict:
            return "methods disagree"
        if self.bound:
            return "bound only"
        return "warning" if self.best.warnings else "unchecked" if self.unchecked else "ok"

    @property
    def verdict(self) -> str | None:
        """Pass, fail or undecided, if there is a target."""
        if not self.assessments:
            return None
        if self.conflict and len({a.verdict for r in self.conflict for a in self.assessments if _is_of(a, r)}) > 1:
            return "undecided"
        return self.assessments[0].verdict


def findings(record: Record) -> list[Finding]:
    """One for each threshold that has results."""
    results, assessments = defaultdict(list), defaultdict(list)
    for result in record.results:
        results[result.threshold].append(result)
    for assessment in target.QUESTION.answers(record):
        assessments[assessment.threshold].append(assessment)
    found = []
    for threshold, group in results.items():
        best = best_result(group, threshold)
        assert best is not None
        ordered = sorted(assessments[threshold], key=lambda a: not _is_of(a, best))
        unchecked = best.interval is None and record.options.get("check") == "False"
        found.append(Finding(threshold, best, tuple(group), _conflict(group, best), tuple(ordered), unchecked))
    return found


def is_bound(result: Result) -> bool:
    """Whether sampling saw no failure, or nothing else."""
    return result.pf in (0, 1) and result.interval is not None and result.beta is None


def _is_of(assessment: Assessment, result: Result) -> bool:
    return (assessment.method, assessment.samples) == (result.method, result.samples)


def _conflict(results: list[Result], best: Result) -> tuple[Result, Result] | None:
    sound = [r for r in results if r.pf is not None and all(meaning(w).comparable for w in r.warnings)]
    for one, other in itertools.combinations(sorted(sound, key=lambda r: r is not best), 2):
        (low, high), (other_low, other_high) = _plausible(one), _plausible(other)
        if one.method != other.method and (low > other_high or other_low > high):
            return one, other
    return None


def _plausible(result: Result) -> tuple[float, float]:
    pf = result.pf or 0.0
    if result.interval:
        low, high = result.interval
        slack = 0.01 * min(pf, 1 - pf)
        return pf - _WIDER * (pf - low) - slack, pf + _WIDER * (high - pf) + slack
    if pf > 0.5:
        return 1 - (1 - pf) * APPROXIMATION_FACTOR, 1 - (1 - pf) / APPROXIMATION_FACTOR
    return pf / APPROXIMATION_FACTOR, pf * APPROXIMATION_FACTOR
