"""Each failure mode's part in a system's failures."""

from collections.abc import Iterator

from ...questions.modes import QUESTION
from ...study.record import Record
from ..document import Block, Cell, Table, percent, word
from ..sections.cells import RESULT_COLUMNS, limit, result_cells, with_new_calls
from ..sections.results import notices
from ..text import MISSING, event

TITLE = "Failure modes"


def blocks(record: Record) -> Iterator[Block]:
    answers = QUESTION.answers(record)
    rows = []
    for answer in answers:
        where = limit(record, answer.threshold)
        rows.append([where, word("(whole system)"), Cell(MISSING), *result_cells(answer.system)])
        rows += [[where, word(name), percent(m.share), *result_cells(m.result)] for name, m in answer.modes.items()]
    if rows:
        caption = "Each mode alone, and the share of the system's failures in which it fails. Shares can overlap."
        if any(w.code == "no-failures" for a in answers for m in a.modes.values() for w in m.result.warnings):
            caption += " A mode that was not seen to fail has a warning, and at most a bound on its Pf."
        table = Table("modes", ["Failure", "Mode", "Share", *RESULT_COLUMNS], rows, caption, most=100)
        yield with_new_calls(table, [r for a in answers for r in (a.system, *(m.result for m in a.modes.values()))])
    yield from notices((event(record.failure, answer.threshold), answer.warnings) for answer in answers)
