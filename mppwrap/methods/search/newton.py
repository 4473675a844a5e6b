"""A quasi-Newton step toward a design point, from the gradients that a search has already paid for."""

import numpy as np

from ...model.base import Array
from .rays import norms, unit

#: How many of the last iterates a search passes in.
MEMORY = 12


def newton_step(path: Array, gradients: Array, value: float) -> Array:
    """The step from the last point of the path, where the output is `value`, by sequential quadratic programming."""
    slope = norms(gradients[-1])
    # Everything known lies in the span of the points and gradients, however many inputs there are.
    basis = np.linalg.qr(unit(np.vstack([gradients[::-1], path])).T)[0]
    points, slopes = path @ basis, gradients @ basis / slope
    hessian = np.zeros((basis.shape[1],) * 2)
    for move, change in zip(np.diff(points, axis=0), np.diff(slopes, axis=0), strict=True):
        miss = change - hessian @ move  # The symmetric rank-one update.
        if abs(miss @ move) > 1e-2 * norms(miss) * norms(move) > 0:
            hessian += np.outer(miss, miss) / (miss @ move)
    u, normal = points[-1], slopes[-1]
    across = -value / slope * normal
    along = np.eye(len(u)) - np.outer(normal, normal)
    multiplier = max(0.0, -normal @ (u + across))
    values, vectors = np.linalg.eigh(np.eye(len(u)) + multiplier * along @ hessian @ along)
    return np.asarray(basis @ (across - vectors @ (vectors.T @ along @ u / np.maximum(values, 0.05))))
