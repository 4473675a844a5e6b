"""Runs a method at each threshold, and applies the guards that every method needs."""

import contextlib
import math
import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import AnalysisError, BudgetExhausted
from ..model.base import Array
from ..model.evaluator import Evaluator
from ..problem.limit import Limit
from ..problem.problem import Problem
from ..runtime import quiet, seeded
from .caveats import check_forms, input_notices
from .limit_state import LimitState
from .noise import NoiseCheck
from .result import Notice, Result
from .search.rays import oblique, pull_in
from .settings import Settings

Solver = Callable[[LimitState, Settings, np.random.Generator], Result]
#: A region without outputs is left aside when its probability is below this share of Pf.
NEGLIGIBLE = 0.01
_UNFINISHED = {"budget-exhausted", "exploration-incomplete", "evidence-conflict", "unchecked"}
#: Beyond this many inputs the default budget grows in proportion to them.
_BUDGET_INPUTS = 500
AT_LIMIT = Notice(
    "output-at-limit",
    "The output equals the threshold at some points but never passes it, and only passing it is failure. "
    "If the output is true or false, or is clipped, move the threshold between its values.",
)


def run_each(method: str, solve: Solver, problem: Problem, settings: Settings, default_budget: float) -> list[Result]:
    """One result for each limit. `max_calls` is shared among them; without it each gets `default_budget`."""
    results = []
    with Evaluator(problem.bound_model(), settings.resources, method) as evaluator, quiet():
        noise = settings.memory.noise.setdefault(tuple(evaluator.model.parts), NoiseCheck())
        for index, limit in enumerate(problem.limits):
            share = default_budget * max(1, problem.inputs.dimension / _BUDGET_INPUTS)
            if settings.max_calls is not None:
                share = (settings.max_calls - evaluator.calls) // (len(problem.limits) - index)
            with evaluator.budget(share):
                results.append(_solve_guarded(method, solve, problem, limit, evaluator, settings, noise))
    return results


def _solve_guarded(
    method: str,
    solve: Solver,
    problem: Problem,
    limit: Limit,
    evaluator: Evaluator,
    settings: Settings,
    noise: NoiseCheck,
) -> Result:
    failed_before, new_before, budget = evaluator.failed_calls, evaluator.new_calls, evaluator.remaining

    def attempt(g: LimitState) -> Result:
        rng = np.random.default_rng([settings.seed, zlib.crc32(method.encode())])
        try:
            check_forms(method, g.inputs)
            with seeded(int(rng.integers(2**32))), noise.around(g):
                result = solve(g, settings, rng)
            return judge_undefined(g, result) if problem.on_error == "stop" else result
        except BudgetExhausted:
            why = f"The budget of {budget:,.0f} calls ran out before there was an estimate. Raise max_calls."
            return Result(warnings=(Notice("budget-exhausted", why),))
        except AnalysisError as error:
            notices = [Notice(error.code, str(error))]
            if g.undefined and error.code != "undefined-output":
                notices.append(Notice("undefined-output", g.undefined[1]))
            return Result(warnings=tuple(notices))

    g = LimitState(problem.inputs, limit, evaluator)
    result = attempt(g)
    complete = not _UNFINISHED & {notice.code for notice in result.warnings}
    sampled = complete and "fresh_samples" in result.details
    if not result.pf and g.touched and not g.passed:
        result = replace(result, warnings=(*result.warnings, AT_LIMIT))
    failed = evaluator.failed_calls - failed_before
    if failed and problem.on_error != "stop" and result.pf is not None:
        if problem.on_error == "bounds":
            other = attempt(LimitState(problem.inputs, limit, evaluator, undefined_is_safe=True))
            low = min((other.interval or [other.pf or 0.0])[0], result.pf)
            result = replace(result, interval=(low, (result.interval or [result.pf])[-1]))
            failed = evaluator.failed_calls - failed_before
        notice = failed_calls_notice(failed, problem.on_error, g.undefined[1] if g.undefined else "")
        result = replace(result, warnings=(*result.warnings, notice))
    result = replace(noise.judge(result, sampled), calls=g.calls, failed_calls=failed, evaluated=g.evaluated())
    return finish(with_store(result, evaluator, evaluator.new_calls - new_before), method, problem, limit)


def with_store(result: Result, evaluator: Evaluator, new_calls: int) -> Result:
    """Add what the store of calls has to say."""
    notices = (Notice(code, message) for code, message in evaluator.notices)
    return replace(result, new_calls=new_calls, warnings=(*result.warnings, *notices))


def judge_undefined(g: LimitState, result: Result) -> Result:
    """Searches reach far out, where a model may well be undefined. Refuse only if such a region is likely."""
    if g.undefined is None or result.pf is None:
        return result
    with contextlib.suppress(BudgetExhausted):
        nudge = 1e-7 * oblique(g.dimension)

        def undefined(u: Array) -> Array:
            return np.isnan(g(u + nudge))

        if not g.undefined[0].all():
            g(g.undefined[0] + np.array([nudge, -nudge]))
        if g.undefined_off_axes is None:
            return result
        pull_in(undefined, g.undefined_off_axes[0])
        g.undefined = g.undefined_off_axes
    distance = float(np.linalg.norm(g.undefined[0]))
    if ndtr(-distance) > NEGLIGIBLE * result.pf:
        raise g.undefined_error()
    step = f"The model has no output {distance:.1f} standard deviations out, too far to matter. {g.undefined[1]}"
    return replace(result, steps=(*result.steps, step))


def failed_calls_notice(count: int, policy: str, example: str) -> Notice:
    treatment = "were counted as failures"
    if policy == "bounds":
        treatment = "are failures for Pf and the upper end of the interval, and safe for its lower end"
    return Notice("failed-calls", f"{count:,} call(s) gave no output. They {treatment}. {example}".strip())


def finish(result: Result, method: str, problem: Problem, limit: Limit) -> Result:
    """Fill in what follows from the rest: the labels, beta, the warnings about inputs, and the status."""
    warnings = (*result.warnings, *input_notices(problem, result, method))
    beta = result.beta
    if beta is None and result.pf is not None:
        beta = float(-ndtri(result.pf))
    return replace(
        result,
        method=method,
        threshold=limit.threshold,
        failure=limit.kind,
        status="failed" if result.pf is None else "warning" if warnings else "ok",
        beta=beta + 0.0 if beta is not None and math.isfinite(beta) else None,
        warnings=warnings,
    )
