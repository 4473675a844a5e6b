"""The estimator behind `auto`: explore, learn a proposal, sample it afresh, and check the estimate."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, BudgetExhausted, ModelError
from ...model.base import Array
from ..limit_state import LimitState, fails
from ..result import Notice, Result
from ..runner import NEGLIGIBLE
from ..search.approximation import describe
from ..search.planes import paraboloid_probability, union_probability
from .average import Average
from .binomial import counted
from .evidence import Witness, conflict, plain_witness
from .hits import HitLog, room
from .levels import descend
from .mixture import Gaussian, Mixture
from .pool import Pool, effective_size
from .proposal import Proposal
from .regions import Explorer

_PILOT = 200
#: From this probability up, plain Monte Carlo is about as cheap as anything else, and cannot be misled.
_COMMON = 0.13
_LEAST_FINAL = 500
_BOUND_SAMPLES = 10_000
_ROUNDS = 12
#: OpenTURNS' set-up for subset sampling grows with the fourth power of the inputs.
_SUBSET_UP_TO = 500


def estimate(g: LimitState, target_cov: float, rng: np.random.Generator, known: Array | None = None) -> Result:
    """The probability of failure. `known` holds rows that are believed to lie in the rare region."""
    return Adaptive(g, target_cov, rng).run(known)


class Adaptive:
    def __init__(self, g: LimitState, target: float, rng: np.random.Generator) -> None:
        self.g, self.target, self.rng = g, target, rng
        self.effort = min(1.0, g.remaining / 4000)
        self.steps: list[str] = []
        self.notices: list[Notice] = []
        self.witnesses: list[Witness] = []
        self.plain = Mixture([Gaussian.round(np.zeros(g.dimension))])
        self._descended = False

    def run(self, known: Array | None = None) -> Result:
        u = self._normals(max(1, round(_PILOT * self.effort)))
        margins = self._plain_margins(u)
        failures = int(fails(margins).sum())
        self.steps.append(f"{failures} of {len(u)} plain random samples failed.")
        if _COMMON <= failures / len(u) <= 1 - _COMMON:
            result = self._count(u, fails(margins))
        else:
            self.pool = Pool(self.g, complement=failures > len(u) / 2)
            self.pool.add(self.plain, u, margins)
            self.explorer = Explorer(self.pool, self.rng, self.effort)
            self.explorer.note(u, margins)
            if known is not None and len(known) and self.g.remaining > 40:
                self.explorer.suggest(known[:20][self.pool.inside(known[:20])])
            self.proposal = Proposal(self.pool)
            result = self._rare(len(u))
        return replace(result, steps=tuple(self.steps), warnings=(*result.warnings, *self.notices))

    def _normals(self, size: int) -> Array:
        return self.rng.standard_normal((size, self.g.dimension))

    def _plain_margins(self, u: Array) -> Array:
        """A plain random sample without an output lies in a region too likely to leave aside."""
        margins = self.g(u)
        if np.isnan(margins).any() and self.g.evaluator.model.on_error == "stop":
            raise self.g.undefined_error()
        return margins

    def _count(self, u: Array, failed: Array) -> Result:
        history, log = [], HitLog(room(self.g.dimension))
        log.add(0, u, failed)
        failures, size = int(failed.sum()), len(u)
        while True:
            result = counted(failures, size)
            assert result.pf is not None and result.interval
            history.append((size, result.pf, *result.interval))
            small = min(result.pf, 1 - result.pf)
            needed = max(_LEAST_FINAL, (1 - small) / small / self.target**2)
            more = int(min(max(100, (needed - size) / 2), 50_000, self.g.remaining))
            if size >= needed or more < 1:
                break
            margins = self._plain_margins(u := self._normals(more))
            log.add(size, u, fails(margins))
            failures, size = failures + int(fails(margins).sum()), size + more
        self.steps.append(f"That is common enough for plain Monte Carlo, which can miss no region: {size:,} samples.")
        if (result.cov or 0) > self.target:
            why = f"The budget ran out at a CoV of {result.cov:.1%}, for a target of {self.target:.1%}."
            self.notices.append(Notice("budget-exhausted", f"{why} Raise max_calls."))
        return replace(result, samples=None, convergence=tuple(history), hits=log.hits(size, failures / size, False))

    def _rare(self, pilot: int) -> Result:
        pool, explorer, proposal = self.pool, self.explorer, self.proposal
        self.witnesses.append(plain_witness(len(pool.hits), pilot))
        if pool.complement:
            self.steps.append("Failure is the rule, so the rare event that is estimated is its absence.")
        with contextlib.suppress(BudgetExhausted):
            explorer.survey()
            explorer.resolve(first=True)
        if not len(pool.hits) and not explorer.anchors and (bound := self._search_harder(pilot)):
            return bound
        if (size := effective_size(pool.shares)) >= 10:
            self.witnesses.append(Witness("the exploring samples", pool.probability, 1 / math.sqrt(size)))
        proposal.add_centred()
        proposal.add_anchors(explorer.anchors, explorer.continuum)
        try:
            with self.g.evaluator.budget(0.6 * self.g.remaining):
                self._adapt()
                explorer.second_look(pool.probability or 1e-9)
                found = explorer.resolve(first=False)
                proposal.add_anchors(explorer.anchors, explorer.continuum)
                if found:
                    self._adapt()
        except BudgetExhausted:
            explorer.cut_short = True
        self._report_exploration()
        average = self._estimate()
        if pool.undefined_share > NEGLIGIBLE and self.g.evaluator.model.on_error == "stop":
            raise self.g.undefined_error()
        result = average.result(self.target, round(_LEAST_FINAL * self.effort))
        return replace(result, design_points=describe(explorer.finder) if explorer.finder else ())

    def _search_harder(self, pilot: int) -> Result | None:
        """Nothing has been hit. Returns a bound if that stays so."""
        pool, explorer = self.pool, self.explorer
        self._descend()
        with contextlib.suppress(BudgetExhausted):
            for scale in (2.0, 3.0, 1.5, 5.0) if self.proposal.learned is None else ():
                if not len(pool.hits):
                    explorer.scatter(scale, 1000)
        size = pilot
        while self.proposal.learned is None and not len(pool.hits):
            more = int(min(2000, _BOUND_SAMPLES - size, self.g.remaining))
            if more < 1:
                state = "was safe" if pool.complement else "failed"
                self.steps.append(
                    f"No point {state} among {self.g.calls:,}: gradient searches, subset sampling, samples with up to "
                    f"{explorer.widest:g} times the spread, and {size:,} plain ones, which give the bound."
                )
                return replace(counted(size * pool.complement, size), samples=None)
            u = self._normals(more)
            margins = self.g(u)
            pool.add(self.plain, u, margins)
            explorer.note(u, margins)
            size += more
        explorer.resolve(first=False)
        return None

    def _descend(self) -> None:
        """Subset sampling follows the output itself downhill: a second way to the region, and a rough estimate."""
        if self._descended or self.g.remaining < 1500 or self.g.dimension > _SUBSET_UP_TO:
            return
        self._descended = True
        try:
            with self.g.evaluator.budget(min(self.g.remaining / 3, 8000)):
                descent = descend(self.g, 50, 5, self.pool.complement)
        except ModelError:
            raise
        except AnalysisError:
            return
        self.witnesses.append(Witness("subset sampling", descent.probability, max(0.25, 1.6 * descent.cov)))
        self.explorer.suggest(descent.hits[:: max(1, len(descent.hits) // 12)])
        self.proposal.add_cloud(descent.hits)

    def _draw(self, mixture: Mixture, size: int, average: Average | None = None) -> Array:
        u = mixture.place(self._normals(size), self.rng)
        estimates = self.pool.add(mixture, u, self.g(u))
        return average.keep(u, estimates) if average else estimates

    def _adapt(self) -> None:
        """Sample and refit until the proposal is good, or further rounds cost more than they save."""
        best, stalls = math.inf, 0
        if effective_size(self.pool.shares) > 30 or not self.explorer.anchors:
            self.proposal.learn()
        for _ in range(_ROUNDS):
            assert self.proposal.learned is not None
            size = max(
                30, round(self.effort * min(2000, 200 + 3 * self.g.dimension + 10 * len(self.proposal.learned.parts)))
            )
            estimates = self._draw(self.proposal.mixture(), size)
            variance = size / max(effective_size(estimates), 0.01) - 1
            if np.count_nonzero(estimates) < 0.05 * size:
                self._descend()
            self.proposal.learn()
            stalls = stalls + 1 if variance > 0.75 * best else 0
            best = min(best, variance)
            if variance / self.target**2 < 10 * size * (variance < 12) or stalls > 1 + 2 * (variance > 25):
                break

    def _estimate(self) -> Average:
        """Sample a frozen proposal, so that the estimate is unbiased. Start over if it proves to have missed a part."""
        for attempt in range(4):
            average = Average(self.pool.complement)
            mixture = self.proposal.mixture()
            may_retry = attempt < 3 and self.g.remaining > 6000

            def poor(average: Average = average, may_retry: bool = may_retry, attempt: int = attempt) -> bool:
                variance = len(average.values) * average.cov**2
                return may_retry and variance > 20 * 3**attempt and len(average.values) >= 1000 * 2**attempt

            least = max(2, round(_LEAST_FINAL * self.effort))
            average.sample(
                self.g, lambda size, q=mixture, a=average: self._draw(q, size, a), self.target, least, 100, poor
            )  # type: ignore[misc]
            if not (poor() and not average.reached(self.target)):
                doubts = self._check(average) if average.cov < math.inf else []
                if not (doubts and may_retry and attempt == 0):
                    break
            with contextlib.suppress(BudgetExhausted), self.g.evaluator.budget(self.g.remaining / 2):
                self._descend()
                self.explorer.suggest(self.pool.hits[np.argsort(-self.pool.shares)[:8]])
                self.explorer.resolve(first=False)
                self.proposal.add_anchors(self.explorer.anchors, self.explorer.continuum)
                self.proposal.learn()
                self._adapt()
        self.notices += doubts
        self.steps.append(
            f"Importance sampling from {len(mixture.parts)} Gaussians fitted to the region took "
            f"{len(average.values):,} fresh samples."
        )
        checks = ", ".join(witness.describe(self.pool.complement) for witness in self.witnesses)
        self.steps.append(f"It {'conflicts with some of' if doubts else 'is consistent with'} these checks: {checks}.")
        return average

    def _check(self, average: Average) -> list[Notice]:
        """Compare with estimates that share no samples with this one."""
        finder = self.explorer.finder
        if finder and finder.points and not any(w.name == "the design points" for w in self.witnesses):
            planes = sum(union_probability([point]) for point in finder.points)
            curved = sum(map(paraboloid_probability, finder.points)) * union_probability(finder.points, 4000)
            # An approximation can confirm an estimate, but cannot refute it.
            if planes > 0 and 1 / 1.5 < curved / planes / average.mean < 1.5:
                self.witnesses.append(Witness("the design points", curved / planes, 0.25))
        if not any(witness.cov <= 0.33 for witness in self.witnesses):
            self._descend()
        return [notice for witness in self.witnesses if (notice := conflict(witness, average))]

    def _report_exploration(self) -> None:
        explorer = self.explorer
        betas = ", ".join(f"{point.beta:.2f}" for point in explorer.anchors[:6]) + ", ..." * (len(explorer.anchors) > 6)
        found = f"{len(explorer.anchors)} most probable point(s), at distance {betas}"
        if explorer.continuum or not explorer.anchors:
            found = "a region with no isolated design point"
        self.steps.append(f"Searches and samples with up to {explorer.widest:.2g} times the spread found {found}.")
        if explorer.cut_short or self.effort < 0.3:
            why = "The budget cut the exploration short, so a failure region may have been missed. Raise max_calls."
            self.notices.append(Notice("exploration-incomplete", why))
