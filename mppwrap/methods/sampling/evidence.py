"""Independent estimates of the same probability, and whether they contradict a result."""

import math
from dataclasses import dataclass

from ..result import Notice
from .average import Average
from .binomial import exact_interval

_DEVIATIONS = 3.7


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


def conflict(witness: Witness, average: Average) -> Notice | None:
    if witness.bounds:
        slack = math.exp(min(30.0, 2 * average.cov))
        agrees = witness.bounds[0] / slack <= average.mean <= witness.bounds[1] * slack
    else:
        # A rough estimate that missed a part is too low, so only a high one is held to the tight limit.
        ratio = math.log(max(witness.probability, 1e-300) / average.mean)
        allowed = max(math.log(1.25), _DEVIATIONS * math.hypot(witness.cov, average.cov))
        agrees = -allowed * (1 + 2 * witness.cov) <= ratio <= allowed
    if agrees:
        return None
    why = f"Independent evidence disagrees with this estimate: {witness.describe(average.complement)}."
    return Notice("evidence-conflict", f"{why} A region may have been missed; try other seeds, or mcs.")
