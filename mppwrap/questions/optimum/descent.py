"""The cheapest design near a start, with its stock sizes held: SLSQP on the gauge, within move limits."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.base import Array
from .gauge import Gauge, Local
from .space import PAD, Space

#: The move limits at a start, and near a design that is almost right.
WIDE, NARROW = 0.25, 0.06
#: A parameter's limit shrinks when it turns back, and grows while it runs into the limit.
_SHRINK, _GROW = 0.5, 1.5
_MOST_ROUNDS = 60
#: A descent ends when it expects to gain less than this share of the cost, times the gauge's resolution.
_GAIN = 0.2
#: A last step that changes beta by less than this needs no second look.
_TRUSTED = 0.05
#: A design is reliable enough when it lacks less beta than this many resolutions, and than the second figure.
_SHORT, _MOST_SHORT = 3.0, 0.015
#: Designs this close in the cube, times the root of its dimension, lead to the same optimum.
_SAME = 0.035


@dataclass(frozen=True)
class Point:
    """A design. Its `shortfall` is the most that an event lacks of beta: zero if it is reliable enough."""

    x: Array
    cost: float
    betas: Array
    shortfall: float
    #: How fast any beta changes with each coordinate, where that is known.
    rates: Array | float = 0.0
    #: Whether the descent came to rest.
    settled: bool = True

    def beats(self, other: "Point", by: float = 0.0) -> bool:
        """`by` is the share of the cost that it must save."""
        if not math.isclose(self.shortfall, other.shortfall, abs_tol=0.01 * bool(self.shortfall and other.shortfall)):
            return self.shortfall < other.shortfall
        return self.cost < other.cost - by * abs(other.cost)


@dataclass(frozen=True)
class Task:
    """`required` is what the gauge must show, for all events or for each."""

    space: Space
    gauge: Gauge
    required: Array | float

    def point(self, x: Array, betas: Array) -> Point:
        shortfall = float((self.required - betas).max())
        allowed = min(_SHORT * self.gauge.resolution, _MOST_SHORT) * bool(len(self.space.smooth))
        return Point(x, self.space.cost(x), betas, shortfall if shortfall > allowed else 0.0)


def alike(space: Space, one: Array, other: Array) -> bool:
    """Whether two designs have the same stock sizes, and lie close enough to lead to the same optimum."""
    gaps = np.abs(one - other)
    return bool(gaps.max() < _SAME * math.sqrt(len(gaps)) and not np.delete(gaps, space.smooth).any())


def descend(task: Task, x: Array, limit: float, known: Sequence[Point] = ()) -> Point:
    """From an allowed design. If none near it is reliable enough, the one that lacks least.

    It stops early when it comes to one of the `known` optima.
    """
    space, resolution = task.space, task.gauge.resolution
    if not len(space.smooth):
        return task.point(x, task.gauge.betas(x))
    limits, last_move = np.full(len(space.smooth), limit), np.zeros(len(space.smooth))
    visited: list[Point] = []
    for _ in range(_MOST_ROUNDS):
        if reached := [point for point in known if alike(space, point.x, x)]:
            return reached[0]
        here = task.point(x, task.gauge.betas(x))
        if visited and here.shortfall > 2 * visited[-1].shortfall + 2:  # The last step went over an edge.
            here, limits = visited[-1], _SHRINK * np.minimum(limits, np.abs(last_move).max())
        local = task.gauge.near(here.x, limits)
        betas, rows = local(np.zeros(len(limits)))
        rates = np.zeros(len(x))
        rates[space.smooth] = np.abs(rows[betas <= betas.min() + 1]).max(axis=0)
        visited.append(here := replace(task.point(here.x, betas), rates=rates))
        move = _step(task, here, local, limits)
        x = space.moved(here.x, here.x[space.smooth] + move)
        ahead = task.point(x, local(move)[0])
        rate = float(np.abs(space.sloped(here.x)[1][0]).sum())
        gain = (here.cost - ahead.cost) / (max(min(abs(here.cost), rate), 0.01 * rate) or 1)
        if gain < _GAIN * resolution and here.shortfall - ahead.shortfall < resolution:
            small = np.abs(rates[space.smooth] * move).sum() < _TRUSTED
            return replace(ahead, rates=rates) if small and ahead.shortfall <= here.shortfall else here
        running = (move * last_move > 0) & (np.abs(move) > 0.99 * limits)
        limits = np.where(move * last_move < 0, _SHRINK * limits, np.where(running, _GROW * limits, limits))
        limits, last_move = limits.clip(1e-9, WIDE), move
    return replace(functools.reduce(lambda best, point: point if point.beats(best) else best, visited), settled=False)


def _step(task: Task, here: Point, local: Local, limits: Array) -> Array:
    """The best move within the limits: first the least shortfall, and then the least cost with no more than that."""
    from scipy.optimize import minimize

    space, begin, size = task.space, here.x[task.space.smooth], len(limits)
    bounds = list(zip(np.maximum(-1, -begin / limits), np.minimum(1, (1 - begin) / limits), strict=True))
    rules, slopes = space.sloped(here.x)
    rates = np.abs(slopes * limits).sum(axis=1)
    floors = np.minimum(rules, PAD * np.abs(slopes).sum(axis=1))
    floors[0] = rules[0]
    kept = np.flatnonzero(np.append(True, rates[1:] > 0))
    unit = max(1.0, here.shortfall)

    @functools.lru_cache(maxsize=4)
    def state(y: tuple[float, ...]) -> tuple[Array, Array]:
        """The cost, the requirements and the surplus of beta, all of about unit size; and their derivatives."""
        move = np.array(y) * limits
        rules, slopes = space.sloped(space.moved(here.x, begin + move))
        betas, rows = local(move)
        scales = np.where(rates > 0, rates, 1)
        rules = np.where(np.isnan(rules), np.where(np.arange(len(rules)), -10, 10), (rules - floors) / scales)
        values = np.append(rules[kept], (betas - task.required) / unit)
        return values, np.vstack([(slopes / scales[:, None])[kept], rows / unit]) * limits

    def solve(start: Array, objective: object, slack: tuple[float, float]) -> Array:
        """The last unknown is the shortfall."""
        eased = (np.arange(len(state(tuple(start[:-1]))[0])) >= len(kept))[1:].astype(float)
        constraint = {
            "type": "ineq",
            "fun": lambda z: state(tuple(z[:-1]))[0][1:] + eased * z[-1],
            "jac": lambda z: np.column_stack([state(tuple(z[:-1]))[1][1:], eased]),
        }
        options = {"ftol": 1e-6, "maxiter": 25}
        found = minimize(
            objective, start, jac=True, method="SLSQP", bounds=[*bounds, slack], constraints=constraint, options=options
        ).x
        # SLSQP may stop outside the constraints. The next round mends beta, but the requirements must hold.
        for share in (1, 0.5, 0.25, 0.1):
            z = start + share * (np.nan_to_num(found) - start)
            if space.allows(space.moved(here.x, begin + z[:-1] * limits)):
                return np.asarray(z)
        return start

    z = np.append(np.zeros(size), max(0.0, float((task.required - here.betas).max())) / unit)
    if z[-1]:
        z = solve(z, lambda z: (z[-1], np.eye(size + 1)[-1]), (0, np.inf))
        z[-1] = max(0.0, -state(tuple(z[:-1]))[0][len(kept) :].min())
    slack = 0, z[-1] + 1e-6

    def cost(z: Array) -> tuple[float, Array]:
        values, rows = state(tuple(z[:-1]))
        return values[0], np.append(rows[0], 0)

    return np.asarray(solve(z, cost, slack)[:-1] * limits)
