"""One file for each question, under the question's name.

It has a `TITLE` and `blocks(record)`, and may have `opening(record)`: its sentences in the report's opening.
They are called only if the record holds an answer.
"""

import importlib
from collections.abc import Iterator
from types import ModuleType

from ...questions.registry import questions
from ...study.record import Record
from ..document import Block, section

#: The questions whose answers are at other values than the study's.
_ELSEWHERE = ("inverse", "design", "optimize", "sweep")


def sections(record: Record) -> list[Block]:
    return [block for part in _answered(record) for block in section(part.TITLE, part.blocks(record))]


def sentences(record: Record) -> list[str]:
    """What is said of the study as it stands comes first, lest it be read as said of a design that was found."""
    parts = sorted(_answered(record), key=lambda part: part.__name__.rpartition(".")[2] in _ELSEWHERE)
    return [line for part in parts if hasattr(part, "opening") for line in part.opening(record)]


def warned(record: Record) -> list[str]:
    """The titles of the sections that have an answer whose status is not ok."""
    return [
        _part(name).TITLE
        for name, question in questions().items()
        if any(status != "ok" for answer in question.answers(record) for status in question.statuses(answer))
    ]


def _answered(record: Record) -> Iterator[ModuleType]:
    return (_part(name) for name, question in questions().items() if question.answers(record))


def _part(name: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{name}")
