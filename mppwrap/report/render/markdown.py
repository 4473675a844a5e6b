"""Blocks as Markdown for a git host."""

import re
from collections.abc import Iterable, Mapping

from ..document import Block, Callout, Code, Figure, Heading, Items, Paragraph, Table
from ..text import plain

# Punctuation with a meaning anywhere in a line, and the parts of an address that a host would turn into a link.
_SPECIAL = re.compile(r"[\\`*_\[\]|$~#@]|:(?=//|\w+:)|(?<=www)\.")
_STARTS_A_BLOCK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))")


def to_markdown(blocks: Iterable[Block], tables: Mapping[str, str], figures: Mapping[str, str]) -> str:
    """`tables` and `figures` give the path of each one's file, by its name."""
    return "\n\n".join(filter(None, (_block(block, tables, figures) for block in blocks))) + "\n"


def _inline(text: str) -> str:
    escaped = _SPECIAL.sub(r"\\\g<0>", plain(text).strip())
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _line(text: str) -> str:
    return _STARTS_A_BLOCK.sub(r"\1\\", _inline(text))


def _block(block: Block, tables: Mapping[str, str], figures: Mapping[str, str]) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {_inline(text)}"
        case Paragraph(text):
            return _line(text)
        case Code(text):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            return "\n".join([f"{fence}text", *map(plain, text.split("\n")), fence])
        case Items(items):
            return "\n".join("- " + "  \n  ".join(filter(None, map(_line, item.split("\n")))) for item in items)
        case Callout(_, title, lines):
            return "\n>\n".join([f"> **{_inline(title)}**", *(f"> {_line(line)}" for line in lines)])
        case Figure(name, caption):
            return f"![{_inline(caption)}]({figures[name]})\n\n{_line(caption)}"
        case Table():
            return _table(block, tables.get(block.name)) if block.shown else ""


def _table(table: Table, path: str | None) -> str:
    rows = [
        map(_inline, table.columns),
        ("--:" if right else ":--" for right in table.numeric),
        *((_inline(cell.text) for cell in row) for row in table.shown),
    ]
    parts = [_line(table.caption), "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    if table.hidden:
        parts.append(f"{table.hidden:,} more rows are in {f'[{path}]({path})' if path else 'results.json'}.")
    return "\n\n".join(filter(None, parts))
