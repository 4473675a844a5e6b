"""Which value of a parameter reaches a target reliability?"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

from ..errors import AnalysisError
from ..methods.result import Notice
from ..methods.settings import Settings
from ..problem.problem import Problem
from .account import Account
from .keys import check_parameter, check_range, overlay, target_betas
from .question import Asked, Question, Solve
from .roots import Betas
from .solution import Solution, solve_and_check

COMMAND = "find the value of a parameter that reaches a target"
KEYS = {
    "parameter": ("text", "a constant such as k, or a moment such as R.mean"),
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
    "between": ("range", "where to look; by default the search widens from the present value"),
}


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
    account = Account(settings)
    present, problem_at = problem.parameter(parameter), functools.partial(problem.with_parameter, parameter)
    betas, sampled = (Betas(problem_at, parameter, account, between, sampling) for sampling in (False, True))

    def value_for(aim: float) -> float:
        try:
            return betas.solve(aim, present)
        except AnalysisError as error:
            if error.code != "target-unreachable" or aim != beta or not settings.check:
                raise
            # Neither first order nor the learner has the last word on that, so the nearest miss is checked.
            nearest = min(betas.known, key=lambda value: abs(betas(value) - aim))
            found = account.run("auto", problem_at(nearest), 0.5).beta if abs(betas(nearest) - aim) < 1 else None
            if found is None or (found - aim) * (betas(nearest) - aim) > 0:
                raise
        return sampled.solve(aim, nearest)

    solution = solve_and_check(parameter, beta, value_for, problem_at, account, sampled.solve)
    reached = {value: found for value, (found, _) in betas.known.items()}
    if solution.value is None and reached and solution.warnings[0].code == "budget-exhausted":
        value, nearest = min(reached.items(), key=lambda item: abs(item[1] - beta))
        progress = (
            f"The nearest of {len(reached)} values tried was {value:.6g}, with a first-order beta of {nearest:.3f}."
        )
        solution = replace(
            solution, warnings=(Notice("budget-exhausted", f"{solution.warnings[0].message} {progress}"),)
        )
    first_order = solution.first_order if betas.first_order else None
    return replace(solution, threshold=problem.limits[0].threshold, first_order=first_order)
