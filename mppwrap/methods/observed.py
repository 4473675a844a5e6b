"""Pf given observations, by any method that can take them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from scipy.special import ndtri

from ..errors import AnalysisError, BudgetExhausted, InputError
from ..problem.problem import Problem
from .addenda import Prior
from .result import Hits, Notice, Result
from .settings import Settings
from .tab import Run, Tab
from .updating import ratio
from .updating.fold import fold

_APPROXIMATIONS = ("form", "multi-form", "sorm", "fosm")
_NOT_FOLDED = "which is not a rising or falling formula of one independent, continuous variable"
#: Pf before the observations is only for comparison, so a dear model gets this many times the target CoV for it.
_PRIOR_COV = 2.0


def updated(problem: Problem) -> Problem:
    """The same problem, with each observation of one independent variable folded into that variable.

    The `u` of a result's hits and design points are in the standard space of this problem.
    """
    return fold(problem)[0] if problem.observations else problem


def plain(problem: Problem, what: str) -> Problem:
    """The same problem without observations, for `what` cannot take any. Refuses those that cannot be folded."""
    if (problem := updated(problem)).observations:
        raise InputError(f"{what} does not cover the observation '{problem.observations[0]}', {_NOT_FOLDED}")
    return problem


def run_given(run: Run, method: str, problem: Problem, settings: Settings) -> list[Result]:
    """The results of `run`, which takes no observations, given them."""
    problem, notices = fold(problem)
    results = (
        list(_by_ratio(run, method, problem, settings)) if problem.observations else run(method, problem, settings)
    )
    return [with_notices(result, notices) for result in results]


def with_notices(result: Result, notices: Sequence[Notice]) -> Result:
    warnings = (*result.warnings, *notices)
    return replace(result, warnings=warnings, status="failed" if result.pf is None else "warning" if warnings else "ok")


def _by_ratio(run: Run, method: str, problem: Problem, settings: Settings) -> Iterator[Result]:
    sizes = settings.samples if method == "mcs" else [None]
    budget = settings.max_calls and settings.max_calls // (len(problem.limits) * len(sizes))
    for limit in problem.limits:
        for size in sizes:
            tab = Tab(run, replace(settings, samples=size or settings.samples), budget)
            result = _guarded(method, problem.changed(limits=[limit]), tab)
            beta = float(-ndtri(result.pf)) + 0.0 if result.pf and result.pf < 1 else None
            hits = result.hits if result.pf and result.hits and not result.hits.complement else None
            if hits:
                hits = Hits(
                    hits.u[:, : problem.inputs.dimension], hits.weights / hits.weights.sum() * result.pf, hits.size
                )
            result = replace(result, method=method, threshold=limit.threshold, failure=limit.kind, beta=beta, hits=hits)
            result = replace(result, calls=0, new_calls=0, earlier_calls=0, failed_calls=tab.failed_calls, samples=size)
            yield tab.charged(result)


def _guarded(method: str, problem: Problem, tab: Tab) -> Result:
    if method in _APPROXIMATIONS:
        why = f"{method} does not cover the observation '{problem.observations[0]}', {_NOT_FOLDED}. Run auto."
        return Result(warnings=(Notice("unsupported-input", why),))
    try:
        return ratio.solve(method, problem, tab)
    except BudgetExhausted:
        why = "The budget ran out before there was an estimate given the observations. Raise max_calls."
        return Result(warnings=(Notice("budget-exhausted", why),))
    except AnalysisError as error:
        return Result(warnings=(Notice(error.code, str(error)),))


def with_prior(run: Run, problem: Problem, result: Result, settings: Settings, budget: float | None) -> Result:
    """The result with Pf before the observations, which may take `budget` calls."""
    tab, before = Tab(run, settings, budget), Result(status="failed")
    alone = problem.changed(limits=[result.limit], observations=())
    changes = {"samples": result.samples or settings.samples}
    if result.pf is not None and alone.model.free:
        before = tab.aside(result.method, alone, **changes)
    elif result.pf is not None and tab.left >= 1:
        before = tab.run(result.method, alone, target_cov=min(0.5, _PRIOR_COV * settings.target_cov), **changes)
    named = tuple(map(str, problem.observations))
    prior = Prior(named, before.status, before.pf, before.beta, before.interval, tab.calls)
    return replace(tab.charged(result), prior=prior)
