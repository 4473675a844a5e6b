"""Pf given any observations, as P(failure and observations) / P(observations).

A sharp measurement confines the inputs to a sheet too thin to sample. It is then widened, and the samples are used to
show that Pf changes too little across the sheet for that to matter, and to correct what little it does.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri

from ...errors import InputError
from ...model.base import Array
from ...problem.observation import Observation
from ...problem.problem import Problem
from ..learned import stand_in
from ..learning.lesson import solver_key
from ..result import Hits, Notice, Result
from ..sampling.binomial import IMPRECISE, counted
from ..tab import Tab
from .events import agreeing, failing, side_by_side
from .fold import ADVICE, SURPRISING, impossible, surprise
from .ridges import Conditioned, find_ridges

#: The points at which the spreads of the formulas are measured, if calls are dear and if they are free.
_PILOT, _FREE_PILOT = 12, 400
#: The least deviation of a measurement's error in each attempt, in spreads of what was measured.
_WIDTHS = (0.1, 0.03, 0.01, 0.003)
#: Widening is harmless if the samples' errors, in the widened deviations, have at most this squared mean, and
#: variances in this range. Then the density across the sheet is close to an exponential.
_MOST_TILT, _VARIANCES = 0.5, (0.72, 1.35)
_MOST_ERRORS = 1000
#: The share of the target CoV that each of the two estimates gets if both are dear, and that a free one gets.
_DEAR_SHARE, _FREE_SHARE = 0.7, 0.4
#: Repeated measurements contradict each other outright if so large a scatter has less than this probability.
_CONTRADICTION = 1e-100


_CERTAIN = Result(pf=1.0, interval=(1.0, 1.0), cov=0.0)


def solve(method: str, problem: Problem, tab: Tab) -> Result:
    """For the problem's first limit. The hits are in its standard space, with further columns after its own."""
    observations, notices = _merged(problem.observations)
    ridges = [] if method == "mcs" else find_ridges(problem.changed(observations=observations))
    given = Conditioned(ridges) if ridges else None
    observations = [one for one in observations if all(one is not ridge.observation for ridge in ridges)]
    problem = problem.changed(observations=observations)
    if given:
        notices += _ridge_surprise(given)
    *spreads, spread = _spreads(problem, tab) if observations or not all(ridge.exact for ridge in ridges) else [1.0]
    for width in (0.0,) if method == "mcs" else _WIDTHS:
        wide = problem.changed(observations=_widened(observations, spreads, width))
        above, below = _both(method, wide, spreads, spread, given, tab)
        result = _counted(above, below) if method == "mcs" else _divided(above, below)
        changed = [(one, other) for one, other in zip(observations, wide.observations, strict=True) if one != other]
        if not changed or not result.pf:
            break
        tilts = [_tilt(problem, changed, part.hits, tab) for part in (above, below)]
        if tilts[0] is not None and tilts[1] is not None:
            result = _scaled(result, math.exp(tilts[1] - tilts[0]))
            step = f"The error of '{changed[0][0]}' was widened to {changed[0][1].std:.3g}; the samples show that"
            result = replace(result, steps=(*result.steps, f"{step} this hardly changes Pf, which is corrected."))
            break
    else:
        why = f"'{changed[0][0]}' is too sharp to sample. Pf is that for a std of {changed[0][1].std:.3g}, and may be"
        notices.append(Notice("sharp-observation", f"{why} far out. Make what was measured a variable of its own."))
    notices += _surprise(wide.observations, spreads, below.pf) if observations else []
    return replace(result, warnings=(*result.warnings, *notices))


def _merged(observations: Sequence[Observation]) -> tuple[list[Observation], list[Notice]]:
    """Measurements of one formula count as one, of their weighted mean."""
    groups: dict[object, list[Observation]] = {}
    for index, one in enumerate(observations):
        groups.setdefault(index if one.value is None else one.model.identity(), []).append(one)
    found, notices = [], []
    for group in groups.values():
        if len(group) > 1:
            values, stds = np.array([(one.value, one.std) for one in group]).T
            weights = (stds.min() / stds) ** 2
            mean = float(weights @ values / weights.sum())
            if (chance := chdtrc(len(group) - 1, (((values - mean) / stds) ** 2).sum())) < _CONTRADICTION:
                raise impossible(group[-1], group[:-1], "Their errors cannot explain the difference.")
            if chance < SURPRISING:
                why = f"The measurements of {group[0].formula} differ by more than their errors explain."
                notices.append(Notice("surprising-observation", f"{why} {ADVICE}"))
            group = [replace(group[0], value=mean, std=float(stds.min() / math.sqrt(weights.sum())))]
        found += group
    return found, notices


