"""Solving for a value by the most probable point, then checking and correcting it by sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from scipy.special import log_ndtr, ndtr

from ..errors import AnalysisError, BudgetExhausted
from ..methods import registry
from ..methods.result import Notice, Result, Threshold
from ..methods.settings import Settings
from ..problem.problem import Problem
from .question import about

_CORRECTIONS = 5


@dataclass(frozen=True)
class Solution:
    """The `value` of `unknown` that reaches a target.

    `first_order` is the value by the most probable point alone. `value` equals it unless sampling disagreed.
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


class Account:
    """One call budget, shared by all the runs that a question needs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.calls = 0
        self.new_calls = 0

    def settings(self, share: float = 1.0) -> Settings:
        if self._settings.max_calls is None:
            return self._settings
        left = int((self._settings.max_calls - self.calls) * share)
        if left < 1:
            raise BudgetExhausted(self._spent())
        return replace(self._settings, max_calls=left)

    def _spent(self) -> str:
        return f"The budget of {self._settings.max_calls:,} calls is too small for this question. Raise max_calls."

    def run(self, method: str, problem: Problem, share: float = 1.0, topic: str = "", **changes: Any) -> Result:
        settings = replace(about(self.settings(share), topic), samples=self._settings.samples[-1], **changes)
        result = registry.run(method, problem, settings)[0]
        self.calls += result.calls
        self.new_calls += result.calls if result.new_calls is None else result.new_calls
        if result.pf is None and result.warnings[0].code == "budget-exhausted" and self._settings.max_calls:
            result = replace(result, warnings=(Notice("budget-exhausted", self._spent()),))
        return result


def solve_and_check(
    unknown: str,
    target: float,
    value_for: Callable[[float], float],
    problem_at: Callable[[float], Problem],
    account: Account,
) -> Solution:
    """`value_for(beta)` solves to first order. Where sampling disagrees, it is aimed at a shifted beta."""
    first = value = check = None
    notices: list[Notice] = []
    try:
        first = value = value_for(target)
        history: list[tuple[float, float]] = []
        aim = target
        cov = account.settings().target_cov
        while account.settings().check:
            check = account.run("auto", problem_at(value), share=0.6, target_cov=cov)
            if not history and check.status == "ok" and _agrees(check, target, 4) and not _agrees(check, target, 1.5):
                # Too close to call. A finer check keeps noise from moving a value that is right.
                cov /= 2.5
                check = account.run("auto", problem_at(value), share=0.6, target_cov=cov)
            if check.pf is None or check.beta is None or _agrees(check, target, 1.5 if history else 2.6):
                break
            history.append((aim, check.beta))
            if len(history) > _CORRECTIONS:
                break
            rate = 1.0
            if len(history) > 1 and history[-1][1] != history[-2][1]:
                rate = min(4.0, max(0.25, (aim - history[-2][0]) / (check.beta - history[-2][1])))
            aim += rate * (target - check.beta)
            value, check = value_for(aim), None
    except AnalysisError as error:
        notices.append(Notice(error.code, str(error)))
    if check is None and value is not None and not notices:
        notices.append(Notice("unchecked", "Checks are off, so this value is first-order only and may be far out."))
    if check is not None:
        notices += check.warnings
        if check.pf is None and check.warnings[0].code != "budget-exhausted":
            value = None
        elif check.pf is not None and not _agrees(check, target, 3.3):
            why = f"Sampling at this value gives Pf = {check.pf:.3g}, not {ndtr(-target):.3g}. Do not rely on it."
            notices.append(Notice("check-disagrees", why))
    status = "failed" if value is None else "warning" if notices else "ok"
    found = Solution(unknown, target, float(ndtr(-target)), status, value, first, account.calls, tuple(notices), check)
    return replace(found, new_calls=account.new_calls)


def _agrees(check: Result, target: float, deviations: float) -> bool:
    if check.pf is None or check.beta is None:
        return False
    # Compare the smaller of the two tails, whose relative error is what sampling controls.
    side = -1 if target >= 0 else 1
    error = (check.cov or 0.0) * check.pf / float(ndtr(side * check.beta))
    return math.fabs(log_ndtr(side * check.beta) - log_ndtr(side * target)) <= max(0.02, deviations * error)
