"""Whether each value that the paper prints agrees with ours."""

import math
from dataclasses import dataclass

from scipy.special import bdtr

from ...methods.result import Result
from ...study.record import Reference
from ..record import PaperCase

#: The significant digits of the paper's tables.
DIGITS = 5
#: The most often that chance alone marks one pair of Monte Carlo values as different.
FALSE_ALARM = 0.001
RULES = (
    f"MPP agrees within rounding: the paper prints {DIGITS} significant digits, and the two values may differ by one "
    "unit of the last.",
    "MCS agrees within the sampling error of both runs. If they share one probability, their failures fall to each "
    f"run in proportion to its size. An exact two-sided binomial test of that split, at the {FALSE_ALARM:.1%} level, "
    "gives the mark. It is valid for any count, zero included, but with few failures it can detect only a large gap.",
)


@dataclass(frozen=True)
class Pair:
    """One cell of the paper's table, and our result for it."""

    reference: Reference
    printed: float
    ours: Result
    agrees: bool


def within_rounding(printed: float, pf: float) -> bool:
    return abs(pf - printed) <= 10.0 ** (math.floor(math.log10(printed)) - DIGITS + 1) if printed else pf == 0


def within_sampling_error(pf: float, size: int, other_pf: float, other_size: int) -> bool:
    one, other = round(pf * size), round(other_pf * other_size)
    share = size / (size + other_size)
    return bool(2 * min(bdtr(one, one + other, share), bdtr(other, one + other, 1 - share)) >= FALSE_ALARM)


def pairs(case: PaperCase, method: str) -> list[Pair]:
    """Row by row. A Monte Carlo row is paired with our run of the nearest size."""
    found = []
    for reference in (r for r in case.record.references if r.method == method):
        size = min(case.sizes, key=lambda n: abs(n - (reference.samples or 0)))
        for printed, ours in zip(reference.pf, case.form if method == "form" else case.mcs(size), strict=True):
            if ours.pf is None:
                agrees = False
            elif method == "form":
                agrees = within_rounding(printed, ours.pf)
            else:
                agrees = within_sampling_error(printed, reference.samples or size, ours.pf, size)
            found.append(Pair(reference, printed, ours, agrees))
    return found


def score(compared: list[Pair]) -> str:
    return f"{sum(pair.agrees for pair in compared)} of {len(compared)}"


def mostly_agree(compared: list[Pair]) -> bool:
    return 2 * sum(pair.agrees for pair in compared) >= len(compared)