def _spreads(problem: Problem, tab: Tab) -> list[float]:
    """Roughly the standard deviation of each observation's formula, and then of the output."""
    from scipy.stats import qmc

    def measure(whole: Problem) -> list[float]:
        size = _FREE_PILOT if whole.model.free else _PILOT
        u = ndtri(qmc.LatinHypercube(whole.inputs.dimension, scramble=False, seed=0).random(size))
        return [_spread(column) for column in tab.evaluate(whole, whole.inputs.to_physical(u)).modes.T]

    spreads = measure(side_by_side(problem))
    for index, one in enumerate(problem.observations):
        if one.model.free and not side_by_side(problem).model.free:
            spreads[index] = measure(problem.changed(model=one.model, observations=()))[0]
    return spreads


def _spread(values: Array) -> float:
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return 1.0
    return float(np.ptp(np.quantile(values, (0.16, 0.84))) / 2 or values.std() or abs(values[0]) or 1.0)


def _widened(observations: Sequence[Observation], spreads: Sequence[float], width: float) -> list[Observation]:
    """One that is nearly wide enough is left as it is."""
    return [
        replace(one, std=width * spread) if one.std and one.std < width * spread / 2 else one
        for one, spread in zip(observations, spreads, strict=True)
    ]


def _both(
    method: str, problem: Problem, spreads: Sequence[float], spread: float, given: Conditioned | None, tab: Tab
) -> tuple[Result, Result]:
    """The probability of failure together with the observations, and that of the observations."""
    joint, alone = failing(problem, spreads, spread, given), agreeing(problem, spreads, given)
    cov, free = tab.settings.target_cov, alone is None or alone.model.free
    if alone is None:
        below = _CERTAIN
    elif method == "mcs":  # The same seed gives both the same samples.
        above = tab.run(method, joint, 1.0 if free else 0.5)
        return above, (tab.aside if free else tab.run)(method, alone, samples=above.samples)
    elif free:
        below = tab.aside("auto", alone, target_cov=_FREE_SHARE * cov)
        if below.pf and (below.cov or 1) < cov:  # It was asked for more precision than is needed.
            below = replace(below, warnings=tuple(w for w in below.warnings if w.code != "budget-exhausted"))
    else:
        below = tab.run(method, alone, 0.5, target_cov=_DEAR_SHARE * cov)
    codes = {notice.code for notice in below.warnings}
    if not below.pf and problem.observations and codes <= {"no-failures", "output-at-limit"}:
        raise _culprit(problem, spreads, [ridge.observation for ridge in given.ridges] if given else [], tab)
    above = tab.run(method, joint, target_cov=cov * (1 if free else _DEAR_SHARE)) if below.pf else Result()
    return _moved_back(above, given), _moved_back(below, given)


def _moved_back(result: Result, given: Conditioned | None) -> Result:
    return (
        replace(result, hits=replace(result.hits, u=given.before(result.hits.u))) if given and result.hits else result
    )


def _ridge_surprise(given: Conditioned) -> list[Notice]:
    *others, last = (ridge.observation for ridge in given.ridges)
    if given.chance < _CONTRADICTION:
        raise impossible(last, others, "The measurements contradict each other or the distributions.")
    return surprise(last, given.chance, others)


def _culprit(problem: Problem, spreads: Sequence[float], others: Sequence[Observation], tab: Tab) -> InputError:
    """The first observation that cannot come true, alone or with those before it. It spends no more dear calls."""
    observations, why = problem.observations, "No values of the inputs were found that agree with it."
    free = [i for i, one in enumerate(observations) if one.model.free]
    trials = [[i] for i in free] + [free[:count] for count in range(2, len(free) + 1)]
    for trial in trials if len(observations) + len(others) > 1 else ():
        some = problem.changed(observations=[observations[i] for i in trial])
        event = agreeing(some, [spreads[i] for i in trial])
        if event and not tab.aside("auto", event, target_cov=0.3, max_calls=30_000).pf:
            return impossible(some.observations[-1], some.observations[:-1], why)
    last = max(set(range(len(observations))) - set(free), default=len(observations) - 1)
    return impossible(observations[last], [*observations[:last], *observations[last + 1 :], *others], why)


