"""A plan: a problem, the methods to run on it, and the questions to answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, choice
from ..interrupts import insistent
from ..methods import registry
from ..methods.few_data import fitted_names, with_data_uncertainty
from ..methods.mcs import simulate
from ..methods.observed import plain, updated, with_prior
from ..methods.result import Result
from ..methods.sampling.samplers import SAMPLERS
from ..methods.search.approximation import start_point
from ..methods.settings import Settings
from ..methods.updating.fold import bearing_on
from ..problem.problem import Problem
from ..questions.lifetime import with_times
from ..questions.question import Spec, about
from ..questions.registry import questions as all_questions
from ..runtime import quiet
from .curves import add_distribution, add_grid
from .describe import describe
from .options import make_settings, open_settings
from .record import Record, Reference

_CURVES_UP_TO = 20
#: The questions that build on the limit state itself, and so need every observation folded into a variable.
_NEED_PLAIN = ("inverse", "design", "sweep", "sensitivity")
_FIT_AS_EXACT = ("inverse", "design", "optimize", "sweep")


def problem_for(name: str, problem: Problem, questions: Mapping[str, Spec]) -> Problem:
    """The problem as a question takes it. Refuses observations that the question would get wrong."""
    if not problem.observations or name not in _NEED_PLAIN:
        return problem
    table = questions[name]
    parameter = table.get("parameter") if isinstance(table, Mapping) else None
    if isinstance(parameter, str) and (observation := bearing_on(problem, parameter)):
        raise InputError(
            f"{name} cannot change '{parameter}': the observation '{observation}' was made at its present value"
        )
    return problem if problem.lifetime else plain(problem, name)


class Plan:
    """What to run. Every argument is checked here, before any model call."""

    def __init__(
        self,
        problem: Problem,
        methods: Sequence[str] | str = ("auto",),
        *,
        options: Mapping[str, Any] | None = None,
        questions: Mapping[str, Spec] | None = None,
        references: Sequence[Reference] = (),
        distribution: bool | None = None,
        notes: Sequence[str] = (),
        folder: Path = Path(),
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {problem!r:.60}")
        if questions and "lifetime" in questions:  # Its keys restate the problem, and its curves come from a result.
            problem, methods = with_times(problem, questions["lifetime"]), methods or ("auto",)
        if distribution and problem.lifetime:
            raise InputError("the distribution of the output is not drawn for a lifetime; remove distribution")
        self.problem = problem
        names = [methods] if isinstance(methods, str) else methods
        if not isinstance(names, list | tuple) or not (names or questions):
            raise InputError('methods must be a list of names, such as ["form", "mcs"]')
        if not isinstance(distribution, bool | None):
            raise InputError("distribution must be true or false")
        self.methods = tuple(dict.fromkeys(choice(name, registry.METHODS, "method") for name in names))
        self.options = dict(options or {})
        self.questions = dict(questions or {})
        self.references = tuple(references)
        self.distribution = distribution
        self.notes = tuple(notes)
        self.folder = folder
        self.settings = make_settings(self.options, problem, folder)
        start_point(problem.inputs, self.settings)
        SAMPLERS[self.settings.sampler](problem.inputs, 0)
        self._solvers = {
            name: question.check(
                name, problem_for(name, problem, self.questions), self.questions, self.settings.max_calls
            )
            for name, question in all_questions().items()
            if name in self.questions or (self.methods and question.unasked and question.unasked(problem))
        }

    @property
    def asked(self) -> tuple[str, ...]:
        """The questions that a run answers, those that need no asking included."""
        return tuple(self._solvers)

    def changed(
        self, methods: Sequence[str] | None = None, questions: Mapping[str, Spec] | None = None, **options: Any
    ) -> "Plan":
        """A copy with other methods or questions, and with the options that are not None laid over its own."""
        return Plan(
            self.problem,
            self.methods if methods is None else methods,
            options=self.options | {name: value for name, value in options.items() if value is not None},
            questions=self.questions if questions is None else questions,
            references=self.references,
            distribution=self.distribution,
            notes=self.notes,
            folder=self.folder,
        )

    def describe(self) -> Record:
        """The record of the inputs, without results."""
        notes = list(self.notes)
        if fitted_names(self.problem) and (asked := [name for name in _FIT_AS_EXACT if name in self.questions]):
            notes.append(
                f"The answers to {' and '.join(asked)} take the fitted distributions as exact. Run the study at an "
                "answer to see what so few measurements leave unknown."
            )
        return replace(describe(self.problem, self.settings, notes), references=self.references)

    @insistent()
    @quiet()
    def run(self, plots: bool = True, unasked: bool = True) -> Record:
        """Without `plots` and `unasked`, only what the study asks for is evaluated: no figures, no modes' shares."""
        record = self.describe()
        with open_settings(self.options, self.problem, self.folder) as settings:
            for method in self.methods:
                if method == "mcs" and not (self.problem.observations or self.problem.lifetime):
                    results, output = simulate(self.problem, settings)
                    record = replace(record, sampled_output=output)
                else:
                    results = registry.run(method, self.problem, replace(settings, curves=True))
                record = replace(record, results=(*record.results, *self._completed(results, settings)))
            for name in sorted(self._solvers, key=lambda name: all_questions()[name].amend is None):
                if unasked or name in self.questions:
                    record = self._answer(name, record, settings)
            if self.problem.lifetime:
                return record
            if (drawn := updated(self.problem)).observations:
                note = "The output's distribution is not drawn, since the plots do not cover these observations."
                return replace(record, notes=(*record.notes, note)) if self.distribution else record
            if self.distribution or (plots and self.distribution is None and self._curves_are_cheap(settings)):
                record = add_distribution(record, drawn, settings)
        return add_grid(record, drawn) if plots else record

    def _completed(self, results: Sequence[Result], settings: Settings) -> Iterator[Result]:
        """One method's results, with what few measurements leave unknown, and Pf before any observations.

        They share what the method left of its budget.
        """
        spare = settings.max_calls and (settings.max_calls - sum(r.calls - r.earlier_calls for r in results))
        budget = None if spare is None else max(0, spare) // len(results)
        for result in results:
            result = with_data_uncertainty(registry.run, self.problem, result, about(settings, "data"), budget)
            if self.problem.observations:
                left = budget and budget - (result.data_uncertainty.calls if result.data_uncertainty else 0)
                result = with_prior(registry.run, self.problem, result, about(settings, "before"), left)
            yield result

    def _answer(self, name: str, record: Record, settings: Settings) -> Record:
        question = all_questions()[name]
        answers = tuple(self._solvers[name](about(settings, name), record.results))
        results = tuple(question.amend(r, answers) if question.amend else r for r in record.results)
        return record.answered(question, answers, results)

    def _curves_are_cheap(self, settings: Settings) -> bool:
        beside_mcs = {"form", "mcs"} <= set(self.methods) and settings.samples[-1] >= 100_000 and not settings.max_calls
        return self.problem.inputs.dimension <= _CURVES_UP_TO and (self.problem.model.free or beside_mcs)
