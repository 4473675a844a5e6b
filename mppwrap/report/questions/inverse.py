"""The threshold that has a target reliability."""

from collections.abc import Iterator

from ...questions.inverse import QUESTION
from ...study.record import Record
from ..document import Block
from . import solution

TITLE = "Which threshold has the target reliability?"


def blocks(record: Record) -> Iterator[Block]:
    return solution.table(record, QUESTION.answers(record), "inverse")


def opening(record: Record) -> list[str]:
    return solution.sentences(record, QUESTION.answers(record))
