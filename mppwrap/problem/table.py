"""One column of measurements from a CSV or xlsx file, as spreadsheets really save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..files import CODE_PAGES, decode, read_bytes
from .numerals import looks_numeric, to_numbers

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
_HEADER_WITHIN = 100
_MISSING = {"na", "n/a", "n.a.", "nan", "#n/a", "null", "none", "-", "--", "–", "—"}
_SUMMARY = re.compile(
    r"(grand |sub)?(total|sum|mean( value)?|average|avg|median|sd|std|(std?\.?|standard) ?dev(iation)?"
    r"|min(imum)?|max(imum)?|count|variance|cov|summe|mittelwert|moyenne|รวม|(ค่า)?เฉลี่ย)[.:]*"
)
_SUMMARY_FORMULA = re.compile(r"=(?:_xlfn\.)?(SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV|VAR|MIN|MAX|COUNT)[\w.]*\((?:\d+,)?"
                              r"\$?([A-Z]+)\$?\d+:\$?\2\$?\d+\)")  # fmt: skip
#: The digits that a unit may hold, as in N/mm2, s^-1, 1/s and 10^3 kg.
_UNIT_DIGITS = re.compile(r"\b10\^-?\d+|\b1/|(?:(?<=[^\W\d])|\^)-?\d(?![\d.,])")


@dataclass(frozen=True)
class _Grid:
    """One way to read the file as rows of cells. Each row comes with its line number."""

    rows: list[tuple[int, list[Any]]]
    sheet: str = ""
    separator: str = ""


def read_column(
    path: Path, column: str | None = None, sheet: str | None = None, decimal: str | None = None
) -> tuple[list[float], list[str]]:
    """The numbers under a heading, and notes on what was left out. The heading is optional for a lone column."""
    if decimal not in (None, ".", ","):
        raise InputError('decimal must be "." or ","')
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or password-protected Excel file; save it as xlsx or CSV")
    workbook = data.startswith(b"PK\x03\x04")
    grids = list(_sheets(data, path, sheet) if workbook else _splits(data, path, column))
    found = [(grid, *at) for grid in grids if (at := _locate(grid, column, path))]
    if not any(grid.rows for grid in grids):
        raise InputError(f"{path.name} is empty")
    if not found:
        cells = [c for grid in grids for _, row in grid.rows[:10] for c in row if isinstance(c, str) and c]
        names = [cell for cell in cells if not looks_numeric(cell) and not re.search("[;\t]", cell)]
        if column is None and not any(looks_numeric(c) for grid in grids for _, row in grid.rows[:200] for c in row):
            raise InputError(f"{path.name} holds no numbers")
        if column is None:
            raise InputError(f"{path.name} does not have exactly one column of numbers; name one with column")
        if _key(column) in map(_key, names):
            raise InputError(f"{path.name} has no numbers under the heading '{column}'")
        raise InputError(f"{path.name} has no column '{column}'. {suggest(column, names)}")
    if workbook and len(found) > 1:
        raise InputError(f"{path.name} has that column in {' and '.join(f[0].sheet for f in found)}; set sheet")
    # The true separator splits the heading row into the most cells.
    grid, start, index = max(found, key=lambda f: len(f[0].rows[max(f[1] - 1, 0)][1]) if f[1] else 0)
    return _numbers(grid, start, index, decimal, path)


def _key(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())


def _cell(row: list[Any], index: int) -> Any:
    return row[index] if index < len(row) else ""


def _grid(rows: Iterator[tuple[int, Any]], path: Path, sheet: str = "", separator: str = "") -> _Grid:
    kept = []
    for line, row in rows:
        if line > MAX_ROWS:
            raise InputError(f"{path.name} has more than the limit of {MAX_ROWS:,} rows")
        cells = ["" if c is None else c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in row]
        if any(cell != "" for cell in cells):
            kept.append((line, cells))
    return _Grid(kept, sheet, separator)


def _splits(data: bytes, path: Path, column: str | None) -> Iterator[_Grid]:
    text, guessed = decode(data, path)
    if guessed and column:
        # Digits are the same in every code page, so the one in which the heading appears will do.
        page = next((p for p in CODE_PAGES if _key(column) in _key(data[:50_000].decode(p, "replace"))), guessed)
        text = decode(data.decode(page, "replace").encode(), path)[0]
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    present = [mark for mark in ";\t|, " if mark == ";" or mark in text]
    for mark in [declared[1]] if declared else present:
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        try:
            yield _grid(((reader.line_num, row) for row in reader), path, separator=mark)
        except csv.Error as error:
            raise InputError(f"{path.name}, line {reader.line_num}: {error}") from None


def _sheets(data: bytes, path: Path, sheet: str | None) -> Iterator[_Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which hold no data.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
            )
            names = [page.title for page in values.worksheets]
            if sheet is not None and _key(sheet) not in map(_key, names):
                raise InputError(f"{path.name} has no sheet '{sheet}'. {suggest(sheet, names)}")
            for name in (name for name in names if sheet is None or _key(name) == _key(sheet)):
                for book in (values, formulas):
                    book[name].reset_dimensions()
                pairs = zip(values[name].values, formulas[name].values, strict=True)
                rows = ([_shown(*cell, i) for i, cell in enumerate(zip(*pair, strict=True), 1)] for pair in pairs)
                yield _grid(enumerate(rows, 1), path, sheet=name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path.name} is not a readable xlsx file: {error}") from None


def _shown(value: Any, formula: Any, column: int) -> Any:
    """A formula stays as text if it was never calculated, or if it sums up its own column."""
    from openpyxl.utils import get_column_letter

    summary = _SUMMARY_FORMULA.fullmatch(formula) if isinstance(formula, str) else None
    return formula if value is None or (summary and summary[2] == get_column_letter(column)) else value


def _spoilt(cell: Any) -> bool:
    """Whether text that is no number still stands for a measurement, and cannot be a unit."""
    text = _key(cell)
    return bool(re.match(r"#\S|=|[-+]?(inf(inity)?|∞)$", text) or re.search(r"\d", _UNIT_DIGITS.sub("", text)))


def _locate(grid: _Grid, column: str | None, path: Path) -> tuple[int, int] | None:
    """The row where the data start, and the column's index."""
    rows = [row for _, row in grid.rows[: _HEADER_WITHIN + 50]]
    if column is None:
        numeric = [(r, c) for r, row in enumerate(rows) for c, cell in enumerate(row) if looks_numeric(cell)]
        if len({c for _, c in numeric}) != 1:
            return None
        start, index = numeric[0]
        if grid.separator == ";" and start and len(rows[start - 1]) == 1 and "," in rows[start - 1][0]:
            return None  # Two columns of whole numbers, not one with decimal commas.
        words = {len(str(_cell(row, index)).split()) for row in rows[max(start - 1, 0) :]}
        if len(words) == 1 and words != {1}:
            return None  # Columns of whole numbers, not one with spaces between thousands.
        # Under a heading, what lies just above the first number may be a spoilt value.
        while start > 1 and (_key(above := _cell(rows[start - 1], index)) in _MISSING or _like_value(above)):
            start -= 1
        return start, index
    for exact in (True, False):
        for r in reversed(range(len(rows[:_HEADER_WITHIN]))):
            hits = [c for c, cell in enumerate(rows[r]) if (cell == column if exact else _key(cell) == _key(column))]
            above = any(looks_numeric(_cell(row, c)) for c in hits for row in rows[max(r - 1, 0) : r])
            repeated = any(row == rows[r] for row in rows[:r])
            if hits and not (above and repeated) and any(looks_numeric(_cell(row, hits[0])) for row in rows[r + 1 :]):
                if len(hits) > 1:
                    raise InputError(f"{path.name}, line {grid.rows[r][0]}: {len(hits)} columns are named '{column}'")
                return r + 1, hits[0]
    return None


