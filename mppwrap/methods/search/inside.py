"""One search for a design point that never leaves the far side of the limit state.

The output of min(a, b) is a's wherever a fails alone, however the two are scaled. On the safe side it can be b's
right up to a's limit state, and then a search that steps across loses a for good.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...model.base import Array
from .local import MANY_INPUTS, PARALLEL, Attempt, Point, heads_for_known
from .newton import MEMORY, newton_step
from .rays import norms, unit
from .surface import Surface

#: Distances in standard space: how far beyond the limit state the search stays, and how far off its own normal it
#: may end, by choice or when it can get no nearer.
_DEPTH, _CONVERGED, _STALLED = 1e-3, 2e-3, 0.03
#: The shares of a step that are tried, and the pushes that bring a safe point back, as shares of that step.
_SHORTER, _PUSHES = (1.0, 0.5, 0.2, 0.05), (0.02, 0.1, 0.5)
#: A point is masked if this far back on its safe side the output is under this share of what its slope implies.
_BACK, _MASKED = 0.3, 0.5
#: The stations of a descent, as multiples of the distance to the limit by the tangent plane.
_DESCENT = np.geomspace(0.03, 2, 24)
#: Stripping a far start: the most gradients, how much deeper it first steps, and the stations on the way to its shadow.
_MOST_DIRECTIONS, _JUMP, _PATH = 5, 0.3, np.linspace(0.125, 1, 8)


def from_inside(surface: Surface, start: Array, known: Sequence[Point], iterations: int) -> Attempt:
    """Quasi-Newton steps from `start`, which lies beyond the limit state, as every iterate does."""
    depth = _DEPTH + 8 * surface.noise + (1.5 * surface.step if surface.noisy else 0.0)
    u = start
    path: list[Array] = []
    for _ in range(iterations):
        slopes = surface.gradient(u)
        slope = float(norms(slopes))
        if not 0 < slope < math.inf:
            break
        alpha, excess = -slopes / slope, -surface.value(u) / slope
        if surface.noisy and excess < surface.step:  # The long steps of the gradient reached the safe side.
            u = u + (depth - excess) * alpha
            continue
        if heads_for_known(surface, known, u, alpha, -excess):
            return Attempt(u, known=True)
        if u is start and len(u) > MANY_INPUTS and norms(u) > surface.horizon:
            u = stripped(surface, u).copy()
            continue
        aside = norms(u - (alpha @ u) * alpha) - surface.blur(u) if excess < 3 * depth else math.inf
        ahead = None
        if aside > _CONVERGED:
            # Gradients from far out say little about the curvature near the design point.
            path = [*(v for v in path if norms(v) < surface.horizon), u][-MEMORY:]
            gradients = np.array([surface.gradient(v) for v in path])
            step = newton_step(np.array(path), gradients, (depth - excess) * slope)
            ahead = _advance(surface, u, step, depth)
        if ahead is None:
            return Attempt(u, _point(surface, u) if aside < _STALLED else None)
        u = ahead
    return Attempt(u)


def downhill(surface: Surface, u: Array, known: Sequence[Point]) -> Array:
    """A point on the far side that steepest descent reaches from `u`, or else `u`. Descent cannot lose a low mode."""
    here = u
    for _ in range(_MOST_DIRECTIONS):
        slopes = surface.gradient(here)
        if not 0 < norms(slopes) < math.inf or any(-unit(slopes) @ point.alpha > PARALLEL for point in known):
            break
        lengths = min(surface.value(here) / float(norms(slopes)), surface.horizon / 2) * _DESCENT
        line = here - np.outer(lengths, unit(slopes))
        values = np.nan_to_num(surface(line), nan=math.inf)
        if (values < 0).any():
            return np.asarray(line[(values < 0).argmax()])
        if not values.min() < surface.value(here):
            break
        here = line[values.argmin()]
    return u


def stripped(surface: Surface, edge: Array) -> Array:
    """A point of the same mode without the many coordinates that do not matter to it, as a start for a search.

    It moves toward its shadow on the span of the gradients so far. Where that leaves the region, the gradient there
    shows a direction that was missing.
    """
    u, gradients = edge, []
    for _ in range(_MOST_DIRECTIONS):
        gradients.append(surface.gradient(u))
        if not 0 < norms(gradients[-1]) < np.inf:
            break
        basis = np.linalg.qr(np.transpose(gradients))[0]
        deeper = u - _JUMP * unit(gradients[-1])
        start = deeper if surface.beyond(deeper[None])[0] else u
        path = start + _PATH[:, None] * (basis @ (start @ basis) - start)
        inside = np.logical_and.accumulate(surface.beyond(path))
        u = path[inside][-1] if inside.any() else start
        if inside.all():
            break
    return u


def _advance(surface: Surface, u: Array, step: Array, depth: float) -> Array | None:
    """A point along the step, moved to just beyond the limit state, that is nearer than `u` or less deep."""
    slope = float(norms(surface.gradient(u)))
    alpha = -surface.gradient(u) / slope

    def merit(v: Array) -> float:
        # Half the depth is credited, so that both turning toward the origin and rising to the surface pay.
        return float(norms(v)) + 0.5 * max(surface.value(v) / slope, -float(norms(v)))

    for share in _SHORTER:
        length = share * float(norms(step))
        tries = (u + share * step + push * length * alpha for push in (0.0, *_PUSHES))
        v = next((v for v in tries if surface.value(v) < 0), None)
        if v is None:
            continue
        for _ in range(3):
            rise = -surface.value(v) / slope - depth
            higher = (v - part * rise * alpha for part in (1.0, 0.7) if depth / 10 < rise < length)
            v = next((w for w in higher if surface.value(w) < 0), v)
        if merit(v) < merit(u):
            return v
    return None


def _point(surface: Surface, u: Array) -> Point | None:
    """The design point next to `u`, if the far side really ends there."""
    slope = float(norms(surface.gradient(u)))
    alpha = -surface.gradient(u) / slope
    edge = u + surface.value(u) / slope * alpha
    gap = surface.resolution + 0.02 * float(norms(edge - u))
    within, close, back = surface(edge - np.outer([-gap, gap, _BACK], alpha))
    masked = bool(back < _MASKED * _BACK * slope)
    return Point(edge, alpha, slope, base=u, masked=masked) if within <= 0 < close else None
