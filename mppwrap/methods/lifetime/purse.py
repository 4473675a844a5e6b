"""The calls of the several runs behind one lifetime."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import BudgetExhausted
from ...model.base import BoundModel
from ...model.evaluator import Evaluator, Resources
from ...problem.problem import Problem
from ...runtime import quiet
from ..result import Result
from ..settings import Settings
from ..tab import Run, Tab


class Purse(Tab):
    """A tab that also gives each run a seed of its own, so that their errors are independent."""

    def __init__(self, run: Run, settings: Settings, most: float, rng: np.random.Generator) -> None:
        super().__init__(run, settings, most)
        self.rng = rng

    def another(self, settings: Settings, most: float) -> "Purse":
        """For calls that are not the user's."""
        return Purse(self._run, settings, most, self.rng.spawn(1)[0])

    def solve(self, problem: Problem, calls: float | None = None, method: str = "auto", **changes: Any) -> Result:
        """Without a number of `calls` or a budget of the user's, the method takes what it does by default."""
        most = None if calls is None and self.settings.max_calls is None else int(min(calls or np.inf, self.left))
        if most is not None and most < 1:
            raise BudgetExhausted("The call budget ran out.")
        resources, seed = self.settings.resources, int(self.rng.integers(2**32))
        resources = replace(resources, topic=", ".join(filter(None, (resources.topic, "at single times"))))
        settings = replace(self.settings, max_calls=most, seed=seed, resources=resources, **changes)
        return self.add(self._run(method, problem, settings)[0])

    @contextmanager
    def door(self, model: BoundModel, counted: bool = True) -> Iterator[Evaluator]:
        with Evaluator(model, self.settings.resources if counted else Resources(), "lifetime") as evaluator, quiet():
            evaluator.ceiling = self.left if counted else np.inf
            try:
                yield evaluator
            finally:
                if counted:
                    self._count(evaluator.calls, evaluator.new_calls, evaluator.failed_calls)
