"""Figures about the inputs: fits and importance."""

import functools
from collections.abc import Iterator
from typing import Any

from ...methods.result import DesignPoint
from ...study.record import Record, VariableRecord
from ..document import Figure
from .style import BLUE, GREY, ORANGE, label, legend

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
