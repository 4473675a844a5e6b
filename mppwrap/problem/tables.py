"""Variables, and a matrix of their correlations, from a CSV or xlsx file."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, choice, suggest
from .dependence import MEASURES
from .families import COUNTS, FAMILIES, OTHER_KEYS
from .grid import MISSING, Grid, cell_at, key, read_grids
from .numerals import looks_numeric, to_numbers
from .variable import Variable, distribution

_HEADER_WITHIN = 100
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


def _is_empty(cell: Any) -> bool:
    return cell == "" or key(cell) in MISSING


def _body(grid: Grid, header: int) -> list[tuple[int, list[Any]]]:
    """The rows under a heading, without comments and repeats of it."""
    rows = [(line, row) for line, row in grid.rows[header + 1 :] if header < 0 or row != grid.rows[header][1]]
    return [(line, row) for line, row in rows if not re.match(r"#+(\s|$)|`{3,}$", str(row[0]))]


def _best(found: list[tuple[int, Grid, int]], source: Source, what: str) -> tuple[Grid, int]:
    """The grid and heading row with the highest score."""
    if len(sheets := dict.fromkeys(grid.sheet for _, grid, _ in found)) > 1:
        raise InputError(f"{source.path.name} has {what} in {' and '.join(sheets)}; set sheet")
    return max(found, key=lambda one: one[0])[1:]


def _numbers(grid: Grid, cells: Mapping[tuple[int, int], Any], decimal: str | None) -> dict[tuple[int, int], Any]:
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
        for at, (_, row) in enumerate(grid.rows[:_HEADER_WITHIN]):
            known = {_HEADINGS.get(_plain(cell)) for cell in row} - {None}
            if "name" in known and known & {"distribution", "mean", "value", "values"}:
                found.append((len(known), grid, at))
                break
    if not found:
        raise InputError(f"{source.path.name} has no heading row with the columns name and distribution")
    grid, at = _best(found, source, "variables")
    header, rows = grid.rows[at][1], _body(grid, at)
    for line, row in rows:
        if grid.separator and any(cell != "" for cell in row[len(header) :]):
            why = f"has more cells than the heading row; is '{grid.separator}' also in the numbers?"
            raise InputError(f"{grid.place(line)} {why}")
    columns, notes = _columns(grid, at, rows)
    cells = {(line, c): cell_at(row, c) for line, row in rows for c in columns if not _is_empty(cell_at(row, c))}
    read = cells | _numbers(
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
        if sum(not _is_empty(cell) for cell in row) == 1 and not any(isinstance(v, float) for v in keys.values()):
            notes.append(f"{grid.place(line)} is taken for a remark and left out.")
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
        elif not all(map(_is_empty, cells)) and not (c == 0 and _plain(heading) in _ROW_NUMBERS):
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


def read_correlations(source: Source, names: Sequence[str]) -> dict[tuple[str, ...], dict[str, float]]:
    """The pairs of a matrix, whole or half. Without labels it is over all the variables, in their order."""
    grids, known = read_grids(source.path, source.sheet, source.decimal), set(names)
    found = []
    for grid in grids:
        for at, (_, row) in enumerate(grid.rows[:_HEADER_WITHIN]):
            count = sum(cell in known for cell in row if isinstance(cell, str))
            if (
                count
                and sum(cell != "" for cell in row) > 1
                and not any(map(looks_numeric, row))
                and (count > 1 or _square(grid, at))
            ):
                found.append((count, grid, at))
                break
    if found:
        grid, at = _best(found, source, "a matrix")
        cells = _labelled(grid, at, names)
    else:
        grid, cells = _unlabelled(grids, source, names)
    values = _numbers(grid, {at: cell for at, (_, _, cell) in cells.items()}, source.decimal)
    pairs: dict[tuple[str, ...], float] = {}
    order = {name: i for i, name in enumerate(names)}
    for at, (a, b, cell) in cells.items():
        value, where = values[at], grid.place(at[0])
        if not isinstance(value, float) or abs(value) > 1 + 1e-12 or (a == b and abs(value - 1) > 1e-9):
            need = "be 1" if a == b else "be a number between -1 and 1"
            raise InputError(f"{where}: the correlation of {a} and {b} must {need}, not '{cell}'")
        pair = tuple(sorted((a, b), key=order.__getitem__))
        if abs(pairs.setdefault(pair, max(-1.0, min(1.0, value))) - value) > 1e-9:
            raise InputError(f"{where}: the correlation of {a} and {b} is {value:g} here, but {pairs[pair]:g} above")
    return {pair: {source.measure: value} for pair, value in pairs.items() if value and pair[0] != pair[1]}


def _square(grid: Grid, at: int) -> bool:
    """Whether the row's last label also begins a later row, as in a matrix."""
    last = [cell for cell in grid.rows[at][1] if cell != ""][-1]
    return any(last in row[:2] for _, row in grid.rows[at + 1 :])