def _counted(above: Result, below: Result) -> Result:
    if above.pf is None or below.pf is None or not above.samples:
        return Result(warnings=above.warnings or below.warnings)
    failures, size = (round(pf * above.samples) for pf in (above.pf, below.pf))
    if not size:
        why = f"None of {above.samples:,} samples agreed with the observations. They may be impossible. Run auto."
        return Result(warnings=(Notice("sharp-observation", why),))
    result = counted(min(failures, size), size)
    notices = [
        *result.warnings,
        *(w for w in above.warnings if w.code not in ("no-failures", "imprecise", "all-failed")),
    ]
    if result.cov and result.cov > IMPRECISE:
        why = f"Only {failures} of the {size:,} samples that agreed with the observations failed, so Pf is rough."
        notices.append(Notice("imprecise", f"{why} Take more samples, or run auto."))
    step = f"{size:,} of {above.samples:,} samples agreed with the observations, and {failures:,} of those failed."
    return replace(result, warnings=tuple(notices), steps=(step,), hits=above.hits)


def _divided(above: Result, below: Result) -> Result:
    doubts = tuple(
        Notice(w.code, f"For the probability of the observations: {w.message}")
        for w in below.warnings
        if w.code not in ("all-failed", "beyond-data", *(other.code for other in above.warnings))
    )
    result = replace(above, warnings=(*above.warnings, *doubts), design_points=(), evaluated=(), details={})
    if above.pf is None or not below.pf:
        return replace(result, pf=None, interval=None)
    step = f"What follows is about failure together with the observations, and is divided by their {below.pf:.3g}."
    step = "The inputs were conditioned on the measurements exactly." if below is _CERTAIN else step
    result = replace(result, steps=(step, *above.steps))
    if above.interval and below.interval and above.pf:
        # The errors of the two logarithms add in quadrature.
        (low, high), (least, most) = np.maximum([above.interval, below.interval], 1e-300)
        down = math.hypot(math.log(above.pf / low), math.log(most / below.pf))
        up = math.hypot(math.log(high / above.pf), math.log(below.pf / least))
        ends = above.pf * math.exp(-down), above.pf * math.exp(min(up, 600))
        result = replace(result, interval=ends, cov=math.hypot(above.cov or 0, below.cov or 0))
    return _scaled(result, 1 / below.pf)


def _scaled(result: Result, factor: float) -> Result:
    assert result.pf is not None
    pf, ends = min(1.0, result.pf * factor), result.interval
    if ends:
        ends = min(ends[0] * factor, ends[0] / result.pf if result.pf else 0), min(ends[1] * factor, 1.0)
    rows = tuple((n, *(min(1.0, p * factor) for p in row)) for n, *row in result.convergence)
    return replace(result, pf=pf, beta=None, interval=ends, convergence=rows)  # type: ignore[arg-type]


def _tilt(
    problem: Problem, changed: Sequence[tuple[Observation, Observation]], hits: Hits | None, tab: Tab
) -> float | None:
    """The log of the factor by which widening raised a probability, beyond its width. None if that cannot be told."""
    if hits is None or hits.complement:
        return None
    u, weights = hits.u[:_MOST_ERRORS, : problem.inputs.dimension], hits.weights[:_MOST_ERRORS]
    errors, x = [], problem.inputs.to_physical(u)
    for _, wide in changed:
        measured, memory = problem.changed(model=wide.model, observations=()), tab.settings.memory
        if (key := solver_key(measured.bound_model())) in memory.learners and key not in memory.unlearnable:
            measured = stand_in(measured, tab.settings)[0]
        errors.append(wide.errors(tab.evaluate(measured, x).values))
    if not np.isfinite(errors).all():
        return None
    mean = np.average(errors, axis=1, weights=weights)
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(errors, aweights=weights, bias=True)))
    if mean @ mean > _MOST_TILT or not _VARIANCES[0] < variances[0] <= variances[-1] < _VARIANCES[1]:
        return None
    return float(mean**2 @ [1 - ((one.std or 0) / (wide.std or 1)) ** 2 for one, wide in changed]) / 2


def _surprise(observations: Sequence[Observation], spreads: Sequence[float], likelihood: float | None) -> list[Notice]:
    """Compare the likelihood with that of observations as precise as these, but in the middle of their ranges."""
    usual, count = 1.0, 0
    for one, spread in zip(observations, spreads, strict=True):
        if one.std:
            usual, count = usual * one.std / math.hypot(one.std, spread), count + 1
        elif one.above is not None and one.below is not None:
            usual *= min(1.0, (one.below - one.above) / (2.5 * spread))
    if not likelihood or likelihood >= usual:
        return []
    if (chdtrc(count, 2 * math.log(usual / likelihood)) if count else likelihood / usual) >= SURPRISING:
        return []
    named = ", ".join(repr(str(one)) for one in observations[:3])
    why = f"What was observed ({named}) is surprising, so Pf rests on the far tails of the inputs."
    return [Notice("surprising-observation", f"{why} {ADVICE}")]
