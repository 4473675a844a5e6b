"""Counts, scenarios and mixtures: Pf is solved with their parts fixed and then added up, so that none is missed.

Combinations are listed by falling probability, and taken until all that is left could not matter even if it failed.
"""

import contextlib
import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AnalysisError, BudgetExhausted, ModelError
from ..model.base import Array
from ..problem.inputs import Inputs
from ..problem.stratum import Stratum
from .limit_state import LimitState
from .result import Notice, Result
from .runner import Solver, judge_undefined
from .search.approximation import describe, find_design_points
from .settings import Settings
from .stratified.combine import Solved, combine
from .stratified.listing import Listing, list_combinations
from .stratified.screen import Group, make_groups, screen

#: Combinations are left unsolved once their probability is below this share of Pf.
_LEFT = 0.005
#: More than this share left is a warning.
_TOO_MUCH_LEFT = 0.05
#: While nothing fails, combinations are taken down to this probability.
_FLOOR = 1e-20
_MOST_ALONE = 16
_LOOSEST_COV = 0.25
#: A stratum needs no precision below this share of the Pf found so far.
_NEGLIGIBLE = 0.2
#: The share of the budget for sizing combinations up, and the most calls of a dear model.
_SCREEN_SHARE, _SCREEN_FEW = 0.3, 300
#: A part less likely than this is too thin a slab for a point of the whole to lie in it.
_RESOLVED = 1e-12
_REFINEMENTS = 4
_SEARCH_CALLS = 3000


@dataclass(frozen=True)
class _Task:
    g: LimitState
    settings: Settings
    rng: np.random.Generator
    each: Solver
    listing: Listing
    few: bool


def solve(g: LimitState, settings: Settings, rng: np.random.Generator, each: Solver, few: bool = False) -> Result:
    """`each` estimates Pf where the parts are fixed. `few` says that it learns the model, whose calls are dear."""
    task = _Task(g, settings, rng, each, list_combinations(g), few)
    if not task.listing.columns:
        return _undivided(task)
    # If some combinations could not even be listed, half of the budget is kept for them.
    with g.evaluator.budget(g.remaining / 2 if task.listing.after[-1] > _FLOOR else g.remaining):
        solved, skipped, unseen = _take_in_turn(task)
    if not solved:
        raise BudgetExhausted("The budget is too small for one combination.")
    total = _total(solved)
    crowded = unseen > max(_TOO_MUCH_LEFT * (total or max(one.errors[1] for one in solved)), _FLOOR)
    if not few and not crowded:
        solved = _with_design_point(task, _refined(task, solved))
    result = combine(task.listing, solved, skipped + unseen, few, rng)
    g.passed = g.passed or total > 0
    if not total and not all(one.unreached or one.result.pf == 0 for one in solved):
        result = replace(result, pf=None, interval=None, warnings=result.warnings[:-1])
    return _with_the_rest(task, result, unseen) if crowded else result


def _total(solved: Sequence[Solved]) -> float:
    return math.fsum(one.pf for one in solved)


def _take_in_turn(task: _Task) -> tuple[list[Solved], float, float]:
    """The strata solved; the probability of those too small to solve, and of those never reached."""
    listing, g = task.listing, task.g
    solved: list[Solved] = []
    at, skipped = 0, 0.0
    calls = min(_SCREEN_SHARE * g.remaining, _SCREEN_FEW if task.few else math.inf)
    if listing.settled.all():  # Nothing is left to estimate, so these calls are the answer.
        calls = g.remaining
    while listing.after[at] > max(_LEFT * _total(solved), _FLOOR):
        before = g.calls
        betas = screen(g, listing, at, _total(solved), _LEFT, _FLOOR, min(calls, g.remaining))
        if not len(betas):
            break
        rows = np.arange(at, at + len(betas))
        calls, at = calls - (g.calls - before), at + len(betas)
        solved += [_exact(listing, rows[betas == end], end < 0) for end in (-np.inf, np.inf) if (betas == end).any()]
        groups = make_groups(listing, rows[np.isfinite(betas)], betas[np.isfinite(betas)], _MOST_ALONE)
        for index, group in enumerate(groups):
            total = _total(solved)
            if skipped + group.weight <= _LEFT * total:
                skipped += group.weight
                continue
            expected = total + sum(later.guess for later in groups[index:])
            minor = group.guess < _LEFT * expected
            loose = task.settings.target_cov * math.sqrt(expected / group.guess) if not minor and group.guess else 1.0
            with g.evaluator.budget(g.remaining / (len(groups) - index if minor else min(len(groups) - index, 2))):
                solved.append(_solve_group(task, group, total, loose))
    return solved, skipped, float(listing.after[at])


def _exact(listing: Listing, rows: Array, failing: bool) -> Solved:
    weight, pf = float(listing.weights[rows].sum()), float(failing)
    result = Result(pf=pf, interval=(pf, pf), cov=0.0, steps=("Nothing else is random, so one call settled each.",))
    return Solved(Group(rows, weight, weight * pf), listing.stratum(rows), result, exact=True)


