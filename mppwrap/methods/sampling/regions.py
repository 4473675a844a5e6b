"""Exploring standard space for every part of a rare region, and finding each part's most probable point."""

import contextlib
import math

import numpy as np
from scipy.special import ndtri

from ...errors import AnalysisError, BudgetExhausted, ModelError
from ...model.base import Array
from ..search.finder import Finder, relevant_radius
from ..search.local import Point
from ..search.planes import plane_gaps
from ..search.rays import bisect, creep, norms, pull_in, spread_normal, unit
from ..search.surface import Surface
from .mixture import Gaussian, Mixture
from .pool import Pool

_LADDER = (1.5, 2.2, 3.2, 4.5, 6.5)
_SEEDS_AT_ONCE = 16


class Explorer:
    """`effort` below 1 scales the sample sizes down for a small budget."""

    def __init__(self, pool: Pool, rng: np.random.Generator, effort: float) -> None:
        self.pool, self.g, self.rng, self.effort = pool, pool.g, rng, effort
        self.origin = np.zeros(self.g.dimension)
        self.finder: Finder | None = None
        #: Points found without gradients.
        self.crept: list[Point] = []
        self.widest = 1.0
        #: Whether the budget stopped the search while there were still hits to explain.
        self.cut_short = False
        self._seeds = np.empty((0, self.g.dimension))
        self._probes: list[tuple[Array, Array]] = []
        self._ring = 0
        self._origin_inside = True

    @property
    def anchors(self) -> list[Point]:
        return sorted([*(self.finder.points if self.finder else ()), *self.crept], key=lambda point: point.beta)

    @property
    def continuum(self) -> bool:
        return self._ring + (self.finder.continuum() if self.finder else 0) >= 3

    def scatter(self, scale: float, size: int) -> None:
        """Sample with an inflated (or deflated) standard deviation, which finds regions that no gradient shows."""
        size = max(8, round(min(size * self.effort, self.g.remaining / 4)))
        u = scale * spread_normal(self.rng, size, self.g.dimension)
        margins = self.g(u)
        self.pool.add(Mixture([Gaussian.round(self.origin, scale)]), u, margins)
        self.note(u, margins)
        self.widest = max(self.widest, scale)

    def note(self, u: Array, margins: Array) -> None:
        self._probes.append((u, margins))
        self.suggest(u[self.pool.select(margins)])

    def suggest(self, hits: Array) -> None:
        self._seeds = np.vstack([self._seeds, hits])

    def survey(self) -> None:
        """Follow the gradient from the origin, then widen the scatter until the region is hit often enough."""
        d = self.g.dimension
        with contextlib.suppress(BudgetExhausted), self.g.evaluator.budget(min(60 * (d + 2), self.g.remaining / 6)):
            self._start_finder()
        if d > 5:  # In many dimensions a region can also lie inside the shell that holds nearly all samples.
            self.scatter(max(0.4, 1 - 2.2 / math.sqrt(d)), 40)
        for scale in _LADDER:
            self.scatter(scale, 100)
            if len(self.pool.hits) >= 8 or (
                self.anchors and len(self.pool.hits) and scale > self.anchors[0].beta / 1.7
            ):
                break

    def _start_finder(self) -> None:
        try:
            surface = Surface(self.g)
        except (BudgetExhausted, ModelError) as error:
            if error.code != "undefined-output":
                raise
            return
        except AnalysisError:
            return
        self._origin_inside = (surface.sign < 0) != self.pool.complement
        if not self._origin_inside:
            self.finder = Finder(surface, "abdo-rackwitz", int(self.rng.integers(2**32)), iterations=16)
            self.finder.first()

    def second_look(self, probability: float) -> None:
        """Scatter again, now at the spread that best shows any region likely enough to matter."""
        radius = relevant_radius(float(-ndtri(np.clip(probability, 1e-300, 0.5))))
        d = self.g.dimension
        size = 80 if probability > 0.01 else 150 if d < 3 else 250
        self.scatter(max(1.3, radius / 2.7), size)
        self.scatter(max(1.7, radius / 1.8), size)
        # Those suit half-spaces. An island is a smaller target with each input, and beyond a dozen is out of reach.
        self.scatter(max(1.3, (radius + 0.3) / math.sqrt(d + 0.5)), size * (min(3, max(1, d - 1)) if d <= 12 else 1))

    def resolve(self, first: bool) -> int:
        """Trace the hits that no known point explains to points of their own. Returns how many are new."""
        before = len(self.anchors)
        if self._origin_inside:
            return 0
        with contextlib.suppress(BudgetExhausted), self.g.evaluator.budget(self.g.remaining / 4):
            self._by_gradients(first)
        try:
            with self.g.evaluator.budget(self.g.remaining / 3):
                self._without_gradients()
        except BudgetExhausted:
            self.cut_short = True
        return len(self.anchors) - before

    def _by_gradients(self, first: bool) -> None:
        finder = self.finder
        assert finder is not None
        for u, margins in self._probes:
            finder.add_probes(u, finder.surface.sign * margins)
        self._probes = []
        if first and len(np.unique(finder.values)) > 10:
            finder.everywhere(most=500, patience=2, most_idle=8)
            self.suggest(finder.probes[finder.surface.is_beyond(finder.values)])
        elif finder.points and not self.continuum and self.g.dimension <= 20:
            finder.search(finder.choose_starts(safe_only=True))

    def _unexplained(self, u: Array, slack: float) -> Array:
        return plane_gaps(self.anchors, u) > slack

    def _without_gradients(self) -> None:
        inside, idle = self.pool.inside, 0
        while idle < 2 and not self.continuum:
            self._seeds = np.unique(self._seeds[self._unexplained(self._seeds, 0.2)], axis=0)
            if not len(self._seeds):
                return
            # Half are the nearest, and half are taken at random so that one region cannot crowd out the others.
            order = np.argsort(norms(self._seeds))
            order[_SEEDS_AT_ONCE // 2 :] = self.rng.permutation(order[_SEEDS_AT_ONCE // 2 :])
            chosen, self._seeds = np.split(self._seeds[order], [_SEEDS_AT_ONCE if self.anchors else 2])
            edges = bisect(inside, chosen, 6)
            idle += 1
            for edge in edges[np.argsort(norms(edges))]:
                if not self.continuum and self._unexplained(edge[None], 0.4)[0] and not self._faces_anchor(edge):
                    idle *= not self._trace(edge)

    def _faces_anchor(self, edge: Array) -> bool:
        """Whether stepping back along a known normal leaves the region, so that the edge is that point's flank."""
        anchors = sorted(self.anchors, key=lambda p: p.beta - edge @ p.alpha)[:2]
        if not anchors:
            return False
        within = edge * (1 + 0.2 / max(anchors[0].beta, 1.0))
        tests = self.pool.inside(np.array([within, *(within - 0.6 * p.alpha for p in anchors if edge @ p.alpha > 0)]))
        return bool(tests[0] and not tests.all())

    def _trace(self, edge: Array) -> bool:
        """Find the most probable point near an edge. Returns whether it is new and likely enough to matter."""
        known = self.anchors
        start = pull_in(self.pool.inside, edge) if self.g.dimension > 2 else edge
        finder = self.finder
        if finder and finder.points and len(finder.points) >= len(self.crept):
            finder.search([start])
        if self._unexplained(start[None], 0.4)[0] and len(self.anchors) == len(known):
            u = creep(self.pool.inside, start, self.rng)
            self._ring += bool(norms(edge) - norms(u) < 0.05 and np.count_nonzero(u) > 2)
            if self._unexplained(u[None], 0.2)[0]:
                self.crept.append(Point(u, unit(u), 0.0, kink=True))
        new = [point for point in self.anchors if not any(point is old for old in known)]
        return any(point.beta < relevant_radius(self.anchors[0].beta) + 1 for point in new)
