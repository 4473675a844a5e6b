"""Subset sampling: a rare region is reached through a chain of likelier ones, each sampled by Markov chains.

OpenTURNS' set-up for it grows with the fourth power of the inputs, and it gives a probability even when its levels
stall. Here memory and time grow with inputs times samples.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from ..limit_state import LimitState
from .average import Average

_LEAST_PROBABILITY = 1e-24
#: The step of the chains is tuned so that about this share of their moves is accepted.
_ACCEPTED, _FIRST_STEP = 0.42, 0.6
#: Long runs have chains of this length, and one in so many samples starts a chain of the next level.
_LENGTH = 10
_LEAST_CHAINS, _MOST_CHAINS = 20, 400
#: The most numbers in the samples of one level.
_MOST_NUMBERS = 10**7
LEAST_RUNS = 3


@dataclass(frozen=True)
class Descent:
    probability: float
    cov: float
    #: The samples of the last level that lie in the region.
    hits: Array
    #: For each hit, the plain sample of the first level that it descends from.
    ancestors: Array
    size: int
    #: Whether a level fell on a plateau of the output.
    stepped: bool


def cost(probability: float, cov: float) -> float:
    """About how many calls subset sampling needs."""
    return 6 * math.log(max(probability, 1e-300)) ** 2 / cov**2


def descend(g: LimitState, rng: np.random.Generator, chains: int, length: int, complement: bool = False) -> Descent:
    """One run. Each level keeps the best `chains` samples and grows each into a chain of `length`."""
    size = chains * length
    u = rng.standard_normal((size, g.dimension))
    heights, ancestors = _heights(g, u, complement), np.arange(size)
    probability, step, stepped, least_variance = 1.0, _FIRST_STEP, False, 0.0
    while True:
        level = max(0.0, float(np.partition(heights, chains)[chains]))
        if level > 0:
            stepped |= len(np.unique(u[heights == level, 0])) > max(2, 0.1 * chains)
            if level == heights.min():  # The best samples are tied, so the level is the next value up.
                level = float(heights.min(where=heights > level, initial=math.inf))
        kept = np.flatnonzero(heights < level)
        probability *= len(kept) / size
        if len(kept) == size and level > 0 and stepped:
            raise flat_output()
        if probability < _LEAST_PROBABILITY or (len(kept) == size and level > 0):
            why = "Subset sampling never reached the limit, which may be out of reach. Run auto for a bound."
            raise AnalysisError(why, "no-failures")
        least_variance += 1 / len(kept) - 1 / size
        if level == 0:
            break
        seeds = np.resize(rng.permutation(kept), chains)
        u, heights, step = _grow(g, rng, u[seeds], heights[seeds], level, length, step, complement)
        ancestors = np.tile(ancestors[seeds], length)
    # The families of the first samples are nearly independent, so their shares show the whole error.
    shares = np.bincount(ancestors[kept]) / len(kept)
    cov = math.sqrt(max(float(shares @ shares) - 1 / size, least_variance, 1e-6))
    return Descent(probability, cov, u[kept], ancestors[kept], size, stepped)


def _heights(g: LimitState, u: Array, complement: bool) -> Array:
    """Negative exactly in the region. A point without an output fails."""
    margins = np.nan_to_num(g(u), nan=-1.0)
    return -np.nextafter(margins, math.inf) if complement else margins


def _grow(
    g: LimitState, rng: np.random.Generator, seeds: Array, heights: Array, level: float, length: int, step: float,
    complement: bool,
) -> tuple[Array, Array, float]:  # fmt: skip
    """Chains that stay below the level: their samples, heights, and the tuned step.

    A move keeps the standard normal distribution in any dimension, so only the level can refuse it.
    """
    u, values = np.empty((length, *seeds.shape)), np.empty((length, len(seeds)))
    u[0], values[0] = seeds, heights
    for k in range(1, length):
        moved = rng.standard_normal(out=u[k])
        moved *= step
        moved += math.sqrt(1 - step**2) * u[k - 1]
        values[k] = _heights(g, moved.copy(), complement)
        refused = values[k] >= level
        moved[refused], values[k, refused] = u[k - 1, refused], values[k - 1, refused]
        step = min(1.0, step * math.exp((1 - refused.mean() - _ACCEPTED) / math.sqrt(k)))
    return u.reshape(-1, seeds.shape[1]), values.ravel(), step


def flat_output() -> AnalysisError:
    why = "The output is flat or stepped at a level of subset sampling, which cannot then be relied on. Run auto."
    return AnalysisError(why, "flat-output")


def average_descents(
    g: LimitState, rng: np.random.Generator, target: float, complement: bool, steps_allowed: bool
) -> tuple[Average, str]:
    """Independent runs up to the target coefficient of variation, and what was done in words."""
    most = min(_MOST_CHAINS, _MOST_NUMBERS / (_LENGTH * g.dimension), 0.5 / target**2 + 100)
    chains = int(max(_LEAST_CHAINS, min(g.remaining / 300, most)))
    average, variances = Average(complement), []

    def draw(count: int) -> Array:
        descent = descend(g, rng, chains, _LENGTH, complement)
        if descent.stepped and not steps_allowed:
            raise flat_output()
        variances.append(descent.cov**2)
        average.least_variance = float(np.mean(variances))
        # One hit stands for each family, so that the hits are terms of an average like any other.
        order = rng.permutation(len(descent.hits))
        _, first, members = np.unique(descent.ancestors[order], return_index=True, return_counts=True)
        average.keep(descent.hits[order[first]], members / len(order) * descent.probability, descent.size)
        return np.array([descent.probability])

    average.sample(g, draw, target, LEAST_RUNS, 1, most=1)
    size = chains * _LENGTH
    return average, f"{len(average.values)} independent run(s) with {size:,} samples at each level were averaged."
