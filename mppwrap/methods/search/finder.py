"""The global search for design points: many local searches, started where probes suggest."""

import contextlib
import functools
import math
from collections.abc import Sequence

import numpy as np

from ...errors import BudgetExhausted
from ...model.base import Array
from ...problem.marginal import FARTHEST
from .abdo_rackwitz import abdo_rackwitz
from .cobyla import COBYLA_UP_TO, alone, cobyla
from .corner import at_corner
from .curvature import measure_curvature
from .inside import downhill, from_inside
from .local import MANY_INPUTS, Attempt, Point
from .planes import plane_gaps, plane_values
from .probes import Probes
from .rays import bisect, creep, norms, pull_in, unit
from .surface import Surface

#: Searches that run side by side, and Cobyla runs that may finish those which stall.
_ROUND, _BACKUPS = 4, 4
#: The calls for each input that Cobyla may spend on runs that lead nowhere.
_WASTE = 200
#: Iterations of a search that Cobyla can take over, and of one that stays on the far side.
_BEFORE_BACKUP, _INSIDE_ITERATIONS = 30, 12
#: Until a point is known, probes go out to these distances in turn.
_BLIND_RADII = (3.0, 6.0, 12.0)
#: Probes are repeated when a nearer point has shrunk the relevant radius to this share.
_SHRUNK = 0.7
#: With many inputs: the searches in a row that may find nothing, and the most that searches times inputs may come to.
_IDLE_WITH_MANY, _SEARCH_WORK = 2, 12_800
#: A start on the far side may be masked if the output there is this many times steeper than at a known point.
_STEEP = 3.0
#: This many points on a sphere around the origin make a continuum.
CONTINUUM = 3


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
        #: Whether the search stopped at its limit while it was still finding points that matter.
        self.unfinished = False
        self._backups = self._wasted = 0
        # The sequence is fixed, so that FORM is a deterministic method.
        self._probes = Probes(surface, np.random.default_rng(seed))

    @property
    def probes(self) -> Array:
        return self._probes.u

    @property
    def values(self) -> Array:
        return self._probes.values

    def add_probes(self, u: Array, values: Array) -> None:
        self._probes.add(u, values)

    def probe(self, radius: float) -> None:
        self._probes.around(radius)

    def choose_starts(self, safe_only: bool = False) -> list[Array]:
        if self.points and self.surface.dimension > MANY_INPUTS:
            return self._probes.screened_start(self.points)
        return self._probes.starts(self.points, _ROUND, safe_only)

    def first(self, start: Array | None = None) -> None:
        start = self.surface.origin if start is None else start
        self.surface.calibrate(start)
        self.search([start])

    def search(self, starts: Sequence[Array], escapes: int = 3, inside: bool = False) -> None:
        """Search from each start. A search that ends on a saddle goes on from both its sides."""
        together = self.surface.g.together
        attempts = together([functools.partial(self._search_one, start, inside) for start in starts])
        self.searches += len(starts)
        for start, attempt in sorted(zip(starts, attempts, strict=True), key=lambda pair: pair[1].point is None):
            if attempt.stalled and self._wants_cobyla(attempt):
                begin = attempt.end if norms(attempt.end) < 10 else start
                before = self.surface.g.calls
                attempt = alone(self.surface, functools.partial(cobyla, self.surface, begin, self.points))
                self._wasted += (self.surface.g.calls - before) * (attempt.point is None)
            if attempt.point is not None:
                self._accept(attempt.point, escapes)
            self.unconverged += attempt.stalled

    def _search_one(self, start: Array, inside: bool) -> Attempt:
        surface = self.surface
        many = surface.dimension > MANY_INPUTS
        if many and norms(start) > surface.horizon and surface.value(start) > 0:
            start = downhill(surface, start, self.points)
        if surface.value(start) < 0:
            gentlest = min((point.slope for point in self.points), default=0.0)
            if inside or many or norms(surface.gradient(start)) > _STEEP * gentlest:
                attempt = from_inside(surface, start, self.points, _INSIDE_ITERATIONS)
                if not attempt.stalled:
                    return attempt
                start = attempt.end
                nearest = not self.points or norms(start) < relevant_radius(self.points[0].beta)
                if nearest and (corner := at_corner(surface, [start], self.points)):
                    return corner
        if many and norms(start) > surface.horizon:
            # A probe among many inputs lies far out, so the search begins on its tangent plane.
            slopes = surface.gradient(start)
            if not 0 < norms(slopes) < math.inf:
                return Attempt(start, far=surface.value(start) > 0)
            start = np.clip((surface.value(start) - slopes @ start) / norms(slopes), 0, surface.horizon) * -unit(slopes)
        if self.solver == "cobyla":
            return Attempt(start)
        return abdo_rackwitz(surface, start, self.points, _BEFORE_BACKUP if self.solver == "both" else self.iterations)

    def _wants_cobyla(self, attempt: Attempt) -> bool:
        """As a backup it is dear, so it only finishes a few searches that may lead to a point that matters."""
        if self.solver != "both" or self.surface.dimension > COBYLA_UP_TO:
            return self.solver == "cobyla"
        distance = float(norms(attempt.end))
        nearest = self.points[0].beta if self.points else math.inf
        allowed = 3 * _BACKUPS if distance < nearest else _BACKUPS if distance < relevant_radius(nearest) else 0
        wanted = self._backups < allowed and self._wasted < _WASTE * (self.surface.dimension + 1)
        self._backups += wanted
        return wanted

    def _accept(self, point: Point, escapes: int) -> None:
        apart = 0.1 + 10 * math.sqrt(self.surface.noise)
        twins = [other for other in (*self.points, *self.saddles) if norms(point.u - other.u) < apart]
        if any(other.beta < point.beta + self.surface.resolution for other in twins):
            return
        if point.alpha @ point.u < -1e-9:  # The far wall of a region, whose near wall lies on the same ray.
            if escapes:
                self.search(list(bisect(self.surface.beyond, point.u[None] * (1 - 1e-2 / point.beta), 6)), escapes - 1)
            return
        if point.base is not None and not self.surface.vouch(point.base):
            self.search([point.base], escapes)
            return
        if not point.kink and self.surface.dimension > 1:
            point.curvature = measure_curvature(self.surface, point.footing, point.alpha, point.slope)
            if point.curvature is None:
                return
            tolerance = 0.02 + point.beta * math.sqrt(self.surface.noise)
            if 1 + point.beta * point.curvature.values[0] < -tolerance:
                self.saddles.append(point)
                if escapes:
                    away = max(0.5, point.beta / 4) * point.curvature.axes[0]
                    self.search([point.u + away, point.u - away], escapes - 1)
                return
        kept = [other for other in self.points if not any(other is twin for twin in twins)]
        self.points = sorted([*kept, point], key=lambda p: round(p.beta, 6))

    def everywhere(self, most: int = 64, patience: int = 6, most_idle: int = 64) -> None:
        """Search until further starts stop finding anything new. With few inputs, each find raises the patience."""
        self._find_any()
        if not self.points and not self.surface.is_beyond(self.values).any():
            return
        d = self.surface.dimension
        most = min(most, max(2 * _ROUND, _SEARCH_WORK // d)) if d > MANY_INPUTS else most
        probed, quiet = math.inf, 0
        while self.searches < most and self.continuum() < CONTINUUM:
            if self.points and (radius := relevant_radius(self.points[0].beta)) < _SHRUNK * probed:
                self.probe(probed := radius)
            starts = self.choose_starts() if quiet < self._patience(patience, most_idle) else []
            if not starts:
                break
            before = self._relevant()
            self.search(starts)
            quiet = 0 if self._relevant() - before else quiet + len(starts)
        self.unfinished = self.searches >= most and quiet < _ROUND and len(self.points) > 1
        self._follow_nearer()

    def _find_any(self) -> None:
        for radius in _BLIND_RADII:
            if not self.points and radius > self.surface.horizon:
                self.surface.horizon, self._backups, self._wasted = FARTHEST, 0, 0
                self.search([self.surface.origin])
            if not self.points:
                self.probe(radius)
                self.search(self.choose_starts())

    def _patience(self, patience: int, most_idle: int) -> int:
        """How many searches in a row may find nothing."""
        found = len(self._relevant())
        if self.surface.dimension > MANY_INPUTS:
            return _IDLE_WITH_MANY + min(found - 1, _ROUND) if found else 2 * _ROUND
        wanted = _ROUND + patience * (found - 1 + min(self.unconverged, 2) + 2 * self._probes.erratic(self.points))
        return min(wanted, most_idle) + _ROUND * bool(self._probes.unexplained(self.points).any())

    def _relevant(self) -> set[bytes]:
        return {point.u.tobytes() for point in self.points if point.beta < relevant_radius(self.points[0].beta)}

    def nearer(self) -> Array | None:
        """A point on the far side that any part of the run has seen, and that is nearer than every design point."""
        seen = self.surface.nearest_beyond()
        if seen is None or not self.points or norms(seen) > self.points[0].beta - self.surface.resolution:
            return None
        return seen

    def _follow_nearer(self) -> None:
        for _ in range(_ROUND):
            if (seen := self.nearer()) is None:
                return
            nearest = self.points[0]
            self.search([seen], inside=True)
            # The mode that fails there may be rounded more coarsely than the one that was measured.
            if self.points[0] is nearest and not self.surface.recalibrate(seen):
                return

    def settle(self) -> None:
        """Make the first point the nearest that has been seen: by a search if one converges, or else roughly."""
        with contextlib.suppress(BudgetExhausted):
            self._follow_nearer()
            if (seen := self.nearer()) is not None:
                creep(self.surface.beyond, pull_in(self.surface.beyond, seen), self._probes.rng, rounds=4)
        if (seen := self.nearer()) is not None:
            slope = self.surface.at_origin / float(norms(seen))
            others = [point for point in self.points if not (point.rough and point.alpha @ unit(seen) > 0.9)]
            self.points = [Point(seen, unit(seen), slope, kink=True, rough=True), *others]

    def follow_dip(self, count: int) -> None:
        """Search from one of the last probes if it lies far lower than the planes and the other probes suggest."""
        u = self.probes[-count:]
        misfit = (self.values[-count:] - plane_values(self.points, u).min(axis=0)) / self.points[0].slope
        misfit = np.where(np.isfinite(misfit) & (self.gaps(u) > 0), misfit, 0.0)
        if misfit.min() < -0.2 - 5 * np.median(np.abs(misfit)):
            self.search([u[misfit.argmin()]])

    def continuum(self) -> int:
        """The number of design points at which the limit state follows a sphere around the origin."""
        return sum(1 for p in self.points if p.curvature and p.beta > 0.5 and 1 + p.beta * p.curvature.values[0] < 0.03)

    def gaps(self, u: Array) -> Array:
        return plane_gaps(self.points, u)
