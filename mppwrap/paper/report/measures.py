"""The figures by which the paper's claims are judged."""

import math

import numpy as np

from ...report.plots.distribution import histogram
from ..record import SAME_BETA, PaperCase


def ratios(case: PaperCase) -> list[float]:
    """MPP over the independent reference, at each threshold. It is NaN where MPP gave no probability."""
    return [(result.pf or math.nan) / exact for result, exact in zip(case.form, case.exact.pf, strict=True)]


def factor(ratio: float) -> float:
    """How many times too high or too low."""
    return math.inf if math.isnan(ratio) else max(ratio, 1 / ratio)


def typical_error(case: PaperCase) -> float:
    """The geometric mean of MPP's factors of error, less 1."""
    return math.expm1(np.mean([math.log(factor(ratio)) for ratio in ratios(case)]))


def skewness(case: PaperCase) -> float:
    output = case.record.sampled_output
    return math.nan if output is None or output.skewness is None else output.skewness


def curve_gaps(case: PaperCase) -> tuple[float, float]:
    """The largest gaps between MPP and MCS: in the PDF as a share of its peak, and in the CDF."""
    output, curve = case.record.sampled_output, case.record.mpp_curve
    if not (output and curve and curve.levels):
        return math.nan, math.nan
    density, edges = histogram(output)
    pdf = np.interp(curve.levels, (edges[1:] + edges[:-1]) / 2, density)
    cdf = np.interp(curve.levels, output.levels, np.array(output.below) / output.samples)
    pdf_gap = np.nanmax(np.abs(np.array(curve.pdf, dtype=float) - pdf)) / density.max()
    return float(pdf_gap), float(np.abs(curve.cdf - cdf).max())


def sampling_scatter(case: PaperCase) -> float:
    """The largest relative error of our smallest Monte Carlo run."""
    results = case.mcs(case.sizes[0])
    return max(abs((result.pf or 0.0) / exact - 1) for result, exact in zip(results, case.exact.pf, strict=True))


def search_scatter(case: PaperCase) -> float:
    """The largest relative difference in Pf between separate searches that ended on the same point."""
    best = {result.threshold: result for result in case.form}
    gaps = [
        abs(search.pf / pf - 1)
        for search in case.from_mean
        if search.pf and (pf := best[search.threshold].pf) and same_point(search.beta, best[search.threshold].beta)
    ]
    return max(gaps, default=math.nan)


def same_point(beta: float | None, other: float | None) -> bool:
    return beta is not None and other is not None and abs(beta - other) < SAME_BETA


def success_rate(case: PaperCase) -> float:
    """The share of random starts that ended on the global design point."""
    total = sum(starts.total for starts in case.random_starts)
    return sum(starts.nearest for starts in case.random_starts) / total if total else math.nan
