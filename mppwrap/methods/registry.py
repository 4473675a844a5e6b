"""The methods by name."""

import importlib
from dataclasses import replace

from ..errors import choice
from ..problem.problem import Problem
from .mcs import simulate
from .observed import run_given
from .result import Result
from .runner import run_each
from .settings import Settings

METHODS = ("auto", "form", "multi-form", "sorm", "fosm", "mcs", "importance", "subset", "directional", "line",
           "cross-entropy", "surrogate")  # fmt: skip
#: The calls allowed for each threshold when the user sets no budget, unless a method has its own figure.
DEFAULT_BUDGET = 300_000


def run(method: str, problem: Problem, settings: Settings) -> list[Result]:
    """The method's results: one for each limit, and for `mcs` each sample size."""
    method = choice(method, METHODS, "method")
    if problem.lifetime:
        from .lifetime.run import run_lifetime  # It runs the other methods at single times.

        return run_lifetime(method, problem, settings)
    if problem.observations:
        return run_given(run, method, problem, settings)
    if method == "mcs":
        return simulate(problem, settings)[0]
    module = importlib.import_module(f"{__package__}.{method.replace('-', '_')}")
    before = settings.memory.inherited
    first, *others = run_each(
        method, module.solve, problem, settings, getattr(module, "DEFAULT_BUDGET", DEFAULT_BUDGET)
    )
    earlier = settings.memory.inherited - before
    return [replace(first, calls=first.calls + earlier, earlier_calls=earlier), *others]
