"""Active learning: a Gaussian process stands in for the model, which is called only where the process is unsure."""

import math

import numpy as np
from threadpoolctl import ThreadpoolController

from ..errors import AnalysisError, BudgetExhausted
from ..model.base import Array
from .learning.check import check_points, check_size, contradicted, in_gaps
from .learning.design import first_design, next_batch
from .learning.dips import in_dips
from .learning.learner import SURE, Learner
from .learning.population import FLOOR, Population, Sampler
from .limit_state import LimitState, fails
from .result import Notice, Result
from .search.rays import norms
from .settings import Settings

DEFAULT_BUDGET = 400
MAX_INPUTS = 20
#: The cost of a fit grows with the cube of its points.
MAX_POINTS = 600
_FEWEST_POINTS = 4
#: Kept from the budget when the model has a region without outputs, to find out how near that region comes.
_FOR_UNDEFINED = 20
_FOR_DIPS = 40


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    """Pf on the surrogate. A failure region that no call lands in or near cannot be seen."""
    if g.dimension > MAX_INPUTS:
        why = f"The surrogate takes at most {MAX_INPUTS} random inputs, and this problem has {g.dimension}."
        raise AnalysisError(f"{why} Fix the minor ones, or use form or subset.", "too-many-inputs")
    if g.remaining < _FEWEST_POINTS:
        raise BudgetExhausted("The budget is too small for a first design.")
    return _Run(g, settings, rng).result()


