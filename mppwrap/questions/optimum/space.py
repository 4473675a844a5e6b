"""The designs that are allowed, as points of the unit cube, and what each costs."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ...problem.problem import Problem

#: From a column of values for each parameter to one number for each row.
Rule = Callable[[Array], Array]
#: A requirement is kept by this distance in the cube, so that rounding cannot break it.
PAD = 1e-6
_STEP = 1e-7


@dataclass(frozen=True)
class Parameter:
    """Its coordinate is logarithmic above the size `floor`, since sizes act by their powers."""

    name: str
    low: float
    high: float
    start: float
    #: The stock sizes in rising order, if it has such.
    sizes: tuple[float, ...] = ()

    @functools.cached_property
    def _scale(self) -> tuple[float, float, float]:
        floor = min(abs(self.low), abs(self.high)) / 100
        if self.low <= 0 <= self.high:
            floor = min(abs(self.start) or math.inf, (self.high - self.low) / 4)
        return floor, math.asinh(self.low / floor), math.asinh(self.high / floor)

    def place(self, value: Array | float) -> Array:
        floor, low, high = self._scale
        return np.asarray(np.clip((np.arcsinh(value / floor) - low) / (high - low), 0, 1))

    @functools.cached_property
    def places(self) -> Array:
        """The coordinates of the stock sizes."""
        return self.place(np.array(self.sizes))

    def index(self, x: Array | float) -> Array:
        """Which stock size is nearest."""
        return np.asarray(np.searchsorted((self.places[1:] + self.places[:-1]) / 2, x))

    def value(self, x: Array) -> Array:
        if self.sizes:
            return np.asarray(np.array(self.sizes)[self.index(x)])
        floor, low, high = self._scale
        inside = np.clip(floor * np.sinh(low + x * (high - low)), self.low, self.high)
        return np.where(x < _STEP / 100, self.low, np.where(x > 1 - _STEP / 100, self.high, inside))


@dataclass(frozen=True)
class Space:
    """A design is a point `x` with a coordinate from 0 to 1 for each parameter."""

    parameters: tuple[Parameter, ...]
    objective: Rule
    #: By their text. A design is allowed where none is negative.
    requirements: Mapping[str, Rule]

    @functools.cached_property
    def smooth(self) -> Array:
        """The indices of the parameters that are not stock sizes."""
        return np.flatnonzero([not parameter.sizes for parameter in self.parameters])

    @property
    def start(self) -> Array:
        return self.place([parameter.start for parameter in self.parameters])

    def place(self, values: Sequence[float] | Array) -> Array:
        return self.snap(np.array([p.place(value) for p, value in zip(self.parameters, values, strict=True)]))

    def snap(self, x: Array) -> Array:
        return np.array([p.places[p.index(at)] if p.sizes else at for p, at in zip(self.parameters, x, strict=True)])

    def values(self, x: Array) -> Array:
        """For one design, or for each row."""
        return np.array([p.value(column) for p, column in zip(self.parameters, x.T, strict=True)]).T

    def named(self, values: Array) -> dict[str, float]:
        return {p.name: float(value) for p, value in zip(self.parameters, values, strict=True)}

    def problem(self, base: Problem, values: Array) -> Problem:
        # A new mean may keep the coefficient of variation, so a standard deviation is set after it.
        for name, value in sorted(self.named(values).items(), key=lambda item: item[0].endswith(".std")):
            base = base.with_parameter(name, value)
        return base

    def rules(self, values: Array) -> Array:
        """For each row of values: the cost, and then each requirement. NaN where a formula has no value."""
        found = np.array([rule(values) for rule in (self.objective, *self.requirements.values())]).T
        return np.where(np.isfinite(found), found, np.nan)

    def cost(self, x: Array) -> float:
        return float(self.rules(self.values(x[None]))[0, 0])

    def sloped(self, x: Array) -> tuple[Array, Array]:
        """The `rules` at a design, and a row of derivatives by the `smooth` coordinates for each."""
        steps = np.where(x[self.smooth] > 0.5, -_STEP, _STEP)
        found = self.rules(self.values(np.vstack([x, x + np.eye(len(x))[self.smooth] * steps[:, None]])))
        return found[0], np.nan_to_num((found[1:] - found[0]).T / steps)

    def clearances(self, x: Array) -> Array:
        """About how far the design is inside each requirement, in the cube. Infinite for one that cannot move."""
        found, slopes = self.sloped(x)
        rates, found = np.abs(slopes[1:]).sum(axis=1), np.nan_to_num(found[1:], nan=-1.0)
        return np.divide(found, rates, out=np.where(found < 0, -np.inf, np.inf), where=rates > 0)

    def allows(self, x: Array) -> bool:
        return bool((self.clearances(x) > -PAD).all()) and not math.isnan(self.cost(x))

    def moved(self, x: Array, smooth: Array) -> Array:
        """The design with other `smooth` coordinates."""
        other = x.copy()
        other[self.smooth] = np.clip(smooth, 0, 1)
        return other

    def admit(self, x: Array) -> Array | None:
        """The nearest design with the same stock sizes that meets the requirements, if one is found."""
        from scipy.optimize import minimize

        if self.allows(x) or not len(self.smooth) or not self.requirements:
            return x if self.allows(x) else None
        begin, rates = x[self.smooth], np.abs(self.sloped(x)[1][1:]).sum(axis=1)

        def room(y: Array) -> Array:
            found = np.nan_to_num(self.rules(self.values(self.moved(x, y)[None]))[0, 1:], nan=-1.0)
            return np.divide(found, rates, out=np.sign(found), where=rates > 0)

        nearest = minimize(
            lambda y: ((y - begin) @ (y - begin), 2 * (y - begin)),
            begin,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(begin),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-12, "maxiter": 15},
        )
        return other if self.allows(other := self.moved(x, nearest.x)) else None

    def spread(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Up to `count` allowed designs, from Latin hypercubes."""
        found: list[Array] = []
        for size in (count, 4 * count, 200 * count * (len(self.smooth) < len(self.parameters))):
            cube = (np.argsort(rng.random((size, len(self.parameters))), axis=0) + rng.random((size, 1))) / max(size, 1)
            for row in cube:
                if len(found) < count and (x := self.admit(self._evenly(row))) is not None:
                    found.append(x)
        return found

    def _evenly(self, row: Array) -> Array:
        pairs = zip(self.parameters, row, strict=True)
        return np.array([p.places[int(at * len(p.sizes))] if p.sizes else at for p, at in pairs])
