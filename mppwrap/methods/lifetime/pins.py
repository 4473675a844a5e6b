"""Points that fail at one time, with the weights of a sample of all such. `auto` finds them, span by span."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from ..result import Hits, Notice, Result
from .course import Course
from .lives import open_lives
from .moment import Moment
from .observed import starts
from .purse import Purse

#: For curves, spans end at these shares of the life. The last time is a span of its own, like the first.
_SPAN_ENDS = (0, 1 / 8, 1 / 4, 1 / 2)
#: A span is split if this share of its times holds under this share of its Pf; so often at most; and not if its Pf is
#: below this share of the largest.
_MANY, _STARVED, _MORE_SPANS, _FAINTEST = 0.2, 0.01, 6, 1e-9
#: The times are ranked by the margins at so many points, with this spread.
_PROBES, _PROBE_SPREAD = 24, 2.0
#: `auto` gives about this many hits, over the square of the CoV that is asked of it. The CoV is kept in a range.
_YIELD, _FINEST, _ROUGHEST = 2.0, 0.004, 0.15
#: A 95% interval reaches about this many standard errors.
_REACH = 1.96
#: What these say of one span is worked out again for the lifetime as a whole.
_OF_PRECISION = ("no-failures", "all-failed", "imprecise", "budget-exhausted", "failed-calls")


@dataclass(frozen=True, eq=False)
class Pins:
    """One run's hits: rows of standard space that fail at their `steps`.

    Over a span's runs, the `weights` sum to the point-in-time Pf summed over its times. They are terms of an average
    over `size` draws. The `shares` are the run's own weights, and sum to 1.
    """

    u: Array
    steps: Array
    weights: Array
    shares: Array
    size: int
    cov: float

    def among(self, kept: Array) -> "Pins":
        u, steps, weights, shares = (column[kept] for column in (self.u, self.steps, self.weights, self.shares))
        return replace(self, u=u, steps=steps, weights=weights, shares=shares)

    def thinned(self, count: float, rng: np.random.Generator) -> "Pins":
        """About so many, of more even weight."""
        chance = np.minimum(1.0, np.maximum(count * self.shares, 1e-300))
        boosted = replace(self, weights=self.weights / chance, shares=self.shares / chance)
        return boosted.among(rng.random(len(chance)) < chance)


@dataclass(frozen=True, eq=False)
class Span:
    """`lives` is how many of its pins are to be followed."""

    steps: Array
    runs: tuple[Pins, ...]
    lives: float
    notices: tuple[Notice, ...]

    @property
    def total(self) -> float:
        """The sum of the point-in-time Pf over its times."""
        return sum(float(run.weights.sum()) for run in self.runs)


def divide(course: Course, curves: bool) -> list[Array]:
    """The steps of each span."""
    ahead = course.ahead
    ends = {0, len(ahead)}
    if curves:
        # A search under observations takes ten times as long, so the earliest spans are joined.
        shares = _SPAN_ENDS[2:] if course.moment.observations else _SPAN_ENDS
        ends |= {len(ahead) - 1, *(max(1, math.ceil(share * len(ahead))) for share in shares)}
    return [ahead[start:stop] for start, stop in itertools.pairwise(sorted(ends))]


def probes(course: Course, purse: Purse) -> Array:
    return _PROBE_SPREAD * purse.rng.standard_normal((_PROBES, course.moment.dimension))


def ranked(course: Course, spans: Sequence[Array], purse: Purse) -> list[Array]:
    """Each span with its harshest times last. One bad day in mid-life then lies where searches go: far out."""
    if not course.ages or len(course.times) < 3:
        return list(spans)
    u, mildness = probes(course, purse), np.zeros(len(course.times))
    with open_lives(course, purse) as lives, np.errstate(all="ignore"):
        for rows in lives.batches(_PROBES):
            margins = lives.margins(u[rows], {})
            scores = (margins - margins.mean(axis=1, keepdims=True)) / margins.std(axis=1, keepdims=True)
            mildness += (np.nan_to_num(scores, posinf=0, neginf=0) ** 3).sum(axis=0)
    return [steps[np.argsort(-mildness[steps], kind="stable")] for steps in spans]


def search(course: Course, steps: Array, wanted: float, calls: float, purse: Purse) -> Span:
    """About `wanted` hits in so many calls: half at values as they are at one time, half at the worst of many."""
    moments = [course.during(steps, stretched) for stretched in (False, True)[: 1 + bool(course.stretch)]]
    cov = float(np.clip(math.sqrt(_YIELD * len(moments) / wanted), _FINEST, _ROUGHEST))
    results = [_solve(moment, cov, calls / len(moments), purse) for moment in moments]
    notices = [notice for result in results for notice in result.warnings if notice.code not in _OF_PRECISION]
    found = [
        (moment, hits, _error(result))
        for moment, result in zip(moments, results, strict=True)
        if result.pf and len((hits := _hits(moment, result, wanted, purse)).u)
    ]
    runs = []
    for moment, hits, error in found:
        u = moment.stretch.outward(hits.u) if moment.stretch else hits.u
        index = moment.steps.index(u[:, -1])
        # Each hit is weighed against all the runs that could have given it.
        density = sum((m.stretch.ratio(u) if m.stretch else 1.0) / h.weights.sum() for m, h, _ in found)
        shares = hits.weights / hits.weights.sum()
        weights = shares / density / moment.steps.shares[index]
        runs.append(Pins(u[:, : moment.dimension], steps[index], weights, shares, hits.size, error))
    return Span(steps, tuple(runs), wanted, tuple(notices))


def subdivided(course: Course, spans: Sequence[Span], wanted: float, calls: float, purse: Purse) -> list[Span]:
    """Where Pf climbs steeply, the mild times of a span get hardly any pins. They are made a span of their own."""
    spans, least = list(spans), _FAINTEST * max(span.total for span in spans)
    most = min(len(spans) + (_MORE_SPANS // 2 if course.moment.observations else _MORE_SPANS), 2 * len(spans) - 1)
    while len(spans) < most and (steep := [span for span in spans if span.total > least and _mild(span)]):
        span = max(steep, key=lambda span: span.total)
        mild, harsh = np.split(span.steps, [_mild(span)])
        runs = tuple(run.among(np.isin(run.steps, harsh)) for run in span.runs)
        spans[spans.index(span)] = replace(span, steps=harsh, runs=runs)
        spans.append(search(course, mild, wanted, calls, purse))
    return spans


def _mild(span: Span) -> int:
    """How many of a span's first steps are starved of pins, if that is many of them."""
    steps, weights = (np.concatenate([getattr(run, name) for run in span.runs]) for name in ("steps", "weights"))
    each = np.bincount(steps, weights, span.steps.max() + 1)[span.steps]
    count = int(np.searchsorted(np.cumsum(each), _STARVED * span.total))
    return count if count >= _MANY * len(span.steps) else 0