class _Run:
    """Learns until the bounds are close, checks with real calls, and goes back to learning if they disagree."""

    def __init__(self, g: LimitState, settings: Settings, rng: np.random.Generator) -> None:
        self.g, self.rng, self.batch, self.cov = g, rng, settings.batch, settings.target_cov
        self.learner = Learner(g.dimension)
        self.sampler = Sampler(self.learner, rng)
        self.rows: list[tuple[int, float, float, float]] = []
        #: For each check, its number of calls and how many of them the surrogate had confidently wrong.
        self.checks: list[tuple[int, int]] = []
        self.first = self.in_dips = self.checked_at = 0
        self._threads = ThreadpoolController()
        self._users_threads = self._threads.limit(limits=None)

    def result(self) -> Result:
        # The number of BLAS threads changes the last bits, and with them the points that a resumed run asks for.
        with self._threads.limit(limits=1, user_api="blas"):
            return self._report(*self._learn())

    @property
    def _room(self) -> int:
        kept = _FOR_UNDEFINED if self.g.undefined and len(self.learner.u) > 3 * _FOR_UNDEFINED else 0
        return int(max(min(self.g.remaining - kept, MAX_POINTS - len(self.learner.u)), 0))

    def _whole_batches(self, size: int) -> int:
        return self.batch * math.ceil(size / self.batch)

    def _call(self, u: Array, retune: bool = False) -> Array:
        self._users_threads.restore_original_limits()
        margin = self.g(u)
        self._threads.limit(limits=1, user_api="blas")
        self.learner.add(u, margin, retune)
        return margin

    def _learn(self) -> tuple[Population, bool]:
        """The last population, and whether it was both precise and checked."""
        dimension, learner = self.g.dimension, self.learner
        self.first = min(self._whole_batches(8 + 2 * dimension), max(self._room * 2 // 3, _FEWEST_POINTS))
        self._call(first_design(self.first, dimension, self.rng))
        checked = math.nan
        while self._room:
            population = self.sampler.follow()
            if self._precise(population):
                if self._sound_dips(population):
                    continue
                if self._close(population, checked, slack=2):
                    population = self.sampler.measure(self.cov / 5)
                    if self._precise(population) and self._close(population, checked):
                        return population, True
                if self._precise(population):
                    self._record(population)
                    checked = self._check(population)
                    continue
            self._record(population)
            size = min(self.batch, self._room)
            u = next_batch(learner, population, size, self.rng)
            if len(u) < size:
                u = np.vstack([u, in_gaps(learner, population, size - len(u), self.rng, u)])
            self._call(u)
        self.sampler.follow()
        population = self.sampler.measure(self.cov / 5)
        return population, self._precise(population) and self._close(population, checked)

    def _precise(self, population: Population) -> bool:
        return population.doubt <= 1.8 * self.cov or population.mass(SURE) < FLOOR

    def _close(self, population: Population, checked: float, slack: float = 1) -> bool:
        """Whether the estimate is still the one that passed a check."""
        return abs(population.mass() - checked) <= slack * max(3 * self.cov, 0.15) * checked + FLOOR

    def _sound_dips(self, population: Population) -> bool:
        """Call the model in the surrogate's dips, and say whether there were any."""
        if self.in_dips >= max(_FOR_DIPS, 4 * self.batch):
            return False
        u = in_dips(self.learner, population, min(self.batch, self._room), self.rng)
        if len(u):
            self._record(population)
            self._call(u, retune=True)
            self.in_dips += len(u)
        return bool(len(u))

    def _check(self, population: Population) -> float:
        """The estimate if a full check agrees with it, and otherwise NaN."""
        full = check_size(self.g.dimension)
        u = check_points(self.learner, population, min(self._whole_batches(full), self._room), self.rng)
        score = self.learner.score(u)
        wrong = int((np.where(fails(self._call(u, retune=True)), score, -score) > SURE).sum())
        self.checks.append((len(u), wrong))
        self.checked_at = len(self.learner.u)
        return population.mass() if len(u) >= full and not wrong else math.nan

    def _record(self, population: Population) -> None:
        pf, low, high = _estimate(population)
        self.rows.append((self.g.calls, pf, low, high))

    def _report(self, population: Population, finished: bool) -> Result:
        learner, calls = self.learner, len(self.learner.u)
        warnings = []
        if not finished:
            why = f"The surrogate stopped after {calls:,} calls, before it was both precise and checked."
            advice = "Raise max_calls." if calls < MAX_POINTS else "It holds no more points: use a sampling method."
            warnings.append(Notice("budget-exhausted", f"{why} {advice}"))
        reach = f"{calls:,} calls, out to {norms(learner.u).max():.1f} standard deviations"
        if not learner.failed.any():
            why = f"None of {reach}, failed. Failure is impossible, very rare, or confined to a small region."
            return Result(warnings=(Notice("no-failures", why), *warnings), steps=self._steps(population))

        self._record(population)
        _, pf, low, high = self.rows[-1]
        if population.side == 1 and pf < FLOOR:
            why = f"Some calls failed, but their region is too small or too far out to measure (below {FLOOR:g})."
            return Result(warnings=(Notice("imprecise", why), *warnings), steps=self._steps(population))
        if learner.failed.all():
            warnings.append(Notice("all-failed", f"All of {reach}, failed. Check the threshold and its direction."))
        elif max(population.doubt / 2, population.error()) > self.cov and high - low > 4 * self.cov * pf:
            warnings.append(Notice("imprecise", f"Pf is only known to lie between {low:.2g} and {high:.2g}."))
        # A disagreement that much learning has followed says little about the present surrogate.
        recent = self.checks[-1][1] if self.checked_at > 0.75 * calls else 0
        if wrong := contradicted(learner, population) + recent:
            why = (
                f"The surrogate put {wrong} real call(s) on the wrong side of the limit state, so its interval may be "
                "too narrow. The output may jump or be noisy. Confirm Pf with a sampling method."
            )
            warnings.append(Notice("surrogate-disagrees", why))
        if self.g.undefined and self.g.evaluator.model.on_error != "stop":
            why = "The surrogate cannot map the region where calls give no output, so its interval may be too narrow."
            warnings.append(Notice("unchecked", f"{why} Confirm Pf with a sampling method."))
        return Result(
            pf=pf,
            interval=(low, high),
            cov=(high - low) / (2 * SURE * pf),
            warnings=tuple(warnings),
            steps=self._steps(population),
            convergence=tuple(self.rows),
        )

    def _steps(self, population: Population) -> tuple[str, ...]:
        calls, checking = len(self.learner.u), sum(size for size, _ in self.checks)
        smoothness = self.learner.tuning.smoothness
        kernel = "squared exponential" if smoothness == math.inf else f"Matérn {2 * smoothness:.0f}/2"
        return (
            f"Fitted a Gaussian process ({kernel}) to {self.first} calls spread over standard space.",
            f"Added {calls - self.first - checking} calls, {self.batch} at a time, where it was unsure of the sign.",
            *(f"Checked it with {size} more calls: {wrong or 'none'} disagreed." for size, wrong in self.checks),
            f"Estimated Pf from {population.size:,} importance samples of the process.",
        )


def _estimate(population: Population) -> tuple[float, float, float]:
    """Pf and its interval: the surrogate's bounds and the sampling error, added in quadrature."""
    mass = population.mass()
    noise = SURE * population.error() * mass
    low = max(mass - math.hypot(mass - population.mass(-SURE), noise), 0.0)
    high = min(mass + math.hypot(population.mass(SURE) - mass, noise), 1.0)
    return (mass, low, high) if population.side == 1 else (1 - mass, 1 - high, 1 - low)
