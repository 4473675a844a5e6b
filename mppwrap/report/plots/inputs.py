"""Figures of the inputs as they were understood: each one's density, and each field at the design point."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...methods.result import DesignPoint
from ...study.record import QUANTILES, Record, VariableRecord
from ..document import Figure
from .style import BLUE, GREY, RED, label, legend

_MOST_DENSITIES, _PER_FIGURE, _ACROSS, _MOST_FIELDS = 24, 12, 3, 6


def _at(point: DesignPoint | None, variable: VariableRecord, what: str = "x") -> list[float]:
    """A variable's entries in a design point: one, or one for each point of a field."""
    names = [f"{variable.name}[{i}]" for i in range(len(variable.field.points))] if variable.field else [variable.name]
    entries = getattr(point, what, {})
    return [entries[name] for name in names if name in entries]


def densities(record: Record, point: DesignPoint | None) -> Iterator[Figure]:
    shaped = [variable for variable in record.variables if variable.shape]
    which = "each input"
    if len(shaped) > _MOST_DENSITIES:
        which = f"the {_MOST_DENSITIES} most important inputs" if point else f"the first {_MOST_DENSITIES} inputs"
        shaped = sorted(shaped, key=lambda variable: -sum(_at(point, variable, "importance")))[:_MOST_DENSITIES]
    for number, start in enumerate(range(0, len(shaped), _PER_FIGURE), 1):
        shown = shaped[start : start + _PER_FIGURE]
        caption = f"The density of {which}{', continued' * (number > 1)}."
        if point:
            caption += " A red line is its value at the nearest design point."
        if any(variable.shape and variable.shape.values for variable in shown):
            caption += " A stem is a single value; stems are to scale with each other, not with a curve."
        height = 0.2 + 1.25 * math.ceil(len(shown) / _ACROSS) + 0.4 * (len(shown) < _ACROSS)
        yield Figure(f"densities-{number}", caption, functools.partial(_draw_densities, shown, point), height)


def _draw_densities(variables: Sequence[VariableRecord], point: DesignPoint | None, axes: Any) -> None:
    sheet, across = axes.figure, min(_ACROSS, len(variables))
    axes.remove()
    for index, variable in enumerate(variables, 1):
        panel, shape = sheet.add_subplot(math.ceil(len(variables) / across), across, index), variable.shape
        assert shape
        if shape.density and max(shape.density) > 0:
            middles = np.convolve(shape.edges, [0.5, 0.5], "valid")
            heights = np.array(shape.density) / max(shape.density)
            x, y = np.r_[shape.edges[0], middles, shape.edges[-1]], np.r_[heights[0], heights, heights[-1]]
            panel.fill_between(x, y, color=BLUE, alpha=0.25, linewidth=0)
            panel.plot(x, y, color=BLUE, linewidth=1)
        if shape.values:
            heights = np.array(shape.probabilities) / max(shape.probabilities)
            panel.vlines(shape.values, 0, heights, color=BLUE, linewidth=1.2)
            panel.plot(shape.values, heights, "o", color=BLUE, markersize=3, clip_on=False)
        # Of a field, the value that lies farthest from its median.
        if values := _at(point, variable):
            median = variable.quantiles[QUANTILES.index(0.5)]
            panel.axvline(max(values, key=lambda value: abs(value - median)), color=RED, linewidth=1.2)
        panel.set(ylim=(0, 1.1), yticks=[])
        panel.set_xlabel(label(variable.name, variable.unit, most=14), labelpad=1)
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(labelsize=7.5)
        panel.xaxis.get_offset_text().set_fontsize(7.5)
        panel.spines["left"].set_visible(False)
        panel.grid(False)


def fields(record: Record, point: DesignPoint | None) -> Iterator[Figure]:
    drawn = [variable for variable in record.variables if variable.field and _at(point, variable)]
    for number, variable in enumerate(drawn[:_MOST_FIELDS], 1):
        caption = f"The field {variable.name} at the nearest design point."
        yield Figure(f"field-{number}", caption, functools.partial(_draw_field, variable, _at(point, variable)), 3.0)


def _draw_field(variable: VariableRecord, values: Sequence[float], axes: Any) -> None:
    assert variable.field
    points, name = np.array(variable.field.points), label(variable.name, variable.unit)
    varying = [axis for axis in range(points.shape[1]) if np.ptp(points[:, axis]) > 0] or [0]
    if len(varying) == 1:
        order = np.argsort(along := points[:, varying[0]])
        low, median, high = (variable.quantiles[QUANTILES.index(level)] for level in (0.05, 0.5, 0.95))
        axes.axhspan(low, high, color=BLUE, alpha=0.12, linewidth=0, label="5% to 95%")
        axes.axhline(median, color=GREY, linewidth=1, label="median")
        marker = "o-" if len(values) <= 60 else "-"
        axes.plot(along[order], np.array(values)[order], marker, color=RED, markersize=3, label="design point")
        axes.set(xlabel="Position", ylabel=name)
        legend(axes)
        return
    sheet = axes.figure
    if len(varying) == 3:
        axes.remove()
        axes = sheet.add_subplot(projection="3d")
    dots = axes.scatter(*points[:, varying].T, c=values, s=min(90, 12_000 / len(values)), cmap="viridis", alpha=1)
    axes.set(**{f"{letter}label": "xyz"[axis] for letter, axis in zip("xyz", varying, strict=False)})
    sheet.colorbar(dots, ax=axes, label=name, pad=0.15 if len(varying) == 3 else 0.03)
