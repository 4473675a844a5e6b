"""The calls of an answer that takes several runs, counted against one budget."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import BudgetExhausted
from ..model.base import Array, Outcome
from ..model.evaluator import Evaluator, Resources
from ..problem.problem import Problem
from ..runtime import quiet
from .result import Result
from .settings import Memory, Settings

Run = Callable[[str, Problem, Settings], list[Result]]


class Tab:
    def __init__(self, run: Run, settings: Settings, most: float | None) -> None:
        self._run, self.settings = run, settings
        self.left = math.inf if most is None else most
        self.calls = self.new_calls = self.earlier_calls = self.failed_calls = 0

    def run(self, method: str, problem: Problem, share: float = 1.0, **changes: Any) -> Result:
        """The result at the first limit. It may take a `share` of the calls that are left."""
        settings = replace(self.settings, max_calls=None, **changes)
        if self.left * share < 1:
            raise BudgetExhausted("The call budget ran out.")
        if self.left < math.inf:
            settings = replace(settings, max_calls=int(self.left * share))
        return self.add(self._run(method, problem, settings)[0])

    def aside(self, method: str, problem: Problem, **changes: Any) -> Result:
        """A run on a formula that is not the study's model, or is only a way to work something out: not counted."""
        free: dict[str, Any] = {
            "max_calls": None,
            "spend": "many",
            "memory": Memory(),
            "resources": Resources(workers=1),
        }
        return self._run(method, problem, replace(self.settings, **free | changes))[0]

    def add(self, result: Result) -> Result:
        self._count(result.calls, result.calls if result.new_calls is None else result.new_calls, result.failed_calls)
        self.earlier_calls += result.earlier_calls
        self.left += result.earlier_calls
        return result

    def evaluate(self, problem: Problem, x: Array) -> Outcome:
        """The model at rows of values. A call that fails gives NaN. Those of a formula are not counted."""
        counts = not problem.model.free
        model = replace(problem.bound_model(), on_error="failure")
        with Evaluator(model, self.settings.resources if counts else Resources(), "pilot") as evaluator, quiet():
            evaluator.ceiling = self.left if counts else math.inf
            outcome = evaluator(x)
        if counts:
            self._count(evaluator.calls, evaluator.new_calls, 0)
        return outcome

    def charged(self, result: Result) -> Result:
        """The result, with these calls added to its own."""
        new = (result.calls if result.new_calls is None else result.new_calls) + self.new_calls
        earlier = result.earlier_calls + self.earlier_calls
        return replace(result, calls=result.calls + self.calls, new_calls=new, earlier_calls=earlier)

    def _count(self, calls: int, new: int, failed: int) -> None:
        self.calls += calls
        self.new_calls += new
        self.failed_calls += failed
        self.left -= calls
