"""Chooses a Gaussian process: its kernel and trend, the scale of each input, the nugget and the warp of the output.

OpenTURNS fits without gradients, priors or a warp, and is too slow to repeat in every round.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ...model.base import Array

#: Logarithmic and plain coordinates of the same points.
Features = tuple[Array, Array]
#: Matérn smoothness. The infinite one is the squared exponential.
KERNELS = (1.5, 2.5, math.inf)
_SCALE, _TREND, _NUGGET, _KNEE = (0.1, 200.0), (1e-4, 1e3), (1e-10, 1.0), (1e-4, 1e3)
#: A warp whose pivot is tuned too needs a wider knee, or it would centre on one call and stretch the output there.
_LOOSE_KNEE = (0.05, 1e3)
#: The prior standard deviation of a log scale about the mean of all. It keeps few points from ruling an input out.
_SCALE_SPREAD = 1.0
#: The same for each input's blend of the two coordinates.
_BLEND_SPREAD = 0.4
#: The size of a ridge's components in the search, their prior spread in those units, and what each must earn.
_RIDGE, _RIDGE_SPREAD, _RIDGE_TOLL = 0.1, 5.0, 1.5
_EVALUATIONS = 35


@dataclass(frozen=True)
class Tuning:
    """`values` holds the log scales, the blends, the logs of trend, nugget and knee, and the pivot of the warp.

    A blend is 0 for an input's logarithm and 1 for the input itself. `ridges` has a column for each direction across
    the axes along which the output changes quickly. A lower `cost` fits better.
    """

    smoothness: float
    values: Array
    ridges: Array
    loose: bool = False
    cost: float = math.inf

    @property
    def _size(self) -> int:
        return (len(self.values) - 4) // 2

    @property
    def scales(self) -> Array:
        return np.exp(self.values[: self._size])

    @property
    def blends(self) -> Array:
        return self.values[self._size : -4]

    @property
    def trend(self) -> float:
        """The variance of a linear trend, over that of the kernel."""
        return math.exp(self.values[-4])

    @property
    def nugget(self) -> float:
        return math.exp(self.values[-3])

    @property
    def knee(self) -> float:
        return math.exp(self.values[-2])

    @property
    def pivot(self) -> float:
        return float(self.values[-1])

    def place(self, features: Features) -> Array:
        bent, plain = features
        blended = bent + self.blends * (plain - bent)
        return np.hstack([blended / self.scales, blended @ self.ridges])

    def with_parameters(self, parameters: Array) -> "Tuning":
        values, ridges = np.split(parameters, [len(self.values)])
        return replace(self, values=values, ridges=_RIDGE * ridges.reshape(self.ridges.shape))

    @property
    def parameters(self) -> Array:
        return np.append(self.values, self.ridges / _RIDGE)

    def warp(self, y: Array) -> Array:
        """Linear within a knee of the pivot, and logarithmic beyond."""
        return np.asarray(np.arcsinh((y - self.pivot) / self.knee))

    def unwarp(self, warped: Array) -> Array:
        return np.asarray(self.pivot + self.knee * np.sinh(np.clip(warped, -300, 300)))


def first_guess(smoothness: float, size: int, pivot: float = 0.0, loose: bool = False) -> Tuning:
    knee = 3.0 if pivot == 0 else 0.3
    values = [*[math.log(3 * math.sqrt(size))] * size, *[0.5] * size, *np.log([0.3, 1e-6, knee]), pivot]
    return Tuning(smoothness, np.array(values), np.empty((size, 0)), loose)


def tune(start: Tuning, features: Features, y: Array) -> Tuning:
    """The most probable parameters near `start`."""
    size = features[0].shape[1]
    pivot = (None, None) if start.loose else (start.pivot, start.pivot)
    last = np.log([_TREND, _NUGGET, _LOOSE_KNEE if start.loose else _KNEE]).tolist()
    bounds = [*[np.log(_SCALE)] * size, *[(0.0, 1.0)] * size, *last, pivot, *[(None, None)] * start.ridges.size]
    options = {"maxfun": _EVALUATIONS, "maxiter": _EVALUATIONS, "ftol": 1e-5}
    found = minimize(cost, start.parameters, (start, features, y), "L-BFGS-B", True, bounds=bounds, options=options)
    return replace(start.with_parameters(found.x), cost=float(found.fun))


def cost(parameters: Array, form: Tuning, features: Features, y: Array) -> tuple[float, Array]:
    """The negative log posterior for each point, and its gradient. The mean and the amplitude are profiled out."""
    n, tuning = len(y), form.with_parameters(parameters)
    x = tuning.place(features)
    products = x @ x.T
    correlation, decay = kernel(form.smoothness, products.diagonal()[:, None] + products.diagonal() - 2 * products)
    factor, singular = lapack.dpotrf(correlation + tuning.trend * products + tuning.nugget * np.eye(n), lower=True)
    if singular:
        return 1e6, np.zeros(len(parameters))
    warped = tuning.warp(y)
    solved = lapack.dpotrs(factor, np.column_stack([warped, np.ones(n)]), lower=True)[0]
    mean = solved[:, 0].sum() / solved[:, 1].sum()
    alpha = solved[:, 0] - mean * solved[:, 1]
    variance = max((warped - mean) @ alpha / n, 1e-200)
    offset = y - tuning.pivot
    stretch = np.hypot(tuning.knee, offset)
    logs = np.log(tuning.scales)
    apart, unlike = (logs - logs.mean()) / _SCALE_SPREAD, (tuning.blends - tuning.blends.mean()) / _BLEND_SPREAD
    value = n / 2 * math.log(variance) + np.log(factor.diagonal()).sum() + np.log(stretch).sum()
    steep = tuning.ridges.ravel() / _RIDGE / _RIDGE_SPREAD
    value += (apart @ apart + unlike @ unlike + steep @ steep) / 2 + _RIDGE_TOLL * len(steep)

    inverse = lapack.dpotri(factor, lower=True)[0]
    misfit = inverse + np.tril(inverse, -1).T - np.outer(alpha, alpha / variance)
    pull, along_trend = misfit * decay, tuning.trend * (misfit @ x)
    by_place = pull @ x - pull.sum(axis=1)[:, None] * x + along_trend
    by_axis, by_ridge = np.hsplit(by_place, [len(logs)])
    blended, by_blended = x[:, : len(logs)] * tuning.scales, by_axis / tuning.scales + by_ridge @ tuning.ridges.T
    gradient = [
        *(apart / _SCALE_SPREAD - (by_axis * x[:, : len(logs)]).sum(axis=0)),
        *(unlike / _BLEND_SPREAD + (by_blended * (features[1] - features[0])).sum(axis=0)),
        (along_trend * x).sum() / 2,
        tuning.nugget * misfit.trace() / 2,
        ((tuning.knee / stretch) ** 2).sum() - alpha @ (offset / stretch) / variance,
        -(offset / stretch / stretch).sum() - alpha @ (1 / stretch) / variance,
        *(steep / _RIDGE_SPREAD + _RIDGE * (blended.T @ by_ridge).ravel()),
    ]
    return value / n, np.array(gradient) / n


def kernel(smoothness: float, squares: Array, slope: bool = True) -> tuple[Array, Array]:
    """The correlation k(r) at these squared distances, and with `slope` also -k'(r) / r."""
    if smoothness == math.inf:
        k = np.exp(np.clip(squares, 0, 400) / -2)
        return k, k
    s = np.sqrt(np.clip(squares, 0, 1e4) * (2 * smoothness))
    fall = np.exp(-s)
    first = (1 + s) * fall
    if smoothness == 1.5:
        return first, 3 * fall if slope else fall
    return first + s * s * fall / 3, 5 / 3 * first if slope else fall
