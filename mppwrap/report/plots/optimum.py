"""Figures of an optimum: the feasible region of two parameters, and the beta of each mode."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...questions.optimum.answer import Optimum
from ...questions.optimum.goal import SYSTEM
from ..document import Figure
from ..text import number
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, SERIES, label, legend

_FEASIBLE = "#d5ece3"
_MOST_BARS = 24


def region(answer: Optimum, name: str) -> Iterator[Figure]:
    if answer.region:
        caption = "The designs that are reliable enough and meet the requirements, with lines of equal cost in grey."
        if answer.status == "failed":
            caption += " None was found, so the star marks the most reliable."
        if answer.spend == "few":
            caption += " The map is drawn from the learner, and is only a guide away from the design."
        yield Figure(name, caption, functools.partial(_draw_region, answer), height=4.4)


def _entry(name: str) -> str:
    """A legend leaves out a label that starts with an underscore."""
    return " " * name.startswith("_") + label(name, most=18)


def _draw_region(answer: Optimum, axes: Any) -> None:
    assert answer.region
    grid, names = answer.region, list(answer.values)
    first, second = np.array(grid.first), np.array(grid.second)
    # A surplus grows very fast away from its limit, which would bend lines that are drawn between nodes.
    surplus = {name: np.arcsinh(np.array(rows, dtype=float) / 3) for name, rows in grid.surplus.items()}
    requirements = {text: np.array(rows, dtype=float) for text, rows in grid.requirements.items()}
    layers = [*surplus.values(), *requirements.values()]
    if answer.stock:
        feasible = np.all([layer >= 0 for layer in layers], axis=0)
        x, y = np.meshgrid(first, second)
        axes.plot(x[feasible], y[feasible], "o", color=GREEN, markersize=3.5, alpha=0.6, label="feasible")
        axes.plot(x[~feasible], y[~feasible], ".", color=GREY, markersize=2, alpha=0.6)
    else:
        axes.set_facecolor(_FEASIBLE)
        axes.fill([], [], facecolor=_FEASIBLE, label=None if answer.status == "failed" else "feasible")
        for layer in layers:
            known = np.nan_to_num(layer, nan=-1e-9)
            if known.min() < 0:
                axes.contourf(first, second, known, levels=[2 * known.min(), 0], colors="white", zorder=1)
    cost = np.ma.masked_invalid(np.array(grid.cost, dtype=float))
    if cost.count() and np.ptp(cost.compressed()):
        lines = axes.contour(first, second, cost, levels=7, colors=GREY, linewidths=0.5, linestyles="solid")
        axes.clabel(lines, fmt=lambda value: number(value, 4), fontsize=7)
    crossed = [(name, layer) for name, layer in surplus.items() if (layer < 0).any() and (layer > 0).any()]
    for index, (name, layer) in enumerate(crossed):
        colour = SERIES[min(index, len(SERIES) - 1)]
        axes.contour(first, second, np.ma.masked_invalid(layer), levels=[0], colors=colour)
        if index < len(SERIES) - 1:
            axes.plot([], [], color=colour, label=f"β = {answer.target_beta:.3g}" if name == SYSTEM else _entry(name))
    crossed = [(text, layer) for text, layer in requirements.items() if (layer < 0).any() and (layer > 0).any()]
    for text, layer in crossed:
        axes.contour(first, second, np.ma.masked_invalid(layer), levels=[0], colors=INK, linewidths=1, linestyles="--")
        if text == crossed[0][0]:
            axes.plot([], [], "--", color=INK, linewidth=1, label=_entry(text) if len(crossed) == 1 else "require")
    start = [answer.start.values[name] for name in names]
    marks = {"markeredgecolor": INK, "clip_on": False, "zorder": 5}
    if first[0] <= start[0] <= first[-1] and second[0] <= start[1] <= second[-1]:
        axes.plot(*start, "o", color="white", label="start", **marks)
    found = "best found" if answer.status == "failed" else "design"
    axes.plot(*answer.values.values(), "*", color="#ffc83d", markersize=13, label=found, **marks)
    axes.set(xlabel=label(names[0]), ylabel=label(names[1]))
    if answer.stock:
        axes.use_sticky_edges = False
        axes.margins(0.03)
    axes.grid(False)
    legend(axes)


def betas(answer: Optimum, name: str) -> Iterator[Figure]:
    known = [(key, mode.beta, mode.binds) for key, mode in answer.modes.items() if mode.beta is not None]
    shown = sorted(known, key=lambda row: row[1])[:_MOST_BARS]

    def draw(axes: Any) -> None:
        for row, (_, beta, binds) in enumerate(shown):
            short = beta < answer.target_beta and answer.status == "failed"
            bars = axes.barh([row], [beta], 0.65, color=RED if short else ORANGE if binds else BLUE)
            axes.bar_label(bars, fmt="%.2f", padding=4)
        axes.axvline(answer.target_beta, color=INK, linestyle="--", linewidth=1, label="target")
        if any(binds for _, _, binds in shown):
            axes.fill([], [], color=ORANGE, label="binds")
        axes.set_yticks(range(len(shown)), [label(row[0], most=22) for row in shown])
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
        axes.set_xlabel("Reliability index β")
        legend(axes)

    if len(shown) > 2:
        yield Figure(name, "Beta of each mode at the design, the weakest first.", draw, height=1.4 + 0.22 * len(shown))
