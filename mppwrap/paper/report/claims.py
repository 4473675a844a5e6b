"""The paper's five claims, each judged by a stated test."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...report.finding import APPROXIMATION_FACTOR
from ...report.text import deviation, listed, number
from ..record import PaperCase
from . import measures

#: Below this Pf a threshold is in the tail.
TAIL = 0.01
_SMALL_PART = 0.1
_POOR_PDF = 0.1
#: Above this share of variance left by a plane, a case counts as strongly nonlinear.
_NONLINEAR = 0.1


@dataclass(frozen=True)
class Claim:
    """`verdict` is "holds", "holds in part" or "does not hold"."""

    statement: str
    verdict: str
    evidence: str
    test: str


def judge(cases: Sequence[PaperCase]) -> list[Claim]:
    return [claim(cases) for claim in (_tails, _whole_pdf, _growth, _smoothness, _starting_point)]


def _verdict(*parts: bool) -> str:
    return "holds" if parts and all(parts) else "holds in part" if any(parts) else "does not hold"


def _each(cases: Sequence[PaperCase], show: Callable[[PaperCase], str]) -> str:
    return listed([f"{show(case)} in {case.name}" for case in cases])


def _tails(cases: Sequence[PaperCase]) -> Claim:
    tail = [
        (ratio, result.calls, exact)
        for case in cases
        for ratio, result, exact in zip(measures.ratios(case), case.form, case.exact.pf, strict=True)
        if exact < TAIL
    ]
    factors = [measures.factor(ratio) for ratio, _, _ in tail]
    known = sorted(ratio for ratio, _, _ in tail if not math.isnan(ratio)) or [math.nan]
    calls = sorted(calls for _, calls, _ in tail)
    samples = min(reference.samples for case in cases for reference in case.record.references if reference.samples)
    like_for_like = max(calls * 0.01 * pf / (1 - pf) for _, calls, pf in tail)
    return Claim(
        "MPP estimates tail probabilities well, at a small part of the cost of MCS.",
        _verdict(max(factors) <= APPROXIMATION_FACTOR, calls[-1] <= _SMALL_PART * samples),
        f"At the {len(tail)} tail thresholds the error of MPP runs from {deviation(known[0])} to "
        f"{deviation(known[-1])}, and {sum(f <= 1.1 for f in factors)} are within 10%. The global search with its "
        f"check takes {calls[0]:,} to {calls[-1]:,} calls: at most {calls[-1] / samples:.1%} of {samples:,} samples, "
        f"and at most {like_for_like:.0%} of what MCS needs for a CoV of 10%.",
        f"wherever Pf is below {TAIL:g}, MPP is within a factor of {APPROXIMATION_FACTOR:g} of the reference, and "
        f"costs at most {_SMALL_PART:.0%} of the paper's smallest MCS run",
    )


def _whole_pdf(cases: Sequence[PaperCase]) -> Claim:
    gaps = {case.name: measures.curve_gaps(case) for case in cases}
    return Claim(
        "MPP is not suited to predicting the whole PDF.",
        _verdict(*(gaps[case.name][0] > _POOR_PDF for case in cases if case.nonlinearity > _NONLINEAR)),
        f"The largest gap between the two densities, as a share of the peak, is "
        f"{_each(cases, lambda case: f'{gaps[case.name][0]:.0%}')}. Between the two CDFs it is "
        f"{_each(cases, lambda case: f'{gaps[case.name][1]:.3f}')}.",
        f"in each nonlinear case the densities differ somewhere by over {_POOR_PDF:.0%} of the peak",
    )


def _growth(cases: Sequence[PaperCase]) -> Claim:
    orders = {
        "nonlinearity": sorted(cases, key=lambda case: case.nonlinearity),
        "skewness": sorted(cases, key=lambda case: abs(measures.skewness(case))),
    }
    sentences, parts = [f"MPP's typical error is {_each(cases, lambda c: f'{measures.typical_error(c):.0%}')}."], []
    for name, order in orders.items():
        show = (lambda c: f"{c.nonlinearity:.2f}") if name == "nonlinearity" else _skewness
        breaks = [
            f"{b.name} has more than {a.name}, yet no larger error"
            for a, b in itertools.pairwise(order)
            if not measures.typical_error(b) > measures.typical_error(a)
        ]
        parts.append(not breaks)
        outcome = f"The error does not follow it: {listed(breaks)}" if breaks else "The error rises with it"
        sentences.append(f"The {name} is {_each(cases, show)}. {outcome}.")
    return Claim(
        "The error of MPP grows with the nonlinearity and the skewness of the output.",
        _verdict(*parts),
        " ".join([*sentences, f"With only {len(cases)} cases, either order is weak evidence."]),
        "ordering the cases by each measure also orders them by error",
    )


def _skewness(case: PaperCase) -> str:
    return f"{round(measures.skewness(case), 2) + 0.0:.2f}"


def _smoothness(cases: Sequence[PaperCase]) -> Claim:
    scatter = number(max(map(measures.search_scatter, cases)), 1)
    return Claim(
        "The curves of MPP are smooth, where those of MCS are noisy.",
        _verdict(*(10 * measures.search_scatter(case) < measures.sampling_scatter(case) for case in cases)),
        f"With {cases[0].sizes[0]:,} samples, chance puts MCS off by up to "
        f"{_each(cases, lambda case: f'{measures.sampling_scatter(case):.0%}')}. Separate searches that end on the "
        f"same design point differ in Pf by a fraction of at most {scatter}. A curve without noise need not be "
        "right, and it can bend sharply where another design point becomes the nearest.",
        "in each case MPP scatters less than a tenth as much as MCS",
    )


def _starting_point(cases: Sequence[PaperCase]) -> Claim:
    missed = [
        (case, best.pf / search.pf)
        for case in cases
        for best in case.form
        for search in case.from_mean
        if search.threshold == best.threshold and best.pf and search.pf
        if not measures.same_point(search.beta, best.beta)
    ]
    from_mean = "Every search from the mean that converges finds it."
    if missed:
        from_mean = (
            f"Even from the mean, {len(missed)} of {sum(len(case.from_mean) for case in cases)} searches end "
            f"elsewhere ({listed([*dict.fromkeys(case.name for case, _ in missed)])}), with Pf off by a factor of up "
            f"to {number(max(measures.factor(ratio) for _, ratio in missed), 2)}."
        )
    nonlinear = [case for case in cases if case.nonlinearity > _NONLINEAR]
    return Claim(
        "With strong nonlinearity the answer depends on the starting point.",
        _verdict(*(any(starts.other for starts in case.random_starts) for case in nonlinear)),
        "The share of random starts that find the global design point is "
        f"{_each(cases, lambda case: f'{measures.success_rate(case):.0%}')}. {from_mean}",
        "in each nonlinear case some random start converges to another design point",
    )
