"""The cheapest reliable design, as a function of a problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Unpack

from ..problem.problem import Problem
from ..questions.optimum.answer import Optimum
from ..study.options import Options
from .questions import Targets, ask
from .several import Several

Rule = str | Callable[..., float]


def optimize(
    problem: Problem,
    minimize: Rule,
    parameters: Mapping[str, Sequence[float] | Mapping[str, Sequence[float]]],
    *,
    require: Rule | Sequence[Rule] = (),
    beta: Targets = None,
    pf: Targets = None,
    scope: str = "system",
    **options: Unpack[Options],
) -> Optimum | Several[Optimum]:
    """The cheapest design that is reliable enough.

    problem: the model, its inputs and the limits. Its present values are the first start.
    minimize: the cost, as a formula of the parameters and constants, or a function that takes them by name.
    parameters: constants ("b") or moments ("R.mean"), each with `[low, high]` or with `{"values": stock sizes}`.
    require: formulas or functions of the parameters that must not be negative.
    beta, pf: the target, as one of the two; a number or a list.
    scope: whether the target holds for the "system" or for "each-mode".
    options: those of `analyze`.

    Returns an answer with the `values` by name, the `cost` and the `checks` by real calls, or a tuple for several
    targets or thresholds. If no design is reliable enough its status is "failed", and it holds the best one found.

    >>> variables = {"R": mw.normal(mean=10, std=2)}
    >>> problem = mw.Problem("b*h*R - 8", variables, constants={"b": 2, "h": 2}, below=0)
    >>> best = mw.optimize(problem, "b + 2*h", {"b": [0.5, 4], "h": [0.5, 4]}, beta=3)
    >>> best.status, round(best.values["b"], 1), round(best.values["h"], 1)
    ('ok', 2.0, 1.0)
    """
    table = {"minimize": minimize, "parameters": parameters, "require": require, "beta": beta, "pf": pf, "scope": scope}
    return ask(problem, "optimize", Optimum, table, options)
