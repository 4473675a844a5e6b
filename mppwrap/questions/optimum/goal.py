"""What must be reliable: the system, or each of its modes."""

from dataclasses import dataclass

import numpy as np

from ...methods.learning.lesson import solver_key
from ...model.base import Array, Outcome
from ...model.system import System, SystemModel
from ...problem.problem import Problem

#: The name of the whole, beside those of its modes.
SYSTEM = "(whole system)"
#: Stands for a margin without a value, which fails.
UNDEFINED = -1e140
#: A formula that is the least of more terms than this is followed as one margin.
_MOST_TERMS = 24


def of_modes(problem: Problem, names: tuple[str, ...]) -> Problem:
    """The problem that any of these modes fails. It keeps the model's parts, and so its calls and its learner."""
    model = problem.model
    if names == (SYSTEM,) or not isinstance(model, SystemModel):
        return problem
    modes = {name: model.modes[name] for name in names}
    alone = problem.changed(model=SystemModel(System("series", modes), modes, model.low_fails))
    if solver_key(alone.bound_model()) == solver_key(problem.bound_model()):
        return alone  # The other modes would only take time.
    return problem.changed(model=SystemModel(System("series", modes), model.modes, model.low_fails))


@dataclass(frozen=True)
class Goal:
    problem: Problem
    each_mode: bool

    @property
    def modes(self) -> tuple[str, ...]:
        model = self.problem.model
        return tuple(model.modes) if isinstance(model, SystemModel) else ()

    @property
    def names(self) -> tuple[str, ...]:
        """The events that the target holds for."""
        return self.modes if self.each_mode and self.modes else (SYSTEM,)

    def margins(self, outcome: Outcome) -> Array:
        """A column for each mode, term of a min or max, or side of the limit; negative where that one fails."""
        limit = self.problem.limits[0]
        if limit.kind == "outside":
            found = np.column_stack([side.margin(outcome.values) for side in limit.sides()])
        else:
            whole = not self.modes and outcome.modes.shape[1] > _MOST_TERMS
            found = limit.margin(outcome.values[:, None] if whole else outcome.modes)
        return np.asarray(np.nan_to_num(found, nan=UNDEFINED).clip(UNDEFINED, -UNDEFINED))

    def govern(self, margins: Array) -> Array:
        """The margin of the whole from those columns, each in any unit."""
        kind, model = self.problem.limits[0].kind, self.problem.model
        if kind == "outside" or margins.shape[1] == 1:
            return np.asarray(margins.min(axis=1))
        return model.govern(margins) if kind == "below" else -model.govern(-margins)
