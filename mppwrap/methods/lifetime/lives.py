"""Whole lives: the model at every time, for values that last and paths of those that change."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...model.base import Array
from ...model.evaluator import Evaluator
from ...problem.inputs import Inputs
from ...problem.observation import Observation
from ..limit_state import undefined_error
from .course import Course
from .purse import Purse

#: The most values of inputs that are held at once.
_AT_ONCE = 2**21
Paths = Mapping[int, Array]


@dataclass(frozen=True)
class Followed:
    """A row for each life and a column for each time. A time without an output fails."""

    failing: Array
    #: Whether each life has a time without an output.
    blank: Array

    @property
    def first(self) -> Array:
        """The step of each life's first failure, or else the number of steps."""
        return np.where(self.failing.any(axis=1), self.failing.argmax(axis=1), self.failing.shape[1])


class Lives:
    """Rows of `u` are points of standard space without the time. An axis without a path keeps its value."""

    def __init__(self, course: Course, door: Evaluator, watches: Sequence[tuple[Observation, int, Evaluator]]) -> None:
        self.course, self._door, self._watches = course, door, watches
        self._inputs: Inputs = course.moment.inputs
        #: Why some call had no output.
        self.undefined = ""

    def batches(self, size: int) -> list[slice]:
        each = max(1, _AT_ONCE // (len(self.course.times) * len(self._inputs.names)))
        return [slice(start, min(start + each, size)) for start in range(0, size, each)]

    def paths(self, size: int, rng: np.random.Generator) -> dict[int, Array]:
        return {axis: process.draw(size, rng) for axis, process in self.course.processes.items()}

    def through(self, u: Array, steps: Array, rng: np.random.Generator) -> dict[int, Array]:
        """Paths that pass through each row of `u` at its step."""
        processes, paths = self.course.processes, self.paths(len(u), rng)
        return {axis: processes[axis].through(path, steps, u[:, axis]) for axis, path in paths.items()}

    def _values(self, u: Array, paths: Paths, steps: slice) -> Array:
        scores = self.course.moment.steps.scores[steps]
        points = np.empty((self._inputs.dimension, len(u), len(scores)))
        points[-1] = scores  # With one time there is no such axis, and the next line fills it.
        points[: u.shape[1]] = u.T[:, :, None]
        for axis, path in paths.items():
            points[axis] = path[:, steps]
        return self._inputs.to_physical(points.reshape(len(points), -1).T)

    def margins(self, u: Array, paths: Paths, stop: int | None = None) -> Array:
        """To the limit, at each step before `stop`."""
        steps = len(self.course.times[:stop])
        asked = steps if paths or self.course.ages else min(steps, 1)
        if not asked:
            return np.empty((len(u), 0))
        values = self._outputs(self._door, self._values(u, paths, slice(asked)))
        return np.broadcast_to(self.course.moment.limits[0].margin(values).reshape(-1, asked), (len(u), steps))

    def _outputs(self, door: Evaluator, x: Array) -> Array:
        outcome = door(x)
        if not self.undefined and len(rows := np.flatnonzero(np.isnan(outcome.values))):
            self.undefined = door.model.explain(x[rows[0]], outcome.errors.get(int(rows[0])))
        return outcome.values

    def follow(self, u: Array, paths: Paths, stop: int | None = None) -> Followed:
        margins = self.margins(u, paths, stop)
        return Followed(~(margins >= 0), np.asarray(np.isnan(margins).any(axis=1)))

    def likelihood(self, u: Array, paths: Paths) -> Array:
        """Of the observations that weigh whole lives."""
        likelihood = np.ones(len(u))
        for seen, step, door in self._watches:
            values = self._outputs(door, self._values(u, paths, slice(step, step + 1)))
            if np.isnan(values).any():
                raise undefined_error(f"The observation '{seen}' has no value for some inputs.")
            if seen.value is not None and seen.std:
                likelihood *= np.exp(-0.5 * ((values - seen.value) / seen.std) ** 2)
            likelihood *= (seen.above is None or values > seen.above) & (seen.below is None or values < seen.below)
        return likelihood


@contextmanager
def open_lives(course: Course, purse: Purse) -> Iterator[Lives]:
    model = course.moment.bound_model()
    with ExitStack() as stack:
        watches = []
        for seen in course.watched:
            door = stack.enter_context(purse.door(replace(model, model=seen.model), counted=not seen.model.free))
            watches.append((seen, int(np.abs(course.times - (seen.time or 0.0)).argmin()), door))
        yield Lives(course, stack.enter_context(purse.door(model)), watches)
