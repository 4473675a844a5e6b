"""Figures about the inputs: fits, importance, and a sweep over a parameter."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...methods.result import DesignPoint
from ...study.record import Record, VariableRecord
from ..document import Figure
from ..text import event
from .style import BLUE, GREY, INK, ORANGE, SERIES, label, legend

_MOST_FITS, _MOST_BARS = 12, 12


def fits(record: Record) -> Iterator[Figure]:
    for index, variable in enumerate([v for v in record.variables if v.fit][:_MOST_FITS], 1):
        caption = f"Q-Q plot of {variable.name}. Where the fit is good, the measurements follow the line."
        yield Figure(f"fit-{index}", caption, functools.partial(_draw_fit, variable))


def _draw_fit(variable: VariableRecord, axes: Any) -> None:
    assert variable.fit
    both = (*variable.fit.fitted, *variable.fit.measured)
    axes.plot([min(both), max(both)], [min(both), max(both)], color=GREY, linewidth=1)
    axes.plot(variable.fit.fitted, variable.fit.measured, "o", color=BLUE, markersize=3)
    name = label(variable.name, variable.unit)
    axes.set(xlabel=f"Fitted quantile of {name}", ylabel=f"Measured {name}")


def importance(point: DesignPoint, names: list[str], where: str) -> Iterator[Figure]:
    """`names` are those of the variables, the most important first."""
    if len(names) < 2 or not point.importance:
        return
    shown, rest = names[:_MOST_BARS], names[_MOST_BARS:]

    def draw(axes: Any) -> None:
        for sign, colour, meaning in ((1, ORANGE, "higher is worse"), (-1, BLUE, "lower is worse")):
            if rows := [i for i, name in enumerate(shown) if (point.direction.get(name, 0) > 0) == (sign > 0)]:
                shares = [100 * point.importance[shown[i]] for i in rows]
                axes.bar_label(axes.barh(rows, shares, 0.65, color=colour, label=meaning), fmt="%.1f", padding=3)
        ticks = [label(name, most=22) for name in shown]
        if rest:
            share = 100 * sum(point.importance[name] for name in rest)
            axes.bar_label(axes.barh([len(shown)], [share], 0.65, color=GREY), fmt="%.1f", padding=3)
            ticks.append(f"{len(rest):,} others")
        axes.set_yticks(range(len(ticks)), ticks)
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
        axes.set_xlabel("Importance (%)")
        legend(axes)

    caption = f"Importance of each input at the nearest design point for output {where}."
    yield Figure("importance", caption, draw, height=1.4 + 0.22 * len(shown))


def sweep(record: Record) -> Iterator[Figure]:
    sweeps = [s for s in record.sweeps if any(beta is not None for beta in s.betas)][: len(SERIES)]
    targets = [a.target_beta for a in record.assessments[:1]] or [s.target_beta for s in record.design[:1]]

    def draw(axes: Any) -> None:
        for one, colour in zip(sweeps, SERIES, strict=False):
            order = np.argsort(one.values)
            x, beta = np.array(one.values)[order], np.array(one.betas, dtype=float)[order]
            results = [one.results[i] for i in order]
            ends = -ndtri(np.array([r.interval or (np.nan, np.nan) for r in results]))
            warned = np.array([r.status != "ok" for r in results])
            axes.plot(x, beta, "o-", color=colour, markersize=4, label=event(record.failure, one.threshold))
            axes.vlines(x, *np.where(np.isfinite(ends), ends, np.nan).T, color=colour, linewidth=1)
            axes.plot(x[warned], beta[warned], "o", color=colour, markerfacecolor="white", markersize=5)
        for target in targets:
            axes.axhline(target, color=INK, linestyle="--", linewidth=1, label="target")
        axes.set(xlabel=label(sweeps[0].parameter), ylabel="Reliability index β")
        legend(axes)

    if sweeps:
        caption = f"Beta against {sweeps[0].parameter}. Bars are 95% intervals; a hollow point has a warning."
        yield Figure("sweep", caption, draw)
