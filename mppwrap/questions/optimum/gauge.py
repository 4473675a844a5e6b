"""Beta as a smooth function of the design, near one design.

An event's probability is within the target exactly when the target's quantile of its margin is not negative. That
quantile is taken from fixed weighted points, so it is smooth and holds every failure region. In units of the margin's
own spread, it is about how far beta lies above the target.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from ...methods.result import Hits
from ...model.base import Array, Outcome
from . import cloud as clouds
from .cloud import Cloud
from .goal import SYSTEM, UNDEFINED, Goal
from .space import Space

#: From a move of the smooth coordinates to the beta of each event, and a row of derivatives for each.
Local = Callable[[Array], tuple[Array, Array]]
#: The model at a design and at rows of standard space.
Source = Callable[[Array, Array], Outcome]
#: The width over which failure sets in, in the margin's spreads.
_SMOOTHING = 0.1
#: Points this many spreads above an event's quantile are left out of its sums.
_BEYOND = 2.5
#: A margin this far above the target gets few points.
_FAR, _FEWEST = 1.5, 40
#: The cloud is moved when its coverage of a margin falls to this share of what it was; at most so many times.
_STALE, _MOST_MOVES = 0.6, 8
_LARGEST, _FINEST = 1e9, 1e-3
#: A difference is taken over this share of the move limit, and at most over the second figure.
_DIFFERENCE, _WIDEST_DIFFERENCE = 0.1, 0.01


class Gauge(Protocol):
    #: Beta is right near this value, and elsewhere only right in its order.
    level: float
    #: The changes of beta that it can tell.
    resolution: float

    def betas(self, x: Array) -> Array: ...

    def near(self, x: Array, limits: Array) -> Local:
        """For moves of the smooth coordinates within these limits."""

    def heed(self, hits: Hits | None) -> None:
        """Take note of failures that it may have missed."""

    def forget(self) -> None:
        """Take note that the learner has changed."""


class CloudGauge:
    """`size` is the number of points for each margin that is near its target. More points resolve more."""

    def __init__(self, space: Space, goal: Goal, source: Source, level: float, size: int, seed: int) -> None:
        self.level, self._space, self._goal, self._source = level, space, goal, source
        self._size, self._seed, self._rng = size, seed, np.random.default_rng(seed)
        self.resolution = min(_FINEST * math.sqrt(1024 / size), 3 * _FINEST)
        self._dimension = goal.problem.inputs.dimension
        self._cloud = clouds.draw([], [], self._dimension, level, seed)
        self._coverage: Array | None = None
        self._heeded: list[Array] = []
        self._last: tuple[bytes, Array] | None = None

    def heed(self, hits: Hits | None) -> None:
        if hits is not None and not hits.complement and hits.u.shape[1] == self._dimension:
            self._heeded.append(clouds.centres_of(hits.u, hits.weights, self._rng))
            self._coverage = self._last = None

    def forget(self) -> None:
        self._last = None

    def betas(self, x: Array) -> Array:
        margins = self._follow(x)
        return self._local(margins, np.zeros((*margins.shape, 0)))(np.zeros(0))[0]

    def near(self, x: Array, limits: Array) -> Local:
        margins, smooth = self._follow(x), self._space.smooth
        slopes = np.zeros((*margins.shape, len(smooth)))
        steps = np.minimum(_DIFFERENCE * limits, _WIDEST_DIFFERENCE) * np.where(x[smooth] > 0.5, -1, 1)
        for i, step in enumerate(steps):
            moved = self._margins(x + step * np.eye(len(x))[smooth[i]], self._cloud.u)
            slopes[:, :, i] = (
                np.where(np.maximum(np.abs(moved), np.abs(margins)) < -UNDEFINED, moved - margins, 0) / step
            )
        return self._local(margins, slopes)

    def _margins(self, x: Array, u: Array) -> Array:
        return self._goal.margins(self._source(x, u))

    def _watched(self, margins: Array) -> Array:
        """The margins in their spreads, and that of the whole if it is the goal."""
        scaled = (margins / _spreads(self._cloud, margins, self.level)).clip(-_LARGEST, _LARGEST)
        if self._goal.names != (SYSTEM,) or margins.shape[1] == 1:
            return scaled
        return np.column_stack([scaled, self._goal.govern(scaled)])

    def _follow(self, x: Array) -> Array:
        """The margins at the cloud, which is first moved if it no longer covers their worst outcomes."""
        if self._last and self._last[0] == x.tobytes():
            return self._last[1]
        before = None
        for move in range(_MOST_MOVES + 1):
            margins = self._margins(x, self._cloud.u)
            watched = self._watched(margins)
            surplus = np.array([self._cloud.quantiles(column, [self.level])[0] for column in watched.T])
            sizes = np.where(surplus > max(surplus.min(), 0) + _FAR, _FEWEST, self._size)
            coverage = np.array([self._cloud.coverage(column, self.level) for column in watched.T]) / sizes
            matters = sizes == self._size
            if before is None and self._coverage is not None:
                if (coverage >= _STALE * np.minimum(self._coverage, 0.3))[matters].all():
                    break
            elif move == _MOST_MOVES or (before is not None and _settled(before[matters], coverage[matters], move)):
                self._coverage = coverage
                break
            before = coverage
            centres = [self._recentre(x, watched, j, margins.shape[1]) for j in range(len(sizes))]
            counts = [*sizes.tolist(), *[self._size // 2] * len(self._heeded)]
            self._cloud = clouds.draw([*centres, *self._heeded], counts, self._dimension, self.level, self._seed)
        self._last = x.tobytes(), margins
        return margins

    def _recentre(self, x: Array, watched: Array, column: int, modes: int) -> Array:
        own = [column] if column < modes else slice(None)
        return clouds.recentre(
            self._cloud, watched[:, column], self.level, lambda u: self._margins(x, u)[:, own], self._rng
        )

    def _local(self, margins: Array, slopes: Array) -> Local:
        cloud, level = self._cloud, self.level
        spreads = _spreads(cloud, margins, level)
        scaled, slopes = (margins / spreads).clip(-_LARGEST, _LARGEST), slopes / spreads[:, None]
        if self._goal.names == (SYSTEM,):
            events = [_event(cloud, scaled, slopes, self._goal.govern, level)]
        else:
            events = [_event(cloud, scaled[:, [j]], slopes[:, [j]], _only, level) for j in range(scaled.shape[1])]

        def local(move: Array) -> tuple[Array, Array]:
            betas, rows = zip(*(event(move) for event in events), strict=True)
            return np.array(betas), np.array(rows)

        return local


def _only(margins: Array) -> Array:
    return margins[:, 0]


def _settled(before: Array, coverage: Array, move: int) -> bool:
    """Whether moving the cloud again is not worth its calls: the coverage is good, or is no longer growing."""
    return bool(((coverage > 0.15) | ((coverage < 1.3 * before) & (move >= _MOST_MOVES // 2))).all())


def _spreads(cloud: Cloud, margins: Array, level: float) -> Array:
    """How much each margin changes for one unit of beta. A margin with few values, or only one, gets a stand-in."""
    spreads = []
    for margin in margins.T:
        low, high = cloud.quantiles(margin, [level + 0.3, level - 0.7])
        defined = margin[np.abs(margin) < -UNDEFINED]
        spread = high - low if UNDEFINED < low < high < -UNDEFINED else defined.std() if len(defined) else 1.0
        spreads.append(max(spread, 1e-6 * np.abs(defined).min(initial=np.abs(defined).max(initial=0)), 1e-100))
    return np.array(spreads)


def _event(
    cloud: Cloud, margins: Array, slopes: Array, govern: Callable[[Array], Array], level: float
) -> Callable[[Array], tuple[float, Array]]:
    """One event's beta and its derivatives, with the margins at each point linear in the move."""
    from scipy.optimize import brentq

    governing = govern(margins)
    spread = _spreads(cloud, governing[:, None], level)[0] if margins.shape[1] > 1 else 1.0
    if margins.shape[1] == 1:
        rows = governing <= cloud.quantiles(governing, [level])[0] + _BEYOND
        cloud, margins, slopes = Cloud(cloud.u[rows], cloud.weights[rows]), margins[rows], slopes[rows]
    # Smoothing widens the margin's distribution a little, which this probability undoes.
    smoothed_level = level / math.hypot(1, _SMOOTHING)
    probability = min(float(ndtr(-smoothed_level)), 0.999 * cloud.weights.sum())
    flat = slopes.reshape(margins.size, slopes.shape[2])

    def event(move: Array) -> tuple[float, Array]:
        moved = margins + (flat @ move).reshape(margins.shape)
        values = govern(moved)
        plain = cloud.quantiles(values, [smoothed_level])[0]
        distance = (values - plain) / (spread * _SMOOTHING)

        def excess(shift: float) -> float:
            return float(cloud.weights @ ndtr(shift - distance)) / probability - 1

        shift = brentq(excess, -10, 10, xtol=1e-9) if excess(-10) < 0 < excess(10) else 0.0
        density = cloud.weights * np.exp(-np.minimum((shift - distance) ** 2, 1000) / 2)
        rates = slopes[np.arange(len(moved)), (moved == values[:, None]).argmax(axis=1)]
        return level + plain / spread + shift * _SMOOTHING, density @ rates / (density.sum() + 1e-300) / spread

    return event