def _within(task: _Task, inputs: Inputs) -> LimitState:
    g = task.g.over(inputs)
    g.noisy = task.g.noisy
    # The check for noise repeats a point of the whole, which must then give the very same inputs.
    laws = task.g.inputs.splits.values()
    if (observer := task.g.observer) and not isinstance(inputs, Stratum):
        g.observer = observer
    elif observer and isinstance(inputs, Stratum) and not inputs.dependence.links:
        fine = all(law.single.all() for law in laws) and inputs.least_weight > _RESOLVED
        g.observer = (lambda u, y: observer(inputs.to_whole(u), y)) if fine else None
    return g


def _solve_group(task: _Task, group: Group, total: float, cov: float) -> Solved:
    stratum, settings = task.listing.stratum(group.rows), task.settings
    negligible = min(1.0, max(_NEGLIGIBLE * total, settings.negligible) / group.weight)
    cov = settings.target_cov if task.few else max(settings.target_cov, min(cov, _LOOSEST_COV))
    g, progress = _within(task, stratum), task.g.evaluator.progress
    progress.given = task.listing.label(group.rows)
    try:
        result = task.each(g, replace(settings, target_cov=cov, negligible=negligible), task.rng.spawn(1)[0])
    except ModelError:
        raise
    except AnalysisError as error:
        advice = " Raise max_calls." * isinstance(error, BudgetExhausted)
        result = Result(
            warnings=(Notice(error.code if error.code != "no-failures" else "imprecise", f"{error}{advice}"),)
        )
    progress.given = ""
    progress.estimate(None)
    if g.evaluator.model.on_error != "stop":
        task.g.undefined = task.g.undefined or g.undefined
    elif result.pf is not None:
        judge_undefined(g, Result(pf=min(1.0, result.pf + max(total, group.guess * _LEFT) / group.weight)))
    task.g.touched = task.g.touched or g.touched
    return Solved(group, stratum, result)


def _refined(task: _Task, solved: list[Solved]) -> list[Solved]:
    """Solve again, at full precision, the strata that proved to carry more than their rough indices said."""
    solved, target = list(solved), task.settings.target_cov
    for _ in range(_REFINEMENTS):
        total = _total(solved)
        loose = [i for i, one in enumerate(solved) if (one.result.cov or 0) > target]
        if not loose or math.hypot(*(one.spread for one in solved)) <= target * total:
            break
        worst = max(loose, key=lambda i: solved[i].spread)
        again = _solve_group(task, solved[worst].group, total - solved[worst].pf, target)
        if not again.result.pf or (again.result.cov or 0) >= (solved[worst].result.cov or 0):
            break
        solved[worst] = again
    return solved


def _with_design_point(task: _Task, solved: list[Solved]) -> list[Solved]:
    """Where failure is common the sampler needs no design point, but the report is to show that of the leader."""
    leader = max((one for one in solved if len(one.group.rows) == 1), key=lambda one: one.pf, default=None)
    if leader and leader.pf and not leader.exact and not leader.result.design_points:
        with contextlib.suppress(AnalysisError), task.g.evaluator.budget(min(task.g.remaining, _SEARCH_CALLS)):
            settings = replace(task.settings, solver="abdo-rackwitz", search="single", start=None)
            points = describe(*find_design_points(_within(task, leader.stratum), settings, []))
            located = replace(leader, result=replace(leader.result, design_points=points))
            return [located if one is leader else one for one in solved]
    return solved


def _undivided(task: _Task) -> Result:
    """The whole problem as a black box, in which each part is a step along its variable's axis."""
    inputs = copy.copy(task.g.inputs)
    inputs.splits = {}
    g = _within(task, inputs)
    try:
        return task.each(g, task.settings, task.rng)
    finally:
        task.g.undefined, task.g.undefined_off_axes = g.undefined, g.undefined_off_axes
        task.g.passed, task.g.touched = task.g.passed or g.passed, task.g.touched or g.touched


def _with_the_rest(task: _Task, part: Result, unseen: float) -> Result:
    """Too many combinations were left. The whole is estimated at once, and what was solved is a lower bound."""
    why = (
        f"There are too many combinations of counts, scenarios and mixtures to solve each: those left have a "
        f"probability of {unseen:.1e}. Pf is from all of them at once, so a rare one may have been missed. "
        "Raise max_calls, merge like variables into one count, or confirm with mcs."
    )
    result = part
    with contextlib.suppress(BudgetExhausted):
        whole = _undivided(task)
        if whole.pf and whole.pf > (part.pf or 0):
            result = replace(whole, design_points=part.design_points)
        result = replace(result, steps=(*part.steps[:1], *whole.steps))
    return replace(result, warnings=(Notice("pooled-parts", why), *result.warnings))
