"""Real calls have the last word: they check a design, and the search is corrected until they agree with it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...methods.result import Result
from ...model.base import Array
from .bench import Bench, beta_of
from .candidate import BINDS, MARGIN, NEAR, Candidate, aim_of, candidate
from .search import improve

#: A check must show a beta this far above the target and, for an event that binds, no farther than the second figure.
_LEAST_ABOVE, MOST_ABOVE = 0.005, 0.06
#: A gauge that shows this much more beta than a check has missed a region.
_MISSED = 0.1
_MOST_CHECKS = 7


def confirm(bench: Bench, found: Candidate) -> Iterator[Candidate]:
    """Check the design. Where the gauge was off, require that much more or less of it, and solve again."""
    names, aim, target, task = bench.goal.names, aim_of(bench), bench.target, found.task
    smooth = len(bench.space.smooth)
    if bench.learned and not found.point.shortfall:
        yield (found := _rehearsed(bench, found))
    required = np.broadcast_to(found.task.required, len(names))
    # What the gauge showed where a check found too little, and too much.
    too_low, too_high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for _ in range(_MOST_CHECKS):
        point, surplus = found.point, found.point.betas - required
        yield (found := replace(found, checks=_checks(bench, found.values, surplus)))
        real = found.betas
        short, errors = real < target + _LEAST_ABOVE * bool(smooth), real - aim - surplus
        # With stock sizes, an event that is merely near may be what rules out the next cheaper size.
        over = (surplus < (BINDS if smooth == len(point.x) else NEAR)) & (errors > MOST_ABOVE - MARGIN)
        hopeless = point.shortfall and real.min() < target - (NEAR if point.shortfall < NEAR else 0)
        if np.isnan(real).any() or hopeless or not (short | over).any():
            return
        if bench.learned:
            task.gauge.forget()
        for index in np.flatnonzero(short & (errors < -_MISSED)):
            task.gauge.heed(found.checks[names[index]].hits)
        shown = task.gauge.betas(point.x)
        too_low, too_high = np.where(short, shown, too_low), np.where(over, shown, too_high)
        wanted = shown + np.clip(aim - real, np.where(short, 1e-3, -1), 1)
        required = np.where((surplus < NEAR) | short, _bracketed(wanted, too_low, too_high), required)
        task = replace(task, required=required)
        after = candidate(task, improve(task, point.x), found.optima, found.starts)
        if np.array_equal(after.values, found.values):
            return
        yield (found := after)


def _rehearsed(bench: Bench, found: Candidate) -> Candidate:
    """The design once the gauge's own error is taken out, by a fine check on the learner, which is free."""
    task, names, aim = found.task, bench.goal.names, aim_of(bench)
    near = np.flatnonzero(found.point.betas < aim + NEAR)
    results = [bench.rehearse(found.values, names[index]) for index in near]
    real = np.array([beta_of(result) for result in results])
    for result, error in zip(results, real - found.point.betas[near], strict=True):
        task.gauge.heed(result.hits if error < -_MISSED else None)
    required = np.full(len(names), aim)
    required[near] += np.nan_to_num(task.gauge.betas(found.point.x)[near] - real).clip(-_MISSED, _MISSED)
    task = replace(task, required=required)
    return candidate(task, improve(task, found.point.x), found.optima, found.starts)


def _checks(bench: Bench, values: Array, surplus: Array) -> dict[str, Result]:
    """The weakest event goes first and gets most of the budget, since its calls also serve the others."""
    names, checks = bench.goal.names, {}
    for done, index in enumerate(np.argsort(surplus, kind="stable")):
        share = 1 / math.sqrt(len(names) - done)
        checks[index] = bench.check(values, names[index], surplus[index] < NEAR, not done, share)
    return {name: checks[index] for index, name in enumerate(names)}


def _bracketed(wanted: Array, low: Array, high: Array) -> Array:
    """Where beta jumps, a correction overshoots. Then the middle of what is known to be too little and too much."""
    astray = (low < high) & np.isfinite(high - low) & ((wanted <= low) | (wanted >= high))
    return np.where(astray, np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, wanted)
