"""Variables from a CSV or xlsx file, and what reading any such table takes."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, choice, suggest
from .families import COUNTS, FAMILIES, OTHER_KEYS
from .grid import MISSING, Grid, cell_at, key, read_grids
from .links import MEASURES
from .numerals import looks_numeric, to_numbers
from .variable import Variable, distribution

HEADER_WITHIN = 100
_TEXT = ("name", "distribution", "unit", "description", "moments")
_KEYS = (
    *_TEXT, *OTHER_KEYS, "mean", "std", "cov", "value", "quantile", "nominal", "tolerance", "sigmas", "rate", "values",
    "probabilities", "mixture", "parameters", "truncate_lower", "truncate_upper",
    *(name for family in FAMILIES.values() for name in (*family.native, *family.shared)),
    *(name for names in COUNTS.values() for name in names),
)  # fmt: skip
_OTHER_HEADINGS = {
    "name": "variable variables symbol input randomvariable variablename parameter",
    "distribution": "dist type family law distributiontype pdf",
    "mean": "meanvalue average",
    "std": "sd stdev stddev standarddeviation stddeviation",
    "cov": "cv coefficientofvariation",
    "unit": "units",
}
_HEADINGS = {name.replace("_", ""): name for name in _KEYS} | {
    other: name for name, others in _OTHER_HEADINGS.items() for other in others.split()
}
_ROW_NUMBERS = ("", "#", "no", "nr", "id", "index", "i", "number")
_CONSTANT = ("", "constant", "deterministic", "fixed")
#: A row may give both std and cov if they agree this closely.
_SAME_SPREAD = 0.02


@dataclass(frozen=True)
class Source:
    """A table's file, and how to read it."""

    path: Path
    sheet: str | None = None
    decimal: str | None = None
    measure: str = "pearson"


def as_source(given: Any, matrix: bool = False) -> Source | None:
    """A table, if `given` is a path or has one under the key `file`."""
    if isinstance(given, str | os.PathLike):
        return Source(Path(given))
    if not isinstance(given, Mapping) or not isinstance(given.get("file"), str | os.PathLike):
        return None
    valid = ["file", "sheet", "decimal", *["measure"] * matrix]
    for name, value in given.items():
        if name not in valid:
            raise InputError(f"unknown key '{name}'. {suggest(str(name), valid)}")
        if name != "file" and not isinstance(value, str):
            raise InputError(f"{name} must be text")
    measure = choice(given.get("measure", "pearson"), MEASURES, "measure of correlation")
    return Source(Path(given["file"]), given.get("sheet"), given.get("decimal"), measure)


def _plain(heading: Any) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\s_.:%*-]", "", key(heading))


def is_empty(cell: Any) -> bool:
    return cell == "" or key(cell) in MISSING


def body(grid: Grid, header: int) -> list[tuple[int, list[Any]]]:
    """The rows under a heading, without comments and repeats of it."""
    rows = [(line, row) for line, row in grid.rows[header + 1 :] if header < 0 or row != grid.rows[header][1]]
    return [(line, row) for line, row in rows if not re.match(r"#+(\s|$)|`{3,}$", str(row[0]))]


def best_heading(found: list[tuple[int, Grid, int]], source: Source, what: str) -> tuple[Grid, int]:
    """The grid and heading row with the highest score."""
    if len(sheets := dict.fromkeys(grid.sheet for _, grid, _ in found)) > 1:
        raise InputError(f"{source.path.name} has {what} in {' and '.join(sheets)}; set sheet")
    return max(found, key=lambda one: one[0])[1:]


def read_numbers(grid: Grid, cells: Mapping[tuple[int, int], Any], decimal: str | None) -> dict[tuple[int, int], Any]:
    """The cells by line and column, with those that are numbers or percentages read. One decimal mark fits all."""
    grid.check_calculated(list(cells))
    bare = {at: cell.removesuffix("%").strip() if isinstance(cell, str) else cell for at, cell in cells.items()}
    numeric = {at: cell for at, cell in bare.items() if looks_numeric(cell)}
    values = to_numbers([(grid.place(line), cell) for (line, _), cell in numeric.items()], decimal, grid.separator, [])
    scaled = {at: x if bare[at] == cells[at] else x / 100 for at, x in zip(numeric, values, strict=True)}
    return {**cells, **scaled}


