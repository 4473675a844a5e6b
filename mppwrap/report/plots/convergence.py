"""How each sampling estimate settled as the calls added up."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.result import Result
from ...study.record import Record
from ..document import Figure
from ..text import event
from .style import SERIES, legend, log_scale

_MOST_LINES = 6


def figures(record: Record) -> Iterator[Figure]:
    """One for each method, with a line for each of a few thresholds."""
    methods = dict.fromkeys(result.method for result in record.results if _has_history(result))
    for index, method in enumerate(methods, 1):
        # Of several sample sizes the last is the largest, and its history holds the others.
        runs = [*{r.threshold: r for r in record.results if r.method == method and _has_history(r)}.values()]
        chosen = np.unique(np.linspace(0, len(runs) - 1, min(len(runs), _MOST_LINES)).round().astype(int))
        some = f", at {len(chosen)} of the {len(runs):,} thresholds" if len(chosen) < len(runs) else ""
        caption = f"The estimate of {method} and its 95% interval as the calls add up{some}."
        yield Figure(f"convergence-{index}", caption, functools.partial(_draw, [runs[i] for i in chosen]))


def _has_history(result: Result) -> bool:
    return len({row[0] for row in result.convergence}) > 1 and 0 < (result.pf or 0) < 1


def _draw(results: list[Result], axes: Any) -> None:
    finals = []
    for result, colour in zip(results, SERIES, strict=False):
        calls, pf, low, high = np.array(result.convergence, dtype=float).T
        name = event(result.failure, result.threshold)
        axes.fill_between(calls, np.maximum(low, 1e-300), high, pf > 0, color=colour, alpha=0.15, linewidth=0)
        axes.plot(calls[pf > 0], pf[pf > 0], ".-", color=colour, markersize=3, label=name)
        finals += [value for value in (*pf[pf > 0], high[-1], low[-1]) if value > 0]
    first, last = axes.dataLim.intervalx
    if last > 30 * first > 0:
        log_scale(axes, "x")
    log_scale(axes, "y")
    if finals:
        axes.set_ylim(min(finals) / 2, min(1.2, 2 * max(finals)))
    axes.set(xlabel="Model calls", ylabel="Pf")
    legend(axes)
