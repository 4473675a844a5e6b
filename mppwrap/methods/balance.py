"""Puts the modes of a system, or the terms of a min or max, on one scale.

Whether a point fails does not depend on the modes' units, but which mode is the least does. Unbalanced, a mode in
small units hides all the others until they fail, from every method that follows the output downhill.
"""

import numpy as np

from ..model.base import Array, BoundModel
from ..problem.limit import Limit

PILOT = 8
#: A mode that hardly varies counts as this many spreads from the limit, so that it shows well before it fails.
_FARTHEST = 8.0


def pilot_points(dimension: int) -> Array:
    """A few fixed, typical points. With fewer inputs than points, a plane's spread over them is exact."""
    z = np.random.default_rng(0).standard_normal((PILOT, dimension))
    left, _, right = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    rank = min(PILOT - 1, dimension)
    return np.asarray(left[:, :rank] @ right[:rank] * np.sqrt(PILOT * dimension / rank))


def weights(model: BoundModel, pilot: Array, side: Limit) -> Array:
    """A factor for each column of `pilot`, which holds the terms at the pilot points.

    The term that typically governs keeps its unit, so that the digits to which it was rounded can still be seen.
    """
    excess = np.ma.masked_invalid(pilot - side.threshold)
    with np.errstate(all="ignore"):
        typical = np.ma.median(excess, axis=0).filled(0.0)
        scales = np.maximum(excess.std(axis=0).filled(0.0), np.abs(typical) / _FARTHEST)
    scales = np.where((scales > 0) & np.isfinite(scales), scales, 1.0)
    return np.asarray(scales[governing(model, typical / scales)] / scales)


def governing(model: BoundModel, terms: Array) -> int:
    """Which of the terms at one point is the model's value."""
    return int((terms == model.combine(terms[None])[0]).argmax())
