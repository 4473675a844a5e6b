"""Where our results differ from the paper's tables, said plainly, with what the run shows about why."""

from collections.abc import Iterator, Sequence

from scipy.special import ndtr

from ...report.document import Callout
from ...report.text import listed, number, probability
from ..record import PaperCase
from . import recovered
from .agreement import DIGITS, Pair, mostly_agree, pairs, score, within_sampling_error

#: A reference has so many digits that it counts as a run of this size.
_EXACT_SIZE = 10**9
#: A printed Pf that is this near, as a fraction, to that of a design point came from that point.
_SAME_PF = 1e-3


def disagreements(case: PaperCase, index: int) -> Iterator[Callout]:
    mpp, mcs = pairs(case, "form"), pairs(case, "mcs")
    if not mostly_agree(mcs):
        yield _other_function(case, index, mpp, mcs)
        yield from recovered.finding(case, index)
        return
    for pair in mpp:
        if not pair.agrees:
            yield _other_point(case, index, pair)
    if odd := [pair for pair in mcs if not pair.agrees]:
        lines = [f"{_both(pair)} The reference is {probability(_exact(case, pair))}." for pair in odd]
        yield Callout("caution", f"{case.name}: some MCS values differ by more than sampling error", lines)


def account(cases: Sequence[PaperCase]) -> str:
    """Where each of the paper's MPP values comes from."""
    printed = [pair for case in cases for pair in pairs(case, "form")]
    others = [(pair.reference, pair.ours.threshold) for case in cases for pair in recovered.explained(case)]
    left = [p for p in printed if not p.agrees and (p.reference, p.ours.threshold) not in others]
    counts = {
        "by the global design point of the printed equation": sum(pair.agrees for pair in printed),
        "by that of a neighbouring function": len(others),
        "by a local design point": sum(_local_rank(pair) is not None for pair in left),
    }
    total = sum(counts.values())
    share = f"All {total}" if total == len(printed) else f"{total} of the {len(printed)}"
    return f"{share} MPP values are accounted for: {listed([f'{n} {how}' for how, n in counts.items() if n])}."


def _local_rank(pair: Pair) -> int | None:
    """Which of our further design points gives the printed value, counting the global one as 1."""
    further = enumerate(pair.ours.design_points[1:], 2)
    return next((rank for rank, point in further if abs(ndtr(-point.beta) / pair.printed - 1) < _SAME_PF), None)


def _exact(case: PaperCase, pair: Pair) -> float:
    return case.exact.pf[case.record.thresholds.index(pair.ours.threshold)]


def _both(pair: Pair) -> str:
    what = f"MCS with {pair.reference.samples:,} samples" if pair.reference.samples else "MPP"
    return (
        f"At Y = {number(pair.ours.limit.threshold)} the paper's {what} gives {probability(pair.printed, DIGITS)}, "
        f"and ours {probability(pair.ours.pf, DIGITS)}."
    )


def _other_function(case: PaperCase, index: int, mpp: list[Pair], mcs: list[Pair]) -> Callout:
    last = mcs[-len(mpp) :]
    size = last[0].ours.samples or 1
    confirmed = sum(within_sampling_error(p.ours.pf or 0.0, size, _exact(case, p), _EXACT_SIZE) for p in last)
    exact = listed([probability(_exact(case, pair)) for pair in (last[0], last[-1])])
    lines = [
        f"Of its values, {score(mpp)} by MPP and {score(mcs)} by MCS agree with ours.",
        f"{_both(last[0])} {_both(last[-1])} The reference for the equation, which uses neither method, is {exact} "
        f"there. Our MCS agrees with it at {confirmed} of {len(last)} thresholds.",
    ]
    if confirmed < len(last) - 1:
        return Callout("bad", f"{case.name}: our results match neither Table {index} nor the reference", lines)
    lines.append(
        "So the table seems to come from another function: the equation may have been misprinted, or miscopied on "
        f"its way to us. {case.name} remains the equation as printed."
    )
    return Callout("bad", f"{case.name}: Table {index} does not follow from the equation as printed", lines)


def _other_point(case: PaperCase, index: int, pair: Pair) -> Callout:
    points = pair.ours.design_points
    where = f"Y = {number(pair.ours.limit.threshold)}"
    if rank := _local_rank(pair):
        point = points[rank - 1]
        places = [listed([f"{name} = {x:.2f}" for name, x in p.x.items()]) for p in (point, points[0])]
        lines = [
            f"{_both(pair)} The paper's value is that of design point {rank} of the {len(points)} that we found, "
            f"in order of distance: beta {point.beta:.4f}, which gives {probability(float(ndtr(-point.beta)))}.",
            f"That point lies at {places[0]}. The global one, with beta {points[0].beta:.4f}, lies at {places[1]}.",
        ]
        return Callout("caution", f"{case.name}: at {where}, Table {index} has a local design point", lines)
    lines = [f"{_both(pair)} No other design point that we found gives the paper's value."]
    return Callout("caution", f"{case.name}: at {where}, the MPP value of Table {index} differs", lines)
