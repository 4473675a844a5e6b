"""What the learner predicted against what the model gave, at the calls that tested it."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.result import Check
from ...study.record import Record
from ..document import Block, Figure, Paragraph, Table, count, quantity, word
from ..text import counted, number
from .style import BLUE, GREY, ORANGE, label, legend

_MOST_FIGURES = 4


def blocks(record: Record) -> Iterator[Block]:
    merged: dict[str, Check] = {}
    for check in (check for result in record.results for check in result.checks if check.real):
        old = merged.get(check.output, Check(check.output, (), (), ()))
        merged[check.output] = Check(
            check.output, old.predicted + check.predicted, old.real + check.real, old.near + check.near
        )
    if not merged:
        return
    tested = [result for result in record.results if result.checks]
    calls, new = sum(r.calls for r in tested), sum(r.calls if r.new_calls is None else r.new_calls for r in tested)
    yield Paragraph(
        f"These results rest on {counted(calls, 'call')}: {new:,} new and {calls - new:,} reused from the cache. "
        "Each call below was predicted before it was made, and was not chosen because the learner was unsure of it."
    )
    rows = []
    for check in merged.values():
        errors, near = np.abs(np.subtract(check.predicted, check.real)), np.array(check.near)
        for place, chosen in (("near the limit state", near), ("elsewhere", ~near)):
            if chosen.any():
                sizes = [quantity(float(size), 2) for size in (np.median(errors[chosen]), errors[chosen].max())]
                rows.append([word(check.output), word(place), count(int(chosen.sum())), *sizes])
    yield Table("checks", ["Output", "Where", "Calls", "Median error", "Largest error"], rows, most=24)
    for index, check in enumerate(list(merged.values())[:_MOST_FIGURES], 1):
        caption = f"{check.output}: real against predicted. On the line, they agree."
        yield Figure(f"checks-{index}", caption, functools.partial(_draw, check), 3.2)


def _draw(check: Check, axes: Any) -> None:
    predicted, real, near = np.array(check.predicted), np.array(check.real), np.array(check.near)
    ends = real.min(), real.max()
    axes.plot(ends, ends, color=GREY, linewidth=1)
    for rows, style, colour, name in ((~near, "s", BLUE, "elsewhere"), (near, "o", ORANGE, "near the limit state")):
        if rows.any():
            axes.plot(predicted[rows], real[rows], style, color=colour, markersize=4, alpha=0.8, label=name)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: number(value, 5))
    axes.set(xlabel=f"Predicted {label(check.output)}", ylabel=f"Real {label(check.output)}")
    legend(axes)
