"""The questions, as functions of a problem."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from ..errors import InputError
from ..model.system import SystemModel
from ..problem.problem import Problem
from ..questions.modes import Breakdown
from ..questions.question import Spec
from ..questions.registry import questions
from ..questions.sensitivity import Sensitivity
from ..questions.solution import Solution
from ..questions.sweep import Sweep
from ..study.options import Options
from ..study.plan import Plan
from .several import A, Several, one_or_several

Targets = float | Sequence[float] | None


def ask(problem: Problem, name: str, answer: type[A], table: Spec, options: Options) -> A | Several[A]:
    """One question alone. `answer` is the type of its answers."""
    record = Plan(problem, [], options=options, questions={name: table}).run(plots=False)
    return one_or_several(questions()[name].answers(record))


def inverse(
    problem: Problem, *, beta: Targets = None, pf: Targets = None, **options: Unpack[Options]
) -> Solution | Several[Solution]:
    """The threshold that has a given reliability.

    problem: its own threshold only says on which side the output fails.
    beta, pf: the target, as one of the two; a number or a list.
    options: those of `analyze`.

    Returns an answer with the threshold in `value` and its sampled `check`, or a tuple for several targets.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.inverse(problem, beta=2).value, 1)
    2.0
    """
    return ask(problem, "inverse", Solution, {"beta": beta, "pf": pf}, options)


def design(
    problem: Problem,
    parameter: str,
    *,
    beta: Targets = None,
    pf: Targets = None,
    between: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Solution | Several[Solution]:
    """The value of a parameter that reaches a target.

    problem: the model, its inputs and the limits.
    parameter: a constant ("k") or a moment ("R.mean", "R.std").
    beta, pf: the target, as one of the two; a number or a list.
    between: the range to look in. Without it, the search widens from the present value.
    options: those of `analyze`.

    Returns an answer with the `value` and its sampled `check`, or a tuple for several targets or thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.design(problem, "R.mean", beta=4).value, 1)
    12.0
    """
    table = {"parameter": parameter, "beta": beta, "pf": pf, "between": between}
    return ask(problem, "design", Solution, table, options)


def sweep(
    problem: Problem, parameter: str, values: Sequence[float], *, method: str | None = None, **options: Unpack[Options]
) -> Sweep | Several[Sweep]:
    """How beta changes with a parameter.

    problem: the model, its inputs and the limits.
    parameter: a constant ("k") or a moment ("R.mean", "R.std").
    values: the values to give it.
    method: the method to run at each. By default `form`, and `auto` where that warns.
    options: those of `analyze`.

    Returns an answer with `results` and `betas` in the order of the values, or a tuple for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> [round(beta, 2) for beta in mw.sweep(problem, "R.mean", [8, 12]).betas]
    [2.0, 4.0]
    """
    return ask(problem, "sweep", Sweep, {"parameter": parameter, "values": values, "method": method}, options)


def sensitivity(
    problem: Problem, *, characteristic: Mapping[str, float] | None = None, **options: Unpack[Options]
) -> Sensitivity | Several[Sensitivity]:
    """Importance, sensitivities of beta and partial safety factors, at the nearest design point.

    problem: the model, its inputs and the limits.
    characteristic: quantiles by name. The default is 0.05 for a resistance and 0.95 for a load.
    options: those of `analyze`.

    Returns an answer with the figures of each of the `variables` by name, or a tuple for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> factor = mw.sensitivity(problem).variables["R"]
    >>> factor.role, round(factor.dbeta_dmean, 3)
    ('resistance', 0.5)
    """
    return ask(problem, "sensitivity", Sensitivity, {"characteristic": characteristic}, options)


def modes(problem: Problem, **options: Unpack[Options]) -> Breakdown | Several[Breakdown]:
    """Each failure mode's part in a system's probability of failure.

    problem: one whose model is a `series` or a `parallel`.
    options: those of `analyze`.

    Returns an answer with the `system`'s result and each of the `modes` by name, or a tuple for several thresholds.

    >>> problem = mw.Problem(mw.series(low="x + 2", high="4 - x"), {"x": mw.normal(mean=0, std=1)}, below=0)
    >>> mw.modes(problem).modes["high"].share < 0.01
    True
    """
    plan = Plan(problem, options=options)
    if not isinstance(problem.model, SystemModel):
        raise InputError("the problem has no failure modes; build its model with series or parallel")
    return one_or_several(questions()["modes"].answers(plan.run(plots=False)))
