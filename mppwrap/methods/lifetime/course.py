"""How a life unfolds: its times, the processes of the values that change, and what is known of it."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...model.base import Array
from ...model.formula import Formula
from ...model.parser import canonical
from ...problem.field import Kernel
from ...problem.lifetime import TIME, changing, moving
from ...problem.observation import Observation
from ...problem.problem import Problem, scalar_names
from ..result import Notice
from ..updating.fold import fold
from .moment import Moment
from .paths import Process, make_process
from .stretch import Stretch

#: With fewer independent chances than this, the worst of them is much like any one.
_WORTH_STRETCHING = 2.0
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


@dataclass(frozen=True, eq=False)
class Course:
    """How a life unfolds. `moment` is at all of the `times`, of which the first `passed` were survived."""

    moment: Moment
    times: Array
    passed: int
    #: What each axis that changes follows.
    processes: dict[int, Process]
    #: Whether the time itself bears on the output.
    ages: bool
    #: The observations that weigh whole lives. Those of `moment` hold at every time.
    watched: tuple[Observation, ...] = ()

    @classmethod
    def of(cls, moment: Moment, times: Array, passed: int, period: Array | None = None) -> "Course":
        """Times with the same `period` share their renewed values. By default none do."""
        moment, how = moment.at(times), changing(moment.variables)
        period = np.arange(len(times)) if period is None else period
        each = {kind: make_process(kind, times, period) for kind in set(how.values())}
        owners = [moment.inputs.owners[column] for column in moment.inputs.dependence.axes]
        processes = {axis: each[how[name]] for axis, name in enumerate(owners) if name in how}
        model = moment.bound_model()
        used = model.model.used_names(model.variables, model.constants, model.arrays)
        return cls(moment, times, passed, processes, TIME in used.union(*moment.parameter_names.values()))

    @property
    def kernels(self) -> list[Kernel]:
        return [how for how in changing(self.moment.variables).values() if isinstance(how, Kernel)]

    @functools.cached_property
    def stretch(self) -> Stretch | None:
        """For the worst values of the life, if those differ from the values at one time."""
        count = max((process.episodes(self.passed) for process in set(self.processes.values())), default=1.0)
        return Stretch(list(self.processes), count) if count >= _WORTH_STRETCHING else None

    def during(self, steps: Array, stretched: bool = False) -> Moment:
        return self.moment.at(self.times[steps], self.stretch if stretched else None)

    @property
    def ahead(self) -> Array:
        """The steps that are not known to have been survived."""
        return np.arange(self.passed, len(self.times))


def course_of(problem: Problem) -> tuple[Course, list[Notice]]:
    """With the warnings about its observations."""
    assert problem.lifetime
    lasting, watched = sort_observations(problem)
    moment, notices = fold(Moment(problem).changed(observations=_frozen(lasting)))
    assert isinstance(moment, Moment)
    return replace(Course.of(moment, problem.lifetime.array, problem.lifetime.passed), watched=watched), notices


def over_life(problem: Problem) -> Problem:
    """An ordinary problem whose failures lie where those of the lifetime do; without a lifetime, the problem itself."""
    if problem.lifetime is None:
        return problem
    course = course_of(problem)[0]
    return course.during(course.ahead, stretched=True).changed(observations=())


def sort_observations(problem: Problem) -> tuple[list[Observation], tuple[Observation, ...]]:
    """The formulas of values that last, and the others, which need a time of the life."""
    life = problem.lifetime
    assert life
    columns, arrays = scalar_names(problem.variables)
    changes = moving(problem.variables, problem.parameter_names) - {TIME}
    changes = changes.union(*(arrays.get(name, ()) for name in changes))
    lasting, watched = [], []
    for seen in problem.observations:
        reads = seen.reads(columns, list(problem.constants), arrays)
        if seen.time is None and (timed := reads & {TIME, *changes}):
            raise InputError(f"the observation '{seen}' depends on {min(timed)}, so it needs a time")
        if seen.model.free and not reads & changes:
            lasting.append(seen)
        elif seen.time is None or not reads & {TIME, *changes}:
            watched.append(replace(seen, time=life.times[0]))
        elif life.step_of(seen.time) is None:
            nearest = life.times[int(np.abs(life.array - seen.time).argmin())]
            raise InputError(f"the observation '{seen}' must be at one of the lifetime's times, such as {nearest:.10g}")
        else:
            watched.append(seen)
    return lasting, tuple(watched)


def _frozen(observations: Sequence[Observation]) -> list[Observation]:
    """Each with its own time written in place of `t`, in its formula and in copies of the expressions."""
    texts: list[str] = []
    expressions: dict[str, str] = {}
    for seen in observations:
        assert isinstance(seen.model, Formula)
        given = seen.model.expressions
        names = {}
        if seen.time is not None:
            number = [other.time for other in observations].index(seen.time) + 1
            names = {name: f"{name}_at_{number}_" for name in given} | {TIME: f"({seen.time!r})"}
        expressions |= {names.get(name, name): _renamed(text, names) for name, text in given.items()}
        texts.append(_renamed(seen.formula, names))
    pairs = zip(observations, texts, strict=True)
    return [replace(seen, formula=text, model=Formula(text, expressions), time=None) for seen, text in pairs]


def _renamed(text: str, names: dict[str, str]) -> str:
    return _NAME.sub(lambda found: names.get(canonical(found[0]), found[0]), text)
