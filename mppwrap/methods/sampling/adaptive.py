"""The estimator behind `auto`: a pilot, exploring, learning a proposal, sampling it afresh, and checks."""

import contextlib
import functools
import math
from dataclasses import replace

import numpy as np

from ...errors import BudgetExhausted
from ...model.base import Array
from ..limit_state import LimitState, fails
from ..result import Notice, Result
from ..runner import NEGLIGIBLE
from ..search.approximation import describe
from . import levels
from .average import Average
from .binomial import counted
from .evidence import Witness, conflicts, floor_witness, plain_witness, point_witness, pool_witness, subset_witness
from .mixture import Gaussian, Mixture
from .plain import count_on, plain_samples
from .pool import Pool, effective_size
from .proposal import Proposal
from .regions import Explorer

#: With fewer calls than this, all sample sizes shrink in proportion. Below a share of it, exploring is incomplete.
_FULL_EFFORT, _LEAST_EFFORT = 4000, 0.3
_PILOT = 200
#: From this probability up, plain Monte Carlo is about as cheap as anything else, and cannot be misled.
_COMMON = 0.13
#: When nothing is hit: scatters of this size at these spreads, then plain samples for a bound.
_LAST_SCATTER, _LAST_SPREADS, _BOUND_SAMPLES, _BOUND_BATCH = 1000, (2.0, 3.0, 1.5, 5.0), 10_000, 2000

#: The share of the remaining calls that learning may take, and the most rounds of it.
_LEARNING_SHARE, _ROUNDS = 0.6, 12
#: Relative variances of one sample: of a proposal that is good enough, and of one worth more patience.
_GOOD_VARIANCE, _BAD_VARIANCE = 12, 25
#: Another round pays only if the final sample would be this many times its size.
_WORTH_A_ROUND = 10
#: A round has stalled unless it brings the variance below this share of the best so far.
_PROGRESS = 0.75
#: With this many effective samples from exploring, the first round already starts from a fit.
_INFORMED = 30
#: A round with a smaller share of hits is lost, and asks subset sampling the way.
_LOST = 0.05

_LEAST_FINAL, _FINAL_STEP = 500, 100
#: For each attempt but the last: the relative variance at which it is given up, and the samples that must show it.
_PATIENCE = ((20, 1000), (60, 2000), (180, 4000))
_RETRY_NEEDS = 6000
#: A check with a larger coefficient of variation says little.
_WEAK_WITNESS = 0.33


def estimate(g: LimitState, target_cov: float, rng: np.random.Generator, known: Array | None = None) -> Result:
    """The probability of failure. `known` holds rows that are believed to lie in the rare region."""
    effort = min(1.0, g.remaining / _FULL_EFFORT)
    u, margins = plain_samples(g, rng, max(1, round(_PILOT * effort)))
    failures = int(fails(margins).sum())
    steps = [f"{failures} of {len(u)} plain random samples failed."]
    if _COMMON <= failures / len(u) <= 1 - _COMMON:
        result = count_on(g, rng, u, margins, target_cov, _LEAST_FINAL)
    else:
        explorer = Explorer(Pool(g, complement=failures > len(u) / 2), rng, effort)
        if explorer.pool.complement:
            steps.append("Failure is the rule, so the rare event that is estimated is its absence.")
        explorer.take(_plain(g), u, margins)
        result = _rare(explorer, len(u), known, target_cov)
    return replace(result, steps=(*steps, *result.steps))


def _plain(g: LimitState) -> Mixture:
    return Mixture([Gaussian.round(np.zeros(g.dimension))])


def _rare(explorer: Explorer, pilot: int, known: Array | None, target: float) -> Result:
    g, pool = explorer.g, explorer.pool
    witnesses = [plain_witness(len(pool.hits), pilot)]
    with contextlib.suppress(BudgetExhausted):
        explorer.survey(known)
        explorer.resolve(first=True)
    if explorer.empty_handed and (bound := _search_harder(explorer, pilot)):
        return bound
    witnesses += pool_witness(pool)
    proposal = _learn(explorer, target)
    sampled = None if explorer.crowded else _by_importance(explorer, proposal, witnesses, target)
    result = sampled or _by_levels(explorer, proposal, witnesses, target)
    if pool.undefined_share > NEGLIGIBLE and g.evaluator.model.on_error == "stop":
        raise g.undefined_error()
    notices = []
    if explorer.cut_short or explorer.effort < _LEAST_EFFORT:
        why = "The budget cut the exploration short, so a failure region may have been missed. Raise max_calls."
        notices.append(Notice("exploration-incomplete", why))
    return replace(
        result,
        design_points=describe(explorer.atlas.finder) if explorer.atlas.finder else (),
        steps=(explorer.describe(), *result.steps),
        warnings=(*result.warnings, *notices),
    )


def _search_harder(explorer: Explorer, pilot: int) -> Result | None:
    """Nothing has been hit. Returns a bound if that stays so."""
    g, complement = explorer.g, explorer.pool.complement
    explorer.descend()
    with contextlib.suppress(BudgetExhausted):
        for spread in _LAST_SPREADS:
            if explorer.empty_handed:
                explorer.scatter(spread, _LAST_SCATTER)
    size = pilot
    while explorer.empty_handed:
        more = int(min(_BOUND_BATCH, _BOUND_SAMPLES - size, g.remaining))
        if more < 1:
            step = (
                f"No point {'was safe' if complement else 'failed'} among {g.calls:,}: gradient searches, subset "
                f"sampling, samples with up to {explorer.widest:g} times the spread, and {size:,} plain ones, which "
                "give the bound."
            )
            bound = counted(size * complement, size)
            return replace(bound, samples=None, steps=(step,), details={"fresh_samples": size})
        u = explorer.rng.standard_normal((more, g.dimension))
        explorer.take(_plain(g), u, g(u))
        size += more
    explorer.resolve(first=False)
    return None


