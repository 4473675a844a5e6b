"""A probability as the average of independent estimates, sampled to a target coefficient of variation."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from ..limit_state import LimitState
from ..result import Notice, Result
from .hits import HitLog, room

_MOST_ROWS, _MOST_NUMBERS = 20_000, 10**7
#: Each end of a 95% interval is set at this quantile rather than 0.975. That allows for stopping when the sample's
#: own spread happens to be small, and for parts of the region too slight to have been seen.
_QUANTILE = 0.985
#: The degrees of freedom granted to a variance that is known beforehand.
_LEAST_FREEDOM = 6


def largest_batch(g: LimitState) -> int:
    return min(_MOST_ROWS, _MOST_NUMBERS // g.dimension)


class Average:
    """Estimates of the probability of failure, or with `complement` of its absence."""

    def __init__(self, complement: bool = False) -> None:
        self.complement = complement
        self.values = np.empty(0)
        self.history: list[tuple[int, float, float, float]] = []
        #: A least relative variance for one estimate, for when there are too few to measure it well.
        self.least_variance = 0.0
        self._log: HitLog | None = None
        self._draws = 0

    @property
    def mean(self) -> float:
        return float(self.values.mean()) if len(self.values) else 0.0

    @property
    def cov(self) -> float:
        """The standard error, relative to the smaller of the probability and its complement."""
        if len(self.values) < 2 - (self.least_variance > 0) or not 0 < self.mean < 1:
            return math.inf
        variance = max(self.least_variance, (self.values / self.mean).var(ddof=1) if len(self.values) > 1 else 0.0)
        return math.sqrt(variance / len(self.values)) * max(1.0, self.mean / (1 - self.mean))

    @property
    def dominance(self) -> float:
        """The share of the largest estimate. A large one means that the spread is not yet known."""
        return float(self.values.max() / self.values.sum()) if self.mean > 0 else 1.0

    @property
    def details(self) -> dict[str, float | None]:
        """For an average of indicators at fresh points, which takes in any noise of the model."""
        return {"fresh_samples": self._draws}

    def reached(self, target: float) -> bool:
        return self.cov <= target and (len(self.values) < 200 or self.dominance <= max(0.02, 0.7 * target))

    def add(self, values: Array, calls: int) -> None:
        self.values = np.r_[self.values, values]
        if self.cov < math.inf:
            result = self._estimate()
            assert result.pf is not None and result.interval
            self.history.append((calls, result.pf, *result.interval))

    def keep(self, u: Array, weights: Array, draws: int | None = None) -> Array:
        """Note the points of some `draws` (by default one for each row), for the result's hits. Returns the weights."""
        self._log = self._log or HitLog(room(u.shape[1]))
        self._log.add(self._draws, u, weights)
        self._draws += draws or len(u)
        return weights

    def sample(
        self, g: LimitState, draw: Callable[[int], Array], target: float, least: int, step: int,
        give_up: Callable[[], bool] = lambda: False, most: int | None = None,
    ) -> None:  # fmt: skip
        """Add at least `least` estimates, `step` or more at a time, up to the target or the end of the budget."""
        cost = 1.0
        with contextlib.suppress(BudgetExhausted):
            while len(self.values) < least or not (self.reached(target) or give_up()):
                size = len(self.values)
                needed = size * min(0.5, 0.7 * ((self.cov / target) ** 2 - 1)) if size >= least else 0
                count = int(
                    min(step * max(1, math.ceil(min(needed, most or largest_batch(g)) / step)), g.remaining / cost)
                )
                if count < 1:
                    break
                before = g.calls
                self.add(draw(count), g.calls)
                cost = max(1.0, (g.calls - before) / count)
                if self.cov < math.inf:
                    _, pf, low, high = self.history[-1]
                    left = max(least - len(self.values), len(self.values) * ((self.cov / target) ** 2 - 1), 0)
                    g.evaluator.progress.estimate(pf, (low, high), round(min(left * cost, g.remaining)))

    def _estimate(self) -> Result:
        # The interval is set in the logarithm of the smaller tail, so it stays between 0 and 1.
        small = min(self.mean, 1 - self.mean)
        failing = (self.mean <= 0.5) != self.complement
        cov = max(self.cov, 1e-3)
        below, above = (math.exp(min(30.0, reach * cov)) for reach in self._reaches()[:: 1 if self.mean <= 0.5 else -1])
        low, high = small / below, min(1.0, small * above)
        return Result(
            pf=small if failing else 1 - small,
            beta=float(-ndtri(small) if failing else ndtri(small)),
            interval=(low, high) if failing else (1 - high, 1 - low),
            cov=cov if failing else cov * small / (1 - small),
        )

    def _reaches(self) -> tuple[float, float]:
        """How many standard errors the 95% interval reaches below and above the mean.

        Weights are skewed. A sample that lacks the large ones shows both too low a mean and too small a spread.
        """
        size, spread = len(self.values), (self.values / self.mean).std()
        z = (self.values / self.mean - 1) / (spread or 1.0)
        # The spread is known as well as that of this many normal values (Satterthwaite).
        freedom = min(size - 1, 2 * size / max(np.mean(z**4) - 1, 1e-9))
        reach = float(stdtrit(max(freedom, _LEAST_FREEDOM * (self.least_variance > 0), 1), _QUANTILE))
        # The first term of the Edgeworth expansion of Student's statistic.
        shift = (2 * ndtri(_QUANTILE) ** 2 + 1) / 6 * max(0.0, np.mean(z**3)) / math.sqrt(size)
        return reach, reach + float(shift)

    def result(self, target: float, least: int) -> Result:
        if self.cov == math.inf:
            if len(self.values) < least:
                raise BudgetExhausted("The call budget ran out.")
            why = "The samples did not find both sides of the limit state, so they give no probability. Run auto."
            raise AnalysisError(why, "no-failures")
        notices = []
        if len(self.values) < least or not self.reached(target):
            why = f"The budget ran out at a coefficient of variation of {self.cov:.1%}, for a target of {target:.1%}"
            doubt = ", which rests on too few samples to be sure" if self.cov <= target else ""
            notices.append(Notice("budget-exhausted", f"{why}{doubt}. Raise max_calls."))
        found = self._estimate()
        return Result(
            pf=found.pf,
            beta=found.beta,
            interval=found.interval,
            cov=found.cov,
            warnings=tuple(notices),
            convergence=tuple(self.history[:: math.ceil(len(self.history) / 60)][:-1] + self.history[-1:]),
            hits=self._log.hits(self._draws, self.mean, self.complement) if self._log else None,
        )
