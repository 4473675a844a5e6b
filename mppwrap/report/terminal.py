"""A record as text for a terminal. It imports neither pandas nor matplotlib, so that commands start quickly."""

import unicodedata
from collections.abc import Iterable

from ..study.record import Record
from .document import Block, Callout, Code, Heading, Items, Paragraph, Table
from .sections import inputs as given
from .sections.outline import brief, title
from .text import plain

__all__ = ["inputs", "plain", "render", "summary"]


def summary(record: Record) -> str:
    """The verdict and the answer, then the results, their warnings and the answers to the study's questions."""
    return render(brief(record))


def inputs(record: Record) -> str:
    """The variables with their resulting moments and quantiles, their dependence, and any notes."""
    return render([title(record), *given.variables(record), *given.dependence(record), *given.notes(record)])


def render(blocks: Iterable[Block]) -> str:
    """Figures are left out."""
    text, gap = "", ""
    for block in blocks:
        if lines := _lines(block):
            text += gap + "\n".join(lines)
            gap = "\n" if isinstance(block, Heading) and block.level > 1 else "\n\n"
    return text


def _lines(block: Block) -> list[str]:
    match block:
        case Heading(text, level):
            return [plain(text), "=" * min(_width(plain(text)), 100)] if level == 1 else [plain(text)]
        case Paragraph(text) | Code(text):
            return [f"  {plain(text)}"]
        case Callout(_, headline, lines):
            return [plain(headline), *(f"  {plain(line)}" for line in lines)]
        case Items(items):
            return ["  - " + "\n    ".join(map(plain, item.split("\n"))) for item in items]
        case Table() if block.shown:
            return _table(block)
    return []


def _table(table: Table) -> list[str]:
    rows = [[plain(name) for name in table.columns], *([plain(cell.text) for cell in row] for row in table.shown)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    numeric = table.numeric
    lines = [f"  {plain(table.caption)}"] if table.caption else []
    for row in rows:
        padded = (
            " " * (width - _width(text)) + text if right else text + " " * (width - _width(text))
            for text, width, right in zip(row, widths, numeric, strict=True)
        )
        lines.append(("  " + "  ".join(padded)).rstrip())
    return [*lines, f"  ... and {table.hidden:,} more rows, which the JSON output holds."] if table.hidden else lines


def _width(text: str) -> int:
    """Columns on a terminal: none for a combining mark, such as a Thai vowel, and two for an ideograph."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)
