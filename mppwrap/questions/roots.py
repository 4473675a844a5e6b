"""Finding the value of one unknown at which beta has a given value."""

import math
from collections.abc import Callable, Iterator, Sequence

from ..errors import AnalysisError, InputError, ModelError
from ..problem.problem import Problem
from .account import Account
from .solution import settled

#: Stands for the beta of a design that never, or always, fails.
_OUT_OF_RANGE = 40.0
_INSIDE, _RETREATS, _SAMPLED_STEPS = 8, 8, 8
#: How near its aim a beta must come: by a full search, by a single one or on the learner, and in CoVs.
_EXACT, _ROUGH, _SAMPLED = 1e-5, 2e-3, 0.25
#: A learner is not sent to values beyond this factor of the first one, unless a range says so.
_LEARNED_WITHIN = 12.0
#: Where FORM fails for one of these reasons, sampling would too.
_NO_REMEDY = ("budget-exhausted", "undefined-output", "model-error")


class Betas:
    """Beta at values of the parameter: to first order or by `sampling`, and on the learner if it serves."""

    def __init__(
        self,
        problem_at: Callable[[float], Problem],
        parameter: str,
        account: Account,
        between: Sequence[float] | None,
        sampling: bool,
    ) -> None:
        self.problem_at, self.parameter, self.account, self.between = problem_at, parameter, account, between
        self._sampling = sampling
        #: False once FORM has refused the problem.
        self.first_order = not sampling
        #: Each beta, and how near an aim it must be to count as a hit.
        self.known: dict[float, tuple[float, float]] = {}
        self._visited = (math.inf, -math.inf)
        self._budget = account.left

    def solve(self, aim: float, start: float) -> float:
        """The value whose beta is `aim`. Without a range, the search widens from `start`."""

        def once() -> float:
            nonlocal start
            if self.account.learns(self.problem_at(start)):
                self.known.clear()
            asked = f"{self.parameter} for {aim:.6g} from {start:.6g} in {self.between}, {self._sampling}"
            start = self.account.as_before(self.problem_at(start), _root(self, aim, start), asked)
            return start

        return settled(once, self.problem_at, self.account)

    def __call__(self, value: float) -> float:
        if value not in self.known:
            self.known[value] = self._find(value)
        return self.known[value][0]

    def _find(self, value: float) -> tuple[float, float]:
        problem, account, topic = self.problem_at(value), self.account, f"{self.parameter} = {value:.4g}"
        # A small budget has no room for a global search at every value. The check by sampling covers what that misses.
        frugal = self._budget < 1000 * (problem.inputs.dimension + 1)
        search, tolerance = ("single", _ROUGH) if frugal else (account.settings().search, _EXACT)
        if account.learns(problem) and not self._visited[0] <= value <= self._visited[1]:
            account.sharpen(problem, topic)
            self._visited = min(value, self._visited[0]), max(value, self._visited[1])
        cov = account.settings().target_cov
        if account.learns(problem):
            (problem, account), search, tolerance, cov = account.for_free(problem), "global", _ROUGH, min(cov, 0.02)
        result = None if self._sampling else account.run("form", problem, 1.0, topic, check=False, search=search)
        if result is None or (result.pf is None and result.warnings[0].code not in _NO_REMEDY):
            self.first_order &= result is None or result.warnings[0].code != "unsupported-input"
            result, tolerance = account.run("auto", problem, 0.2, topic, target_cov=cov, check=False), _SAMPLED * cov
        if result.pf is None:
            notice = result.warnings[0]
            kind = ModelError if notice.code == "undefined-output" else AnalysisError
            raise kind(f"At {self.parameter} = {value:.6g}: {notice.message}", notice.code)
        return math.copysign(_OUT_OF_RANGE, 0.5 - result.pf) if result.beta is None else result.beta, tolerance


def _root(betas: Betas, aim: float, start: float) -> float:
    from scipy.optimize import brentq

    def miss(value: float) -> float:
        return 0.0 if abs(betas(value) - aim) < betas.known[value][1] else betas(value) - aim

    parameter, between = betas.parameter, betas.between
    low, high = between or _bracket(miss, start, betas.account.learns(betas.problem_at(start)))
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
    steps = 100 if betas.known[low][1] <= _ROUGH else _SAMPLED_STEPS
    value = float(brentq(miss, low, high, xtol=1e-6 * abs(high - low) or 1e-300, maxiter=steps, disp=False))
    value = min((value, *(tried for tried in betas.known if low <= tried <= high)), key=lambda at: abs(miss(at)))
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
