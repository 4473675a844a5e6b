"""The distributions that some measurements allow, and how likely each is.

Every family has a location and a log-scale, of the values or of their logarithms, with a flat prior on both. For a
normal or lognormal that gives Student's predictive distribution, and intervals of a quantile that are exact.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...model.base import Array
from ...problem.rows import SCIPY, scipy_arguments
from ...problem.variable import Fit

_OF_LOGS = ("lognormal", "weibull", "frechet", "gamma", "exponential")
#: These are laid out by the logs of their gaps beyond the least and greatest value, since few other grids fit the data.
BOUNDED = ("uniform", "triangular", "beta")
#: The nodes along each parameter while the grid closes in, and in the end. It spans this fall of the log-likelihood.
_SEARCH_NODES, _NODES, _DEPTH, _ZOOMS = 24, 48, 18.0, 12
#: The first grid: the location in scales, and the log-scale, each from that of the sample.
_START = np.array([[-7.0, 7.0], [-4.0, 6.0]])
_START_OF_GAPS = np.array([[-30.0, 7.0], [-30.0, 7.0]])
#: A family or shape with less probability than this is left out.
_UNLIKELY = 1e-5
#: Of a long list, so many values at each end are kept, and the rest are averaged in this many blocks.
_ENDS, _BLOCKS = 100, 400
#: A further shape has a flat prior between two ends, on a scale of its own: SciPy's shape to that scale and back, the
#: ends, and about the standard error of one measurement.
_SHAPES: dict[str, tuple[Any, Any, float, float, float]] = {
    "student": (np.reciprocal, np.reciprocal, 0.01, 0.7, 1.2),
    "triangular": (float, float, 0.01, 0.99, 1.0),
    "gev": (float, float, -0.6, 0.6, 0.9),
    "beta": (np.log, np.exp, -0.3, 3.0, 3.0),
}
_SHAPE_NODES, _SHAPE_REACH = 7, 3.5


@dataclass(frozen=True)
class Laws:
    """Distributions of one family. `arguments` has a row for each: SciPy's shapes, location and scale."""

    family: str
    arguments: Array

    def __call__(self, function: str, x: Array) -> Array:
        """One of SciPy's functions, with a row for each distribution and a column for each of `x`."""
        from scipy import stats

        with np.errstate(all="ignore"):
            return np.asarray(getattr(getattr(stats, SCIPY[self.family]), function)(x, *self.arguments.T[:, :, None]))


@dataclass(frozen=True)
class Grid:
    """The posterior of one family with one shape. `log_mass` has a row for each log-scale, and sums to 1."""

    family: str
    shapes: tuple[float, ...]
    centre: tuple[float, float]
    box: Array
    log_mass: Array

    def laws(self, place: Array) -> Laws:
        """At rows of two coordinates that run from 0 to 1 across the grid."""
        offset, log_scale = coordinates = (self.box[:, 0] + place * np.ptp(self.box, axis=1)).T
        if self.family in BOUNDED:
            least, width = self.centre
            under, over = width * np.exp(coordinates)
            shapes = np.tile(self.shapes, (len(place), 1))
            return Laws(self.family, np.column_stack([shapes, least - under, under + width + over]))
        scale = np.exp(self.centre[1] + log_scale)
        location, zero = self.centre[0] + offset * scale, np.zeros(len(scale))
        size = np.exp(np.clip(location, -600, 600))
        columns = {
            "lognormal": [scale, zero, size],
            "weibull": [1 / scale, zero, size],
            "frechet": [1 / scale, zero, size],
            "gamma": [scale**-2, zero, size * scale**2],
            "exponential": [zero, size],
        }.get(self.family, [*(zero + shape for shape in self.shapes), location, scale])
        return Laws(self.family, np.column_stack(columns))

    def nodes(self) -> tuple[Laws, Array]:
        """The distributions at the nodes that count, and the log of the probability of each."""
        kept = self.log_mass.ravel() > self.log_mass.max() - _DEPTH
        return self.laws(_middles(*self.log_mass.shape)[kept]), self.log_mass.ravel()[kept]

    def draw(self, uniform: Array) -> Laws:
        """By inverting the distribution of the scale, and then that of the location."""
        mass = np.exp(self.log_mass)
        scale = _invert(mass.sum(axis=1), uniform[:, 0])
        rows = np.minimum((scale * len(mass)).astype(int), len(mass) - 1)
        offset = np.empty(len(rows))
        for row in np.unique(rows):
            offset[rows == row] = _invert(mass[row], uniform[rows == row, 1])
        return self.laws(np.column_stack([offset, scale]))


def _middles(rows: int, columns: int) -> Array:
    return np.dstack(np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)).reshape(-1, 2)