class RunGauge:
    """Beta from whole runs of `auto`, for a problem whose margins cannot be followed. It is linear between them."""

    resolution = 0.02
    #: Differences are wide, so that they stand out from the runs' sampling error.
    _NARROWEST, _WIDEST = 0.03, 0.08

    def __init__(self, space: Space, run: Callable[[Array], Array], level: float) -> None:
        self.level, self._space, self._run = level, space, run
        self._known: dict[bytes, Array] = {}
        self._sloped: tuple[Array, Array] | None = None

    def heed(self, hits: Hits | None) -> None:
        """Each run looks for every region itself."""

    def forget(self) -> None:
        self._known = {}

    def betas(self, x: Array) -> Array:
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = self._run(x)
        return self._known[x.tobytes()]

    def near(self, x: Array, limits: Array) -> Local:
        betas = self.betas(x)
        if self._sloped is None or np.abs(self._sloped[0] - x).max() > self._NARROWEST:
            slopes = np.zeros((len(betas), len(limits)))
            for i, axis in enumerate(np.eye(len(x))[self._space.smooth]):
                step = np.clip(limits[i] / 2, self._NARROWEST, self._WIDEST)
                low, high = np.clip(x - step * axis, 0, 1), np.clip(x + step * axis, 0, 1)
                slopes[:, i] = (self.betas(high) - self.betas(low)) / (high - low).sum()
            self._sloped = x, slopes
        slopes = self._sloped[1]
        return lambda move: (betas + slopes @ move, slopes)
