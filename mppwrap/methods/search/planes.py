"""Probabilities of the regions that design points stand for. They cost no model calls."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ...model.base import Array
from .local import Point


@functools.lru_cache(maxsize=4)
def _normals(size: int, dimension: int) -> Array:
    half = np.random.default_rng(0).standard_normal((size // 2, dimension))
    return np.vstack([half, -half])


def plane_gaps(points: Sequence[Point], u: Array) -> Array:
    """How far each row of `u` is short of every tangent plane. Negative means beyond one."""
    return np.min([np.full(len(u), np.inf), *(p.beta - u @ p.alpha for p in points)], axis=0)


def plane_values(points: Sequence[Point], u: Array) -> Array:
    """The output at the rows of `u` by each tangent plane, with one row for each plane."""
    return np.array([p.slope * (p.beta - u @ p.alpha) for p in points])


def union_probability(points: Sequence[Point], size: int = 200_000) -> float:
    """The probability beyond at least one tangent plane, to about 0.1%.

    OpenTURNS' MultiFORM can return -1 and fails on symmetric problems. This samples beyond each plane in turn and
    divides by the number of planes that a sample lies beyond (Owen, Maximov and Chertkov), so it is exact for
    planes that do not overlap and its relative error is bounded at any probability.
    """
    betas = np.array([point.beta for point in points])
    if len(points) == 1:
        return float(ndtr(-betas[0]))
    # Only the space that the normals span matters.
    normals = np.linalg.qr(np.array([point.alpha for point in points]).T)[1].T
    size = max(1000, size // len(points)) // 2 * 2
    z = _normals(size, normals.shape[1])
    total = 0.0
    for k, (normal, beta) in enumerate(zip(normals, betas, strict=True)):
        depth = -ndtri(np.maximum(ndtr(-beta) * (np.arange(size) + 0.5) / size, 1e-320))
        beyond = (z + np.outer(depth - z @ normal, normal)) @ normals.T > betas
        beyond[:, k] = True
        total += ndtr(-beta) * np.mean(1 / beyond.sum(axis=1))
    return float(total)


def paraboloid_probability(point: Point) -> float:
    """The probability beyond the point's paraboloid, to a percent or two. It holds for any curvature."""
    if point.curvature is None:
        return float(ndtr(-point.beta))
    kappa = point.curvature.values
    # Importance sampling, with the spread that each direction has in the asymptotic limit.
    spread = 1 / np.sqrt(np.maximum(1 + point.beta * kappa, 0.2))
    z = _normals(20_000 if len(kappa) < 30 else 4000, len(kappa)) ** 2
    weights = np.exp(np.log(spread).sum() - z @ (spread**2 - 1) / 2)
    return float(np.mean(weights * ndtr(-point.beta - z @ (spread**2 * kappa) / 2)))
