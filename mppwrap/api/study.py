"""A study, built in Python or read from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..model.calls import stored_calls
from ..problem.problem import Problem
from ..questions.question import Spec
from ..questions.registry import questions
from ..results import Results
from ..study.options import Options, check_names
from ..study.plan import Plan

if TYPE_CHECKING:
    import pandas as pd


class StudyOptions(Options, total=False):
    """The options, and for editors the questions that have a table."""

    target: Spec | None
    lifetime: Spec | None
    inverse: Spec | None
    design: Spec | None
    optimize: Spec | None
    sweep: Spec | None
    sensitivity: Spec | None


class Study:
    """A problem with methods, options and questions.

    problem: the model, its inputs and the limits.
    methods: the names of the methods to run.
    distribution: whether to spend calls on the plot of the output's distribution. By default, when that is cheap.
    options: those of `analyze`, and the questions: each a dictionary with the keys of its table in a study file.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> results = mw.Study(problem, ["form"], target={"beta": 2.5}).run()
    >>> results.assessments[0].verdict
    'pass'
    """

    def __init__(
        self,
        problem: Problem,
        methods: Sequence[str] = ("auto",),
        *,
        distribution: bool | None = None,
        **options: Unpack[StudyOptions],
    ) -> None:
        rest: dict[str, Any] = dict(options)
        tables = {name: rest.pop(name, None) for name, question in questions().items() if question.keys is not None}
        asked = {name: table for name, table in tables.items() if table is not None}
        self._plan = Plan(
            problem, methods, options=check_names(rest, tables), questions=asked, distribution=distribution
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """Returns the study in the TOML file at `path`. One with `python` or `command` runs code."""
        from ..study.loader import load

        study = cls.__new__(cls)
        study._plan = load(Path(path))
        return study

    @property
    def problem(self) -> Problem:
        return self._plan.problem

    def run(self, methods: Sequence[str] | None = None, **options: Unpack[Options]) -> Results:
        """Returns the results and the answers to the questions. `methods` and `options` replace the study's own."""
        return Results(self._plan.changed(methods, **check_names(options)).run())

    def crosscheck(self, **options: Unpack[Options]) -> Results:
        """Run the study, and solve it again with other toolkits. The comparison is in `crosscheck`."""
        from ..peers.crosscheck import crosscheck

        return Results(crosscheck(self._plan.changed(**check_names(options))))

    def calls(self, *, cache: str | os.PathLike[str] | None = None) -> "pd.DataFrame":
        """Returns the calls stored in the study's cache, or in `cache`: a row for each, with inputs and outputs."""
        return stored_calls(self.problem.bound_model(), self._plan.changed(cache=cache).settings.resources.cache)

    def export(self) -> str:
        """The text of a plain OpenTURNS script for this problem."""
        from ..peers.export import export

        return export(self._plan)

    def __repr__(self) -> str:
        return f"<Study of {self.problem!r} by {', '.join(self._plan.methods)}>"
