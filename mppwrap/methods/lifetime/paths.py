"""Paths of a standard normal value over the times, at a cost in proportion to their number.

OpenTURNS' Gaussian processes factor a matrix with a row for each time, or need evenly spaced ones.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ...model.base import Array
from ...problem.field import Kernel

#: A smooth path is a moving average of noise at so many nodes to a length, out to so many nodes on each side.
#: Its correlation is then right to 1e-8.
_NODES, _WINDOW = 3, 9
#: Values this many lengths apart are independent, whatever the kernel.
_UNRELATED = 50.0
#: A rare level is passed afresh about this often for each standard deviation that a path moves.
_PASSES = 1.2


class Process(ABC):
    steps: int

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A row for each path."""

    @abstractmethod
    def correlation(self, first: Array, second: Array) -> Array:
        """Between the values at these steps."""

    def through(self, paths: Array, steps: Array, values: Array) -> Array:
        """The paths, given that each has its value at its step."""
        missed = values - paths[np.arange(len(paths)), steps]
        return np.asarray(paths + self.correlation(steps[:, None], np.arange(self.steps)) * missed[:, None])

    def episodes(self, start: int) -> float:
        """About how many independent chances of a rare value there are from this step on."""
        steps = np.arange(start, self.steps)
        moves = np.sqrt(2 * (1 - self.correlation(steps[:-1], steps[1:])))
        return 1 + float(np.minimum(1.0, _PASSES * moves).sum())


class Renewed(Process):
    """Steps with the same `period` share a value."""

    def __init__(self, period: Array) -> None:
        self.steps, self._period = len(period), period

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        values = rng.standard_normal((size, self._period[-1] + 1))
        return values if values.shape[1] == self.steps else values[:, self._period]

    def correlation(self, first: Array, second: Array) -> Array:
        return np.asarray(self._period[first] == self._period[second], dtype=float)


class Rough(Process):
    """The exponential kernel: each value depends on the one before alone."""

    def __init__(self, places: Array) -> None:
        self.steps, self._places = len(places), places
        gaps = np.diff(places)
        self._bands = np.array([np.ones(self.steps), np.r_[-np.exp(-gaps), 0]])
        self._fresh = np.r_[1.0, np.sqrt(-np.expm1(-2 * gaps))]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((size, self.steps)) * self._fresh
        return np.asarray(lapack.dtbtrs(self._bands, noise.T, uplo="L", diag="U")[0].T)

    def correlation(self, first: Array, second: Array) -> Array:
        return np.asarray(np.exp(-np.abs(self._places[first] - self._places[second])))


class Smooth(Process):
    """The squared-exponential kernel."""

    def __init__(self, places: Array) -> None:
        self.steps, self._places = len(places), places
        nodes = np.round(places * _NODES)[:, None] + np.arange(-_WINDOW, _WINDOW + 1)
        weights = np.exp(-2 * (nodes / _NODES - places[:, None]) ** 2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        columns = np.unique(nodes.ravel(), return_inverse=True)[1]
        self._average = csr_array((weights.ravel(), columns, np.arange(self.steps + 1) * nodes.shape[1]))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray((self._average @ rng.standard_normal((self._average.shape[1], size))).T)

    def correlation(self, first: Array, second: Array) -> Array:
        return np.asarray(np.exp(-((self._places[first] - self._places[second]) ** 2)))


def make_process(how: Kernel | str, times: Array, period: Array) -> Process:
    if not isinstance(how, Kernel):
        return Renewed(period)
    gaps = np.minimum(np.diff(times), _UNRELATED * how.length) / how.length
    if how.kind == "exponential":
        return Rough(np.r_[0.0, np.cumsum(gaps)])
    return Smooth(np.r_[0.0, np.cumsum(np.minimum(gaps, 2 * _WINDOW / _NODES))])
