"""What the two local searches share: running OpenTURNS' FORM, and checking where it ends.

OpenTURNS judges convergence in the units of the output and trusts whatever point its solver ends on.
Here convergence is judged in standard space, and the end point is checked.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...model.base import Array
from ...problem.marginal import FARTHEST
from ..limit_state import standard_event
from .curvature import Curvature
from .rays import norms, unit
from .surface import Surface

#: FORM's own set-up grows with the fourth power of the inputs, so beyond this its solver is run directly.
_FORM_UP_TO = 60
SAME_BASIN = 0.15


@dataclass
class Point:
    """A point on the limit state. `alpha` is the unit normal toward the far side."""

    u: Array
    alpha: Array
    slope: float
    kink: bool = False
    curvature: Curvature | None = None

    @property
    def beta(self) -> float:
        return float(norms(self.u))


@dataclass(frozen=True)
class Attempt:
    """Where a search ended: converged on a `point`, heading for a `known` one, or leaving for somewhere too `far`."""

    end: Array
    point: Point | None = None
    known: bool = False
    far: bool = False


class Stop(Exception):
    """Ends an OpenTURNS run from inside a callback."""


def horizon(surface: Surface, start: Array) -> float:
    return min(FARTHEST, max(surface.horizon, float(norms(start)) + 2))


def run_form(solver: Any, start: Array, value: Callable[[Array], float], **derivatives: Any) -> None:
    solver.setStartingPoint(start)
    event = standard_event(lambda points: np.array([value(u) for u in points]), len(start), **derivatives)
    with contextlib.suppress(Stop, RuntimeError, TypeError):
        if len(start) <= _FORM_UP_TO:
            ot.FORM(solver, event).run()
        else:
            solver.setProblem(ot.NearestPointProblem(event.getFunction(), 0.0))
            solver.run()


def confirm_point(surface: Surface, u: Array) -> Point | None:
    """The design point at `u`, if the limit state passes there and comes no nearer close by."""
    beta, ray = float(norms(u)), unit(u)
    if beta == 0:
        slopes = surface.gradient(u)
        return Point(u, -unit(slopes), float(norms(slopes))) if surface.at_origin == 0 and slopes.any() else None
    gap = max(1e-3, 8 * surface.noise)
    before, after = surface(np.array([u - gap * ray, u + gap * ray]))
    if not before > 0 >= after:
        return None
    u = u + gap * ray * (before + after) / (before - after)
    slopes = surface.gradient(u)
    slope = float(norms(slopes))
    tolerance = 0.02 + surface.blur(u)
    if 0 < slope < math.inf and beta * norms(unit(slopes) + ray) < tolerance:
        return Point(u, -slopes / slope, slope)
    # At a corner the gradient says nothing, so look at a slightly smaller sphere around the point.
    turns = unit(np.random.default_rng(0).standard_normal((4 + 3 * len(u), len(u))))
    around = unit(u + np.vstack([0.02 * turns, -0.02 * turns, 0.2 * turns[:6], -0.2 * turns[:6]])) * (beta - 2 * gap)
    return None if surface.beyond(around).any() else Point(u, ray, (before - after) / (2 * gap), kink=True)
