"""The model at any design, within one budget: really called, or as the study's learner has it."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ...errors import AnalysisError, BudgetExhausted, InputError
from ...methods import learned
from ...methods.learning.lesson import solver_key
from ...methods.observed import updated
from ...methods.result import Result
from ...methods.settings import Memory, Settings
from ...model.base import Array, Outcome, show_point
from ...model.evaluator import Evaluator, Resources
from ...problem.problem import Problem
from ...runtime import quiet
from ..account import Account
from ..question import about
from .gauge import CloudGauge, Gauge, RunGauge
from .goal import Goal, of_modes
from .space import Space

#: The standard error of beta in a check: of a model that is dear, and of one that is free.
_ERROR, _ERROR_FREE = 0.011, 0.006
#: The coefficient of variation of a mere estimate, and of the check of an event that is well within its target.
_LOOSE = 0.1
#: The weakest event is measured up to this far above the target.
_MEASURED = 2.0
#: The points for each margin in a rough gauge and in a fine one: where calls are free, and where they are not.
_SIZES = {True: (128, 1024), False: (96, 384)}
#: The share of the budget that the search leaves for the checks.
_FOR_CHECKS = 0.4
#: Sampling a model at many designs does not fit in fewer calls, so it is learned unless `spend` says otherwise.
_SAMPLING_NEEDS = 40_000
#: Stands for the beta of a design that never fails.
_NEVER = 9.0
#: A margin with no more values than this among so many points is taken for a stepped or pass/fail one.
_FEW_VALUES, _PROBES = 3, 32


class Bench:
    def __init__(self, space: Space, goal: Goal, target: float, settings: Settings) -> None:
        if not settings.spend and (settings.max_calls or math.inf) < _SAMPLING_NEEDS:
            sampled = any(spend == "many" for spend, _ in settings.memory.spending.values())
            settings = replace(settings, spend="few", memory=Memory() if sampled else settings.memory)
        self.space, self.goal, self.target = space, goal, target
        self.settings, self.account = settings, Account(settings)
        #: The calls that only a check may take.
        self.reserve = _FOR_CHECKS * (settings.max_calls or 0) * settings.check
        # Observations that cannot be folded into the inputs weigh the samples, which only `auto` knows how to do.
        self._weighed = bool(
            goal.problem.observations and (goal.problem.lifetime or updated(goal.problem).observations)
        )
        #: Whether the margins at points of standard space say when the problem fails.
        self.followed = not (goal.problem.lifetime or self._weighed)

    def decide(self) -> None:
        """Settle whether the model is learned."""
        self.account.learns(self.problem(self.space.values(self.space.start)))

    def probe(self) -> None:
        """Before a search on the real model: a pass/fail output has no margin to follow."""
        rng, rows = np.random.default_rng(self.settings.seed), []
        for x in self.space.spread(3, rng) if self.followed else ():
            u = 2 * rng.standard_normal((_PROBES, self.goal.problem.inputs.dimension))
            rows.append(self.goal.margins(self.outcome(x, u)))
        if rows:
            self.followed = max(len(np.unique(column)) for column in np.vstack(rows).T) > _FEW_VALUES

    @property
    def learned(self) -> bool:
        """Whether the search runs on the learner."""
        return not self._weighed and learned.learns(self.goal.problem, self.settings)

    @property
    def obstacle(self) -> str:
        """Why the model could not be learned, if that was tried."""
        return self.settings.memory.unlearnable.get(solver_key(self.goal.problem.bound_model()), "")

    @property
    def free(self) -> bool:
        """Whether looking at a design costs no more than arithmetic."""
        return self.learned or self.goal.problem.model.free

    def problem(self, values: Array, names: tuple[str, ...] = (), folded: bool = True) -> Problem:
        """At a design; with `names`, the problem that any of those events occurs."""
        try:
            problem = self.space.problem(self.goal.problem, values)
        except InputError as error:
            why = f"At {show_point(self.space.named(values))}: {error}. Narrow the bounds."
            raise AnalysisError(why, "model-error") from None
        problem = updated(problem) if folded and not self._weighed else problem
        return of_modes(problem, names) if names else problem

    def gauge(self, level: float, fine: bool = False) -> Gauge:
        if not self.followed:
            return RunGauge(self.space, self._run_all, level)
        return CloudGauge(self.space, self.goal, self.outcome, level, _SIZES[self.free][fine], self.settings.seed)

    def outcome(self, x: Array, u: Array) -> Outcome:
        problem, account = self._for_search(self.problem(self.space.values(x)))
        settings = about(account.settings(self._share(account)), "search")
        resources = Resources() if self.free else settings.resources
        with Evaluator(problem.bound_model(), resources, "sampling") as evaluator, quiet():
            evaluator.ceiling = settings.max_calls or math.inf
            try:
                return evaluator(problem.inputs.to_physical(u))
            finally:
                account.pay(Result(calls=evaluator.calls, new_calls=evaluator.new_calls))

    def survey(self, designs: list[Array]) -> None:
        variants = [self.problem(self.space.values(x)) for x in designs]
        self.account.survey(variants)
        self.account.sharpen(variants[0], "search", batches=0)

    def sharpen(self, x: Array, names: tuple[str, ...], batches: int) -> bool:
        """Call the model where the learner is unsure that any of these events occurs. Returns whether it was."""
        settings = about(self.account.settings(self._share(self.account)), "search")
        settings = replace(settings, target_cov=self._cov(_ERROR), negligible=self._within())
        result = self.account.pay(learned.sharpen(self.problem(self.space.values(x), names), settings, batches))
        return result.calls > result.earlier_calls

    def check(self, values: Array, name: str, near: bool, weakest: bool, share: float) -> Result:
        """By real calls. An event that is neither `near` its target nor the `weakest` need only be shown within it."""
        error = _ERROR_FREE if self.goal.problem.model.free and not self.learned and self.followed else _ERROR
        changes = {"target_cov": self._cov(error)}
        if not near:
            changes = {"target_cov": _LOOSE, "negligible": self._within(_MEASURED * weakest)}
        problem = self.problem(values, (name,), folded=False)
        return self.account.run("auto", problem, share, f"check of {name}", **changes)

    def rehearse(self, values: Array, name: str) -> Result:
        """A fine check on the learner alone."""
        return self._run(values, name, self._cov(_ERROR_FREE))

    def estimate(self, values: Array, name: str) -> float | None:
        """A rough beta, on the learner if there is one. None if the event is too rare or too common to measure."""
        return self._run(values, name, _LOOSE).beta

    def _run_all(self, x: Array) -> Array:
        results = [self._run(self.space.values(x), name, self._cov(_ERROR)) for name in self.goal.names]
        for result in results:
            if any(notice.code == "budget-exhausted" for notice in result.warnings) and self.settings.max_calls:
                raise BudgetExhausted("The call budget ran out.")
            if math.isnan(beta_of(result)):
                raise AnalysisError(result.warnings[0].message, result.warnings[0].code)
        return np.array([beta_of(result) for result in results])

    def _run(self, values: Array, name: str, cov: float) -> Result:
        problem, account = self._for_search(self.problem(values, (name,)))
        changes = {"target_cov": cov, "negligible": self._within(1), "check": False}
        return account.run("auto", problem, self._share(account), "search", **changes)

    def _for_search(self, problem: Problem) -> tuple[Problem, Account]:
        return self.account.for_free(problem) if self.learned else (problem, self.account)

    def _share(self, account: Account) -> float:
        return max(0.0, 1 - self.reserve / max(account.left, 1))

    def _within(self, beyond: float = 0.0) -> float:
        """The probability of a beta this far beyond the target."""
        return float(ndtr(-abs(self.target) - beyond))

    def _cov(self, error: float) -> float:
        """The coefficient of variation that gives beta this standard error, or the user's if that is finer."""
        hazard = math.exp(-(self.target**2) / 2 - log_ndtr(-abs(self.target))) / math.sqrt(2 * math.pi)
        return min(self.settings.target_cov, error * hazard)


def beta_of(result: Result) -> float:
    """Its beta, or the bound on it if no sample failed or all did. NaN if the run gave neither."""
    if result.beta is not None:
        return result.beta
    if result.pf is None:
        return _NEVER if [notice.code for notice in result.warnings] == ["no-failures"] else math.nan
    low, high = result.interval or (result.pf, result.pf)
    return float(np.clip(-ndtri(low if result.pf else high), -_NEVER, _NEVER))
