"""Observations as events, so that Pf given them is a ratio of two probabilities that any sampler can estimate.

A bound is an event already. Measurements become one through a further variable W with a Rayleigh distribution: the
chance that W exceeds the norm of their errors, each in its own deviations, is their likelihood.
"""

import math
from collections.abc import Iterator, Sequence

from ...model.base import Model
from ...model.build import with_solver
from ...model.formula import Formula
from ...model.solver import Solved
from ...model.system import System, SystemModel
from ...problem.limit import Limit
from ...problem.observation import Observation
from ...problem.problem import Problem
from ...problem.variable import distribution
from .derived import Derived, Margin
from .ridges import Conditioned, Lack

_W, _RIDGE_W = "measurement_tolerance_", "ridge_tolerance_"


def side_by_side(problem: Problem) -> Problem:
    """A problem whose modes are the formulas of the observations, and then the output."""
    modes = {str(i): _beside(one.model) for i, one in enumerate(problem.observations)}
    modes["output"] = Margin(problem.model, problem.limits[0])
    return problem.changed(model=SystemModel(System("series", modes), modes, low_fails=True), observations=())


def _beside(model: Model) -> Model:
    return model if isinstance(model, Solved) else Derived(model)


def agreeing(problem: Problem, spreads: Sequence[float], given: Conditioned | None = None) -> Problem | None:
    """The problem whose failure is that the observations come true, or None if they do wherever `given` leads.

    `spreads` are those of their formulas.
    """
    modes = dict(_modes(problem.observations, spreads, "0", 1.0)) | _lack(given, 0.0, 1.0)
    if not modes:
        return None
    if not problem.observations:  # A call needs a part, even a free one.
        modes["always"] = Formula(f"-1 - {_RIDGE_W}*1e3")
    return _extended(problem, SystemModel(System("parallel", modes), modes, low_fails=True), Limit(0.0), given)


def failing(problem: Problem, spreads: Sequence[float], spread: float, given: Conditioned | None) -> Problem:
    """The problem whose failure is that they come true and the first limit is passed. `spread` is the output's."""
    model, limit = problem.model, problem.limits[0]
    if not problem.observations and not _lack(given, 0.0, 1.0):
        return _extended(problem, model, limit, given)
    if limit.kind == "outside":
        model, limit = Margin(model, limit), Limit(0.0)
    low_fails = limit.kind == "below"
    unit = spread if low_fails else -spread
    added = {name: _beside(mode) for name, mode in _modes(problem.observations, spreads, repr(limit.threshold), unit)}
    added |= _lack(given, limit.threshold, unit)
    if isinstance(model, SystemModel):
        system, modes = System("parallel", added, (model.system,)), {**model.modes, **added}
    else:
        system = System("parallel", modes := {"output": model, **added})
    return _extended(problem, SystemModel(system, modes, low_fails), limit, given)


def _lack(given: Conditioned | None, threshold: float, unit: float) -> dict[str, Model]:
    ridges = [ridge for ridge in given.ridges if not ridge.exact] if given else []
    return {"measurements of one direction": Lack(ridges, _RIDGE_W, threshold, unit)} if ridges else {}


def _extended(problem: Problem, model: Model, limit: Limit, given: Conditioned | None) -> Problem:
    names = [_W] * any(one.std for one in problem.observations) + [_RIDGE_W] * bool(_lack(given, 0.0, 1.0))
    variables = dict.fromkeys(names, distribution("weibull", shape=2.0, scale=math.sqrt(2)))
    extended = problem.changed(model=model, limits=[limit], variables=variables, observations=())
    return given.applied(extended) if given else extended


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
