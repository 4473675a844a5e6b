"""Following up an exploring call that failed, or nearly did, where the learner expected safety.

A smooth process takes one such call, far out, for a local blip. It may instead be the edge of a broad region that
another mode's output masks. So the real model's slope is measured there, calls probe inward along that slope, and a
region that comes near enough to matter is sampled until the learner predicts it.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...model.base import Array
from ..search.rays import norms, unit
from .clusters import resample
from .design import embed
from .population import Population
from .view import View

#: The step of the differences, and how far short of a known plane a call may lie and still belong to it.
_STEP, _SLACK = 0.15, 0.7
#: The probes, from the reach of the search. They lie close enough together to hit a thin region.
_DEPTHS = (-1.3, -0.8, -0.3, 0.2)
_PLANES = 40


def unexplained(view: View, population: Population, u: Array, rng: np.random.Generator) -> Array:
    """The points that lie well short of every tangent plane of the likely part of the event, nearest first."""
    inside = np.flatnonzero((population.score < 0) & (population.weights > 0))
    if len(inside) and len(u):
        likely = population.u[inside[resample(population.weights[inside], _PLANES, rng)]]
        mean = view.mean(likely)
        slopes = np.column_stack([view.mean(likely + 1e-2 * axis) - mean for axis in np.eye(view.dimension)])
        normals = unit(-population.side * slopes)
        depths = (normals * likely).sum(axis=1)
        facing = depths > 0  # Not those of a far wall.
        u = u[~(u @ normals[facing].T > depths[facing] - _SLACK).any(axis=1)]
    return u[np.argsort(norms(u), kind="stable")]


def around(view: View, u: Array) -> Array:
    """The points whose margins, with that at `u`, give its slope."""
    return u - _STEP * embed(view, np.diag(np.where(u[view.active] < 0, -1.0, 1.0)))


def normal(u: Array, margin: float, neighbours: Array, margins: Array) -> Array:
    """The direction, away from the origin, in which the margin changes. Where it is flat, that of the point."""
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(margins - margin, posinf=0, neginf=0) @ (neighbours - u)
    direction = unit(slopes / np.abs(slopes).max()) if slopes.any() else unit(u)
    return direction if direction @ u > 0 else -direction


def probes(u: Array, direction: Array, reach: float) -> Array:
    """Points on the line from the origin along the direction, and one halfway from that line to `u`."""
    depth = float(u @ direction)
    line = np.outer([*(reach + np.array(_DEPTHS)), depth], direction)
    return np.vstack([line, (u + depth * direction) / 2])


def beyond(view: View, point: Array, size: int, rng: np.random.Generator) -> Array:
    """Random points of the half-space that begins a little short of `point`."""
    direction, z = unit(point), rng.standard_normal((size, view.dimension))
    depths = -ndtri(ndtr(0.2 - norms(point)) * (np.arange(size) + 0.5) / size)
    return np.asarray(z + np.outer(depths - z @ direction, direction))
