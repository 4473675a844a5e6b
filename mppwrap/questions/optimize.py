"""Which is the cheapest design that is reliable enough?"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..errors import AnalysisError, choice
from ..methods.result import Notice, Result
from ..methods.settings import Settings
from .keys import overlay, target_betas
from .optimum.answer import Optimum, Reliability
from .optimum.bench import Bench
from .optimum.candidate import Candidate
from .optimum.confirm import MOST_ABOVE
from .optimum.course import pursue
from .optimum.goal import SYSTEM, Goal
from .optimum.keys import make_space
from .optimum.outlook import design_at, with_limits, with_outlook
from .optimum.space import Space
from .question import Asked, Question, Solve

COMMAND = "find the cheapest design that is reliable enough"
KEYS = {
    "minimize": ("text", "the cost, as a formula of the parameters"),
    "parameters": ("", "constants or moments, each with [low, high] or { values = [...] }"),
    "require": ("", "formulas of the parameters that must not be negative"),
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
    "scope": ("text", "what the target holds for: system (the default) or each-mode"),
}
#: Of an event that is shown to be well within its target, these say nothing about the design.
_HARMLESS = ("no-failures", "imprecise")


def prepare(asked: Asked) -> Solve[Optimum]:
    space = make_space(asked.problem, asked.keys)
    each_mode = choice(asked.keys.get("scope", "system"), ("system", "each-mode"), "scope") == "each-mode"
    runs = list(itertools.product(asked.each_limit(), target_betas(asked)))
    share = asked.sharing(len(runs))
    given = asked.keys["minimize"]
    text = given if isinstance(given, str) else getattr(given, "__name__", "cost")
    return lambda settings, _: (optimize(space, text, Goal(p, each_mode), beta, share(settings)) for p, beta in runs)


QUESTION = Question("optimum", Optimum, prepare, KEYS, overlay=overlay)


def optimize(space: Space, cost: str, goal: Goal, target: float, settings: Settings) -> Optimum:
    """For the problem's first limit."""
    answer = Optimum(
        threshold=goal.problem.limits[0].threshold,
        target_beta=target,
        target_pf=float(ndtr(-target)),
        scope="each-mode" if goal.each_mode else "system",
        minimize=cost,
        bounds={p.name: p.sizes or (p.low, p.high) for p in space.parameters},
        stock=tuple(p.name for p in space.parameters if p.sizes),
        start=design_at(space, np.array([p.start for p in space.parameters])),
    )
    bench, candidates, stopped = Bench(space, goal, target, settings), [], None
    try:
        for candidate in pursue(bench):
            candidates.append(candidate)
    except AnalysisError as error:
        stopped = _why_stopped(error, settings)
    if candidates:
        found = _chosen(candidates, target)
        answer = with_limits(_judged(answer, found, bench, stopped), found)
        searched = bench.account.calls
        answer = answer if stopped else with_outlook(answer, found, bench)
        answer = replace(answer, steps=(*_steps(found, candidates, bench, searched), *answer.steps))
    elif stopped:
        answer = replace(answer, warnings=(stopped,))
    spend = next((check.spend for check in answer.checks), "few" if bench.learned else "many")
    return replace(answer, calls=bench.account.calls, new_calls=bench.account.new_calls, spend=spend)


def _why_stopped(error: AnalysisError, settings: Settings) -> Notice:
    if error.code == "budget-exhausted" and settings.max_calls:
        return Notice(error.code, f"The budget of {settings.max_calls:,} calls ran out. Raise max_calls.")
    return Notice(error.code, str(error))


def _chosen(candidates: list[Candidate], target: float) -> Candidate:
    """The latest that its checks show to be reliable enough, or else the latest."""
    checked = [found for found in candidates if found.checks]
    safe = [found for found in checked if (found.betas >= target).all()]
    return (safe or checked or candidates)[-1]


def _judged(answer: Optimum, found: Candidate, bench: Bench, stopped: Notice | None) -> Optimum:
    """The design, with what its checks say of it."""
    target, betas = answer.target_beta, found.betas
    known = bool(len(betas)) and not np.isnan(betas).any()
    feasible = bool((betas >= target).all()) if known else None
    notices = [*filter(None, [stopped]), *_doubts(found, target)]
    measured = [check.beta for check in found.checks.values() if check.beta is not None]
    beta = min(measured) if known and betas.min() in measured else None
    reached = "none of its samples safe" if beta is None else f"a beta of {beta:.3f}"
    unreachable = bool(found.point.shortfall) and not feasible and not stopped
    if unreachable:
        why = f"No design within the bounds was found that reaches beta {target:.4g}, from {found.starts} starts."
        best = f" This is the most reliable one found{f', with {reached}' if known else ''}."
        notices.insert(0, Notice("target-unreachable", why + best))
    elif feasible is False:
        why = f"The check of this design gives {reached}, short of the target. Do not rely on it."
        notices.insert(0, Notice("check-disagrees", why))
    elif feasible is None:
        notices.append(Notice("unchecked", "Real calls have not confirmed this design, so it may miss the target."))
    elif len(bench.space.smooth) and (betas[found.binding] > target + 2 * MOST_ABOVE).any():
        why = "This design is safer than the target, and those just cheaper fell short of it: beta may jump here."
        notices.append(Notice("imprecise", f"{why} A slightly cheaper design may exist."))
    if not found.point.settled:
        notices.append(Notice("not-converged", "The search was still moving when it ended. A better design may exist."))
    binds = found.binding & (not unreachable)
    modes = {
        name: Reliability(check.beta, check.pf is not None, bool(bound))
        for (name, check), bound in zip(found.checks.items(), binds, strict=False)
    }
    design = design_at(bench.space, found.values)
    return replace(
        answer,
        status="failed" if unreachable or feasible is False else "warning" if notices else "ok",
        values=design.values,
        cost=design.cost,
        feasible=feasible,
        beta=beta,
        warnings=tuple(dict.fromkeys(notices)),
        checks=tuple(_slim(check) for check in found.checks.values()),
        modes=modes,
    )


def _slim(check: Result) -> Result:
    return replace(check, convergence=(), evaluated=(), hits=None)


def _doubts(found: Candidate, target: float) -> Iterator[Notice]:
    for (name, check), beta in zip(found.checks.items(), found.betas, strict=True):
        within = check.interval[1] <= ndtr(-target) if check.interval else beta >= target
        for notice in check.warnings:
            if not (within and notice.code in _HARMLESS):
                yield notice if name == SYSTEM else Notice(notice.code, f"Mode {name}: {notice.message}")


def _steps(found: Candidate, candidates: list[Candidate], bench: Bench, searched: int) -> Iterator[str]:
    checks = [other.checks for other in candidates if other.checks]
    checking = sum(check.calls for each in checks for check in each.values())
    where = "the study's learner" if bench.learned else "the model" if bench.followed else "whole runs of auto"
    if bench.obstacle:
        yield f"The model could not be learned. {bench.obstacle}"
    yield f"The search ran from {found.starts} starts on {where}, and took {searched - checking:,} calls."
    if checks:
        designs = "the design" if len(checks) == 1 else f"{len(checks)} designs in turn"
        yield f"{checking:,} real calls checked {designs}."
    if more := bench.account.calls - searched:
        yield f"{more:,} more calls went to the estimates around it."
