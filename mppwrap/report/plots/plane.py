"""For two inputs: the limit state in standard space, with its design points and the points that were evaluated."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...methods.result import Result
from ...problem.limit import Limit
from ...study.record import Record
from ..document import Figure
from ..finding import Finding, findings
from ..text import event
from .style import BLUE, GREY, INK, RED, label, legend

_FAILURE, _UNKNOWN = "#fae3e0", "#dfe3e8"


def figures(record: Record, located: Sequence[Result]) -> Iterator[Figure]:
    """For the first and the last threshold. `located` are the results whose design points to show."""
    found = [f for f in findings(record) if record.grid or any(result.evaluated for result in f.results)]
    for index, finding in enumerate(found[:: max(1, len(found) - 1)], 1):
        points = next((result for result in located if result.threshold == finding.threshold), None)
        caption = f"The limit state for output {event(record.failure, finding.threshold)}, in standard normal space. "
        caption += "Circles are one standard deviation apart."
        if samples := _samples(finding):
            caption += f" Dots are points that {samples.method} evaluated."
        if not record.grid:
            caption += " The boundary is interpolated between evaluated points, and is rough where they are few."
        draw = functools.partial(draw_plane, record, finding, points, samples)
        yield Figure(f"limit-state-{index}", caption, draw, height=4.7)


def _samples(finding: Finding) -> Result | None:
    evaluated = [result for result in finding.results if result.evaluated]
    return max(evaluated, key=lambda result: (result is finding.best, len(result.evaluated)), default=None)


def draw_plane(record: Record, finding: Finding, located: Result | None, samples: Result | None, axes: Any) -> None:
    points = np.array([point.u for point in located.design_points] if located else []).reshape(-1, 2)
    known = np.array([row for result in finding.results for row in result.evaluated], dtype=float).reshape(-1, 3)
    known = known[np.isfinite(known).all(axis=1)]
    if record.grid:
        reach = record.grid.axis[-1]
        margin = Limit.of(record.failure, finding.threshold).margin(np.array(record.grid.values, dtype=float))
        _boundary(axes.contourf, axes.contour, record.grid.axis, record.grid.axis, np.ma.masked_invalid(margin))
    else:
        failing = np.hypot(*known[known[:, 2] < 0, :2].T)
        reach = max([3.0, *np.hypot(*points[:4].T), *np.sort(failing)[:1]]) + 2
        # Too few points, or points on one line, have no triangulation, and then no boundary is drawn.
        with contextlib.suppress(ValueError, RuntimeError):
            _boundary(axes.tricontourf, axes.tricontour, *known.T)
    axes.fill([], [], facecolor=_FAILURE, edgecolor=RED, label="failure region")
    if not record.grid or any(None in row for row in record.grid.values):
        axes.set_facecolor(_UNKNOWN)
        axes.fill([], [], facecolor=_UNKNOWN, label="no output" if record.grid else "not explored")
    turn = np.linspace(0, 2 * np.pi, 181)
    for radius in range(1, int(reach) + 1):
        axes.plot(radius * np.cos(turn), radius * np.sin(turn), color=GREY, linewidth=0.5, alpha=0.45)
    if samples:
        u1, u2, margins = np.array(samples.evaluated, dtype=float).T
        for chosen, colour, name in ((margins >= 0, BLUE, "safe"), (margins < 0, RED, "failed")):
            axes.plot(u1[chosen], u2[chosen], ".", color=colour, markersize=2.5, alpha=0.6, label=name)
    if located and len(points):
        beta = located.design_points[0].beta
        axes.plot([0, points[0, 0]], [0, points[0, 1]], color=INK, linewidth=1.2, label=f"β = {beta:.3f}")
        axes.plot(*points.T, "*", color="#ffc83d", markeredgecolor=INK, markersize=11, label="design point")
    axes.plot(0, 0, "+", color=INK)
    names = [v.name for v in record.variables if len(set(v.quantiles)) > 1]
    names = [] if any(v.field for v in record.variables) else names
    across, up = (f"u of {label(name)}" for name in names) if len(names) == 2 else ("u1", "u2")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=across, ylabel=up, aspect="equal")
    axes.grid(False)
    legend(axes)


def _boundary(fill: Any, outline: Any, u1: Any, u2: Any, margin: Any) -> None:
    """Paints the safe side too, so that a place without an output is not mistaken for a safe one."""
    values = np.ma.compressed(margin)
    failing, safe = values[values < 0], values[values >= 0]
    # A margin of exactly 0 is safe, so the boundary lies a little below it.
    level = 1e-9 * failing.max() if len(failing) else -1.0
    levels = [2 * values.min(initial=level), level, 2 * values.max(initial=0) + 1]
    fill(u1, u2, margin, levels=levels, colors=[_FAILURE, "white"])
    if len(failing) and len(safe):
        outline(u1, u2, margin, levels=[level], colors=[RED], linestyles="solid", linewidths=1.5)
