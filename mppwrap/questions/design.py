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
from .account import Account
from .keys import check_parameter, check_range, overlay, target_betas
from .question import Asked, Question, Solve
from .solution import Solution, settled, solve_and_check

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
#: How near its aim a beta must come: by a full search, by a single one or on the learner, and in CoVs.
_EXACT, _ROUGH, _SAMPLED = 1e-5, 2e-3, 0.25
#: A learner is not sent to values beyond this factor of the first one, unless a range says so.
_LEARNED_WITHIN = 12.0
#: Where FORM fails for one of these reasons, sampling would too.
_NO_REMEDY = ("budget-exhausted", "undefined-output", "model-error")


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
    betas, sampled = (_Betas(problem, parameter, account, sampling) for sampling in (False, True))

    def solve(by: _Betas, aim: float, start: float) -> float:
        def once() -> float:
            nonlocal start
            if account.learns(problem):
                by.known.clear()
            start = _root(by, aim, start, between)
            return start

        return settled(once, by.problem_at, account)

    def value_for(aim: float) -> float:
        try:
            return solve(betas, aim, problem.parameter(parameter))
        except AnalysisError as error:
            if error.code != "target-unreachable" or aim != beta or not settings.check:
                raise
            # Neither first order nor the learner has the last word on that, so the nearest miss is checked.
            nearest = min(betas.known, key=lambda value: abs(betas(value) - aim))
            found = account.run("auto", betas.problem_at(nearest), 0.5).beta if abs(betas(nearest) - aim) < 1 else None
            if found is None or (found - aim) * (betas(nearest) - aim) > 0:
                raise
        return solve(sampled, aim, nearest)

    solution = solve_and_check(parameter, beta, value_for, betas.problem_at, account, functools.partial(solve, sampled))
    reached = {value: found for value, (found, _) in betas.known.items()}
    if solution.value is None and reached and solution.warnings[0].code == "budget-exhausted":
        value, nearest = min(reached.items(), key=lambda item: abs(item[1] - beta))
        progress = (
            f"The nearest of {len(reached)} values tried was {value:.6g}, with a first-order beta of {nearest:.3f}."
        )
        solution = replace(
            solution, warnings=(Notice("budget-exhausted", f"{solution.warnings[0].message} {progress}"),)
        )
    return replace(solution, threshold=problem.limits[0].threshold)


class _Betas:
    """Beta at values of the parameter: to first order or by `sampling`, and on the learner if it serves."""

    def __init__(self, problem: Problem, parameter: str, account: Account, sampling: bool) -> None:
        self.problem, self.parameter, self.account, self._sampling = problem, parameter, account, sampling
        #: Each beta, and how near an aim it must be to count as a hit.
        self.known: dict[float, tuple[float, float]] = {}
        self._visited = (math.inf, -math.inf)
        # A small budget has no room for a global search at every value. The check by sampling covers what that misses.
        self._frugal = (account.settings().max_calls or math.inf) < 1000 * (problem.inputs.dimension + 1)

    def problem_at(self, value: float) -> Problem:
        return self.problem.with_parameter(self.parameter, value)

    def __call__(self, value: float) -> float:
        if value not in self.known:
            self.known[value] = self._find(value)
        return self.known[value][0]

    def _find(self, value: float) -> tuple[float, float]:
        problem, account, topic = self.problem_at(value), self.account, f"{self.parameter} = {value:.4g}"
        search, tolerance = ("single", _ROUGH) if self._frugal else (account.settings().search, _EXACT)
        if account.learns(problem) and not self._visited[0] <= value <= self._visited[1]:
            account.sharpen(problem, topic)
            self._visited = min(value, self._visited[0]), max(value, self._visited[1])
        cov = account.settings().target_cov
        if account.learns(problem):
            (problem, account), search, tolerance, cov = account.for_free(problem), "global", _ROUGH, min(cov, 0.02)
        result = None if self._sampling else account.run("form", problem, 1.0, topic, check=False, search=search)
        if result is None or (result.pf is None and result.warnings[0].code not in _NO_REMEDY):
            result, tolerance = account.run("auto", problem, 0.2, topic, target_cov=cov), _SAMPLED * cov
        if result.pf is None:
            notice = result.warnings[0]
            kind = ModelError if notice.code == "undefined-output" else AnalysisError
            raise kind(f"At {self.parameter} = {value:.6g}: {notice.message}", notice.code)
        return math.copysign(_OUT_OF_RANGE, 0.5 - result.pf) if result.beta is None else result.beta, tolerance


def _root(betas: _Betas, aim: float, start: float, between: Sequence[float] | None) -> float:
    from scipy.optimize import brentq

    def miss(value: float) -> float:
        return 0.0 if abs(betas(value) - aim) < betas.known[value][1] else betas(value) - aim

    parameter = betas.parameter
    low, high = between or _bracket(miss, start, betas.account.learns(betas.problem))
    if miss(low) * miss(high) > 0:
        if between:
            _refuse_hump(miss, low, high, parameter)
        raise AnalysisError(
            f"Beta goes from {betas(low):.3g} to {betas(high):.3g} as {parameter} goes from {low:.6g} to "
            f"{high:.6g}, and does not reach {aim:.3g}. Give another range with between.",
            "target-unreachable",
        )
    if low == high:
        return low
    value = float(brentq(miss, low, high, xtol=1e-6 * abs(high - low) or 1e-300, disp=False))
    if abs(miss(value)) > 0.1:
        raise AnalysisError(f"Beta jumps past the target at {parameter} = {value:.6g}.", "target-unreachable")
    return value


def _refuse_hump(miss: Callable[[float], float], low: float, high: float, parameter: str) -> None:
    """Ends on one side of the target may hide a hump, and then the choice of its side is the user's."""
    for step in range(1, _INSIDE):
        if miss(value := low + (high - low) * step / _INSIDE) * miss(low) < 0:
            raise AnalysisError(
                f"Beta crosses the target on both sides of {parameter} = {value:.6g}. Give one side as between.",
                "target-unreachable",
            )


def _bracket(miss: Callable[[float], float], present: float, near: bool) -> tuple[float, float]:
    """Two values on opposite sides of the target, or else the widest range that was tried."""

    def outward(direction: int) -> Iterator[float]:
        if present * direction >= 0:
            yield from (present + direction * (abs(present) or 1) * step for step in (0.1, 0.3, 1, 3, 10, 100, 1e4))
        else:  # A size seldom changes its sign, so that is tried last.
            yield from (present * factor for factor in (0.9, 0.75, 0.5, 0.25, 0.1, 0.01, -1, -10))

    tried = [present]
    if not miss(present):
        return present, present
    nudge = next(outward(1))
    first = 1 if miss(present) * (miss(nudge) - miss(present)) <= 0 else -1
    for direction in (first, -first):
        before = present
        for value in outward(direction):
            if near and present and not 1 / _LEARNED_WITHIN < value / present < _LEARNED_WITHIN:
                break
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
