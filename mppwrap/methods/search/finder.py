"""The global search for design points: many local searches, started where probes suggest."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...model.base import Array
from ...problem.marginal import FARTHEST
from .abdo_rackwitz import abdo_rackwitz
from .cobyla import cobyla
from .curvature import measure_curvature
from .local import Attempt, Point
from .planes import plane_gaps
from .rays import bisect, norms, spread_normal, unit
from .surface import Surface

_ROUND = 4
_BACKUPS = 4
_COBYLA_UP_TO = 50


def relevant_radius(beta: float) -> float:
    """The distance beyond which another design point adds only a percent or two to the probability."""
    return math.sqrt(beta**2 + 8)


class Finder:
    """Collects the distinct local design points of a surface, nearest first."""

    def __init__(self, surface: Surface, solver: str = "both", seed: int = 0, iterations: int = 100) -> None:
        self.surface = surface
        self.solver = solver
        self.iterations = iterations
        self.points: list[Point] = []
        self.searches = 0
        self.unconverged = 0
        self.saddles: list[Point] = []
        self.probes: Array = np.empty((0, surface.dimension))
        self.values = np.empty(0)
        self._open = np.empty(0, dtype=bool)
        self._backups = self._wasted = 0
        # The sequence is fixed, so that FORM is a deterministic method.
        self._rng = np.random.default_rng(seed)

    def first(self, start: Array | None = None) -> None:
        start = self.surface.origin if start is None else start
        self.surface.calibrate(start)
        self.search([start])

    def search(self, starts: Sequence[Array], escapes: int = 3) -> None:
        """Search from each start. A search that ends on a saddle goes on from both its sides."""
        together = self.surface.g.together
        attempts = [Attempt(start) for start in starts]
        if self.solver != "cobyla":
            iterations = 30 if self.solver == "both" else self.iterations
            search = functools.partial(abdo_rackwitz, self.surface, known=self.points, iterations=iterations)
            attempts = together([functools.partial(search, start) for start in starts])
        self.searches += len(starts)
        for start, attempt in sorted(zip(starts, attempts, strict=True), key=lambda pair: pair[1].point is None):
            if not (attempt.point or attempt.known or attempt.far) and self._wants_cobyla(attempt):
                # Two runs of Cobyla that overlap corrupt each other and hang, so these go one at a time.
                begin = attempt.end if norms(attempt.end) < 10 else start
                before = self.surface.g.calls
                (attempt,) = together([functools.partial(cobyla, self.surface, begin, self.points)])
                self._wasted += (self.surface.g.calls - before) * (attempt.point is None)
            if attempt.point is not None:
                self._accept(attempt.point, escapes)
            elif not (attempt.known or attempt.far):
                self.unconverged += 1

    def _wants_cobyla(self, attempt: Attempt) -> bool:
        """As a backup it is dear, so it only finishes a few searches that may lead to a point that matters."""
        if self.solver != "both" or self.surface.dimension > _COBYLA_UP_TO:
            return self.solver == "cobyla"
        distance = float(norms(attempt.end))
        nearest = self.points[0].beta if self.points else math.inf
        allowed = 3 * _BACKUPS if distance < nearest else _BACKUPS if distance < relevant_radius(nearest) else 0
        wanted = self._backups < allowed and self._wasted < 200 * (self.surface.dimension + 1)
        self._backups += wanted
        return wanted

    def _accept(self, point: Point, escapes: int) -> None:
        apart = 0.1 + 10 * math.sqrt(self.surface.noise)
        if any(norms(point.u - other.u) < apart for other in (*self.points, *self.saddles)):
            return
        if point.alpha @ point.u < -1e-9:  # The far wall of a region, whose near wall lies on the same ray.
            if escapes:
                self.search(list(bisect(self.surface.beyond, point.u[None] * (1 - 1e-2 / point.beta), 6)), escapes - 1)
            return
        if not point.kink and self.surface.dimension > 1:
            point.curvature = measure_curvature(self.surface, point.u, point.alpha, point.slope)
            if point.curvature is None:
                return
            tolerance = 0.02 + point.beta * math.sqrt(self.surface.noise)
            if 1 + point.beta * point.curvature.values[0] < -tolerance:
                self.saddles.append(point)
                if escapes:
                    away = max(0.5, point.beta / 4) * point.curvature.axes[0]
                    self.search([point.u + away, point.u - away], escapes - 1)
                return
        self.points = sorted([*self.points, point], key=lambda p: round(p.beta, 6))

    def add_probes(self, u: Array, values: Array) -> None:
        self.probes = np.vstack([self.probes, u])
        self.values = np.r_[self.values, values]
        self._open = np.r_[self._open, np.isfinite(values) & (norms(u) > 0)]

    def probe(self, radius: float) -> None:
        """Evaluate both ends of each axis, and evenly spread directions."""
        d = self.surface.dimension
        u = np.eye(d)
        if d > 1:
            # A random direction in many dimensions points little toward any one region, so it must reach farther.
            spread = unit(spread_normal(self._rng, min(2 + 4 * d, 40), d)) * max(1.0, math.sqrt(d) / 2.5)
            u = np.vstack([u, spread])
        u = radius * np.vstack([u, -u])
        self.add_probes(u, self.surface(u))

    def everywhere(self, most: int = 64, patience: int = 6, most_idle: int = 64) -> None:
        """Search until further starts stop finding anything new. Each find raises the patience."""
        for radius in () if self.points else (3.0, 6.0, 12.0):
            if radius > self.surface.horizon:
                self.surface.horizon, self._backups, self._wasted = FARTHEST, 0, 0
                self.search([self.surface.origin])
            if not self.points:
                self.probe(radius)
                self.search(self.choose_starts())
            if self.points:
                break
        if not self.points and not self.surface.is_beyond(self.values).any():
            return
        probed, quiet = math.inf, 0
        while self.searches < most and self.continuum() < 3:
            if self.points and (radius := relevant_radius(self.points[0].beta)) < 0.7 * probed:
                self.probe(probed := radius)
            wanted = _ROUND + patience * (self._relevant() - 1 + min(self.unconverged, 2) + 2 * self._erratic())
            starts = self.choose_starts() if quiet < min(wanted, most_idle) + _ROUND * self.unexplained().any() else []
            if not starts:
                break
            before = self._relevant()
            self.search(starts)
            quiet = quiet + len(starts) if self._relevant() == before else 0

    def _relevant(self) -> int:
        return sum(point.beta < relevant_radius(self.points[0].beta) for point in self.points)

    def _erratic(self) -> bool:
        """Whether the tangent planes fail even to put the probes in the right order."""
        usable = np.isfinite(self.values)
        if not self.points or usable.sum() < 3:
            return True
        ranks = np.argsort(np.argsort([self._planes()[usable], self.values[usable]]))
        return bool(np.asarray(np.corrcoef(ranks))[0, 1] < 0.85)

    def _planes(self) -> Array:
        return np.min([p.slope * (p.beta - self.probes @ p.alpha) for p in self.points], axis=0)

    def follow_dip(self, count: int) -> None:
        """Search from one of the last probes if it lies far lower than the planes and the other probes suggest."""
        misfit = (self.values[-count:] - self._planes()[-count:]) / self.points[0].slope
        misfit = np.where(np.isfinite(misfit) & (self.gaps(self.probes[-count:]) > 0), misfit, 0.0)
        if misfit.min() < -0.2 - 5 * np.median(np.abs(misfit)):
            self.search(list(self.probes[[int(misfit.argmin()) - count]]))

    def continuum(self) -> int:
        """The number of design points at which the limit state follows a sphere around the origin."""
        return sum(1 for p in self.points if p.curvature and p.beta > 0.5 and 1 + p.beta * p.curvature.values[0] < 0.03)

    def gaps(self, u: Array) -> Array:
        return plane_gaps(self.points, u)

    def unexplained(self) -> Array:
        """The unused probes that lie on the far side although no known design point says so."""
        return self._open & self.surface.is_beyond(self.values) & (self.gaps(self.probes) > 0.1)

    def choose_starts(self, safe_only: bool = False) -> list[Array]:
        """The unused probes, in different directions, whose values point to the nearest crossings."""
        surface, radii = self.surface, norms(self.probes)
        if self.points:
            slack = (2e-3 + 10 * surface.noise) * self.points[0].slope * radii
            self._open &= ~(np.abs(self.values - self._planes()) < slack)
        with np.errstate(all="ignore"):
            drop = surface.at_origin - self.values
            crossing = np.where(drop > 0, radii * surface.at_origin / drop, 1e3 + radii)
        unexplained = self.unexplained()
        usable = self._open & ~(safe_only & (surface.is_beyond(self.values) | (self.gaps(self.probes) < 1)))
        directions = unit(self.probes)
        chosen: list[int] = []
        for i in np.lexsort((crossing, ~unexplained)):
            if len(chosen) == _ROUND:
                break
            taken = [*(directions[j] for j in chosen), *(p.alpha for p in self.points if not unexplained[i])]
            if usable[i] and all(directions[i] @ other < 0.9 for other in taken):
                chosen.append(i)
        for i in chosen:
            self._open &= ~((directions @ directions[i] > 0.97) & (unexplained == unexplained[i]))
        starts = self.probes[chosen]
        crossed = surface.is_beyond(self.values[chosen])
        starts[crossed] = bisect(surface.beyond, starts[crossed], 4)
        return list(starts)