def _like_value(cell: Any) -> bool:
    return _spoilt(cell) and len(_key(cell).split()) <= 2 and not re.match(r"\D*[^\W\d]\d", _key(cell))


def _numbers(grid: _Grid, start: int, index: int, decimal: str | None, path: Path) -> tuple[list[float], list[str]]:
    header = grid.rows[start - 1][1] if start else None
    cells: list[tuple[str, Any]] = []
    skipped, notes = [], []
    for position, (line, row) in enumerate(grid.rows[start:]):
        where = f"{path.name}, {f'sheet {grid.sheet}, row' if grid.sheet else 'line'} {line}"
        cell = _cell(row, index)
        if row == header or re.fullmatch("`{3,}", str(row[0])):
            continue
        if isinstance(row[0], str) and re.match(r"#+(\s|$)", row[0]):
            if looks_numeric(cell) or not row[0].strip("#"):
                skipped.append(line)
            continue
        if grid.separator and header and any(extra != "" for extra in row[len(header) :]):
            raise InputError(f"{where} has more cells than the heading row; is '{grid.separator}' also in the numbers?")
        if cell == "" or _key(cell) in _MISSING:
            skipped.append(line)
        elif position == 0 and isinstance(cell, str) and not _spoilt(cell):
            notes.append(f"{where}: '{cell}' is taken for a unit and left out.")
        elif isinstance(cell, str) and _SUMMARY_FORMULA.fullmatch(cell):
            raise InputError(f"{where} looks like a summary ('{cell}'), not a measurement; remove it")
        elif label := next((c for c in row[: index + 1] if isinstance(c, str) and _SUMMARY.fullmatch(_key(c))), None):
            raise InputError(f"{where} looks like a summary ('{label}'), not a measurement; remove it")
        else:
            cells.append((where, cell))
    others = [c for _, row in grid.rows[start : start + 200] for c in row[:index] + row[index + 1 :]]
    separator = grid.separator if any(len(row) > 1 for _, row in grid.rows[start : start + 5]) else ""
    numbers = to_numbers(cells, decimal, separator, others)
    if skipped:
        notes.append(f"{len(skipped)} row(s) of {path.name} have no value and are left out, from line {skipped[0]}.")
    return numbers, notes
