"""For a solver with many inputs: the few combinations of them that an output varies along.

A chart is measured by moving one input at a time. The first, at the centre, gives an additive model of each output.
Later ones give the slopes at a call that the others could not explain, as where another mode governs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.base import Array
from .coordinates import Coordinates

#: The first chart moves each input to these quantiles, and a later one by this many spreads.
_QUANTILES, _STEP = (0.05, 0.95), 0.2
#: An input is a coordinate of its own if its effect is this many times the typical one, or is among the largest.
_STANDS_OUT, _MOST_SINGLES, _FEWEST_SINGLES = 2.0, 10, 2


def along_axes(likely: Array, coordinates: Coordinates) -> Array:
    """The centre, then each input alone at a low value, then each at a high one."""
    size, centre = len(coordinates.columns), np.median(likely, axis=0)
    ends = np.quantile(likely[:, coordinates.columns], _QUANTILES, axis=0)
    steps = np.array([[-1.0], [1.0]]) * coordinates.spread
    ends = np.where(ends == centre[coordinates.columns], centre[coordinates.columns] + steps, ends)
    z = np.tile(centre, (2 * size + 1, 1))
    z[1 + np.arange(2 * size), np.tile(coordinates.columns, 2)] = ends.ravel()
    return z


def beside(anchor: Array, coordinates: Coordinates) -> Array:
    """The anchor, then each input alone a step toward the centre."""
    columns = coordinates.columns
    z = np.tile(anchor, (len(columns) + 1, 1))
    inward = np.where(anchor[columns] > coordinates.centre, -1.0, 1.0)
    z[1 + np.arange(len(columns)), columns] += _STEP * inward * coordinates.spread
    return z


@dataclass(frozen=True)
class Chart:
    """The coordinates of one output: sums of the inputs, a sum of their squares, and the `singles`."""

    directions: Array
    bends: Array
    singles: Array

    @classmethod
    def at_centre(cls, plain: Array, values: Array) -> "Chart":
        """From the plain coordinates of the points `along_axes`, and the output there."""
        steps = (plain[1:] - plain[0]).sum(axis=1).reshape(2, -1)
        secants = (values[1:] - values[0]).reshape(2, -1) / steps
        bends = (secants[1] - secants[0]) / (steps[1] - steps[0])
        slopes = secants[0] - bends * steps[0]
        effects = np.hypot(slopes, 2 * bends)
        # Rounding is no curvature, and no slope.
        slopes, bends = (part * (np.linalg.norm(part) > 1e-6 * np.linalg.norm(effects)) for part in (slopes, bends))
        return cls(_unit(slopes)[None], _unit(bends), _standing_out(effects))

    def with_slopes(self, plain: Array, values: Array) -> "Chart | None":
        """From the points `beside` an anchor. None if the output varies there along no new direction."""
        slopes = _unit((values[1:] - values[0]) / (plain[1:] - plain[0]).sum(axis=1))
        known = np.vstack([self.directions, self.bends * plain[0]])
        rest = np.delete(np.arange(len(slopes)), self.singles)
        new = slopes[rest] - np.linalg.lstsq(known[:, rest].T, slopes[rest], rcond=None)[0] @ known[:, rest]
        if not np.linalg.norm(new) > 0.1:
            return None
        singles = np.union1d(self.singles, _standing_out(np.abs(slopes))[: _MOST_SINGLES // 2])
        return replace(self, directions=np.vstack([self.directions, slopes]), singles=singles)

    def __call__(self, plain: Array) -> Array:
        """Each coordinate has about unit spread. The sums leave the singles out, so that each may act alone."""
        rest = np.ones(plain.shape[1])
        rest[self.singles] = 0
        sums = [plain @ _unit(direction * rest) for direction in self.directions]
        return np.column_stack([*sums, (plain * plain - 1) @ _unit(self.bends * rest) / 2**0.5, plain[:, self.singles]])


def _unit(vector: Array) -> Array:
    scaled = vector / max(np.abs(vector).max(), 1e-300)
    return np.asarray(scaled / max(float(np.linalg.norm(scaled)), 1.0))


def _standing_out(effects: Array) -> Array:
    order = np.argsort(-effects.round(12 - int(np.log10(effects.max() or 1))), kind="stable")
    count = int((effects > _STANDS_OUT * np.sqrt(np.mean(effects**2))).sum())
    return order[: min(max(count, _FEWEST_SINGLES), _MOST_SINGLES)]
