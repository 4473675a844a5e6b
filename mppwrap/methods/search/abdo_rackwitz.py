"""One search for a design point by gradients."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ...model.base import Array
from .corner import at_corner
from .local import SAME_BASIN, Attempt, Point, Stop, heads_for_known, horizon, run_solver
from .newton import MEMORY, newton_step
from .rays import norms, unit
from .surface import Surface

_STEPS_PER_RUN = 2
_LONGEST_STEP = 6.0
#: A search has converged within these distances of the limit state and of its own normal through the origin.
_ON_SURFACE, _ON_NORMAL = 1e-4, 1e-3


def abdo_rackwitz(surface: Surface, start: Array, known: Sequence[Point], iterations: int) -> Attempt:
    """On a curved limit state the solver zigzags, so quasi-Newton steps alternate with its own."""
    walk = _Walk(surface, known, start)
    while walk.outcome is None and len(walk.path) < iterations:
        walk.run(walk.here)
        if len(walk.path) < iterations:
            walk.accelerate(iterations)
        converging = walk.outcome is not None and (walk.outcome.point or walk.outcome.known)
        met = walk.pieces or (walk.path[-4:] if not converging and walk.on_ridge() else [])
        if met and (corner := at_corner(surface, met, known)):
            return corner
    return walk.outcome or Attempt(walk.here)


class _Walk:
    """The iterates of AbdoRackwitz, each with the nearest point of its tangent plane."""

    def __init__(self, surface: Surface, known: Sequence[Point], start: Array) -> None:
        self.surface, self.known, self.here = surface, known, start
        self.horizon = horizon(surface, start)
        self.path: list[Array] = []
        self.feet: list[Array] = []
        self.outcome: Attempt | None = None
        #: Points on both sides of a place where the output nears the limit and then levels off.
        self.pieces: list[Array] = []
        self.slope = self.scale = 1.0
        self.reach = _LONGEST_STEP
        self.pause_at = self.next_ridge = 0

    def run(self, start: Array) -> None:
        before = len(self.path)
        with contextlib.suppress(Stop):
            self.pause_at = max(before, 1) + _STEPS_PER_RUN
            if not before:
                self.visit(start)
            # The line search weighs the output against the distance; at this scale it tries the full step.
            self.scale = self.slope / 2 / min(6.0, max(1.0, float(norms(self.feet[-1]))))
            solver = ot.AbdoRackwitz()
            solver.setMaximumAbsoluteError(1e-4)
            solver.setMaximumRelativeError(0.0)
            solver.setMaximumResidualError(0.0)
            solver.setMaximumConstraintError(0.0)
            run_solver(solver, start, self.value, gradient=self.gradient)
        if self.outcome is None and len(self.path) < self.pause_at:
            self.outcome = Attempt(self.here)

    def value(self, u: Array) -> float:
        # A huge value makes the line search step back, without a leap to another basin or an absurd input.
        if not (norms(u) < self.horizon and norms(u - self.here) <= self.reach):
            return 1e100
        found = self.surface.value(u)
        return 1e100 if math.isnan(found) else found / self.scale

    def gradient(self, at: Any) -> Any:
        u = np.array(at)
        if not np.array_equal(u, self.here):
            self.visit(u)
        return (self.surface.gradient(u)[:, None] / self.scale).tolist()

    def visit(self, u: Array) -> None:
        surface = self.surface
        if any(norms(u - point.u) < SAME_BASIN for point in self.known):
            self.end(Attempt(u, known=True))
        stalled = len(self.path) > 2 and norms(np.array(self.path[-2:]) - u).max() < 1e-3 * min(
            1.0, float(norms(self.feet[-1] - u))
        )
        if stalled or self.value(u) == 1e100:
            self.end(Attempt(self.here))
        slopes = surface.gradient(u)
        self.here, self.slope = u, float(norms(slopes))
        if not 0 < self.slope < math.inf:
            self.end(Attempt(u))
        alpha, distance = -slopes / self.slope, surface.value(u) / self.slope
        foot = (alpha @ u + distance) * alpha
        self.reach = min(_LONGEST_STEP, 1.0 + abs(distance))
        if abs(distance) < _ON_SURFACE + 4 * surface.noise and norms(
            u - (alpha @ u) * alpha
        ) < _ON_NORMAL + surface.blur(u):
            # A jump makes the limit state seem near, and so does a parallel mode in far smaller units.
            across = u + (3 * abs(distance) + surface.resolution) * alpha
            if not surface.is_beyond(np.array(surface.value(across))):
                self.pieces = [u - (3 * abs(distance) + surface.resolution) * alpha, across]
                self.end(Attempt(u))
            self.end(Attempt(u, Point(u + distance * alpha, alpha, self.slope, base=u)))
        if heads_for_known(surface, self.known, u, alpha, distance):
            self.end(Attempt(u, known=True))
        if norms(u) > self.horizon - 1 and alpha @ u + distance > self.horizon:
            self.end(Attempt(u, far=True))
        self.path.append(u)
        self.feet.append(foot)
        if len(self.path) == self.pause_at:
            raise Stop

    def on_ridge(self) -> bool:
        """Whether the normal has just turned sharply over a short step. It says so once in a while."""
        if len(self.path) < max(3, self.next_ridge):
            return False
        points = np.array(self.path[-3:])
        turns = norms(np.diff(unit(np.array([self.surface.gradient(u) for u in points])), axis=0))
        sharp = bool((turns > 0.1 + 2 * norms(np.diff(points, axis=0))).any())
        self.next_ridge = len(self.path) + 8 * sharp
        return sharp

    def end(self, outcome: Attempt) -> None:
        self.outcome = outcome
        raise Stop

    def accelerate(self, iterations: int) -> None:
        """Take quasi-Newton steps for as long as they make progress."""
        with contextlib.suppress(Stop):
            self.pause_at = iterations
            while self.outcome is None:
                gradients = np.array([self.surface.gradient(u) for u in self.path[-MEMORY:]])
                step = newton_step(np.array(self.path[-MEMORY:]), gradients, self.surface.value(self.here))
                step *= min(1.0, 0.9 * self.reach / max(float(norms(step)), 1e-300))
                guess = self._better(self.here + step)
                guess = self._better(self.here + step / 3) if guess is None else guess
                if guess is None:
                    return
                self.visit(guess)

    def _better(self, guess: Array) -> Array | None:
        """The guess, moved back toward the limit state if need be, provided that it improves on the last iterate."""

        def merit(u: Array) -> float:
            return float(norms(u)) + 1.2 * abs(self.value(u)) * self.scale / self.slope

        if merit(guess) >= merit(self.here) and self.value(guess) < 1e100:
            guess = guess - self.surface.gradient(self.here) / self.slope * self.surface.value(guess) / self.slope
        return guess if merit(guess) < merit(self.here) else None
