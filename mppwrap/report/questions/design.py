"""The value of a parameter that reaches a target."""

from collections.abc import Iterator

from ...questions.design import QUESTION
from ...study.record import Record
from ..document import Block
from . import solution

TITLE = "Which value reaches the target?"


def blocks(record: Record) -> Iterator[Block]:
    return solution.table(record, QUESTION.answers(record), "design")


def opening(record: Record) -> list[str]:
    return solution.sentences(record, QUESTION.answers(record))