def _invert(mass: Array, uniform: Array) -> Array:
    return np.asarray(np.interp(uniform, np.r_[0, np.cumsum(mass)] / mass.sum(), np.linspace(0, 1, len(mass) + 1)))


def fitted(fit: Fit, family: str) -> Laws:
    """The distribution of greatest likelihood."""
    return Laws(family, np.array([scipy_arguments(family, fit.parameters[family])], dtype=float))


def posterior(fit: Fit) -> list[tuple[float, Grid]]:
    """Grids with probabilities that sum to 1. Families are weighed by their BIC."""
    found = []
    for family, bic in fit.bic.items():
        if (weight := math.exp((min(fit.bic.values()) - bic) / 2)) > _UNLIKELY:
            shapes = tuple(fitted(fit, family).arguments[0, :-2].tolist()) if family in _SHAPES else ()
            found += [(weight * share, grid) for share, grid in _family(family, shapes, fit.values)]
    total = sum(weight for weight, _ in found)
    return [(weight / total, grid) for weight, grid in found]


@functools.lru_cache(maxsize=64)
def _family(family: str, shapes: tuple[float, ...], values: tuple[float, ...]) -> list[tuple[float, Grid]]:
    x, counts = _condensed(np.array(values))
    grids = [_grid(family, each, x, counts) for each in _shape_nodes(family, shapes, len(values))]
    evidence = np.array([log for log, _ in grids])
    shares = np.exp(evidence - logsumexp(evidence))
    return [(float(share), grid) for share, (_, grid) in zip(shares, grids, strict=True) if share > _UNLIKELY]


def _shape_nodes(family: str, shapes: tuple[float, ...], count: int) -> Iterator[tuple[float, ...]]:
    axes = []
    for shape in shapes:
        to, back, least, most, error = _SHAPES[family]
        middle, reach = float(to(shape)), _SHAPE_REACH * error / math.sqrt(count)
        # Many measurements may show a shape beyond the usual ends.
        if family in ("gev", "beta") and reach < (most - least) / 4:
            least, most = min(least, middle - reach), max(most, middle + reach)
        middle = min(max(middle, least), most)
        nodes = np.linspace(max(least, middle - reach), min(most, middle + reach), _SHAPE_NODES)
        axes.append([float(back(node)) for node in nodes])
    return itertools.product(*axes)


def _condensed(values: Array) -> tuple[Array, Array]:
    """Sorted values as fewer, each with the number that it stands for."""
    if len(values) <= 2 * _ENDS + _BLOCKS:
        return values, np.ones(len(values))
    blocks = [*values[:_ENDS, None], *np.array_split(values[_ENDS:-_ENDS], _BLOCKS), *values[-_ENDS:, None]]
    return np.array([block.mean() for block in blocks]), np.array([len(block) for block in blocks], dtype=float)


def _grid(family: str, shapes: tuple[float, ...], x: Array, counts: Array) -> tuple[float, Grid]:
    """The log of the marginal likelihood, and the grid, which closes in on where the likelihood lies."""
    y = np.log(x) if family in _OF_LOGS else x
    mean = float(np.average(y, weights=counts))
    centre = mean, math.log(np.average((y - mean) ** 2, weights=counts)) / 2
    box = _START.copy()
    if family in BOUNDED:
        centre, box = (float(x[0]), float(x[-1] - x[0])), _START_OF_GAPS
    if family == "exponential":
        centre, box[1] = (math.log(np.average(x, weights=counts)), 0.0), (-1e-9, 1e-9)

    def weigh(nodes: int) -> Array:
        shape = (1 if family == "exponential" else nodes), nodes
        place = _middles(*shape)
        likelihood = Grid(family, shapes, centre, box, np.empty(0)).laws(place)("logpdf", x) @ counts
        first, second = (box[:, 0] + place * np.ptp(box, axis=1)).T
        # A cell's area in the location and the log-scale.
        area = first + second - np.log(1 + np.exp(first) + np.exp(second)) if family in BOUNDED else second
        area = area + np.log(np.ptp(box, axis=1).prod() / len(place))
        return np.where(np.isfinite(likelihood), likelihood + area, -np.inf).reshape(shape)

    for _ in range(_ZOOMS):
        mass = weigh(_SEARCH_NODES)
        inside = _middles(*mass.shape)[mass.ravel() >= mass.max() - _DEPTH]
        ends = np.clip(
            np.column_stack([inside.min(axis=0), inside.max(axis=0)]) + np.array([-2, 2]) / mass.shape[1], 0, 1
        )
        box = box[:, :1] + ends * np.ptp(box, axis=1, keepdims=True)
        if np.ptp(ends[: 1 + (len(mass) > 1)], axis=1).min() > 0.7:
            break
    mass = weigh(_NODES)
    total = float(logsumexp(mass))
    return total, Grid(family, shapes, centre, box, mass - total if math.isfinite(total) else mass)
