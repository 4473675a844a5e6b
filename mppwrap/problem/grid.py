"""A CSV or xlsx file as rows of cells, however a spreadsheet saved it."""

import csv
import io
import posixpath
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..files import CODE_PAGES, decode, read_bytes

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
MISSING = {"na", "n/a", "n.a.", "nan", "#n/a", "null", "none", "-", "--", "–", "—"}


@dataclass(frozen=True)
class Grid:
    """One way to read the file as rows of cells. Each row comes with its line number."""

    rows: list[tuple[int, list[Any]]]
    name: str
    sheet: str = ""
    separator: str = ""
    #: A workbook's formulas by line and column, and the cells in the total rows of its tables.
    formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    totals: frozenset[tuple[int, int]] = frozenset()

    def place(self, line: int) -> str:
        return f"{self.name}, {f'sheet {self.sheet}, row' if self.sheet else 'line'} {line}"

    def check_calculated(self, cells: list[tuple[int, int]]) -> None:
        """Refuse these cells if their formulas have no result, or the 0 that exporters store for every formula."""
        rows = dict(self.rows) if self.formulas else {}
        results = {at: cell_at(rows.get(at[0], []), at[1]) for at in self.formulas}
        own = [at for at in cells if at in results]
        blank = [at for at in own if results[at] == self.formulas[at]]
        suspects = own if len(own) == len(cells) > 1 else results
        if own and all(results[at] in (0, "0", "", self.formulas[at]) for at in suspects):
            blank = own
        if blank:
            raise InputError(
                f"{self.place(blank[0][0])}: '{self.formulas[blank[0]]:.60}' is not a number: the formula has not been "
                "calculated. Recalculate and save the workbook in a spreadsheet program, or paste in the values"
            )


def read_grids(path: Path, sheet: str | None, decimal: str | None, heading: str | None = None) -> list[Grid]:
    """Each sheet of a workbook, or each way to split a text file. A `heading` in it helps to find its code page."""
    if decimal not in (None, ".", ","):
        raise InputError('decimal must be "." or ","')
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or password-protected Excel file; save it as xlsx or CSV")
    grids = list(_sheets(data, path, sheet) if data.startswith(b"PK\x03\x04") else _splits(data, path, heading))
    if not any(grid.rows for grid in grids):
        raise InputError(f"{path.name} is empty")
    return grids


def key(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())


def cell_at(row: list[Any], index: int) -> Any:
    return row[index] if index < len(row) else ""


def _grid(rows: Iterator[tuple[int, Any]], path: Path, sheet: str = "", separator: str = "") -> Grid:
    kept = []
    for line, row in rows:
        if line > MAX_ROWS:
            raise InputError(f"{path.name} has more than the limit of {MAX_ROWS:,} rows")
        cells = ["" if c is None else c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in row]
        if any(cell != "" for cell in cells):
            kept.append((line, cells))
    return Grid(kept, path.name, sheet, separator)


def _splits(data: bytes, path: Path, column: str | None) -> Iterator[Grid]:
    text, guessed = decode(data, path)
    if guessed and column:
        # Digits are the same in every code page, so the one in which the heading appears will do.
        page = next((p for p in CODE_PAGES if key(column) in key(data[:50_000].decode(p, "replace"))), guessed)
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


def _sheets(data: bytes, path: Path, sheet: str | None) -> Iterator[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles and extensions, which hold no data.
            values, written = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
            names = [page.title for page in values.worksheets]
            if sheet is not None and key(sheet) not in map(key, names):
                raise InputError(f"{path.name} has no sheet '{sheet}'. {suggest(sheet, names)}")
            for name in (name for name in names if sheet is None or key(name) == key(sheet)):
                formulas: dict[tuple[int, int], str] = {}
                grid = _grid(_rows(values[name], written[name], formulas), path, sheet=name)
                yield replace(grid, formulas=formulas, totals=frozenset(_totals(data, values[name]._worksheet_path)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path.name} is not a readable xlsx file: {error}") from None


def _rows(values: Any, written: Any, formulas: dict[tuple[int, int], str]) -> Iterator[tuple[int, list[Any]]]:
    """The rows of a sheet, with the text of any formula that has no result. All `formulas` are noted."""
    values.reset_dimensions()
    written.reset_dimensions()
    for line, (results, cells) in enumerate(zip(values.iter_rows(), written.iter_rows(), strict=True), 1):
        row = [result.value for result in results]
        for column, cell in enumerate(cells):
            if cell.data_type == "f":
                formulas[line, column] = text = str(getattr(cell.value, "text", cell.value))
                if row[column] is None and results[column].data_type not in ("s", "str"):
                    row[column] = text
        yield line, row


def _totals(data: bytes, sheet_path: str) -> Iterator[tuple[int, int]]:
    """The cells in the total rows of a sheet's tables, which openpyxl does not load when it only reads."""
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.functions import fromstring

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        links = get_rels_path(sheet_path)
        for link in get_dependents(archive, links) if links in archive.namelist() else ():
            if posixpath.basename(link.Type) == "table":
                table = fromstring(archive.read(link.target))
                left, _, right, bottom = range_boundaries(table.get("ref"))
                if int(table.get("totalsRowCount", 0)):
                    yield from ((bottom, column) for column in range(left - 1, right))
