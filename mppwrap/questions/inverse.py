"""Which threshold has a given reliability? OpenTURNS has no inverse FORM."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..errors import AnalysisError, InputError
from ..methods.limit_state import LimitState
from ..methods.result import Result
from ..methods.search.finder import Finder
from ..methods.search.rays import norms, unit
from ..methods.search.surface import Surface
from ..methods.settings import Settings
from ..model.base import Array
from ..model.evaluator import Evaluator
from ..problem.limit import Limit
from ..problem.problem import Problem
from ..runtime import quiet
from .account import Account
from .keys import overlay, target_betas
from .question import Asked, Question, Solve
from .roots import Betas
from .solution import Solution, settled, solve_and_check

COMMAND = "find the threshold that has a given beta or Pf"
KEYS = {
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
}
_STARTS, _ITERATIONS = 8, 50


def prepare(asked: Asked) -> Solve[Solution]:
    if asked.problem.limits[0].kind == "outside":
        raise InputError("the inverse question needs one threshold: failure below or above, not outside")
    betas = target_betas(asked)
    share = asked.sharing(len(betas))
    return lambda settings, _: (find_threshold(asked.problem, beta, share(settings)) for beta in betas)


QUESTION = Question("inverse", Solution, prepare, KEYS, overlay=overlay)


def find_threshold(problem: Problem, beta: float, settings: Settings) -> Solution:
    """The problem's own threshold only says on which side the output fails."""
    kind = problem.limits[0].kind
    account = Account(settings)
    # Otherwise the most probable point of the inputs at one time, before any evidence, is only a first guess.
    plain = not (problem.lifetime or problem.observations or problem.inputs.splits or problem.inputs.jumps)

    def problem_at(threshold: float) -> Problem:
        return problem.changed(limits=[Limit.of(kind, threshold)])

    def to_search() -> tuple[Problem, Account]:
        return account.for_free(problem) if account.learns(problem) else (problem, account)

    def threshold_for(aim: float) -> float:
        def solve() -> float:
            return account.as_before(problem, _first_order(*to_search(), aim), f"threshold for {aim:.6g}")

        if account.learns(problem):
            account.sharpen(problem, batches=0)
        return settled(solve, problem_at, account) if plain else by_sampling(aim, guess(solve))

    def guess(solve: Callable[[], float]) -> float:
        try:
            return solve()
        except AnalysisError as error:
            if error.code != "not-converged":
                raise
            return float(problem.limits[0].threshold)

    def by_sampling(aim: float, start: float) -> float:
        """The unknown is the threshold's distance from the median output, over that of `start`."""
        median = account.as_before(problem, _median(*to_search()), "median")
        span = start - median or abs(median) or 1.0
        betas = Betas(lambda ratio: problem_at(median + ratio * span), "the relative threshold", account, None, True)
        return median + span * betas.solve(aim, 1.0)

    solution = solve_and_check("threshold", beta, threshold_for, problem_at, account, by_sampling)
    return solution if plain else replace(solution, first_order=None)


@contextmanager
def _evaluator(problem: Problem, account: Account) -> Iterator[Evaluator]:
    now = account.settings()
    with Evaluator(problem.bound_model(), now.resources, "inverse") as evaluator, quiet():
        evaluator.ceiling = now.max_calls or math.inf
        try:
            yield evaluator
        finally:
            account.pay(Result(calls=evaluator.calls, new_calls=evaluator.new_calls))


def _median(problem: Problem, account: Account) -> float:
    """The output at the medians of the inputs."""
    with _evaluator(problem, account) as evaluator:
        g = LimitState(problem.inputs, Limit(0.0), evaluator, balanced=False)
        if math.isnan(median := float(g(np.zeros((1, g.dimension)))[0])):
            raise g.undefined_error()
        return median


def _first_order(problem: Problem, account: Account, aim: float) -> float:
    # Margins are measured from the median output, which keeps them free of the stated threshold.
    median, downward = _median(problem, account), (problem.limits[0].kind == "below") == (aim >= 0)
    with _evaluator(problem, account) as evaluator:
        g = LimitState(problem.inputs, Limit(median) if downward else Limit(None, median), evaluator, balanced=False)
        reach = _lowest_on_sphere(Surface(g), abs(aim), account.settings().search == "global")
        if problem.on_error == "stop" and g.undefined and norms(g.undefined[0]) <= abs(aim) * 1.001:
            raise g.undefined_error()
        return median + reach if downward else median - reach


def _lowest_on_sphere(surface: Surface, radius: float, everywhere: bool) -> float:
    if radius < 1e-9:
        return 0.0
    surface.calibrate(surface.origin)
    slopes = np.nan_to_num(surface.gradient(surface.origin))
    starts = [-radius * unit(slopes)] if slopes.any() else []
    if everywhere or not starts:
        finder = Finder(surface)
        finder.probe(radius)
        for probe in finder.probes[np.argsort(finder.values)]:
            if len(starts) < _STARTS and all(unit(probe) @ start < 0.8 * radius for start in starts):
                starts.append(radius * unit(probe))
    ends = surface.g.together([lambda start=start: _descend(surface, start) for start in starts])  # type: ignore[misc]
    if surface.g.undefined and math.isinf(min(ends)):
        raise surface.g.undefined_error()
    if not min(ends) < 0:
        raise AnalysisError(
            "The output does not move toward failure at that distance from the median.", "not-converged"
        )
    return min(ends)


def _descend(surface: Surface, u: Array) -> float:
    """The advanced mean value iteration, with its step shortened whenever the output does not fall."""
    radius, step = float(norms(u)), 1.0
    for _ in range(_ITERATIONS):
        slopes = surface.gradient(u)
        if not 0 < norms(slopes) < math.inf or norms(turn := -radius * unit(slopes) - u) < 2e-3 + surface.blur(u):
            break
        while step > 1e-3 and not surface.value(ahead := radius * unit(u + step * turn)) < surface.value(u):
            step /= 2
        if step <= 1e-3:
            break
        half = radius * unit(u + step / 2 * turn)
        u, step = (half, step / 2) if surface.value(half) < surface.value(ahead) else (ahead, min(1.0, 1.5 * step))
    return math.inf if math.isnan(surface.value(u)) else surface.value(u)
