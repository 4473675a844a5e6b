"""Beta over the values of a parameter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...questions import design, target
from ...questions.sweep import QUESTION
from ...study.record import Record
from ..document import Block, Figure, Table, quantity, word
from ..plots.style import INK, SERIES, label, legend
from ..sections.cells import RESULT_COLUMNS, limit, result_cells, with_new_calls
from ..sections.results import notices
from ..text import event, listed, number

TITLE = "How does beta change?"


def blocks(record: Record) -> Iterator[Block]:
    sweeps = QUESTION.answers(record)
    parameter = sweeps[0].parameter
    runs = [(value, result) for s in sweeps for value, result in zip(s.values, s.results, strict=True)]
    rows = [[limit(record, r.threshold), quantity(value, 7), word(r.method), *result_cells(r)] for value, r in runs]
    table = Table("sweep", ["Failure", parameter, "Method", *RESULT_COLUMNS], rows, most=100)
    yield with_new_calls(table, [result for _, result in runs])
    yield from notices(
        (f"{parameter} = {number(value)}, {event(record.failure, r.threshold)}", r.warnings) for value, r in runs
    )
    yield from _figure(record)


def opening(record: Record) -> Iterator[str]:
    for sweep in QUESTION.answers(record)[:1]:
        if known := sorted((v, b) for v, b in zip(sweep.values, sweep.betas, strict=True) if b is not None):
            ends = [f"{beta:.3f} at {sweep.parameter} = {number(value)}" for value, beta in (known[0], known[-1])]
            yield f"For output {event(record.failure, sweep.threshold)}, beta is {listed([*dict.fromkeys(ends)])}."


def _figure(record: Record) -> Iterator[Figure]:
    sweeps = [s for s in QUESTION.answers(record) if any(beta is not None for beta in s.betas)][: len(SERIES)]
    targets = [a.target_beta for a in target.QUESTION.answers(record) or design.QUESTION.answers(record)][:1]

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
        for aim in targets:
            axes.axhline(aim, color=INK, linestyle="--", linewidth=1, label="target")
        axes.set(xlabel=label(sweeps[0].parameter), ylabel="Reliability index β")
        legend(axes)

    if sweeps:
        caption = f"Beta against {sweeps[0].parameter}. Bars are 95% intervals; a hollow point has a warning."
        yield Figure("sweep", caption, draw)
