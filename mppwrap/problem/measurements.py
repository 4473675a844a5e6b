"""One column of measurements from a CSV or xlsx file, as spreadsheets really save them."""

import re
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from .grid import MISSING, Grid, cell_at, key, read_grids
from .numerals import looks_numeric, to_numbers
from .summaries import declared_summaries, find_summaries

FEWEST = 5
_HEADER_WITHIN = 100
#: The digits that a unit may hold, as in N/mm2, s^-1, 1/s and 10^3 kg.
_UNIT_DIGITS = re.compile(r"\b10\^-?\d+|\b1/|(?:(?<=[^\W\d])|\^)-?\d(?![\d.,])")


def read_column(
    path: Path, column: str | None = None, sheet: str | None = None, decimal: str | None = None
) -> tuple[list[float], list[str]]:
    """The numbers under a heading, and notes on what was left out. The heading is optional for a lone column."""
    grids = read_grids(path, sheet, decimal, column)
    found = [(grid, *at) for grid in grids if (at := _locate(grid, column, path))]
    if not found:
        cells = [c for grid in grids for _, row in grid.rows[:10] for c in row if isinstance(c, str) and c]
        names = [cell for cell in cells if not looks_numeric(cell) and not re.search("[;\t]", cell)]
        if column is None and not any(looks_numeric(c) for grid in grids for _, row in grid.rows[:200] for c in row):
            raise InputError(f"{path.name} holds no numbers")
        if column is None:
            raise InputError(f"{path.name} does not have exactly one column of numbers; name one with column")
        if key(column) in map(key, names):
            raise InputError(f"{path.name} has no numbers under the heading '{column}'")
        raise InputError(f"{path.name} has no column '{column}'. {suggest(column, names)}")
    if grids[0].sheet and len(found) > 1:
        raise InputError(f"{path.name} has that column in {' and '.join(f[0].sheet for f in found)}; set sheet")
    # The true separator splits the heading row into the most cells.
    grid, start, index = max(found, key=lambda f: len(f[0].rows[max(f[1] - 1, 0)][1]) if f[1] else 0)
    return _numbers(grid, start, index, decimal, path)


def _spoilt(cell: Any) -> bool:
    """Whether text that is no number still stands for a measurement, and cannot be a unit."""
    text = key(cell)
    return bool(re.match(r"#\S|=|[-+]?(inf(inity)?|∞)$", text) or re.search(r"\d", _UNIT_DIGITS.sub("", text)))


def _locate(grid: Grid, column: str | None, path: Path) -> tuple[int, int] | None:
    """The row where the data start, and the column's index."""
    rows = [row for _, row in grid.rows[: _HEADER_WITHIN + 50]]
    if column is None:
        numeric = [(r, c) for r, row in enumerate(rows) for c, cell in enumerate(row) if looks_numeric(cell)]
        if len({c for _, c in numeric}) != 1:
            return None
        start, index = numeric[0]
        if grid.separator == ";" and start and len(rows[start - 1]) == 1 and "," in rows[start - 1][0]:
            return None  # Two columns of whole numbers, not one with decimal commas.
        words = {len(str(cell_at(row, index)).split()) for row in rows[max(start - 1, 0) :]}
        if len(words) == 1 and words != {1}:
            return None  # Columns of whole numbers, not one with spaces between thousands.
        # Under a heading, what lies just above the first number may be a spoilt value.
        while start > 1 and (key(above := cell_at(rows[start - 1], index)) in MISSING or _like_value(above)):
            start -= 1
        return start, index
    for exact in (True, False):
        for r in reversed(range(len(rows[:_HEADER_WITHIN]))):
            hits = [c for c, cell in enumerate(rows[r]) if (cell == column if exact else key(cell) == key(column))]
            above = any(looks_numeric(cell_at(row, c)) for c in hits for row in rows[max(r - 1, 0) : r])
            repeated = any(row == rows[r] for row in rows[:r])
            if hits and not (above and repeated) and any(looks_numeric(cell_at(row, hits[0])) for row in rows[r + 1 :]):
                if len(hits) > 1:
                    raise InputError(f"{path.name}, line {grid.rows[r][0]}: {len(hits)} columns are named '{column}'")
                return r + 1, hits[0]
    return None


def _like_value(cell: Any) -> bool:
    return _spoilt(cell) and len(key(cell).split()) <= 2 and not re.match(r"\D*[^\W\d]\d", key(cell))


def _numbers(grid: Grid, start: int, index: int, decimal: str | None, path: Path) -> tuple[list[float], list[str]]:
    header = grid.rows[start - 1][1] if start else None
    rows: list[tuple[int, list[Any]]] = []
    skipped, notes = [], []
    for position, (line, row) in enumerate(grid.rows[start:]):
        cell = cell_at(row, index)
        if row == header or re.fullmatch("`{3,}", str(row[0])):
            continue
        if isinstance(row[0], str) and re.match(r"#+(\s|$)", row[0]):
            if looks_numeric(cell) or not row[0].strip("#"):
                skipped.append(line)
            continue
        if grid.separator and header and any(extra != "" for extra in row[len(header) :]):
            why = f"has more cells than the heading row; is '{grid.separator}' also in the numbers?"
            raise InputError(f"{grid.place(line)} {why}")
        if cell == "" or key(cell) in MISSING:
            skipped.append(line)
        elif position == 0 and isinstance(cell, str) and not _spoilt(cell):
            notes.append(f"{grid.place(line)}: '{cell}' is taken for a unit and left out.")
        else:
            rows.append((line, row))
    summaries = declared_summaries(grid, [line for line, _ in rows], index)
    rows = [(line, row) for line, row in rows if line not in summaries]
    grid.check_calculated([(line, index) for line, _ in rows])
    others = [c for _, row in grid.rows[start : start + 200] for c in row[:index] + row[index + 1 :]]
    separator = grid.separator if any(len(row) > 1 for _, row in grid.rows[start : start + 5]) else ""
    numbers = to_numbers([(grid.place(line), row[index]) for line, row in rows], decimal, separator, others)
    summaries |= find_summaries(grid, rows, index, numbers)
    if summaries and len(set(summaries).union(line for line, _ in rows)) - len(summaries) < FEWEST:
        raise InputError(f"{grid.place(min(summaries))} looks like a summary, which leaves under {FEWEST} measurements")
    if skipped:
        notes.append(f"{len(skipped)} row(s) of {path.name} have no value and are left out, from line {skipped[0]}.")
    if summaries:
        listed = [f"{line} ({what})" for line, what in sorted(summaries.items())]
        where = f"{'row' if grid.sheet else 'line'} {', '.join(listed[:20])}{', ...' * (len(listed) > 20)}"
        notes.append(f"{len(listed)} summary row(s) of {path.name} are left out: {where}.")
    return [number for (line, _), number in zip(rows, numbers, strict=True) if line not in summaries], notes
