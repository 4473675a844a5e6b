"""The cells that several tables have in common."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scipy.special import ndtr

from ...methods.result import Result, Threshold
from ...study.record import Record
from ..document import Cell, Table, chance, count, fixed, interval, percent, state
from ..finding import is_bound
from ..text import event, probability

RESULT_COLUMNS = ("Pf", "95% interval", "Beta", "CoV", "Calls", "Status")


def limit(record: Record, threshold: Threshold) -> Cell:
    return Cell(event(record.failure, threshold), threshold, numeric=False)


def estimate(result: Result, digits: int = 4) -> Cell:
    """Pf, which is never shown as a bare 0 or 1 when it is a bound or has been rounded to that."""
    if is_bound(result) and result.interval:
        low, high = result.interval
        return Cell(f"< {probability(high, 2)}" if result.pf == 0 else f"> {probability(low, 2)}", result.pf)
    if result.pf == 1 and result.beta is not None:
        return Cell(f"1 - {probability(float(ndtr(result.beta)), 3)}", result.pf)
    return chance(result.pf, digits)


def result_cells(result: Result) -> list[Cell]:
    """The cells under `RESULT_COLUMNS`."""
    return [
        estimate(result),
        interval(result.interval),
        fixed(result.beta),
        percent(result.cov),
        count(result.calls),
        state(result.status),
    ]


def with_new_calls(table: Table, answers: Sequence[Any]) -> Table:
    """The table of these answers, with their new calls beside their calls if a cache served any."""
    if all(answer.new_calls in (None, answer.calls) for answer in answers):
        return table
    at = len(table.columns) - table.columns[::-1].index("Calls")
    rows = [[*row[:at], count(answer.new_calls), *row[at:]] for row, answer in zip(table.rows, answers, strict=True)]
    return replace(table, columns=[*table.columns[:at], "New calls", *table.columns[at:]], rows=rows)
