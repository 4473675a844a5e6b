"""Each result against the target."""

from collections.abc import Iterator

from ...questions.target import QUESTION
from ...study.record import Record
from ..document import Block, Table, state, word
from ..sections.cells import limit
from ..text import method_label

TITLE = "Does it pass?"


def blocks(record: Record) -> Iterator[Block]:
    order = {threshold: index for index, threshold in enumerate(record.thresholds)}
    rows = [
        [
            limit(record, a.threshold),
            word(method_label(a)),
            state(a.verdict),
            word(a.reason),
        ]
        for a in sorted(QUESTION.answers(record), key=lambda a: order.get(a.threshold, 0))
    ]
    yield Table("target", ["Failure", "Method", "Verdict", "Why"], rows, most=60)
