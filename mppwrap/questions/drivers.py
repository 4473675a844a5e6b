"""What drives the risk, over the whole failure region. It is answered from a run's samples, at no calls."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..methods import registry
from ..methods.influence.shares import risk_shares
from ..methods.influence.slopes import log_slopes
from ..methods.observed import updated
from ..methods.result import Hits, Result, Threshold
from ..methods.settings import Settings
from ..methods.tab import Tab
from ..problem.problem import Problem
from .question import Asked, Question, Solve, best_result

#: A formula is sampled afresh to this CoV, within this many points, if it has few enough inputs and thresholds.
_FINE, _FREE_POINTS, _FREE_INPUTS, _FREE_THRESHOLDS = 0.01, 100_000, 50, 3
#: Fewer even samples than this say nothing.
_FEWEST = 20
#: The inputs with the largest shares get derivatives.
_MOST_DERIVATIVES = 40


@dataclass(frozen=True)
class Driver:
    """One input's `share` of the risk, and how beta changes for each unit of its mean and standard deviation.

    Each error is one standard error of sampling. A derivative is None where the moment cannot be changed alone.
    """

    share: float
    share_error: float
    dbeta_dmean: float | None = None
    dbeta_dmean_error: float | None = None
    dbeta_dstd: float | None = None
    dbeta_dstd_error: float | None = None


@dataclass(frozen=True)
class Drivers:
    """The `variables`, largest share first. `status` is that of the result behind them."""

    threshold: Threshold
    status: str
    #: The number of independent failures that the samples are worth.
    samples: int
    variables: dict[str, Driver]


def find_drivers(problem: Problem, result: Result, settings: Settings) -> Drivers | None:
    """For a result of this problem, with no call of a dear model. None if there are no samples to go by."""
    if problem.lifetime or result.pf is None or (given := updated(problem)).observations:
        return None
    source = result
    if given.model.free and given.inputs.dimension <= _FREE_INPUTS and len(given.limits) <= _FREE_THRESHOLDS:
        alone = given.changed(limits=[result.limit])
        finer = Tab(registry.run, settings, None).aside("auto", alone, target_cov=_FINE, max_calls=_FREE_POINTS)
        source = finer if _worth(finer.hits) >= _FEWEST else result
    if (worth := _worth(source.hits)) < _FEWEST:
        return None
    # With scenarios a design point's plane holds in one of them only.
    shares = risk_shares(given.inputs, source.hits, () if source.shares else source.design_points)
    variables = {}
    for rank, name in enumerate(sorted(shares, key=lambda name: -shares[name][0])):
        if name in problem.unused and not any(name in link.names for link in problem.links):
            variables[name] = Driver(*shares[name], 0.0, 0.0, 0.0, 0.0)
            continue
        slopes = _slopes(problem, given, name, source) if rank < _MOST_DERIVATIVES else ()
        variables[name] = Driver(*shares[name], *slopes)
    return Drivers(result.threshold, result.status, round(worth), variables)


def _worth(hits: Hits | None) -> float:
    return (
        0.0 if hits is None or not hits.weights.any() else 1 / float(((hits.weights / hits.weights.sum()) ** 2).sum())
    )


def _slopes(problem: Problem, given: Problem, name: str, source: Result) -> Iterator[float | None]:
    """By the mean and by the standard deviation, each followed by its error."""
    hits = source.hits
    probability = min(float(hits.weights.sum()), 1 - 1e-12)
    weights = hits.weights / hits.weights.sum()
    rate = math.exp(math.log(probability) + ndtri(probability) ** 2 / 2) * math.sqrt(2 * math.pi)
    # The rate rests on Pf, whose error is all there is where every failure gives the same term.
    rate_error = (1 + ndtri(probability) * rate) * (source.cov or 0.0) * (source.pf or 0.0) / probability
    for moment in ("mean", "std"):
        if (terms := log_slopes(problem, given, name, moment, hits.u, weights)) is None:
            yield from (None, None)
            continue
        mean = float(weights @ terms)
        yield rate * mean * (1 if hits.complement else -1)
        yield rate * math.hypot(np.linalg.norm(weights * (terms - mean)), mean * rate_error)


def prepare(asked: Asked) -> Solve[Drivers]:
    def solve(settings: Settings, results: Sequence[Result]) -> Iterator[Drivers]:
        for limit in asked.problem.limits:
            best = best_result([r for r in results if r.hits], limit.threshold) or best_result(results, limit.threshold)
            if best and (found := find_drivers(asked.problem, best, settings)):
                yield found

    return solve


QUESTION = Question("drivers", Drivers, prepare, statuses=lambda _: (), unasked=lambda problem: not problem.lifetime)
