"""A plan: a problem, the methods to run on it, and the questions to answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, choice
from ..methods import registry
from ..methods.mcs import simulate
from ..methods.sampling.samplers import SAMPLERS
from ..methods.search.approximation import start_point
from ..methods.settings import Settings
from ..model.system import SystemModel
from ..problem.problem import Problem
from ..questions.modes import break_down
from .curves import add_distribution, add_grid, is_free
from .describe import describe
from .options import make_settings, open_settings
from .questions import Questions, Spec, check_share, share
from .record import Record, Reference

_CURVES_UP_TO = 20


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
        if self.methods and isinstance(problem.model, SystemModel):
            check_share(self.settings.max_calls, len(problem.limits))
        asker = Questions(problem, self.questions.get("target"), self.settings.max_calls)
        self._answers = [asker.prepare(kind, spec) for kind, spec in self.questions.items()]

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
        return replace(describe(self.problem, self.settings, self.notes), references=self.references)

    def run(self, plots: bool = True, modes: bool = True) -> Record:
        """Without `plots`, nothing is evaluated for a report's figures unless the study asks for it."""
        record = self.describe()
        with open_settings(self.options, self.problem, self.folder) as settings:
            for method in self.methods:
                if method == "mcs":
                    results, output = simulate(self.problem, settings)
                    record = replace(record, sampled_output=output)
                else:
                    results = registry.run(method, self.problem, settings)
                record = replace(record, results=(*record.results, *results))
            record = self._add_modes(record, settings) if modes else record
            for answer in self._answers:
                record = answer(record, settings)
            if self.distribution or (plots and self.distribution is None and self._curves_are_cheap(settings)):
                record = add_distribution(record, self.problem, settings)
        return add_grid(record, self.problem) if plots else record

    def _add_modes(self, record: Record, settings: Settings) -> Record:
        if not isinstance(self.problem.model, SystemModel):
            return record
        limits = self.problem.limits
        modes = [
            break_down(self.problem.changed(limits=[limit]), whole, share(settings, len(limits)))
            for limit in limits
            if (whole := record.best(limit.threshold))
        ]
        # What is wrong with a mode is wrong with the system.
        doubts = {
            b.threshold: [w for w in b.warnings if w.code in ("evidence-conflict", "output-at-limit")] for b in modes
        }
        results = [
            replace(r, status="warning", warnings=(*r.warnings, *doubts[r.threshold]))
            if r.pf is not None and doubts.get(r.threshold)
            else r
            for r in record.results
        ]
        return replace(record, results=tuple(results), modes=tuple(modes))

    def _curves_are_cheap(self, settings: Settings) -> bool:
        beside_mcs = {"form", "mcs"} <= set(self.methods) and settings.samples[-1] >= 100_000 and not settings.max_calls
        return self.problem.inputs.dimension <= _CURVES_UP_TO and (is_free(self.problem) or beside_mcs)
