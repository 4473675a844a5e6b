"""The calls of one question, and the choice between the real model and what has been learned of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import BudgetExhausted
from ..methods import learned, registry
from ..methods.result import Notice, Result
from ..methods.settings import Settings
from ..problem.problem import Problem
from .question import about


class Account:
    """One call budget, shared by all the runs that a question needs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.calls = self.new_calls = self._earlier = 0

    @property
    def left(self) -> float:
        return (self._settings.max_calls or math.inf) - self.calls + self._earlier

    def settings(self, share: float = 1.0) -> Settings:
        if self._settings.max_calls is None:
            return self._settings
        left = int(self.left * share)
        if left < 1:
            raise BudgetExhausted(self._spent())
        return replace(self._settings, max_calls=left)

    def _spent(self) -> str:
        return f"The budget of {self._settings.max_calls:,} calls is too small for this question. Raise max_calls."

    def pay(self, result: Result) -> Result:
        self.calls += result.calls
        self.new_calls += result.calls if result.new_calls is None else result.new_calls
        self._earlier += result.earlier_calls
        return result

    def run(self, method: str, problem: Problem, share: float = 1.0, topic: str = "", **changes: Any) -> Result:
        settings = replace(about(self.settings(share), topic), samples=self._settings.samples[-1], **changes)
        result = self.pay(registry.run(method, problem, settings)[0])
        if result.pf is None and result.warnings[0].code == "budget-exhausted" and self._settings.max_calls:
            result = replace(result, warnings=(Notice("budget-exhausted", self._spent()),))
        return result

    def learns(self, problem: Problem) -> bool:
        """Whether to work on the learner. Asked first, it settles `spend` for every run of the question."""
        spend = self.pay(learned.decide(problem, self.settings() if self.left >= 1 else self._settings)).spend
        self._settings = replace(self._settings, spend=spend)
        return learned.learns(problem, self._settings)

    def survey(self, problems: Sequence[Problem]) -> None:
        self.pay(learned.survey(problems, self.settings()))

    def sharpen(self, problem: Problem, topic: str = "", batches: int = 1) -> bool:
        """Add calls where the learner is unsure of this problem. Returns whether it needed none."""
        try:
            rough = self.pay(learned.sharpen(problem, about(self.settings(), topic), batches))
        except BudgetExhausted:
            raise BudgetExhausted(self._spent()) from None
        return rough.calls == rough.earlier_calls

    def as_before(self, problem: Problem, value: float, asked: str) -> float:
        """A value from the learner, made the same on every processor. `asked` must say all that it depends on."""
        return learned.as_before(problem, self._settings, value, asked) if self.learns(problem) else value

    def for_free(self, problem: Problem) -> tuple[Problem, "Account"]:
        """The problem on what has been learned, and an account whose calls are not the user's."""
        stand_in, settings = learned.stand_in(problem, self._settings)
        return stand_in, Account(settings)
