"""Independent estimates of the same probability, and whether they contradict a result."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ..result import Notice
from ..search.local import Point
from ..search.planes import paraboloid_probability, union_probability
from .average import Average
from .binomial import exact_interval
from .levels import Descent
from .pool import Pool, effective_size

#: Estimates conflict when they differ by more than this many standard errors, and by more than this factor.
_DEVIATIONS, _LEAST_FACTOR = 3.7, 1.25
#: Fewer effective samples than this give no estimate worth comparing.
_LEAST_EFFECTIVE = 10
#: The least coefficient of variation that is granted to a rough estimate.
_ROUGH = 0.25


@dataclass(frozen=True)
class Witness:
    """An estimate with its coefficient of variation, or else `bounds` that almost surely hold."""

    name: str
    probability: float
    cov: float
    bounds: tuple[float, float] | None = None

    def describe(self, complement: bool) -> str:
        if self.bounds and not self.probability:
            return f"{self.name} ({'above 1 -' if complement else 'below'} {self.bounds[1]:.1g})"
        return f"{self.name} ({'1 - ' * complement}{self.probability:.2g})"


def plain_witness(hits: int, size: int) -> Witness:
    return Witness(
        "the plain samples", hits / size, hits**-0.5 if hits else math.inf, exact_interval(hits, size, 0.9999)
    )


def pool_witness(pool: Pool) -> list[Witness]:
    size = effective_size(pool.shares)
    return [Witness("the exploring samples", pool.probability, size**-0.5)] if size >= _LEAST_EFFECTIVE else []


def point_witness(points: list[Point], estimate: float) -> list[Witness]:
    """The second-order probability of the design points. An approximation can confirm an estimate, not refute it."""
    planes = sum(union_probability([point]) for point in points)
    if not planes > 0:
        return []
    curved = sum(map(paraboloid_probability, points)) * union_probability(points, 4000) / planes
    return [Witness("the design points", curved, _ROUGH)] if 1 / 1.5 < curved / estimate < 1.5 else []


def subset_witness(descent: Descent | None) -> list[Witness]:
    """A short run has too few families to know its own error well, so that is widened."""
    return [Witness("subset sampling", descent.probability, max(_ROUGH, 1.5 * descent.cov))] if descent else []


def floor_witness(estimates: Array) -> list[Witness]:
    """A lower bound from importance sampling that covers only some of the modes. Its heaviest samples are cut."""
    cut = np.minimum(estimates, np.sort(estimates)[-min(len(estimates), _LEAST_EFFECTIVE)])
    if not cut.any():
        return []
    floor = cut.mean() * math.exp(-_DEVIATIONS / math.sqrt(effective_size(cut)))
    return [Witness("the known modes alone", cut.mean(), math.inf, (floor, 1.0))]


def conflicts(witnesses: list[Witness], average: Average) -> list[Notice]:
    return [notice for witness in witnesses if (notice := _conflict(witness, average))]


def _conflict(witness: Witness, average: Average) -> Notice | None:
    if witness.bounds:
        slack = math.exp(min(30.0, 2 * average.cov))
        agrees = witness.bounds[0] / slack <= average.mean <= witness.bounds[1] * slack
    else:
        # A rough estimate that missed a part is too low, so only a high one is held to the tight limit.
        ratio = math.log(max(witness.probability, 1e-300) / average.mean)
        allowed = max(math.log(_LEAST_FACTOR), _DEVIATIONS * math.hypot(witness.cov, average.cov))
        agrees = -allowed * (1 + 2 * witness.cov) <= ratio <= allowed
    if agrees:
        return None
    why = f"Independent evidence disagrees with this estimate: {witness.describe(average.complement)}."
    return Notice("evidence-conflict", f"{why} A region may have been missed; try other seeds, or mcs.")
