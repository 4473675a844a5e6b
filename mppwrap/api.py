"""Running methods, questions and studies from Python."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from .errors import InputError
from .model.system import SystemModel
from .problem.problem import Problem
from .questions.question import Spec
from .questions.registry import questions
from .results import Results
from .study.options import Options, check_names
from .study.plan import Plan


class StudyOptions(Options, total=False):
    """The options, and for editors the questions that have a table."""

    target: Spec | None
    inverse: Spec | None
    design: Spec | None
    sweep: Spec | None
    sensitivity: Spec | None


class Study:
    """A problem with methods, options and questions. A question takes the keys of its table in a study file."""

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
        """Read a study file. One with `python` or `command` runs code."""
        from .study.loader import load

        study = cls.__new__(cls)
        study._plan = load(Path(path))
        return study

    @property
    def problem(self) -> Problem:
        return self._plan.problem

    def run(self, methods: Sequence[str] | None = None, **options: Unpack[Options]) -> Results:
        """Run the study. Methods and options given here replace its own."""
        return Results(self._plan.changed(methods, **check_names(options)).run())

    def crosscheck(self, **options: Unpack[Options]) -> Results:
        """Run the study, and solve it again with other toolkits. The comparison is in `crosscheck`."""
        from .peers.crosscheck import crosscheck

        return Results(crosscheck(self._plan.changed(**check_names(options))))

    def export(self) -> str:
        """The text of a plain OpenTURNS script for this problem."""
        from .peers.export import export

        return export(self._plan)

    def __repr__(self) -> str:
        return f"<Study of {self.problem!r} by {', '.join(self._plan.methods)}>"


def analyze(problem: Problem, method: str = "auto", **options: Unpack[Options]) -> Any:
    """The probability of failure, by default with `auto`, which picks an estimator and checks it.

    Returns a `Result`, or `Results` for several thresholds or sample sizes. An analysis that cannot give a
    probability returns a result with status "failed"; only bad input raises an error.
    """
    record = Plan(problem, [method], options=options).run(plots=False, unasked=False)
    return record.results[0] if len(record.results) == 1 else Results(record)


def _method(name: str, summary: str) -> Callable[..., Any]:
    def run(problem: Problem, **options: Unpack[Options]) -> Any:
        return analyze(problem, name, **options)

    run.__name__ = run.__qualname__ = name.replace("-", "_")
    run.__doc__ = f"{summary} It returns what `analyze` does, and takes the same options."
    return run


form = _method("form", "FORM at the global design point, with a verdict. See solver, search, start and check.")
multi_form = _method("multi-form", "FORM over all the design points.")
sorm = _method("sorm", "SORM at the global design point; `details` holds each formula's value.")
fosm = _method("fosm", "The mean and variance of the output to first order: a baseline.")
mcs = _method("mcs", "Plain Monte Carlo with exactly `samples` samples.")
importance = _method("importance", "Importance sampling from a mixture over all the design points.")
subset = _method("subset", "Subset sampling.")
directional = _method("directional", "Directional sampling.")
line = _method("line", "Line sampling along the normals of the design points.")
cross_entropy = _method("cross-entropy", "Cross-entropy importance sampling.")
surrogate = _method("surrogate", "Active learning on a Gaussian process, for a model whose calls are dear.")


def _ask(problem: Problem, kind: str, field: str, spec: Spec, options: Options) -> Any:
    answers = getattr(Plan(problem, [], options=options, questions={kind: spec}).run(plots=False), field)
    return answers[0] if len(answers) == 1 else answers


def inverse(problem: Problem, *, beta: Any = None, pf: Any = None, **options: Unpack[Options]) -> Any:
    """The threshold that has this beta or Pf, in `value`. A list of targets gives a tuple of answers."""
    return _ask(problem, "inverse", "inverse", {"beta": beta, "pf": pf}, options)


def design(
    problem: Problem,
    parameter: str,
    *,
    beta: Any = None,
    pf: Any = None,
    between: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Any:
    """The `value` of a constant (`"k"`) or a moment (`"R.mean"`, `"R.std"`) that reaches a target."""
    return _ask(
        problem, "design", "design", {"parameter": parameter, "beta": beta, "pf": pf, "between": between}, options
    )


def sweep(
    problem: Problem, parameter: str, values: Sequence[float], *, method: str | None = None, **options: Unpack[Options]
) -> Any:
    """The `results` and `betas` at each of the parameter's `values`."""
    return _ask(problem, "sweep", "sweeps", {"parameter": parameter, "values": values, "method": method}, options)


def sensitivity(
    problem: Problem, *, characteristic: Mapping[str, float] | None = None, **options: Unpack[Options]
) -> Any:
    """Importance, sensitivities of beta and partial safety factors, in `variables` by name."""
    return _ask(problem, "sensitivity", "sensitivity", {"characteristic": characteristic}, options)


def modes(problem: Problem, **options: Unpack[Options]) -> Any:
    """A system's result in `system`, and in `modes` each mode's own result and share."""
    plan = Plan(problem, options=options)
    if not isinstance(problem.model, SystemModel):
        raise InputError("the problem has no failure modes; build its model with series or parallel")
    answers = questions()["modes"].answers(plan.run(plots=False))
    return answers[0] if len(answers) == 1 else answers
