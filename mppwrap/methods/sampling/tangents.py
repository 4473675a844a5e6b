"""Telling the modes of a smooth model apart in few calls, when there are many inputs or many modes."""

from collections.abc import Sequence

import numpy as np

from ...model.base import Array
from ..search.local import Point
from ..search.rays import norms, unit
from ..search.surface import Surface

#: Points this close are one mode to a sampler: a Gaussian at one covers the other.
SAME_MODE = 1.0
#: An output that its own slope puts farther than this from the limit, at the edge of the region, has jumped.
_JUMP = 0.3
_RANDOM_DIRECTIONS = 6
#: With this few inputs the known directions account for nearly any gradient.
_TOO_FEW = 12
#: Curvature times distance is -1 on a ring around the origin. Below this it may be one.
_RING = -0.7
_MOST_GRADIENTS = 3
#: Where the limit state is sought along a normal, as multiples of the distance of the tangent plane.
_STATIONS = np.array([0.5, 0.7, 0.85, 0.97, 1.03, 1.15, 1.35, 1.7, 2.4])


def short_of_planes(anchors: Sequence[Point], u: Array, gap: float) -> Array:
    """The rows, moved back along the normals until they lie short of every tangent plane.

    Among many modes nearly every wide sample fails in a known one, which would hide the others.
    """
    if not anchors:
        return u
    normals, betas = np.array([p.alpha for p in anchors]), np.array([p.beta for p in anchors])
    for _ in range(2 * len(anchors)):
        excess = u @ normals.T - np.maximum(betas - gap, 0)
        if excess.max() < 1e-3:
            break
        u = u - np.maximum(excess.max(axis=1), 0)[:, None] * normals[excess.argmax(axis=1)]
    return u


def novelty(surface: Surface, anchors: Sequence[Point], edges: Array, rng: np.random.Generator) -> Array:
    """For points on the limit state, the share of the squared gradient that the nearest anchors do not account for.

    It takes a dozen calls a point for any number of inputs: slopes along the known directions, and along a few
    random ones that stand for all the others. It is NaN where the output is flat or jumps.
    """
    step, d = max(surface.step, 1e-4), surface.dimension
    frames, normals = [], []
    for edge in edges:
        nearest = sorted(anchors, key=lambda p: p.beta - edge @ p.alpha)[:2]
        normals.append(np.array([*(p.alpha for p in nearest), _normal_at(nearest[0], edge)]))
        frame = np.vstack([edge, normals[-1], rng.standard_normal((_RANDOM_DIRECTIONS, d))])
        frames.append(np.linalg.qr(frame.T)[0].T)
    points = np.array([np.vstack([edge, edge + step * frame]) for edge, frame in zip(edges, frames, strict=True)])
    shares = []
    for values, frame, known in zip(
        surface(points.reshape(-1, d)).reshape(len(edges), -1), frames, normals, strict=True
    ):
        slopes, count = (values[0] - values[1:]) / step, 1 + len(known)
        others = np.mean(slopes[count:] ** 2) * (d - count) if count < d else 0.0
        total = slopes[:count] @ slopes[:count] + others
        # The slope along the edge's own ray is not new: many slight curvatures together tilt a gradient that way.
        explained = (unit(known @ frame[1:count].T) @ slopes[1:count]).max(initial=0.0) ** 2 + slopes[0] ** 2
        smooth = abs(values[0]) < _JUMP * np.sqrt(total) < np.inf
        shares.append((1 - explained / total if d > _TOO_FEW else 1.0) if smooth else np.nan)
    return np.array(shares)


def _normal_at(point: Point, u: Array) -> Array:
    """The normal of the point's paraboloid near `u`. A bend that may be part of a ring of design points is left out."""
    if point.curvature is None:
        return point.alpha
    values, axes = point.curvature.values, point.curvature.axes
    return np.asarray(point.alpha - (values * (point.beta * values > _RING) * (axes @ u)) @ axes)


def tangent_point(surface: Surface, edge: Array, anchors: Sequence[Point]) -> Point | None:
    """Roughly the most probable point of the mode that passes through `edge`, from one gradient if it is flat.

    It is one of the anchors if the mode is known, and None if tangent planes do not lead to the region.
    """
    u, point = edge, None
    for _ in range(_MOST_GRADIENTS):
        slopes = surface.gradient(u)
        slope = float(norms(slopes))
        if not abs(surface.value(u)) < _JUMP * slope < np.inf:
            return point
        alpha = -slopes / slope
        beta = float(alpha @ u + surface.value(u) / slope)
        if known := _same_mode(beta * alpha, anchors):
            return known
        distance = _crossing(surface, alpha, beta) if beta > 0 else None
        if distance is None or distance > norms(u) + _JUMP:
            return point
        u = distance * alpha
        point = _same_mode(u, anchors) or Point(u, unit(u), slope)
        if abs(distance - beta) < 0.03 * beta or any(point is anchor for anchor in anchors):
            break
    return point


def _same_mode(u: Array, anchors: Sequence[Point]) -> Point | None:
    return next((anchor for anchor in anchors if norms(anchor.u - u) < SAME_MODE), None)


def _crossing(surface: Surface, alpha: Array, beta: float) -> float | None:
    """The distance at which the ray along `alpha` first crosses the limit state, if it does near `beta`."""
    distances = np.r_[0.0, beta * _STATIONS[beta * _STATIONS < max(surface.horizon, 1.1 * beta)]]
    values = np.r_[surface.at_origin, surface(distances[1:, None] * alpha)]
    i = int((values < 0).argmax())
    if not (i and values[i - 1] >= 0):
        return None
    if distances[i - 1] < beta < distances[i]:  # The safe value may be another mode's, in other units.
        return beta
    return float(np.interp(0, values[[i, i - 1]], distances[[i, i - 1]]))
