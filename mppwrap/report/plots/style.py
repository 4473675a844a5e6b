"""Colours and labels that the figures share."""

from typing import Any

from ..text import number, plain, scientific, shorten

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f63a8", "#d9730d", "#1b8a6b", "#b3261e", "#7d8794", "#1c2430"
SERIES = (BLUE, ORANGE, GREEN, "#8a4fb0", RED, "#7a5a2f", "#2aa5c4", GREY)
_LEGEND_LETTERS = 72


def label(text: str, unit: str = "", most: int = 32) -> str:
    """A user's name and unit, short enough for an axis."""
    return shorten(plain(text), most) + (f" ({shorten(plain(unit), 16)})" if unit else "")


def legend(axes: Any) -> None:
    """Above the plot, where it hides nothing."""
    if names := axes.get_legend_handles_labels()[1]:
        widths = [len(name) + 6 for name in names]
        columns = len(names) if sum(widths) <= _LEGEND_LETTERS else max(1, _LEGEND_LETTERS // max(widths))
        axes.figure.legend(loc="outside upper center", ncols=columns, frameon=False, columnspacing=1, handlelength=1.5)


def log_scale(axes: Any, which: str) -> None:
    """A logarithmic "x" or "y" axis, labelled without mathtext, which is off so that users' text stays text."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")

    def minor(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        digits = "123456789" if high < 7 * low else "25" if high < 40 * low else ""
        return _tick(value) if f"{value:e}"[0] in digits else ""

    axis.set_major_formatter(lambda value, _: _tick(value))
    axis.set_minor_formatter(minor)


def _tick(value: float) -> str:
    return number(value, 3) if 0.01 <= value < 1e4 else scientific(value, 2).replace(".0e", "e")
