"""Which value of a parameter reaches a target reliability?"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..errors import AnalysisError, InputError, ModelError
from ..methods.result import Notice
from ..methods.settings import Settings
from ..problem.problem import Problem
from .keys import check_parameter, check_range, overlay, target_betas
from .question import Asked, Question, Solve
from .solution import Account, Solution, solve_and_check

COMMAND = "find the value of a parameter that reaches a target"
KEYS = {
    "parameter": ("text", "a constant such as k, or a moment such as R.mean"),
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
    "between": ("range", "where to look; by default the search widens from the present value"),
}
#: Stands for the beta of a design that never, or always, fails.
_OUT_OF_RANGE = 40.0
_INSIDE, _RETREATS = 8, 8


def prepare(asked: Asked) -> Solve[Solution]:
    between = check_range(asked.keys["between"]) if "between" in asked.keys else None
    parameter = check_parameter(asked.problem, asked.keys.get("parameter"), between or ())
    runs = list(itertools.product(asked.each_limit(), target_betas(asked)))
    share = asked.sharing(len(runs))
    return lambda settings, _: (find_design(p, parameter, beta, between, share(settings)) for p, beta in runs)


QUESTION = Question("design", Solution, prepare, KEYS, overlay=overlay)


def find_design(
    problem: Problem, parameter: str, beta: float, between: Sequence[float] | None, settings: Settings
) -> Solution:
    """For the problem's first limit. Without a range `between`, the search widens from the present value."""
    from scipy.optimize import brentq

    account = Account(settings)
    present = problem.parameter(parameter)

    # A small budget has no room for a global search at every value. The check by sampling covers what that misses.
    frugal = (settings.max_calls or math.inf) < 1000 * (problem.inputs.dimension + 1)
    reached: dict[float, float] = {}

    @functools.cache
    def beta_at(value: float) -> float:
        changed, topic = problem.with_parameter(parameter, value), f"{parameter} = {value:.4g}"
        result = account.run("form", changed, 1.0, topic, check=False, search="single" if frugal else settings.search)
        if result.pf is None and result.warnings[0].code in ("not-converged", "no-design-point"):
            result = account.run("auto", changed, 0.2, topic)
        if result.pf is None:
            notice = result.warnings[0]
            kind = ModelError if notice.code == "undefined-output" else AnalysisError
            raise kind(f"At {parameter} = {value:.6g}: {notice.message}", notice.code)
        reached[value] = math.copysign(_OUT_OF_RANGE, 0.5 - result.pf) if result.beta is None else result.beta
        return reached[value]

    def value_for(aim: float) -> float:
        def miss(value: float) -> float:
            return 0.0 if abs(beta_at(value) - aim) < (2e-3 if frugal else 1e-5) else beta_at(value) - aim

        low, high = between or _bracket(miss, present)
        if miss(low) * miss(high) > 0:
            if between:
                _refuse_hump(miss, low, high, parameter)
            raise AnalysisError(
                f"Beta goes from {beta_at(low):.3g} to {beta_at(high):.3g} as {parameter} goes from {low:.6g} to "
                f"{high:.6g}, and does not reach {aim:.3g}. Give another range with between.",
                "target-unreachable",
            )
        value = float(brentq(miss, low, high, xtol=1e-6 * abs(high - low) or 1e-300, disp=False))
        if abs(miss(value)) > 0.1:
            raise AnalysisError(f"Beta jumps past the target at {parameter} = {value:.6g}.", "target-unreachable")
        return value

    solution = solve_and_check(
        parameter, beta, value_for, lambda value: problem.with_parameter(parameter, value), account
    )
    if solution.value is None and reached and solution.warnings[0].code == "budget-exhausted":
        value, nearest = min(reached.items(), key=lambda item: abs(item[1] - beta))
        progress = (
            f"The nearest of {len(reached)} values tried was {value:.6g}, with a first-order beta of {nearest:.3f}."
        )
        solution = replace(
            solution, warnings=(Notice("budget-exhausted", f"{solution.warnings[0].message} {progress}"),)
        )
    return replace(solution, threshold=problem.limits[0].threshold)


def _refuse_hump(miss: Callable[[float], float], low: float, high: float, parameter: str) -> None:
    """Ends on one side of the target may hide a hump, and then the choice of its side is the user's."""
    for step in range(1, _INSIDE):
        if miss(value := low + (high - low) * step / _INSIDE) * miss(low) < 0:
            raise AnalysisError(
                f"Beta crosses the target on both sides of {parameter} = {value:.6g}. Give one side as between.",
                "target-unreachable",
            )


def _bracket(miss: Callable[[float], float], present: float) -> tuple[float, float]:
    """Two values on opposite sides of the target, or else the widest range that was tried."""

    def outward(direction: int) -> Iterator[float]:
        if present * direction >= 0:
            yield from (present + direction * (abs(present) or 1) * step for step in (0.1, 0.3, 1, 3, 10, 100, 1e4))
        else:  # A size seldom changes its sign, so that is tried last.
            yield from (present * factor for factor in (0.9, 0.75, 0.5, 0.25, 0.1, 0.01, -1, -10))

    tried = [present]
    nudge = next(outward(1))
    first = 1 if miss(present) * (miss(nudge) - miss(present)) <= 0 else -1
    for direction in (first, -first):
        before = present
        for value in outward(direction):
            barrier = None
            for _ in range(_RETREATS):
                try:
                    if miss(before) * miss(value) <= 0:
                        return min(before, value), max(before, value)
                    tried.append(before := value)
                except (InputError, ModelError):  # The distribution or the model does not allow this value.
                    barrier = value
                if barrier is None:
                    break
                value = (before + barrier) / 2
            if barrier is not None:
                break
    return min(tried), max(tried)