_Cells = dict[tuple[int, int], tuple[str, str, Any]]


def _labelled(grid: Grid, at: int, names: Sequence[str]) -> _Cells:
    line, header = grid.rows[at]
    rows = [(n, row) for n, row in _body(grid, at) if any(looks_numeric(str(cell).rstrip("% ")) for cell in row)]
    if not rows:
        raise InputError(f"{grid.name} has no numbers under its heading row")
    side = min(next(c for c, cell in enumerate(row) if cell != "") for _, row in rows)
    labelled = any(cell_at(row, side) in names for _, row in rows)
    # Some programs write no corner cell, which puts each heading one column to the left.
    shift = int(labelled and cell_at(header, side) in names)
    labels = {c + shift: str(cell) for c, cell in enumerate(header) if cell != "" and c + shift >= side + labelled}
    own = [str(cell_at(row, side)) for _, row in rows] if labelled else list(labels.values())
    if len(own) != len(rows):
        raise InputError(f"{grid.name} has {len(rows)} rows for {len(own)} columns; begin each row with its name")
    for listed, lines in ((list(labels.values()), [line] * len(labels)), (own, [n for n, _ in rows])):
        seen = set()
        for label, n in zip(listed, lines, strict=True):
            if label not in names:
                raise InputError(f"{grid.place(n)}: there is no variable '{label}'. {suggest(label, names)}")
            if label in seen:
                raise InputError(f"{grid.place(n)}: '{label}' is listed twice")
            seen.add(label)
    if missing := [
        name for name in list(labels.values())[1:-1] if name not in own and set(own) <= set(labels.values())
    ]:
        raise InputError(f"{grid.name} has a column for {missing[0]}, but no row")
    cells = {}
    for (n, row), name in zip(rows, own, strict=True):
        for c in (c for c in range(side + labelled, len(row)) if not _is_empty(row[c])):
            if c not in labels:
                raise InputError(f"{grid.place(n)}: '{row[c]}' is under no heading")
            cells[n, c] = name, labels[c], row[c]
    return cells


def _unlabelled(grids: Sequence[Grid], source: Source, names: Sequence[str]) -> tuple[Grid, _Cells]:
    found = []
    for grid in grids:
        rows = [(line, row) for line, row in _body(grid, -1) if any(map(looks_numeric, row))]
        filled = [(i, line, c, cell) for i, (line, row) in enumerate(rows) for c, cell in enumerate(row) if cell != ""]
        columns = sorted({c for _, _, c, _ in filled})
        if len(rows) == len(columns) == len(names) and all(looks_numeric(cell) for *_, cell in filled):
            found.append((grid, {(line, c): (names[i], names[columns.index(c)], cell) for i, line, c, cell in filled}))
    if len(found) != 1:
        raise InputError(
            f"{source.path.name} needs a heading row with the names of the variables, such as {', '.join(names[:3])}; "
            f"or else just one matrix of {len(names)} by {len(names)} numbers"
        )
    return found[0]
