"""What the local searches share: running an OpenTURNS solver, and checking where it ends.

OpenTURNS judges convergence in the units of the output and trusts whatever point its solver ends on.
Here convergence is judged in standard space, and the end point is checked.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ...model.base import Array
from ...problem.marginal import FARTHEST
from ..limit_state import python_function
from .curvature import Curvature
from .rays import norms, unit
from .surface import Surface

#: Points nearer to each other than this, in standard space, are taken for one.
SAME_BASIN = 0.15
#: Beyond this many inputs a gradient is so dear that searches are few, and end as soon as their outcome is clear.
MANY_INPUTS = 20
#: The cosine above which two normals count as parallel.
PARALLEL = 0.95


@dataclass
class Point:
    """A point on the limit state. `alpha` is the unit normal toward the far side."""

    u: Array
    alpha: Array
    slope: float
    kink: bool = False
    curvature: Curvature | None = None
    #: Where `alpha` and `slope` were measured, a hair away from `u`.
    base: Array | None = None
    #: Whether the output on the safe side is another mode's, and says nothing of this limit state.
    masked: bool = False
    #: Whether this is only the nearest point seen on the far side, from which no search converged.
    rough: bool = False

    @property
    def beta(self) -> float:
        return float(norms(self.u))

    def output_slope(self, surface: Surface) -> float | None:
        """The slope in the output's own unit, if that is known."""
        return None if self.rough else surface.in_output_units(self.slope, self.base)

    @property
    def footing(self) -> Array:
        """The nearest place around which the output is this point's own."""
        return self.base if self.masked and self.base is not None else self.u


@dataclass(frozen=True)
class Attempt:
    """Where a search ended: converged on a `point`, heading for a `known` one, or leaving for somewhere too `far`."""

    end: Array
    point: Point | None = None
    known: bool = False
    far: bool = False

    @property
    def stalled(self) -> bool:
        return not (self.point or self.known or self.far)


class Stop(Exception):
    """Ends an OpenTURNS run from inside a callback."""


def horizon(surface: Surface, start: Array) -> float:
    return min(FARTHEST, max(surface.horizon, float(norms(start)) + 2))


def heads_for_known(surface: Surface, known: Sequence[Point], u: Array, alpha: Array, distance: float) -> bool:
    """Whether a search at `u`, which is `distance` short of the limit state along `alpha`, will find nothing new."""
    foot = (alpha @ u + distance) * alpha
    if any(norms(u - point.u) < SAME_BASIN or norms(foot - point.u) < SAME_BASIN / 3 for point in known):
        return True
    alike = [point for point in known if alpha @ point.alpha > PARALLEL] if len(u) > MANY_INPUTS else []
    # Another design point with so similar a normal would put the foot on the limit state, in front of the known plane.
    return any(foot @ p.alpha > p.beta or surface.value(foot) > SAME_BASIN / 3 * p.slope for p in alike)


def run_solver(solver: Any, start: Array, value: Callable[[Array], float], **derivatives: Any) -> None:
    """Drive a solver toward the nearest zero of `value`. The caller follows its iterates through the callbacks."""
    function = python_function(lambda points: np.array([value(u) for u in points]), len(start), **derivatives)
    solver.setProblem(ot.NearestPointProblem(function, 0.0))
    solver.setStartingPoint(start)
    with contextlib.suppress(Stop, RuntimeError, TypeError):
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
        return Point(u, -slopes / slope, slope, base=u)
    # At a corner the gradient says nothing, so look at a slightly smaller sphere around the point.
    turns = unit(np.random.default_rng(0).standard_normal((4 + 3 * len(u), len(u))))
    around = unit(u + np.vstack([0.02 * turns, -0.02 * turns, 0.2 * turns[:6], -0.2 * turns[:6]])) * (beta - 2 * gap)
    return None if surface.beyond(around).any() else Point(u, ray, (before - after) / (2 * gap), kink=True)
