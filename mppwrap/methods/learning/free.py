"""What has been learned, as models whose calls cost nothing. The other methods run on these."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import openturns as ot

from ...model.base import NO_ARRAYS, Array, Arrays, Batch, BoundModel, Model, Outcome
from ...model.evaluator import Evaluator, Resources
from ...model.function import PythonModel
from ...model.system import SystemModel
from ...problem.inputs import Inputs
from ...problem.limit import Limit
from ...problem.marginal import OpenTurnsMarginal
from ..limit_state import LimitState
from .event import needed_outputs
from .learner import Learner


class Learned(Model):
    """One mode, or a lone model, with the learner's best guess in place of each call."""

    vectorized = free = True

    def __init__(self, mode: Model, whole: BoundModel, learner: Learner) -> None:
        self._mode, self._whole, self._learner = mode, whole, learner
        self._needed = needed_outputs(whole, mode)

    def evaluate(self, batch: Batch) -> Outcome:
        values = self._learner.best_guess(batch.matrix(self._whole.reads), self._needed)
        return self._mode.derive(batch, {part: values[:, place] for part, place in self._whole.parts.items()})

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return self._mode.used_names(variables, constants, arrays) | set(self._whole.reads)

    def identity(self) -> str:
        return f"learned {self._mode.identity()}"

    def describe(self) -> str:
        return self._mode.describe()


def learned_model(whole: BoundModel, learner: Learner) -> Model:
    """It follows the learner as that learns more."""
    model = whole.model
    if not isinstance(model, SystemModel):
        return Learned(model, whole, learner)
    modes = {name: Learned(mode, whole, learner) for name, mode in model.modes.items()}
    return SystemModel(model.system, modes, model.low_fails)


@contextmanager
def free_limit_state(function: Callable[[Array], Array], dimension: int, calls: int) -> Iterator[LimitState]:
    """A function of standard space as a limit state, with a budget that only bounds the time."""
    names = tuple(f"u{i}" for i in range(dimension))
    model = PythonModel(lambda u: function(np.asarray(u)), vectorized=True)
    with Evaluator(BoundModel(model, names, names, {}), Resources(), "") as evaluator, evaluator.budget(calls):
        yield LimitState(Inputs(dict.fromkeys(names, OpenTurnsMarginal(ot.Normal())), []), Limit(0.0), evaluator)
