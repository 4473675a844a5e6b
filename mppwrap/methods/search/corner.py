"""Finishing a search that stalls where smooth pieces of the limit state meet, as in a parallel system.

Both OpenTURNS solvers assume one smooth surface. Here each piece gets its own tangent plane.
"""

from collections.abc import Sequence

import numpy as np

from ...model.base import Array
from .local import SAME_BASIN, Attempt, Point, confirm_point
from .rays import norms, oblique, unit
from .surface import Surface

_ITERATIONS = 8
#: Moves in standard space: the iteration has settled below the first, and gone astray above the second.
_SETTLED, _LONGEST_MOVE = 1e-4, 4.0
#: Normals with a cosine above this belong to one piece.
_SAME_PIECE = 0.9


def at_corner(surface: Surface, visited: list[Array], known: Sequence[Point]) -> Attempt | None:
    """The end of a search that has met several pieces, if they have a corner that is a design point."""
    corner = _find_corner(surface, visited)
    if corner is None:
        return None
    if any(norms(corner - point.u) < SAME_BASIN for point in known if not point.rough):
        return Attempt(corner, known=True)
    return Attempt(corner, point) if (point := confirm_point(surface, corner)) else None


def _find_corner(surface: Surface, visited: list[Array]) -> Array | None:
    """The nearest point beyond all the pieces seen at the `visited` points, if the iteration settles on one."""
    from scipy.optimize import nnls

    u = visited[-1]
    for _ in range(_ITERATIONS + min(len(u), 20)):
        normals, offsets = _planes(surface, visited)
        if not len(offsets):
            return None
        # Lawson and Hanson's reduction of the least-distance problem to non-negative least squares.
        weights, _ = nnls(np.vstack([normals.T, offsets]), np.r_[np.zeros(len(u)), 1.0])
        if not 1 - offsets @ weights > 1e-4:
            return None
        before, u = u, normals.T @ weights / (1 - offsets @ weights)
        move = float(norms(u - before))
        if move > _LONGEST_MOVE:
            return None
        steepest = max(float(norms(surface.gradient(v))) for v in visited)
        if move < _SETTLED + surface.noise and surface.value(u) <= _SETTLED * steepest:
            return u
        reach = min(0.1, max(1e-3, 3 * surface.step, move / 4))
        # The nudge breaks any tie between pieces, which would hide them all from the gradient.
        nudged = u + reach / 10 * oblique(len(u))
        if surface.value(u) > 0 and (normals @ -unit(surface.gradient(nudged))).max() < _SAME_PIECE:
            visited = [*visited, nudged]
            continue
        # Step to the safe side of each active piece alone, where that piece is the one that the model shows.
        active = normals[weights > 0]
        sides = np.linalg.lstsq(active, 1 - 2 * np.eye(len(active)), rcond=None)[0].T
        around = u + reach * sides / np.maximum(1, norms(sides) / 10)[:, None]
        visited = [nudged] * (surface.value(u) > 0) + list(around)
    return None


def _planes(surface: Surface, points: list[Array]) -> tuple[Array, Array]:
    """The tangent planes at the points. Of those that are nearly parallel, the last is kept."""
    normals, offsets = np.empty((0, surface.dimension)), np.empty(0)
    for u in points:
        slopes = surface.gradient(u)
        slope = float(norms(slopes))
        if 0 < slope < np.inf:
            keep = normals @ -slopes / slope < 0.999
            normals = np.vstack([normals[keep], -slopes / slope])
            offsets = np.r_[offsets[keep], (surface.value(u) - slopes @ u) / slope]
    return normals, offsets