def _solve(moment: Moment, cov: float, calls: float, purse: Purse) -> Result:
    """Points without an output count as failures here. They are judged later, against the Pf of the whole life."""
    tolerant = copy.copy(moment)
    tolerant.on_error = "failure"
    result = purse.solve(moment if moment.on_error == "stop" else tolerant, calls, target_cov=cov, spend="many")
    if result.pf is None and result.warnings[0].code == "undefined-output":
        result = purse.solve(tolerant, calls, target_cov=cov, spend="many")
    if result.pf is None:
        raise AnalysisError(result.warnings[0].message, result.warnings[0].code)
    return result


def _error(result: Result) -> float:
    """The CoV that the upper end of a run's interval implies, which allows for skewed weights."""
    assert result.pf
    return max(result.cov or 0.0, math.log((result.interval or [result.pf])[-1] / result.pf) / _REACH)


def _hits(moment: Moment, result: Result, wanted: float, purse: Purse) -> Hits:
    """Where failure is the rule, `auto` keeps the safe points, and plain samples serve."""
    if result.hits is not None and not result.hits.complement:
        hits: Hits = result.hits
        return hits
    plain = starts(moment, math.ceil(wanted), purse)
    u = np.c_[plain.u, purse.rng.standard_normal((len(plain.u), moment.inputs.dimension - moment.dimension))]
    with purse.door(moment.bound_model()) as door:
        failing = ~(moment.limits[0].margin(door(moment.inputs.to_physical(u)).values) >= 0)
    return Hits(u[failing], plain.weights[failing], plain.size)
