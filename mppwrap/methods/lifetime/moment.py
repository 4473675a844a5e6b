"""A lifetime problem at one time drawn at random: an ordinary problem, which `auto` and the learner can solve."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...model.base import Array, Batch, BoundModel
from ...problem.lifetime import TIME
from ...problem.marginal import Marginal
from ...problem.problem import Problem
from ...problem.variable import Variable
from .stretch import Stretch


class Steps(Marginal):
    """One of some times, in the order given, with about equal `shares`. The model is never called between them."""

    exact = jumps = True

    def __init__(self, times: Array) -> None:
        self.times = times
        edges = np.linspace(0, 1, len(times) + 1)
        if len(times) % 2 == 0:  # A search starts at the median, so no jump may lie there.
            edges[len(times) // 2] += 0.3 / len(times)
        self.shares = np.diff(edges)
        self._edges = ndtri(edges[1:-1])
        #: A normal score for each time.
        self.scores = ndtri(edges[:-1] + self.shares / 2)

    def index(self, z: Array) -> Array:
        return np.asarray(np.searchsorted(self._edges, z))

    def from_normal(self, z: Array) -> Array:
        return np.asarray(self.times[self.index(z)])

    def to_normal(self, x: Array) -> Array:
        order = np.argsort(self.times)
        return np.asarray(self.scores[order[np.searchsorted(self.times[order], x).clip(max=len(order) - 1)]])

    def probability(self, x: Array, upper: bool = False) -> Array:
        below = np.searchsorted(np.sort(self.times), x, "right") / len(self.times)
        return np.asarray(1 - below if upper else below)

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return np.asarray(np.quantile(self.times, 1 - p if upper else p, method="inverted_cdf"))

    def to_openturns(self) -> Any:
        raise InputError("a lifetime has no counterpart in OpenTURNS")


@dataclass(frozen=True)
class _Timed(BoundModel):
    """Models take the time as they take a constant, though it may differ from call to call."""

    def _batch(self, x: Array, stop: bool) -> Batch:
        batch = super()._batch(x, stop)
        if TIME not in self.random:
            return batch
        return replace(batch, columns={**batch.columns, TIME: x[:, self.random.index(TIME)]})


class Moment(Problem):
    """The last variable is the time. It is the last axis of standard space too, unless it has one value."""

    def __init__(self, problem: Problem) -> None:
        vars(self).update(vars(problem))
        self.lifetime, self.observations = None, ()
        self.stretch: Stretch | None = None
        self.constants = {name: value for name, value in problem.constants.items() if name != TIME}
        vars(self).update(vars(self.at(np.array([problem.constants[TIME]]))))

    def at(self, times: Array, stretch: Stretch | None = None) -> "Moment":
        other = copy.copy(self)
        other.stretch = stretch
        time = Variable(Steps(times), "time") if len(times) > 1 else Variable(float(times[0]), "constant")
        moment = other.changed(variables={TIME: time})
        assert isinstance(moment, Moment)
        return moment

    @property
    def steps(self) -> Steps:
        law = self.variables[TIME].law
        return law if isinstance(law, Steps) else Steps(np.array([law]))

    @property
    def dimension(self) -> int:
        """That of standard space without the time."""
        return self.inputs.dimension - (TIME in self.inputs.names)

    def _rebuild(self, changed: set[str]) -> None:
        super()._rebuild(changed)
        if self.stretch:
            self.inputs = self.stretch.applied(self.inputs)

    def bound_model(self) -> BoundModel:
        model = super().bound_model()
        fixed = {TIME: self.steps.times[0].item(), **model.fixed}
        variables = tuple(name for name in model.variables if name != TIME)
        return _Timed(model.model, variables, model.random, fixed, model.on_error, model.arrays)
