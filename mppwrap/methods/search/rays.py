"""Moving points toward the origin without leaving a region, when all that is known is inside or outside."""

from collections.abc import Callable

import numpy as np
import openturns as ot
from scipy.special import ndtri

from ...model.base import Array

Region = Callable[[Array], Array]


def norms(u: Array) -> Array:
    return np.asarray(np.linalg.norm(u, axis=-1))


def unit(u: Array) -> Array:
    return np.asarray(u / np.maximum(norms(u), 1e-300)[..., None])


def oblique(dimension: int) -> Array:
    """A fixed vector with no two components alike, so that a step along it leaves every axis and every tie."""
    return np.sin(1 + 2.4 * np.arange(dimension))


def spread_normal(rng: np.random.Generator, size: int, dimension: int) -> Array:
    """Standard normal points that fill the space evenly: a randomly shifted Sobol sequence."""
    if dimension > 20:
        return rng.standard_normal((size, dimension))
    points = np.array(ot.SobolSequence(dimension).generate(size))
    return np.asarray(ndtri(np.clip((points + rng.random(dimension)) % 1, 1e-9, 1 - 1e-9)))


def bisect(inside: Region, u: Array, steps: int) -> Array:
    """For rows inside the region, points still inside that lie near its boundary, on their rays from the origin."""
    low, high = np.zeros(len(u)), np.ones(len(u))
    for _ in range(steps):
        middle = (low + high) / 2
        hit = inside(u * middle[:, None])
        low, high = np.where(hit, low, middle), np.where(hit, middle, high)
    return u * high[:, None]


def pull_in(inside: Region, u: Array) -> Array:
    """A nearer point of the region: coordinates that are not needed become zero, then the rest shrink."""
    order = np.argsort(-np.abs(u))
    # Keep the k largest coordinates, or any one of the first few.
    subsets = [order[:k] for k in (2, 3, 5, 10, 30) if k < len(u)] + [order[k : k + 1] for k in range(min(len(u), 8))]
    trials = np.array([np.where(np.isin(np.arange(len(u)), kept), u, 0.0) for kept in subsets])
    found = np.vstack([trials[inside(trials)], u]) if len(u) > 1 else u[None]
    return np.asarray(bisect(inside, found[[norms(found).argmin()]], 7)[0])


def creep(inside: Region, u: Array, rng: np.random.Generator, rounds: int = 8) -> Array:
    """Roughly the nearest point of the region around `u`, a point on its boundary. It needs no gradient.

    The side of a small cloud of points that falls inside shows the boundary's normal. The point turns toward
    that normal as far as this brings the boundary closer.
    """
    spread, stalls = 0.6, 0
    for _ in range(rounds if len(u) > 1 else 0):
        half = rng.standard_normal((min(6 + 3 * len(u), 200), len(u)))
        cloud = np.vstack([half, -half])
        hit = inside(u + spread * cloud)
        radius = float(norms(u))
        normal = unit((hit - hit.mean()) @ cloud)
        blend = np.array([1, 0.7, 0.45, 0.25, 0.1])[:, None]
        turned = unit(blend * normal + (1 - blend) * unit(u)) * (radius - 0.01)
        within = u + spread * cloud[hit]
        better = np.vstack([turned[inside(turned)][:3], within[np.argsort(norms(within))[:1]]])
        better = better[norms(better) < radius]
        if len(better):
            better = bisect(inside, better, 8)
            u = better[norms(better).argmin()]
        if hit.mean() < 0.2:
            spread /= 2
        stalls = stalls + 1 if radius - norms(u) < 0.03 else 0
        if stalls == 2:
            break
    return u
