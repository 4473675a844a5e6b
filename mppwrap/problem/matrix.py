"""A matrix of correlations from a CSV or xlsx file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError, suggest
from .grid import Grid, cell_at, key, read_grids
from .numerals import looks_numeric
from .tables import HEADER_WITHIN, Source, best_heading, body, is_empty, read_numbers


def read_correlations(source: Source, names: Sequence[str]) -> dict[tuple[str, ...], dict[str, float]]:
    """The pairs of a matrix, whole or half. Without labels it is over all the variables, in their order."""
    grids, known = [_spelt(grid, names) for grid in read_grids(source.path, source.sheet, source.decimal)], set(names)
    found = []
    for grid in grids:
        for at, (_, row) in enumerate(grid.rows[:HEADER_WITHIN]):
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
        grid, at = best_heading(found, source, "a matrix")
        cells = _labelled(grid, at, names)
    else:
        grid, cells = _unlabelled(grids, source, names)
    values = read_numbers(grid, {at: cell for at, (_, _, cell) in cells.items()}, source.decimal)
    pairs: dict[tuple[str, ...], float] = {}
    order = {name: i for i, name in enumerate(names)}
    for (line, column), (a, b, cell) in cells.items():
        value, where = values[line, column], grid.place(line)
        if not isinstance(value, float) or abs(value) > 1 + 1e-12 or (a == b and abs(value - 1) > 1e-9):
            need = "be 1" if a == b else "be a number between -1 and 1"
            raise InputError(f"{where}: the correlation of {a} and {b} must {need}, not '{cell}'")
        pair = tuple(sorted((a, b), key=order.__getitem__))
        if abs(pairs.setdefault(pair, max(-1.0, min(1.0, value))) - value) > 1e-9:
            raise InputError(f"{where}: the correlation of {a} and {b} is {value:g} here, but {pairs[pair]:g} above")
    return {pair: {source.measure: value} for pair, value in pairs.items() if value and pair[0] != pair[1]}


def _spelt(grid: Grid, names: Sequence[str]) -> Grid:
    """With each label spelt as its variable is, where only the letter case differs and no other could be meant."""
    counts = Counter(map(key, names))
    spelling = {key(name): name for name in names if counts[key(name)] == 1}
    rows = [(n, [spelling.get(key(c), c) if isinstance(c, str) else c for c in row]) for n, row in grid.rows]
    return replace(grid, rows=rows)


def _square(grid: Grid, at: int) -> bool:
    """Whether the row's last label also begins a later row, as in a matrix."""
    last = [cell for cell in grid.rows[at][1] if cell != ""][-1]
    return any(last in row[:2] for _, row in grid.rows[at + 1 :])


_Cells = dict[tuple[int, int], tuple[str, str, Any]]


def _labelled(grid: Grid, at: int, names: Sequence[str]) -> _Cells:
    line, header = grid.rows[at]
    rows = [(n, row) for n, row in body(grid, at) if any(looks_numeric(str(cell).rstrip("% ")) for cell in row)]
    if not rows:
        raise InputError(f"{grid.name} has no numbers under its heading row")
    known = set(names)
    sides = Counter(c for _, row in rows for c, cell in enumerate(row) if isinstance(cell, str) and cell in known)
    side, labelled = sides.most_common(1)[0][0] if sides else -1, bool(sides)
    # Some programs write no corner cell, which puts each heading one column to the left.
    shift = int(labelled and cell_at(header, side) in known)
    labels = {c + shift: str(cell) for c, cell in enumerate(header) if cell != "" and c + shift != side}
    remarks = {c for c in labels if labels[c] not in known and not any(looks_numeric(cell_at(r, c)) for _, r in rows)}
    labels = {c: label for c, label in labels.items() if c not in remarks}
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
        for c in (c for c in range(len(row)) if c != side and c not in remarks and not is_empty(row[c])):
            if c not in labels:
                raise InputError(f"{grid.place(n)}: '{row[c]}' is under no heading")
            cells[n, c] = name, labels[c], row[c]
    return cells


def _unlabelled(grids: Sequence[Grid], source: Source, names: Sequence[str]) -> tuple[Grid, _Cells]:
    found = []
    for grid in grids:
        rows = [(line, row) for line, row in body(grid, -1) if any(map(looks_numeric, row))]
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
