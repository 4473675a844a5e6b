"""A lifetime's result at each threshold."""

import itertools
import zlib
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError
from ...problem.problem import Problem
from .. import learned, registry
from ..learning.learner import NARROW
from ..learning.lesson import solver_key
from ..result import Notice, Result
from ..runner import finish
from ..settings import Settings
from . import teach
from .course import Course, course_of
from .estimate import SPARE_FORMULA, SPARE_OTHER, Estimate, estimate, least_calls
from .finer import coarse_steps
from .plain import simulate_lives
from .purse import Purse

#: The calls allowed when the user sets no budget: so many, and so many more for each step.
_FORMULA_BUDGET, _FUNCTION_BUDGET, _PROGRAM_BUDGET = (200_000_000, 20_000), (3_000_000, 10_000), (300_000, 0)
#: A result is imprecise if its CoV is this many times the target. The learner's bounds are wider than a CoV.
_SLACK, _SLACK_LEARNED = 1.2, 2.0


def run_lifetime(method: str, problem: Problem, settings: Settings) -> list[Result]:
    """One result for each limit, and for `mcs` each sample size."""
    assert problem.lifetime
    model = problem.model
    fixed, each = _FORMULA_BUDGET if model.free else _PROGRAM_BUDGET if model.external else _FUNCTION_BUDGET
    runs = list(itertools.product(problem.limits, settings.samples if method == "mcs" else [None]))
    results: list[Result] = []
    for limit, samples in runs:
        budget = (samples or each) * len(problem.lifetime.times) + fixed
        if settings.max_calls is not None:
            spent = sum(result.calls - result.earlier_calls for result in results)
            budget = (settings.max_calls - spent) // (len(runs) - len(results))
        purse = Purse(registry.run, settings, budget, np.random.default_rng([settings.seed, zlib.crc32(b"lifetime")]))
        result = finish(_guarded(method, problem.changed(limits=[limit]), samples, purse), method, problem, limit)
        # The runs behind a lifetime repeat each other's warnings.
        codes = [notice.code for notice in result.warnings]
        results.append(replace(result, warnings=tuple(result.warnings[codes.index(c)] for c in dict.fromkeys(codes))))
    return results


def _guarded(method: str, problem: Problem, samples: int | None, purse: Purse) -> Result:
    spend, budget = None, purse.left
    course, notices = course_of(problem)
    try:
        if samples:
            result = simulate_lives(course, samples, purse)
        elif method == "auto":
            spend = purse.add(learned.decide(problem, purse.settings)).spend
            result = _solve(problem, course, purse)
        else:
            why = f"{method} gives the probability at one time, and this study has a lifetime. Run auto, or mcs."
            raise AnalysisError(why, "unsupported-input")
    except AnalysisError as error:
        why = f"The budget of {budget:,.0f} calls ran out before there was an estimate. Raise max_calls."
        notice = Notice(error.code, why if error.code == "budget-exhausted" else str(error))
        result = Result(warnings=(notice,), samples=samples)
    counts = {name: getattr(purse, name) for name in ("calls", "new_calls", "earlier_calls", "failed_calls")}
    return replace(result, spend=spend, warnings=(*result.warnings, *notices), **counts)


def _solve(problem: Problem, course: Course, purse: Purse) -> Result:
    memory, key = purse.settings.memory, solver_key(problem.bound_model())
    told = [*filter(None, [memory.spending[key][1]])]
    if learned.learns(course.moment, purse.settings):  # An observation of the solver is learned with it.
        if taught := teach.confirm(course, "auto", purse):
            return _by_learner(course, taught, purse, [])
    elif purse.left < least_calls(course) and course.moment.inputs.dimension <= NARROW:
        told.append(f"A budget of {purse.left:,.0f} calls is too small for sampling lives, so a surrogate was trained.")
        if taught := teach.confirm(course, "surrogate", purse):
            return _by_learner(course, taught, purse, told)
    if key in memory.unlearnable:
        told.append(f"{memory.unlearnable[key]} The run therefore went on by sampling the real model.")
    found = estimate(course, purse, SPARE_FORMULA if problem.model.free else SPARE_OTHER)
    return _result(found, course, purse, told, _SLACK)


def _by_learner(course: Course, taught: teach.Taught, purse: Purse, told: list[str]) -> Result:
    notices, sharpened = teach.sharpen(course, purse)
    free_course, free = teach.on_learner(course, purse)
    found = estimate(free_course, free, SPARE_OTHER)
    curves = teach.with_doubt(found.curves, found.spans, course, taught, purse)
    found = replace(found, curves=curves, notices=(*taught.notices, *notices, *found.notices))
    told = [*told, *taught.steps, *sharpened, "What follows was done on the learner, at no calls."]
    # The learner has seen no time between the steps, so only a process can show that they are coarse.
    result = _result(found, replace(free_course, ages=bool(course.kernels) and course.ages), free, told, _SLACK_LEARNED)
    return replace(result, checks=taught.confirmed.checks)


def _result(found: Estimate, course: Course, purse: Purse, told: list[str], slack: float) -> Result:
    curves, notices = found.curves, list(found.notices)
    pf, low, high = curves.cumulative[:, -1].tolist()
    cov = float(curves.covs[-1]) if 0 < pf < 1 else None
    if pins := sum(len(run.u) for span in found.spans for run in span.runs):
        told.append(f"Searches and importance sampling found {pins:,} points that fail at one time.")
    told.append(f"{found.lives:,} whole lives were followed over {len(course.times):,} times, each counted once.")
    if pf == 0:
        notices.append(
            Notice("no-failures", f"No life failed. This shows that Pf is below {high:.2g}, not that it is 0.")
        )
    elif pf == 1:
        notices.append(Notice("all-failed", f"Every life failed, so Pf is above 1 - {1 - low:.2g}."))
    elif cov and cov > slack * purse.settings.target_cov:
        advice = " Raise max_calls." if purse.left < purse.calls else ""
        notices.append(Notice("imprecise", f"Pf is only known to lie between {low:.2g} and {high:.2g}.{advice}"))
    if purse.settings.check and pf < 1:
        coarse, checked = coarse_steps(course, found.spans, pf, found.evidence, purse)
        notices, told = notices + coarse, told + checked
    return Result(pf=pf, interval=(low, high), cov=cov, warnings=tuple(notices), steps=tuple(told), curves=curves)
