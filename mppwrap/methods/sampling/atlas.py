"""The modes of a rare region that are known so far, and the ways to trace a hit to a mode of its own."""

import contextlib
import math

import numpy as np

from ...errors import AnalysisError, BudgetExhausted, ModelError
from ...model.base import Array
from ..search.finder import CONTINUUM, Finder, relevant_radius
from ..search.inside import stripped
from ..search.local import MANY_INPUTS, Point
from ..search.planes import plane_gaps
from ..search.rays import bisect, creep, norms, pull_in, unit
from ..search.surface import Surface
from .pool import Pool
from .tangents import SAME_MODE, novelty, tangent_point

#: The gradients that the search from the origin may take, with few inputs and with many.
_FIRST_GRADIENTS, _FIRST_GRADIENTS_WIDE = 60, 30
#: The most searches from probes, likewise. Among many inputs, further modes are traced more cheaply from hits.
_SEARCHES, _SEARCHES_WIDE = 500, 5
#: How many hits are followed up at once.
_SEEDS_AT_ONCE, _MOST_SEEDS = 16, 64
#: A hit is brought to the edge of the region by at least so many halvings, and to within this distance.
_HALVINGS, _EDGE_ERROR = 6, 0.15
#: A hit, and an edge, this far short of every tangent plane is not explained by them.
_HIT_SLACK, _EDGE_SLACK = 0.2, 0.4
#: An edge is traced if this share of its squared gradient is new. Tracing stops after so many in a row lead nowhere.
_NOVEL, _MOST_IDLE = 0.1, 3
#: Of the modes found from their tangent planes, this many are then located exactly, nearest first.
_LOCATED = 4