def _learn(explorer: Explorer, target: float) -> Proposal:
    """A proposal that starts at what was found, and takes in what a second look then finds."""
    proposal = Proposal(explorer.pool)
    proposal.add_centred()
    proposal.follow(explorer)
    try:
        with explorer.g.evaluator.budget(_LEARNING_SHARE * explorer.g.remaining):
            # Among many inputs learning is dear, so one round shows the probability and the rest wait for all modes.
            hasty = explorer.atlas.wide and bool(explorer.atlas.anchors)
            settled = _adapt(explorer, proposal, target, 1 if hasty else _ROUNDS)
            found = explorer.second_look(explorer.pool.probability)
            proposal.follow(explorer)
            if hasty:
                found |= proposal.add_centred(explorer.atlas.anchors)
            if found or (hasty and not settled):
                _adapt(explorer, proposal, target)
    except BudgetExhausted:
        explorer.cut_short = True
    return proposal


def _adapt(explorer: Explorer, proposal: Proposal, target: float, rounds: int = _ROUNDS) -> bool:
    """Sample and refit until further rounds cost more than they save. True if the proposal is then good."""
    best, stalls = math.inf, 0
    if explorer.crowded:
        return False
    if not explorer.atlas.anchors or (effective_size(explorer.pool.shares) > _INFORMED and not explorer.atlas.wide):
        proposal.learn()
    for _ in range(rounds):
        size = max(30, round(explorer.effort * proposal.round_size))
        _, estimates = explorer.pool.draw(proposal.mixture(), explorer.rng, size)
        variance = size / max(effective_size(estimates), 0.01) - 1
        if np.count_nonzero(estimates) < _LOST * size:
            explorer.descend()
            proposal.follow(explorer)
        proposal.learn()
        stalls = stalls + 1 if variance > _PROGRESS * best else 0
        best = min(best, variance)
        if variance < _GOOD_VARIANCE and variance / target**2 < _WORTH_A_ROUND * size:
            return True
        if stalls > (3 if variance > _BAD_VARIANCE else 1):
            break
    return False


def _by_importance(explorer: Explorer, proposal: Proposal, witnesses: list[Witness], target: float) -> Result | None:
    """Sample a frozen proposal, so that the estimate is unbiased. Start over if it proves to have missed a part.

    None if the region turns out to have more parts than a mixture can cover.
    """
    g, complement = explorer.g, explorer.pool.complement
    least = max(2, round(_LEAST_FINAL * explorer.effort))
    for attempt, patience in enumerate((*_PATIENCE, None)):
        patience = patience if g.remaining > _RETRY_NEEDS else None
        mixture, average = proposal.mixture(), Average(complement)
        poor = functools.partial(_poor, average, patience)
        average.sample(g, functools.partial(_draw, explorer, mixture, average), target, least, _FINAL_STEP, poor)
        if average.reached(target) or not poor():
            checks = _checks(explorer, witnesses, average)
            if not (conflicts(checks, average) and patience and attempt == 0):
                break
        with contextlib.suppress(BudgetExhausted), g.evaluator.budget(g.remaining / 2):
            explorer.reconsider()
            proposal.follow(explorer)
            proposal.learn()
            _adapt(explorer, proposal, target)
        if explorer.crowded:
            return None
    size = len(average.values)
    step = f"Importance sampling from {len(mixture.parts)} Gaussians fitted to the region took {size:,} fresh samples."
    return _checked(average.result(target, least), average, step, checks)


def _draw(explorer: Explorer, mixture: Mixture, average: Average, size: int) -> Array:
    return average.keep(*explorer.pool.draw(mixture, explorer.rng, size))


def _poor(average: Average, patience: tuple[int, int] | None) -> bool:
    size = len(average.values)
    return patience is not None and size * average.cov**2 > patience[0] and size >= patience[1]


def _by_levels(explorer: Explorer, proposal: Proposal, witnesses: list[Witness], target: float) -> Result:
    """Subset sampling needs no list of the modes. Samples around those that are known put a floor under it."""
    g, pool = explorer.g, explorer.pool
    floor = floor_witness(pool.draw(proposal.mixture(), explorer.rng, _LEAST_FINAL)[1])
    average, step = levels.average_descents(g, explorer.rng, target, pool.complement, steps_allowed=True)
    step = f"The modes are too many to sample one by one, so subset sampling took over. {step}"
    return _checked(average.result(target, levels.LEAST_RUNS), average, step, [*witnesses, *floor])


def _checks(explorer: Explorer, witnesses: list[Witness], average: Average) -> list[Witness]:
    """Estimates that share no samples with this one."""
    if average.cov == math.inf:
        return []
    checks = [*witnesses, *point_witness(explorer.atlas.located, average.mean)]
    if not any(check.cov <= _WEAK_WITNESS for check in checks):
        explorer.descend()
    return [*checks, *subset_witness(explorer.descent)]


def _checked(result: Result, average: Average, step: str, checks: list[Witness]) -> Result:
    doubts = conflicts(checks, average)
    listed = ", ".join(check.describe(average.complement) for check in checks)
    verdict = f"It {'conflicts with some of' if doubts else 'is consistent with'} these checks: {listed}."
    return replace(result, steps=(step, verdict), warnings=(*result.warnings, *doubts), details=average.details)
