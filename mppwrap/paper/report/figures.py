"""The equivalents of the paper's Figures 1 to 7, and the figures that test its claims."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...report.document import Figure
from ...report.finding import findings
from ...report.plots.distribution import draw_cdf, draw_pdf, draw_tail
from ...report.plots.plane import draw_plane
from ...report.plots.style import BLUE, GREEN, GREY, RED, SERIES, legend
from ...report.text import number
from ..record import PaperCase
from . import measures
from .agreement import pairs


def concept(case: PaperCase) -> Figure:
    def draw(axes: Any) -> None:
        u = np.linspace(-4, 4, 161)
        density, levels = np.exp(-(u**2 + u[:, None] ** 2) / 2), np.exp(-(np.linspace(3, 0, 7) ** 2) / 2)
        axes.contourf(u, u, density, levels=levels, cmap="Blues", vmin=-0.2, vmax=1.2, alpha=0.6, zorder=1.5)
        axes.fill([], [], color=BLUE, alpha=0.4, linewidth=0, label="density")
        draw_plane(case.record, findings(case.record)[0], case.form[0], None, axes)
        axes.set(xlim=(-3.5, 3.5), ylim=(-3.5, 3.5))

    caption = (
        f"Figure 1. The joint density, the limit state y = {number(case.form[0].limit.threshold)} of {case.name}, "
        "and its most probable point at the distance β, in standard normal space."
    )
    return Figure("figure-1", caption, draw, height=4.7)


def curves(case: PaperCase, index: int) -> Iterator[Figure]:
    """Cases count from 1, and have Figures 2 and 3, 4 and 5, and 6 and 7."""
    for figure, what, draw in ((2 * index, "PDF", draw_pdf), (2 * index + 1, "CDF", draw_cdf)):
        caption = f"Figure {figure}. The {what} of {case.name}: MPP beside MCS with {case.sizes[-1]:,} samples."
        yield Figure(f"figure-{figure}", caption, functools.partial(draw, case.record))
    caption = f"The lower tail of {case.name}, with the 95% band of MCS and the paper's printed values."
    yield Figure(f"tail-{index}", caption, functools.partial(_draw_tail, case))
    caption = f"Each estimate of {case.name} over the reference. Bars are 95% intervals."
    yield Figure(f"ratio-{index}", caption, functools.partial(_draw_ratios, case))


def _printed(case: PaperCase) -> Iterator[tuple[str, dict[str, Any], list[float]]]:
    """The paper's MPP row, and its MCS row with the most samples."""
    for method, name, marker, colour in (("form", "MPP", "s", RED), ("mcs", "MCS", "o", GREEN)):
        values = [pair.printed or np.nan for pair in pairs(case, method)[-len(case.form) :]]
        style = {"marker": marker, "color": colour, "linestyle": "", "markerfacecolor": "none", "markersize": 7}
        yield f"{name}, paper", style, values


def _draw_tail(case: PaperCase, axes: Any) -> None:
    for name, style, values in _printed(case):
        axes.plot(case.record.thresholds, values, label=name, zorder=3, **style)
    draw_tail(case.record, False, axes, answers=False)


def _draw_ratios(case: PaperCase, axes: Any) -> None:
    levels, exact, sampled = case.record.thresholds, np.array(case.exact.pf), case.mcs(case.sizes[-1])
    axes.axhline(1, color=GREY, linewidth=1)
    axes.plot(levels, [np.nan if r.pf is None else r.pf for r in sampled] / exact, ".-", color=BLUE, label="MCS")
    axes.vlines(levels, *np.transpose([r.interval or (np.nan, np.nan) for r in sampled]) / exact, color=BLUE)
    axes.plot(levels, measures.ratios(case), ".--", color=SERIES[1], label="MPP")
    for name, style, values in _printed(case):
        axes.plot(levels, values / exact, label=name, **style)
    axes.set(xlabel="Threshold Y", ylabel="Pf / reference")
    legend(axes)


def errors(cases: Sequence[PaperCase]) -> Iterator[Figure]:
    def draw(measure: Any, name: str, axes: Any) -> None:
        for case, colour in zip(cases, SERIES, strict=False):
            each = [100 * (measures.factor(ratio) - 1) for ratio in measures.ratios(case)]
            axes.plot([measure(case)] * len(each), each, ".", color=colour, alpha=0.5)
            axes.plot(measure(case), 100 * measures.typical_error(case), "D", color=colour, label=case.name)
        axes.set(xlabel=name, ylabel="Error of MPP (%)")
        legend(axes)

    for name, measure in (("nonlinearity", lambda case: case.nonlinearity), ("skewness", measures.skewness)):
        caption = f"MPP's error against {name}. Dots are the thresholds, and a diamond is the typical error."
        yield Figure(f"error-by-{name}", caption, functools.partial(draw, measure, name.capitalize()))