class Atlas:
    """Each mode has an anchor: its most probable point, exactly or roughly."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self.pool, self.g, self.rng = pool, pool.g, rng
        #: Whether gradients are so dear that each must be justified.
        self.wide = self.g.dimension > MANY_INPUTS
        #: Whether the origin lies in the region, which then has no most probable point.
        self.surrounds_origin = True
        self.finder: Finder | None = None
        #: Anchors found without gradients, and from a tangent plane alone.
        self._crept: list[Point] = []
        self._tangent: list[Point] = []
        self._seeds = np.empty((0, self.g.dimension))
        self._probes: list[tuple[Array, Array]] = []
        self._ring = self._refined = 0

    @property
    def located(self) -> list[Point]:
        return self.finder.points if self.finder else []

    @property
    def anchors(self) -> list[Point]:
        return sorted([*self.located, *self._crept, *self._tangent], key=lambda point: point.beta)

    @property
    def relevant(self) -> list[Point]:
        anchors = self.anchors
        return [point for point in anchors if point.beta < relevant_radius(anchors[0].beta)]

    @property
    def continuum(self) -> bool:
        return self._ring + (self.finder.continuum() if self.finder else 0) >= CONTINUUM

    def note(self, u: Array, margins: Array) -> None:
        self._probes.append((u, margins))
        self.suggest(u[self.pool.select(margins)])

    def suggest(self, hits: Array) -> None:
        self._seeds = np.vstack([self._seeds, hits])

    def start(self) -> None:
        """Search from the origin, unless noise leaves no gradient to follow."""
        g = self.g
        calls = (_FIRST_GRADIENTS_WIDE if self.wide else _FIRST_GRADIENTS) * (g.dimension + 2)
        with contextlib.suppress(BudgetExhausted), g.evaluator.budget(min(calls, g.remaining / 6)):
            try:
                surface = Surface(g)
            except (BudgetExhausted, ModelError) as error:
                if error.code != "undefined-output":
                    raise
                return
            except AnalysisError:
                return
            self.surrounds_origin = (surface.sign < 0) != self.pool.complement
            if not (self.surrounds_origin or g.noisy):
                self.finder = Finder(surface, "abdo-rackwitz", int(self.rng.integers(2**32)), iterations=16)
                self.finder.first()

    def search_widely(self, first: bool) -> None:
        """Search from safe samples too: a mode that curves away from the origin is seldom hit by a scatter."""
        if (finder := self.finder) is None:
            return
        for u, margins in self._probes:
            finder.add_probes(u, finder.surface.sign * margins)
        self._probes = []
        if first and len(np.unique(finder.values)) > 10:
            finder.everywhere(most=_SEARCHES_WIDE if self.wide else _SEARCHES, patience=2, most_idle=8)
            self.suggest(finder.probes[finder.surface.is_beyond(finder.values)])
        elif finder.points and not (self.continuum or self.wide):
            finder.search(finder.choose_starts(safe_only=True))

    def _unexplained(self, u: Array, slack: float) -> Array:
        return plane_gaps(self.anchors, u) > slack

    def _next_edges(self, count: int) -> Array:
        """Where the rays to some unexplained hits enter the region, nearest first."""
        seeds = self._seeds[self._unexplained(self._seeds, _HIT_SLACK)]
        # Half are the nearest, and half are taken at random so that one region cannot crowd out the others.
        order = np.unique(norms(seeds) + 1e-9 * seeds @ np.arange(self.g.dimension), return_index=True)[1]
        order[count // 2 :] = self.rng.permutation(order[count // 2 :])
        chosen, self._seeds = np.split(seeds[order], [count if self.anchors else 2])
        halvings = math.ceil(math.log2(norms(chosen).max(initial=1.0) / _EDGE_ERROR))
        edges = bisect(self.pool.inside, chosen, max(_HALVINGS, halvings))
        return edges[np.argsort(norms(edges))]

    def trace_without_gradients(self) -> None:
        idle = 0
        while idle < 2 and not self.continuum and len(edges := self._next_edges(_SEEDS_AT_ONCE)):
            idle += 1
            for edge in edges:
                if not self.continuum and self._unexplained(edge[None], _EDGE_SLACK)[0] and not self._is_flank(edge):
                    idle *= not self._trace(edge)

    def trace_by_tangents(self, most: int) -> bool:
        """Follow up one batch of hits, for about one gradient a new mode. True if one that matters was new."""
        assert self.finder is not None
        edges = self._next_edges(int(np.clip(self.g.dimension / 2, _SEEDS_AT_ONCE, _MOST_SEEDS)))
        edges = edges[self._unexplained(edges, _EDGE_SLACK)]
        if self.continuum or not len(edges):
            return False
        shares = novelty(self.finder.surface, self.anchors, edges, self.rng) if self.anchors else np.ones(len(edges))
        found = idle = 0
        for i in np.argsort(-np.nan_to_num(shares, nan=2.0), kind="stable"):
            if shares[i] < _NOVEL or idle >= _MOST_IDLE + found or self.continuum:
                break
            if found >= most:
                self.suggest(edges[[i]])
            elif self._unexplained(edges[[i]], _EDGE_SLACK)[0]:
                new = self._trace_edge(edges[i], smooth=not np.isnan(shares[i]))
                found, idle = found + bool(new), 0 if new else idle + (new is not None)
        self._refine()
        return found > 0

    def _trace_edge(self, edge: Array, smooth: bool) -> bool | None:
        """Whether the edge leads to a new mode that matters. None if a few calls show it to be a known one's."""
        assert self.finder is not None
        anchors = self.anchors
        point = tangent_point(self.finder.surface, edge, anchors) if smooth else None
        if point is None:
            if self._is_flank(edge):
                return False if smooth else None
            if smooth:
                edge = stripped(self.finder.surface, edge)
                self.finder.search([edge])
            return self._gained(anchors) or (self._unexplained(edge[None], _EDGE_SLACK)[0] and self._trace(edge))
        if not any(point is anchor for anchor in anchors):
            self._tangent.append(point)
        return self._gained(anchors)

    def _refine(self) -> None:
        """Locate the nearest few exactly, for the design points of the result and for their curvature."""
        assert self.finder is not None
        for point in sorted(self._tangent, key=lambda point: point.beta):
            if self._refined >= _LOCATED or self.continuum:
                break
            self._refined += 1
            self.finder.search([point.u])
            self._tangent = [p for p in self._tangent if all(norms(p.u - q.u) > SAME_MODE for q in self.located)]

    def _is_flank(self, edge: Array) -> bool:
        """Whether stepping back along a known normal leaves the region, so that the edge is that anchor's."""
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
        if self.finder and self.located and len(self.located) >= len(self._crept):
            self.finder.search([start])
        if self._unexplained(start[None], _EDGE_SLACK)[0] and len(self.anchors) == len(known):
            u = creep(self.pool.inside, start, self.rng)
            self._ring += bool(norms(edge) - norms(u) < 0.05 and np.count_nonzero(u) > 2)
            if self._unexplained(u[None], _HIT_SLACK)[0]:
                self._crept.append(Point(u, unit(u), 0.0, kink=True))
        return self._gained(known)

    def _gained(self, known: list[Point]) -> bool:
        anchors = self.anchors
        new = [point for point in anchors if not any(point is old for old in known)]
        return any(point.beta < relevant_radius(anchors[0].beta) + 1 for point in new)
