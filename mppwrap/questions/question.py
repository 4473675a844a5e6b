"""What a question's file declares.

KEYS: a literal that maps each key of its table to a kind and a line of help. A key's flag takes "text", a "number",
    "numbers", a "range" or "pairs"; the kind "" has no flag.
COMMAND: a literal, the summary of its command. Without it there is no command.
QUESTION: a `Question`.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from ..errors import InputError, suggest
from ..methods.codes import faults_method
from ..methods.result import Result, Threshold
from ..methods.settings import Settings
from ..problem.problem import Problem

A = TypeVar("A")
#: A question's table, as the user gave it.
Spec = Mapping[str, Any]
#: From the settings and the results of the study's methods to the answers.
Solve = Callable[[Settings, Sequence[Result]], Iterable[A]]


@dataclass(frozen=True)
class Asked:
    """What is known before any model call. `keys` holds only the keys that have a value."""

    problem: Problem
    keys: Spec
    #: The tables of all the study's questions, by name.
    study: Mapping[str, Spec]
    max_calls: int | None

    def each_limit(self) -> list[Problem]:
        return [self.problem.changed(limits=[limit]) for limit in self.problem.limits]

    def sharing(self, parts: int) -> Callable[[Settings], Settings]:
        """What gives the settings for one of several answers that have one budget between them."""
        if self.max_calls is not None and self.max_calls < parts:
            raise InputError(f"max_calls is {self.max_calls}, too few to share among {parts} answers")
        return lambda settings: replace(settings, max_calls=settings.max_calls and settings.max_calls // parts)


def _own_status(answer: Any) -> list[str]:
    return [answer.status]


@dataclass(frozen=True)
class Question(Generic[A]):
    #: The name of its answers in a record, in `Results` and in the JSON.
    field: str
    #: The frozen dataclass of one answer. A later field needs a default, so that stored results open.
    answer: type[A]
    #: Checks the keys, raising `InputError`, and returns the solving. It makes no model call.
    prepare: Callable[[Asked], Solve[A]]
    #: None if it has no table.
    keys: Collection[str] | None = None
    #: The statuses in one answer. They set the report's headline and the exit status.
    statuses: Callable[[A], Iterable[str]] = _own_status
    #: Whether a study of this problem that runs a method answers it without being asked.
    unasked: Callable[[Problem], bool] | None = None
    #: What its answers change in a method's result. Such a question is answered before the others.
    amend: Callable[[Result, Sequence[A]], Result] | None = None
    #: Lays the flags of its command over its table in the study file.
    overlay: Callable[[Spec, Spec], Spec] = lambda table, flags: {**table, **flags}

    def check(self, name: str, problem: Problem, study: Mapping[str, Spec], max_calls: int | None = None) -> Solve[A]:
        table, keys = study.get(name, {}), self.keys or ()
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must map some of {', '.join(keys)} to values")
        for key in table:
            if key not in keys:
                raise InputError(f"unknown key '{key}'. {suggest(str(key), keys)}")
        given = {key: value for key, value in table.items() if value is not None}
        return self.prepare(Asked(problem, given, study, max_calls))

    def answers(self, record: object) -> tuple[A, ...]:
        return tuple(getattr(record, self.field))


def about(settings: Settings, topic: str) -> Settings:
    """The settings, with a further word for the progress line."""
    resources = settings.resources
    return replace(settings, resources=replace(resources, topic=", ".join(filter(None, (resources.topic, topic)))))


def best_result(results: Iterable[Result], threshold: Threshold) -> Result | None:
    """The result to quote for a threshold: a trusted one if there is any, and sampling before approximation."""
    return min((r for r in results if r.threshold == threshold), key=_doubt, default=None)


def _doubt(result: Result) -> tuple[float, ...]:
    low, high = result.interval or (0.0, 0.0)
    cov = 1e3 if result.cov is None else result.cov
    serious = faults_method(result.warnings)
    return result.pf is None, serious, result.interval is None, result.method == "surrogate", cov, high - low
