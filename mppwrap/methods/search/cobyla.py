"""One search for a design point without gradients."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import openturns as ot

from ...model.base import Array
from ...runtime import one_at_a_time
from .local import SAME_BASIN, Attempt, Point, Stop, confirm_point, horizon, run_solver
from .rays import norms, unit
from .surface import Surface

T = TypeVar("T")
#: With more inputs than this it runs out of calls, so it is no longer tried as a backup.
COBYLA_UP_TO = 50


def alone(surface: Surface, work: Callable[[], T]) -> T:
    """Run work that uses Cobyla. A run that waits for a call holds one of OpenTURNS' threads, so two can hang."""
    with one_at_a_time("cobyla"):
        return surface.g.together([work])[0]


def cobyla(surface: Surface, start: Array, known: Sequence[Point]) -> Attempt:
    # It stalls on ridges and depends on the scale of the output, so it is started again where it stopped.
    for radius in (0.5, 0.1, 0.1, 0.1):
        end = _cobyla_once(surface, start, radius)
        if any(norms(end - point.u) < SAME_BASIN for point in known):
            return Attempt(end, known=True)
        if point := confirm_point(surface, end):
            return Attempt(end, point)
        if norms(end - start) < 1e-4 or norms(end) > surface.horizon - 1:
            break
        start = end
    return Attempt(end)


def _cobyla_once(surface: Surface, start: Array, radius: float) -> Array:
    slope = float(norms(surface.gradient(start)))
    scale = slope if 0 < slope < math.inf and abs(surface.value(start)) < 20 * slope else surface.at_origin / 3 or 1.0
    best, least, idle = start, math.inf, 0

    def value(u: Array) -> float:
        nonlocal best, least, idle
        idle += 1
        if not norms(u) < horizon(surface, start) or idle > 40 + 20 * len(u):
            raise Stop
        found = surface.value(u) / scale
        if math.isnan(found):
            return 1e3
        merit = float(norms(u)) + 100 * max(0.0, abs(found) - 2 * surface.noise)
        if merit < least:
            best, least, idle = u, merit, 0 if merit < least - 1e-6 else idle
        return float(np.arcsinh(found))

    solver = ot.Cobyla()
    solver.setRhoBeg(radius)
    solver.setMaximumCallsNumber(min(10_000, 300 * (surface.dimension + 1)))
    solver.setMaximumIterationNumber(10_000)
    solver.setMaximumAbsoluteError(max(1e-6, surface.noise))
    solver.setMaximumConstraintError(1e-8)
    solver.setMaximumRelativeError(0.0)
    solver.setMaximumResidualError(0.0)
    run_solver(solver, start, value, gradient=lambda u: (-unit(np.array(u))[:, None]).tolist())
    return best
