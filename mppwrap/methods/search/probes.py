"""Probes: single calls that say where further searches, of several gradients each, should start."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.base import Array
from .local import MANY_INPUTS, Point
from .planes import plane_gaps, plane_values
from .rays import bisect, norms, spread_normal, unit
from .surface import Surface

#: Pairs of opposite directions. With many inputs there is a pair for each, within these bounds.
_FEW_PAIRS, _MOST_PAIRS = 40, 200
#: A direction in d dimensions has about 1/sqrt(d) of its length toward any one region, so it is made sqrt(d)/this long.
_REACH = 2.5
#: Of the probes along the axes, only this many of the lowest are kept, so that memory does not grow as d squared.
_AXES_KEPT = 400
#: A probe this far short of every known plane is not accounted for by them.
_UNEXPLAINED = 0.1
#: Cosines: starts must differ by the first, and a start uses up the probes within the second.
_DISTINCT, _USED_UP = 0.9, 0.97
#: The planes are a fair guide if they rank the probes with at least this correlation.
_ORDERLY = 0.85
#: With many inputs this many probes are screened. One belongs to a known mode if it falls along that mode's normal,
#: over this distance, at the mode's own rate to within this factor.
_SCREENED, _SCREEN_STEP, _SAME_RATE = 24, 0.3, 1.6


class Probes:
    """Points `u` with their `values`. Each is `open` until it has been used, or shown to lead nowhere new."""

    def __init__(self, surface: Surface, rng: np.random.Generator) -> None:
        self.surface, self.rng = surface, rng
        self.u: Array = np.empty((0, surface.dimension))
        self.values = np.empty(0)
        self.open = np.empty(0, dtype=bool)

    def add(self, u: Array, values: Array) -> None:
        self.u = np.vstack([self.u, u])
        self.values = np.r_[self.values, values]
        self.open = np.r_[self.open, np.isfinite(values) & (norms(u) > 0)]

    def around(self, radius: float) -> None:
        """Evaluate both ends of each axis, and evenly spread directions."""
        d = self.surface.dimension
        pairs = min(2 + 4 * d, max(_FEW_PAIRS, min(d, _MOST_PAIRS))) if d > 1 else 0
        spread = (
            unit(spread_normal(self.rng, pairs, d)) * max(1.0, math.sqrt(d) / _REACH) if pairs else np.empty((0, d))
        )
        if 2 * d <= _AXES_KEPT:
            u = np.vstack([np.eye(d), spread])
        else:
            u = spread
            values = np.concatenate([self.surface.along_axes(self.surface.origin, end) for end in (radius, -radius)])
            lowest = np.argsort(values)[:_AXES_KEPT]
            ends = np.zeros((len(lowest), d))
            ends[np.arange(len(lowest)), lowest % d] = np.where(lowest < d, radius, -radius)
            self.add(ends, values[lowest])
        u = radius * np.vstack([u, -u])
        terms = self.surface.g.terms(u)
        self.add(u, self.surface.from_terms(terms))
        if terms.shape[1] > 1 and 1 < d <= _AXES_KEPT // 2:
            ahead, behind = np.split(terms, 2)
            self._toward_each_mode(ahead[:d] - behind[:d], radius)

    def _toward_each_mode(self, changes: Array, radius: float) -> None:
        """Probe where each term nears the limit fastest, given its `changes` from one end of each axis to the other."""
        surface = self.surface
        changes = np.nan_to_num(changes, posinf=0.0, neginf=0.0).T
        for side in (surface.side or surface.g.limit).sides():
            gaps = surface.terms_at(surface.origin) - side.threshold
            reached = norms(changes) > np.abs(gaps)  # By its plane, the term gets at least half way.
            u = -radius * unit(changes[reached]) * np.sign(gaps[reached])[:, None]
            self.add(u, surface(u))

    def erratic(self, points: Sequence[Point]) -> bool:
        """Whether the tangent planes fail even to put the probes in the right order."""
        usable = np.isfinite(self.values)
        if not points or usable.sum() < 3:
            return True
        ranks = np.argsort(np.argsort([plane_values(points, self.u).min(axis=0)[usable], self.values[usable]]))
        return bool(np.asarray(np.corrcoef(ranks))[0, 1] < _ORDERLY)

    def unexplained(self, points: Sequence[Point]) -> Array:
        """The open probes that lie on the far side although no known design point says so."""
        return self.open & self.surface.is_beyond(self.values) & (plane_gaps(points, self.u) > _UNEXPLAINED)

    def _close_planar(self, points: Sequence[Point]) -> None:
        if points:
            slack = (2e-3 + 10 * self.surface.noise) * points[0].slope * norms(self.u)
            self.open &= ~(np.abs(self.values - plane_values(points, self.u).min(axis=0)) < slack)

    def starts(self, points: Sequence[Point], count: int, safe_only: bool = False) -> list[Array]:
        """Open probes, in different directions, whose values point to the nearest crossings."""
        surface, radii = self.surface, norms(self.u)
        self._close_planar(points)
        with np.errstate(all="ignore"):
            drop = surface.at_origin - self.values
            crossing = np.where(drop > 0, radii * surface.at_origin / drop, 1e3 + radii)
        unexplained = self.unexplained(points)
        usable = self.open & ~(safe_only & (surface.is_beyond(self.values) | (plane_gaps(points, self.u) < 1)))
        directions = unit(self.u)
        chosen: list[int] = []
        for i in np.lexsort((crossing, ~unexplained)):
            if len(chosen) == count:
                break
            taken = [*(directions[j] for j in chosen), *(p.alpha for p in points if not unexplained[i])]
            if usable[i] and all(directions[i] @ other < _DISTINCT for other in taken):
                chosen.append(i)
        for i in chosen:
            self.open &= ~((directions @ directions[i] > _USED_UP) & (unexplained == unexplained[i]))
        return self._take(chosen)

    def screened_start(self, points: Sequence[Point]) -> list[Array]:
        """The one start that is most likely to lead to another mode, or none. It is meant for many inputs.

        There, most probes miss the planes because small curvatures add up. One more call tells those apart: where
        a known mode still governs, the output falls along that mode's normal at the known rate.
        """
        assert self.surface.dimension > MANY_INPUTS
        self._close_planar(points)
        planes = plane_values(points, self.u)
        misfit = (self.values - planes.min(axis=0)) / np.maximum(norms(self.u), 1e-300)
        unexplained = self.unexplained(points)
        order = np.lexsort((misfit, ~unexplained))
        rows = order[self.open[order]][:_SCREENED]
        for block in np.array_split(rows, max(1, len(rows) // 6)):
            governing = [points[k] for k in planes[:, block].argmin(axis=0)]
            if not governing:
                break
            ahead = self.surface(self.u[block] + _SCREEN_STEP * np.array([p.alpha for p in governing]))
            rates = (self.values[block] - ahead) / _SCREEN_STEP / [p.slope for p in governing]
            foreign = ~((rates > 1 / _SAME_RATE) & (rates < _SAME_RATE))
            self.open[block[~foreign & (misfit[block] >= 0)]] = False
            if foreign.any():
                return self._take([block[foreign.argmax()]])
        return self._take(list(rows[self.open[rows]][:1]))

    def _take(self, chosen: list[int]) -> list[Array]:
        self.open[chosen] = False
        starts = self.u[chosen]
        crossed = self.surface.is_beyond(self.values[chosen])
        starts[crossed] = bisect(self.surface.beyond, starts[crossed], 4)
        return list(starts)
