"""Solving for a value by the most probable point, then checking and correcting it by sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from scipy.special import log_ndtr, ndtr, ndtri

from ..errors import AnalysisError
from ..methods.result import Notice, Result, Threshold
from ..problem.problem import Problem
from .account import Account

#: The window: an answer's true beta may lie this far below the target, and this far above.
_BELOW, _ABOVE = 0.02, 0.08
#: A value that has to be corrected is aimed this far above the target.
_ASIDE = 0.025
#: The standard error of beta in a check, and in the finer one, which may cost this many times as much.
_ERROR, _FINE_ERROR, _FINE_COST = 0.012, 0.004, 16
_CORRECTIONS, _ROUNDS = 5, 5


@dataclass(frozen=True)
class Solution:
    """The `value` of `unknown` that reaches a target.

    `first_order` is the value by the most probable point alone. `value` equals it unless sampling showed that it
    might be unsafe or wasteful.
    `check` is the sampling result at `value`.
    """

    unknown: str
    target_beta: float
    target_pf: float
    status: str
    value: float | None
    first_order: float | None
    calls: int
    warnings: tuple[Notice, ...] = ()
    check: Result | None = None
    threshold: Threshold | None = None
    new_calls: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        answer = f"{self.unknown} = {self.value:.6g}" if self.value is not None else f"no {self.unknown} found"
        head = f"{answer} for beta = {self.target_beta:.4g} ({self.status}, {self.calls:,} calls)"
        return "\n".join([head, *(f"  [{notice.code}] {notice.message}" for notice in self.warnings)])


def solve_and_check(
    unknown: str,
    target: float,
    value_for: Callable[[float], float],
    problem_at: Callable[[float], Problem],
    account: Account,
    by_sampling: Callable[[float, float], float] | None = None,
) -> Solution:
    """`value_for(beta)` solves to first order. Its aim is shifted until sampling puts beta in the window.

    Where no shift reaches it, or sampling is free, `by_sampling(beta, value)` solves from the value so far.
    """
    first = value = check = None
    notices: list[Notice] = []
    try:
        first = value = value_for(target)
        history: list[tuple[float, float]] = []
        aim, sampled = target, False
        while account.settings().check:
            last = len(history) == _CORRECTIONS
            check = _measure(problem_at(value), target, account, exact_may_be=not history, real=last)
            if check.beta is None or _in_window(check, target) or last or _cut_short(check):
                break
            history.append((aim, check.beta))
            rate = 1.0
            if len(history) > 1 and abs(check.beta - history[-2][1]) > 2 * _ABOVE:
                rate = min(4.0, max(0.25, (aim - history[-2][0]) / (check.beta - history[-2][1])))
            aim += rate * (target + _ASIDE - check.beta)
            sampled = sampled or account.learns(problem_at(value)) or not check.design_points
            if not (sampled and by_sampling):
                try:
                    value, check = value_for(aim), None
                    continue
                except AnalysisError as error:
                    if error.code != "target-unreachable" or not by_sampling:
                        raise
            sampled, value, check = True, by_sampling(target + _ASIDE, value), None
    except AnalysisError as error:
        notices.append(Notice(error.code, str(error)))
        if error.code == "target-unreachable":
            value = check = None
    if check is None and value is not None and not notices:
        notices.append(Notice("unchecked", "Checks are off, so this value is first-order only and may be far out."))
    if check is not None:
        notices += check.warnings
        if check.pf is None and not _cut_short(check):
            value = None
        elif check.pf is not None and not _in_window(check, target, surely=not check.warnings):
            low, high = _betas(check)
            why = f"Sampling at this value gives a beta from {low:.3f} to {high:.3f}, for a target of {target:.3f}."
            notices.append(Notice("check-disagrees", f"{why} Do not rely on it."))
    status = "failed" if value is None else "warning" if notices else "ok"
    found = Solution(unknown, target, float(ndtr(-target)), status, value, first, account.calls, tuple(notices), check)
    return replace(found, new_calls=account.new_calls)


def settled(solve: Callable[[], float], problem_at: Callable[[float], Problem], account: Account) -> float:
    """Solve on the learner, add calls where it is unsure of that answer, and solve again until it needs none."""
    value = solve()
    for round_ in range(_ROUNDS):
        if not account.learns(problem_at(value)) or account.sharpen(problem_at(value), batches=1 + round_):
            break
        value = solve()
    return value


def _measure(problem: Problem, target: float, account: Account, exact_may_be: bool, real: bool) -> Result:
    """Beta by `auto`. A value that misses even on the learner is not worth real calls."""
    # The ratio of the density to the smaller tail turns an error of beta into one of that tail.
    hazard = math.exp(-(target**2) / 2 - log_ndtr(-abs(target))) / math.sqrt(2 * math.pi)
    cov = min(account.settings().target_cov, _ERROR * hazard)
    if account.learns(problem):
        stand_in, free = account.for_free(problem)
        trial = free.run("auto", stand_in, target_cov=min(cov, _FINE_ERROR * hazard))
        if trial.beta is not None and not (real or _in_window(trial, target) or _cut_short(trial)):
            return trial
        return account.run("auto", problem, target_cov=cov)
    check = account.run("auto", problem, share=0.6, target_cov=cov)
    room = account.left > _FINE_COST * check.calls
    if exact_may_be and room and check.beta is not None and abs(check.beta - target) < 3 * _ERROR:
        # A finer check keeps noise from moving a value that is right.
        finer = account.run("auto", problem, share=0.6, target_cov=min(cov, _FINE_ERROR * hazard))
        return check if _cut_short(finer) else finer
    return check


def _cut_short(check: Result) -> bool:
    return any(notice.code == "budget-exhausted" for notice in check.warnings)


def _betas(check: Result) -> tuple[float, float]:
    """The ends of the interval of beta. Near a Pf of 1 its digits are lost, and beta alone serves."""
    low, high = check.interval or (check.pf or 0.0, check.pf or 0.0)
    if check.beta is not None and check.beta < -7:
        return check.beta, check.beta
    return float(-ndtri(high)), float(-ndtri(low))


def _in_window(check: Result, target: float, surely: bool = True) -> bool:
    """Whether beta is surely in the window or, if not `surely`, whether it may be."""
    low, high = _betas(check)[:: 1 if surely else -1]
    return low >= target - _BELOW and high <= target + _ABOVE
