"""A report as a list of blocks of plain text. Each renderer escapes that text for its own format."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from . import text

Tone = Literal["", "good", "caution", "bad"]
TONES: dict[str, Tone] = {
    **dict.fromkeys(("ok", "pass", "agrees", "holds"), "good"),
    **dict.fromkeys(("warning", "undecided", "error", "holds in part"), "caution"),
    **dict.fromkeys(("failed", "fail", "differs", "does not hold"), "bad"),
}


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Items:
    """A list. An item may have several lines."""

    items: Sequence[str]


@dataclass(frozen=True)
class Callout:
    tone: Tone
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Cell:
    """`value` is what a CSV file holds in place of the rounded `text`. A pair becomes two columns there."""

    text: str
    value: float | tuple[float, float] | str | None = None
    tone: Tone = ""
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    """With a `name` it is also a CSV file, which holds every row. A page shows the first `most`."""

    name: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    most: int | None = None

    @property
    def shown(self) -> Sequence[Sequence[Cell]]:
        return self.rows[: self.most]

    @property
    def hidden(self) -> int:
        return len(self.rows) - len(self.shown)

    @property
    def numeric(self) -> list[bool]:
        return [all(row[i].numeric for row in self.shown) for i in range(len(self.columns))]


@dataclass(frozen=True)
class Figure:
    """`draw` is given one set of matplotlib axes, and is called only when the picture is needed."""

    name: str
    caption: str
    draw: Callable[[Any], None]
    height: float = 3.5


Block = Heading | Paragraph | Code | Items | Callout | Table | Figure


def section(title: str, blocks: Iterable[Block], level: int = 2) -> list[Block]:
    """The blocks under a heading, or nothing if there are none."""
    body = list(blocks)
    return [Heading(title, level), *body] if body else []


def word(value: str, tone: Tone = "") -> Cell:
    return Cell(value, value, tone, numeric=False)


def state(value: str) -> Cell:
    """A status or verdict, in its colour."""
    return word(value, TONES.get(value, ""))


def quantity(value: float | None, digits: int = 5) -> Cell:
    return Cell(text.number(value, digits), value)


def fixed(value: float | None, places: int = 4) -> Cell:
    return Cell(text.MISSING if value is None else f"{round(value, places) + 0.0:.{places}f}", value)


def chance(pf: float | None, digits: int = 4) -> Cell:
    return Cell(text.probability(pf, digits), pf)


def interval(ends: tuple[float, float] | None) -> Cell:
    return Cell(text.span(ends) if ends else text.MISSING, ends)


def percent(share: float | None) -> Cell:
    return Cell(text.MISSING if share is None else f"{share:.{2 if 5e-5 < share < 0.001 else 1}%}", share)


def count(value: int | None) -> Cell:
    return Cell(text.MISSING if value is None else f"{value:,}", value)


def relative(value: float | None, base: float | None) -> Cell:
    """The error of `value` against `base`, which a CSV file holds as a fraction."""
    return Cell(text.deviation(value / base), value / base - 1) if value and base else Cell(text.MISSING)
