"""The report of the paper's study."""

from ..study.paper_record import PaperRecord
from .document import Block
from .sections.outline import full


def paper_page(paper: PaperRecord) -> list[Block]:
    return full(paper.cases[0].record)
