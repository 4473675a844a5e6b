"""The first-order probability, from a run of OpenTURNS' FORM that starts where the global search ended."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import ndtr

from ...errors import BudgetExhausted
from ...model.base import Array
from ..limit_state import standard_event
from .cobyla import COBYLA_UP_TO, alone
from .local import SAME_BASIN, Point, Stop
from .rays import norms
from .surface import Surface

#: FORM's set-up grows with the fourth power of the inputs: a third of a second at 200, and minutes at 1,000.
FORM_UP_TO = 200
#: Distances in standard space: the last step that counts as converged, and how far off the limit state it may end.
_LAST_STEP, _OFF_SURFACE = 5e-3, 1e-6
#: FORM's beta must agree with the search's to within this, or it has ended somewhere else.
_SAME_BETA = 1e-3
_MOST_GRADIENTS = 4


@dataclass(frozen=True)
class FirstOrder:
    """The probability of failure by the tangent plane at `point`, and a sentence on where it comes from."""

    pf: float
    point: Point
    step: str


def first_order(surface: Surface, point: Point, solver: str) -> FirstOrder:
    """OpenTURNS' result, or else the same formula at the search's own point."""
    if point.kink:
        why = "cannot converge on a kink or jump of the limit state"
    elif surface.dimension > FORM_UP_TO:
        why = f"takes too long to set up for more than {FORM_UP_TO} inputs"
    else:
        why = "did not end normally at the design point"
        names = {"abdo-rackwitz": ["AbdoRackwitz"], "cobyla": ["Cobyla"]}.get(solver)
        try:
            for name in names or ["AbdoRackwitz", "Cobyla"][: 1 + (surface.dimension <= COBYLA_UP_TO)]:
                run = functools.partial(_run, surface, point, name)
                found = alone(surface, run) if name == "Cobyla" else surface.g.together([run])[0]
                if found and found.pf > 0:
                    return found
                if found:
                    why = "has no probability for so large a beta"
                    break
        except BudgetExhausted:
            why = "had no calls left"
    step = f"OpenTURNS' FORM {why}, so the probability is that of the tangent plane at the search's own point."
    return FirstOrder(float(ndtr(-surface.sign * point.beta)), point, step)


def _run(surface: Surface, point: Point, name: str) -> FirstOrder | None:
    """FORM on the event that the margin is negative. The margin is divided by its slope, so it has no unit."""
    scale = surface.sign * point.slope
    reach = SAME_BASIN + surface.blur(point.u)
    asked: set[bytes] = set()

    def margin(u: Array) -> float:
        if u.any() and not norms(u - point.u) < 10 * reach:
            return 1e100
        if math.isnan(value := surface.value(u)):
            raise Stop
        return value / scale

    def gradient(at: Any) -> Any:
        u = np.array(at)
        asked.add(u.tobytes())
        if len(asked) > _MOST_GRADIENTS:
            raise Stop
        return (surface.gradient(u)[:, None] / scale).tolist()

    event = standard_event(lambda rows: np.array([margin(u) for u in rows]), surface.dimension, gradient=gradient)
    algorithm = ot.FORM(_solver(name, surface, point), event)
    try:
        algorithm.run()
    except (Stop, RuntimeError, TypeError):
        return None
    result = algorithm.getResult()
    moved = replace(point, u=np.array(result.getStandardSpaceDesignPoint()))
    normal = result.getOptimizationResult().getStatus() == ot.OptimizationResult.SUCCESS
    if not (normal and norms(moved.u - point.u) < reach):
        return None
    if abs(moved.beta - point.beta) > _SAME_BETA + 8 * surface.noise:
        return None
    step = f"OpenTURNS' FORM with {name} converged from the nearest point, and gave the probability."
    return FirstOrder(result.getEventProbability(), moved, step)


def _solver(name: str, surface: Surface, point: Point) -> Any:
    solver = getattr(ot, name)()
    last_step = _LAST_STEP + surface.blur(point.u)
    if name == "Cobyla":
        solver.setRhoBeg(last_step)
        solver.setMaximumAbsoluteError(last_step / 20)
        solver.setMaximumCallsNumber(50 * (surface.dimension + 1))
        solver.setMaximumIterationNumber(50 * (surface.dimension + 1))
        solver.setMaximumRelativeError(0.0)
        solver.setMaximumResidualError(0.0)
    else:
        # It stops when the step is short, or when the residual and the margin are both small.
        solver.setMaximumAbsoluteError(last_step)
        solver.setMaximumRelativeError(math.inf)
        solver.setMaximumResidualError(last_step)
    solver.setMaximumConstraintError((_OFF_SURFACE if name == "Cobyla" else _SAME_BETA / 10) + 4 * surface.noise)
    # Starting where the search took its last gradient saves taking another.
    solver.setStartingPoint(point.u if point.base is None else point.base)
    return solver
