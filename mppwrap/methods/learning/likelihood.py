"""Chooses the kernel, its scales, the nugget and the warp of the output.

OpenTURNS fits without gradients, priors or a warp, and is too slow to repeat in every round.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...model.base import Array

#: Matérn smoothness. The infinite one is the squared exponential.
KERNELS = (1.5, 2.5, math.inf)
_SCALE, _NUGGET, _KNEE = (0.1, 200.0), (1e-10, 0.03), (1e-4, 1e3)
#: The prior standard deviation of a log scale about the mean of all. It keeps few points from ruling an input out.
_SCALE_SPREAD = 1.0


@dataclass(frozen=True)
class Tuning:
    """`logs` holds the logarithms of the scales, the nugget and the knee. A lower `cost` fits better."""

    smoothness: float
    logs: Array
    cost: float = math.inf

    @property
    def scales(self) -> Array:
        return np.exp(self.logs[:-2])

    @property
    def nugget(self) -> float:
        return math.exp(self.logs[-2])

    def warp(self, margin: Array) -> Array:
        """Linear below the knee and logarithmic above it. The sign is kept."""
        return np.arcsinh(margin / math.exp(self.logs[-1]))


def first_guess(smoothness: float, dimension: int) -> Tuning:
    return Tuning(smoothness, np.log([*[3 * math.sqrt(dimension)] * dimension, 1e-6, 3.0]))


def tune(start: Tuning, u: Array, margin: Array) -> Tuning:
    """The most probable parameters near `start`."""
    bounds = np.log([*[_SCALE] * u.shape[1], _NUGGET, _KNEE])
    options = {"maxfun": 30, "maxiter": 25, "ftol": 1e-5}
    found = minimize(cost, start.logs, (start.smoothness, u, margin), "L-BFGS-B", True, bounds=bounds, options=options)
    return Tuning(start.smoothness, found.x, float(found.fun))


def cost(logs: Array, smoothness: float, u: Array, margin: Array) -> tuple[float, Array]:
    """The negative log posterior for each point, and its gradient. The trend and the amplitude are profiled out."""
    n, tuning = len(u), Tuning(smoothness, logs)
    x = u / tuning.scales
    correlation, decay = _kernel(smoothness, cdist(x, x))
    factor, singular = lapack.dpotrf(correlation + tuning.nugget * np.eye(n), lower=True)
    if singular:
        return 1e6, np.zeros(len(logs))
    y = tuning.warp(margin)
    solved = lapack.dpotrs(factor, np.column_stack([y, np.ones(n)]), lower=True)[0]
    trend = solved[:, 0].sum() / solved[:, 1].sum()
    alpha = solved[:, 0] - trend * solved[:, 1]
    variance = max((y - trend) @ alpha / n, 1e-200)
    knee = math.exp(logs[-1])
    stretch = np.hypot(knee, margin)
    apart = (logs[:-2] - logs[:-2].mean()) / _SCALE_SPREAD
    value = n / 2 * math.log(variance) + np.log(factor.diagonal()).sum() + np.log(stretch).sum() + apart @ apart / 2

    inverse = lapack.dpotri(factor, lower=True)[0]
    misfit = inverse + np.tril(inverse, -1).T - np.outer(alpha, alpha / variance)
    pull = misfit * decay
    by_scale = pull.sum(axis=1) @ x**2 - (x * (pull @ x)).sum(axis=0) + apart / _SCALE_SPREAD
    by_knee = ((knee / stretch) ** 2).sum() - alpha @ (margin / stretch) / variance
    return value / n, np.array([*by_scale, tuning.nugget * misfit.trace() / 2, by_knee]) / n


def _kernel(smoothness: float, r: Array) -> tuple[Array, Array]:
    """The correlation k(r), and -k'(r) / r."""
    if smoothness == math.inf:
        k = np.exp(-np.minimum(r * r / 2, 200))
        return k, k
    s = math.sqrt(2 * smoothness) * r
    fall = np.exp(-np.minimum(s, 200))
    if smoothness == 1.5:
        return (1 + s) * fall, 3 * fall
    return (1 + s + s * s / 3) * fall, 5 / 3 * (1 + s) * fall
