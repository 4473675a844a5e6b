"""A record as a notebook shows it."""

from ..study.record import Record
from .render.html import to_fragment
from .sections.outline import brief


def notebook_html(record: Record) -> str:
    """What the terminal shows, as HTML that MathJax skips and whose styles reach nothing outside it."""
    return to_fragment(brief(record))
