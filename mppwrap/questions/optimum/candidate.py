"""A design that the search puts forward, and what it aims at."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...methods.result import Result
from ...model.base import Array
from .bench import Bench, beta_of
from .descent import Point, Task

#: The search aims this far above the target.
MARGIN = 0.027
#: Stock sizes alone cannot be aimed. One that seems this little short of the target is left to the check.
_BENEFIT = 0.015
#: An event binds when its beta is within this of what is required, and is near when within the second figure.
BINDS, NEAR = 0.02, 0.4
#: A design has at least these significant digits.
_DIGITS = 5


@dataclass(frozen=True)
class Candidate:
    task: Task
    point: Point
    values: Array
    #: The optima that the starts led to, the best first.
    optima: Sequence[Point] = ()
    starts: int = 0
    checks: dict[str, Result] = field(default_factory=dict)

    @property
    def betas(self) -> Array:
        """Those that the checks found."""
        return np.array([beta_of(check) for check in self.checks.values()])

    @property
    def binding(self) -> Array:
        return np.asarray(self.point.betas - self.task.required < BINDS)


def aim_of(bench: Bench) -> float:
    return bench.target + (MARGIN if len(bench.space.smooth) else -_BENEFIT)


def candidate(task: Task, point: Point, optima: Sequence[Point], starts: int) -> Candidate:
    return Candidate(task, point, _rounded(task, point), tuple(optima), starts)


def _rounded(task: Task, point: Point) -> Array:
    """The values as they are shown, so that the design which is checked is the one that a user copies."""
    space = task.space
    exact = space.values(point.x)
    low, high = np.array([(p.low, p.high) for p in space.parameters]).T
    inside = [i for i in space.smooth if low[i] < exact[i] < high[i]]
    for digits in range(_DIGITS, 16):
        values = exact.copy()
        values[inside] = np.clip([float(f"{value:.{digits}g}") for value in exact[inside]], low[inside], high[inside])
        same = np.abs(space.place(values) - point.x) * point.rates < task.gauge.resolution / len(exact)
        if same.all() and (space.rules(values[None])[0, 1:] >= 0).all():
            return values
    return exact