def read_variables(source: Source) -> dict[str, tuple[Variable, str]]:
    """Each variable of a table with one row for each, and its place there."""
    found = []
    for grid in read_grids(source.path, source.sheet, source.decimal):
        for at, (_, row) in enumerate(grid.rows[:HEADER_WITHIN]):
            known = {_HEADINGS.get(_plain(cell)) for cell in row} - {None}
            if "name" in known and known & {"distribution", "mean", "value", "values"}:
                found.append((len(known), grid, at))
                break
    if not found:
        raise InputError(f"{source.path.name} has no heading row with the columns name and distribution")
    grid, at = best_heading(found, source, "variables")
    header, rows = grid.rows[at][1], body(grid, at)
    for line, row in rows:
        if grid.separator and any(cell != "" for cell in row[len(header) :]):
            why = f"has more cells than the heading row; is '{grid.separator}' also in the numbers?"
            raise InputError(f"{grid.place(line)} {why}")
    columns, notes = _columns(grid, at, rows)
    cells = {(line, c): cell_at(row, c) for line, row in rows for c in columns if not is_empty(cell_at(row, c))}
    read = cells | read_numbers(
        grid, {at: cell for at, cell in cells.items() if columns[at[1]] not in _TEXT}, source.decimal
    )
    variables: dict[str, tuple[Variable, str]] = {}
    for line, row in rows:
        keys = {name: read[line, c] for c, name in columns.items() if (line, c) in read}
        for c, name in columns.items():
            if "%" in str(header[c]) and isinstance(keys.get(name), float) and "%" not in str(cells[line, c]):
                if name != "cov" or (grid.sheet and keys[name] < 1):
                    raise InputError(
                        f"{grid.place(line)}: is {keys[name]:g} a percentage? Give fractions, under '{name}'"
                    )
                keys[name] /= 100
        if sum(not is_empty(cell) for cell in row) == 1 and not any(isinstance(v, float) for v in keys.values()):
            notes.append(f"{grid.place(line)} is taken for a remark and left out.")
            continue
        if line == rows[0][0] and "name" not in keys and not re.search(r"%|\d\d|\b\d", " ".join(map(str, row))):
            notes.append(f"{grid.place(line)} is taken for units and left out.")
            continue
        try:
            if not (name := str(keys.pop("name", ""))):
                raise InputError("the row has no name")
            if name in variables:
                raise InputError(f"'{name}' is listed twice")
            variables[name] = _variable(keys), grid.place(line)
        except InputError as error:
            raise InputError(f"{grid.place(line)}: {error}") from None
    if not variables:
        raise InputError(f"{source.path.name} has no variables under its heading row")
    name, (first, place) = next(iter(variables.items()))
    return variables | {name: (replace(first, notes=tuple(notes)), place)}


def _columns(grid: Grid, at: int, rows: Sequence[tuple[int, list[Any]]]) -> tuple[dict[int, str], list[str]]:
    """The key of each column. One that is not known is left out if it holds only text."""
    line, header = grid.rows[at]
    columns: dict[int, str] = {}
    notes = []
    for c in range(max(len(row) for _, row in [grid.rows[at], *rows])):
        heading, cells = cell_at(header, c), [cell_at(row, c) for _, row in rows]
        if name := _HEADINGS.get(_plain(heading)):
            if name in columns.values():
                other = header[next(k for k in columns if columns[k] == name)]
                raise InputError(f"{grid.place(line)}: the columns '{other}' and '{heading}' both give the {name}")
            columns[c] = name
        elif not all(map(is_empty, cells)) and not (c == 0 and _plain(heading) in _ROW_NUMBERS):
            if any(map(looks_numeric, cells)) or difflib.get_close_matches(_plain(heading), _HEADINGS, 1, 0.8):
                raise InputError(f"{grid.place(line)}: unknown column '{heading}'. {suggest(str(heading), _KEYS)}")
            notes.append(f"The column '{heading}' of {grid.name} is not read.")
    return columns, notes


def _variable(keys: dict[str, Any]) -> Variable:
    for name, cell in keys.items():
        if name in _TEXT:
            keys[name] = str(cell)
        elif isinstance(cell, str) and cell[0] in "[{":
            try:
                keys[name] = tomllib.loads(f"cell = {cell}")["cell"]
            except (ValueError, RecursionError):
                raise InputError(f"{name} must be written as in a study file, not {cell:.60}") from None
        elif not isinstance(cell, str | float):
            raise InputError(f"{name} must be a number, not {cell}")
    if keys.keys() & {"truncate_lower", "truncate_upper"}:
        ends = [keys.pop(end, None) for end in ("truncate_lower", "truncate_upper")]
        keys["truncate"] = [None if key(end).lstrip("+-") == "inf" else end for end in ends]
    both = all(isinstance(keys.get(name), float) for name in ("mean", "std", "cov"))
    if both and abs(keys.pop("cov") * abs(keys["mean"]) - keys["std"]) > _SAME_SPREAD * abs(keys["std"]):
        raise InputError("std and cov disagree; give one of them")
    family = keys.pop("distribution", "")
    if key(family) in _CONSTANT and not keys.keys() & {"values", "mixture"}:
        spreads = [keys.pop(name, None) for name in ("std", "cov")]
        if any(spreads) or (not family and "value" not in keys and spreads == [None, None]):
            raise InputError("a constant has no spread" if family else "the distribution is missing")
        return distribution("constant", **{"value" if name == "mean" else name: cell for name, cell in keys.items()})
    return distribution(family or None, **keys)
