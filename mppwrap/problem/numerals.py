"""Numbers as people write them, with a decimal point or comma and separators between thousands."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..errors import InputError


def _grammar(mark: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{2,3}})*[{thousands} '’]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def _parse(cell: Any, mark: str) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")
    if not _GRAMMAR[mark].fullmatch(text):
        return None
    value = float(re.sub(f"[{',' if mark == '.' else '.'} '’]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def looks_numeric(cell: Any) -> bool:
    return any(_parse(cell, mark) is not None for mark in ".,")


def to_numbers(
    cells: Sequence[tuple[str, Any]], decimal: str | None, separator: str, others: Sequence[Any]
) -> list[float]:
    """The values of a column's cells, each given with its place. One decimal mark must fit them all."""
    readings = {mark: [_parse(cell, mark) for _, cell in cells] for mark in decimal or ".,"}
    whole = {mark: [v for v in values if v is not None] for mark, values in readings.items() if None not in values}
    if not whole:
        mark = min(readings, key=lambda mark: readings[mark].count(None))
        where, cell = cells[readings[mark].index(None)]
        why = f"does not use '{mark}' as its decimal mark" if looks_numeric(cell) else "is not a number"
        raise InputError(f"{where}: '{cell}' {why}")
    if len(whole) == 1 or whole["."] == whole[","]:
        return next(iter(whole.values()))

    # Every marked cell is like 1,234 or 1.234. Other columns may show which is the decimal mark.
    differing = [i for i, (a, b) in enumerate(zip(whole["."], whole[","], strict=True)) if a != b]
    where, cell = cells[differing[0]]
    shown = {m for m in ".," for c in others if _parse(c, m) is not None and _parse(c, ".,".replace(m, "")) is None}
    if len(shown) == 1:
        return whole[shown.pop()]
    marks = {mark for i in differing for mark in ".," if mark in cells[i][1]}
    smallest_plain = min((abs(v) for v, w in zip(whole["."], whole[","], strict=True) if v == w), default=0)
    like_thousands = smallest_plain > 30 * max(abs(whole["."][i]) for i in differing)
    if marks == {"."} and separator != ";" and not like_thousands:
        return whole["."]
    raise InputError(
        f"{where}: '{cell}' may be {whole['.'][differing[0]]:g} or {whole[','][differing[0]]:g}; "
        'set decimal = "." or decimal = ","'
    )
