"""A table as a CSV file that a spreadsheet opens safely."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

from ..document import Table
from ..text import plain


def to_csv(table: Table) -> bytes:
    """Numbers keep all their digits. The byte-order mark tells Excel that the file is UTF-8."""
    paired = [any(isinstance(row[i].value, tuple) for row in table.rows) for i in range(len(table.columns))]
    rows: list[list[object]] = [[]]
    for name, pair in zip(table.columns, paired, strict=True):
        rows[0] += [f"{name} low", f"{name} high"] if pair else [name]
    for row in table.rows:
        rows.append([])
        for cell, pair in zip(row, paired, strict=True):
            rows[-1] += cell.value if isinstance(cell.value, tuple) else [cell.value] * (1 + pair)
    return _write(rows)


def numbers_to_csv(columns: Sequence[str], rows: Iterable[Iterable[float]]) -> bytes:
    """NaN is an empty cell."""
    return _write([columns, *([None if math.isnan(value) else value for value in row] for row in rows)])


def _write(rows: Iterable[Iterable[object]]) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writerows([_inert(value) if isinstance(value, str) else value for value in row] for row in rows)
    return file.getvalue().encode("utf-8-sig")


def _inert(text: str) -> str:
    """An apostrophe keeps text from being run as a formula, also where a semicolon is taken to start a cell."""
    parts = plain(text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@＝＋－＠")) else part for part in parts)
