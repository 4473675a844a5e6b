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


def sections(record: Record) -> list[Block]:
    return [block for part in _answered(record) for block in section(part.TITLE, part.blocks(record))]


def sentences(record: Record) -> list[str]:
    return [line for part in _answered(record) if hasattr(part, "opening") for line in part.opening(record)]


def _answered(record: Record) -> Iterator[ModuleType]:
    for name, question in questions().items():
        if question.answers(record):
            yield importlib.import_module(f"{__package__}.{name}")
