"""Observations as events, so that Pf given them is a ratio of two probabilities that any sampler can estimate.

A bound is an event already. Measurements become one through a further variable W with a Rayleigh distribution: the
chance that W exceeds the norm of their errors, each in its own deviations, is their likelihood.
"""

import math
from collections.abc import Iterator, Sequence

from ...model.base import NO_ARRAYS, Arrays, Batch, Composite, Given, Model, Outcome
from ...model.build import with_solver
from ...model.formula import Formula
from ...model.solver import Solved
from ...model.system import System, SystemModel
from ...problem.limit import Limit
from ...problem.observation import Observation
from ...problem.problem import Problem
from ...problem.variable import distribution

_W = "measurement_tolerance_"


class _Derived(Composite):
    """A formula beside a dear model. It is no part of a call, so it is neither stored nor learned."""

    def __init__(self, inner: Model) -> None:
        self.inner = inner
        super().__init__()

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return {}

    def derive(self, batch: Batch, given: Given) -> Outcome:
        return self.inner.derive(batch, given)

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return self.inner.used_names(variables, constants, arrays)

    def identity(self) -> str:
        return self.inner.identity()

    def describe(self) -> str:
        return self.inner.describe()


class _Margin(_Derived):
    """A model's margin to a limit with two sides, which a system cannot have."""

    def __init__(self, inner: Model, limit: Limit) -> None:
        self.limit = limit
        super().__init__(inner)

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return self.inner.parts(name)

    def derive(self, batch: Batch, given: Given) -> Outcome:
        outcome = self.inner.derive(batch, given)
        return Outcome(self.limit.margin(outcome.values), outcome.errors)

    def identity(self) -> str:
        return f"{self.inner.identity()} {self.limit!r}"


def side_by_side(problem: Problem) -> Problem:
    """A problem whose modes are the formulas of the observations, and then the output."""
    modes = {str(i): _beside(one.model) for i, one in enumerate(problem.observations)}
    modes["output"] = _Margin(problem.model, problem.limits[0])
    return problem.changed(model=SystemModel(System("series", modes), modes, low_fails=True), observations=())


def _beside(model: Model) -> Model:
    return model if isinstance(model, Solved) else _Derived(model)


def agreeing(problem: Problem, spreads: Sequence[float]) -> Problem:
    """The problem whose failure is that the observations come true. `spreads` are those of their formulas."""
    modes = dict(_modes(problem.observations, spreads, "0", 1.0))
    model = SystemModel(System("parallel", modes), modes, low_fails=True)
    return _extended(problem, model, Limit(0.0))


def failing(problem: Problem, spreads: Sequence[float], spread: float) -> Problem:
    """The problem whose failure is that they come true and the first limit is passed. `spread` is the output's."""
    model, limit = problem.model, problem.limits[0]
    if limit.kind == "outside":
        model, limit = _Margin(model, limit), Limit(0.0)
    low_fails = limit.kind == "below"
    found = _modes(problem.observations, spreads, repr(limit.threshold), spread if low_fails else -spread)
    added = {name: _beside(mode) for name, mode in found}
    if isinstance(model, SystemModel):
        system, modes = System("parallel", added, (model.system,)), {**model.modes, **added}
    else:
        system = System("parallel", modes := {"output": model, **added})
    return _extended(problem, SystemModel(system, modes, low_fails), limit)


def _extended(problem: Problem, model: Model, limit: Limit) -> Problem:
    measured = any(observation.value is not None for observation in problem.observations)
    variables = {_W: distribution("weibull", shape=2.0, scale=math.sqrt(2))} if measured else {}
    return problem.changed(model=model, limits=[limit], variables=variables, observations=())


def _modes(
    observations: Sequence[Observation], spreads: Sequence[float], threshold: str, unit: float
) -> Iterator[tuple[str, Model]]:
    """Each mode passes the threshold where its observation comes true, by about `unit` for each standard deviation."""
    measured = [(one, spread) for one, spread in zip(observations, spreads, strict=True) if one.value is not None]
    margins = []
    for one, spread in zip(observations, spreads, strict=True):
        ends = [(1, one.below), (-1, one.above)]
        margins += [([one], f"({one.formula}\n) - {end!r}", sign / spread) for sign, end in ends if end is not None]
    errors = [f"(({one.formula}\n) - {one.value!r})/{one.std!r}" for one, _ in measured]
    sharpest = min(((one.std or 0) / math.hypot(spread, one.std or 0) for one, spread in measured), default=1.0)
    if len(measured) == 1:  # Two smooth sides, in place of one with a kink.
        margins += [([measured[0][0]], f"{sign}{errors[0]} - {_W}", sharpest) for sign in ("", "-")]
    elif measured:
        norm = " + ".join(f"({error})^2" for error in errors)
        margins.append(([one for one, _ in measured], f"sqrt({norm}) - {_W}", sharpest))
    for number, (sources, text, factor) in enumerate(margins, 1):
        yield f"observation {number}", _formula_over(sources, f"{threshold} + {unit * factor!r}*({text})")


def _formula_over(observations: Sequence[Observation], text: str) -> Model:
    """A formula that may use whatever expressions and solver the observations use."""
    solver = next((one.model.solver for one in observations if isinstance(one.model, Solved)), None)
    first = observations[0].model
    inner = first.inner if isinstance(first, Solved) else first
    assert isinstance(inner, Formula)
    return with_solver(Formula(text, inner.expressions), solver)
