"""A function near a printed equation, beside the paper's table: which of its columns follow from which."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...report.document import Block, Callout, Code, Heading, Paragraph
from ...report.text import listed, number
from ..record import PaperCase
from . import tables
from .agreement import DIGITS, Pair, mostly_agree, pairs, score

_ORIGIN = (
    "This function is not in the paper. It was found by changing a few coefficients of the printed equation to round "
    "numbers until the table's MPP values were met, so the match does not prove that the author used it."
)


def explained(case: PaperCase) -> list[Pair]:
    """The table's MPP values that the recovered function gives and the printed one does not."""
    if case.recovered is None:
        return []
    both = zip(pairs(case, "form"), pairs(case.recovered, "form"), strict=True)
    return [other for printed, other in both if other.agrees and not printed.agrees]


def finding(case: PaperCase, index: int) -> Iterator[Callout]:
    if (other := case.recovered) is None:
        return
    mpp, mcs = pairs(other, "form"), pairs(other, "mcs")
    largest = mcs[-len(mpp) :]
    ends = [(largest[i], other.exact.pf[i]) for i in (0, -1)]
    gaps = [f"{_standard_errors(pair, pf):.1f} at Y = {number(pair.ours.limit.threshold)}" for pair, pf in ends]
    lines = [
        f"We also ran y = {other.formula}. Its global design points give {score(mpp)} of the table's MPP values, "
        f"within the rounding of {DIGITS} digits.",
        f"Of the table's MCS values, {score(mcs)} agree with this function, and {score(pairs(case, 'mcs'))} with the "
        f"printed one. In standard errors, the column of {largest[0].reference.samples:,} samples is this far from "
        f"the function's reference: {listed(gaps)}.",
    ]
    if not all(pair.agrees for pair in mpp):
        title = f"a neighbouring function does not give the MPP column of Table {index} either"
    elif mostly_agree(mcs) or mostly_agree(pairs(case, "mcs")):
        title = f"the MPP column of Table {index} follows from a neighbouring function"
    else:
        title = f"the MPP column of Table {index} follows from a neighbouring function, its MCS columns from neither"
        lines.append("So the table seems to compare two different functions.")
    yield Callout("caution", f"{case.name}: {title}", lines)


def _standard_errors(pair: Pair, pf: float) -> float:
    return abs(pair.printed - pf) / math.sqrt(pf * (1 - pf) / (pair.reference.samples or 1))


def blocks(case: PaperCase, index: int) -> Iterator[Block]:
    if (other := case.recovered) is None:
        return
    yield Heading(f"The function recovered from Table {index}", 3)
    yield Code(f"y = {other.formula}")
    yield Paragraph(_ORIGIN)
    yield tables.side_by_side(other, f"{index} against the recovered function")
    yield replace(tables.cell_by_cell(other, index), name=f"table-{index}-recovered")
