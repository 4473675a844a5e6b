"""What the questions that solve for a value have in common."""

from collections.abc import Iterator, Sequence

from ...questions.solution import Solution
from ...study.record import Record
from ..document import Block, Cell, Table, chance, count, interval, quantity, state, word
from ..sections.cells import estimate, limit, with_new_calls
from ..sections.results import notices
from ..text import MISSING, event, number, probability

_MOST_SENTENCES = 4


def table(record: Record, solutions: Sequence[Solution], name: str) -> Iterator[Block]:
    columns = ["Target beta", "Target Pf", "Unknown", "Value", "First order", "Sampled Pf", "95% interval"]
    rows = [
        [
            *([] if s.threshold is None else [limit(record, s.threshold)]),
            quantity(s.target_beta),
            chance(s.target_pf, 3),
            word(s.unknown),
            quantity(s.value, 6),
            quantity(s.first_order, 6),
            estimate(s.check, 3) if s.check else Cell(MISSING),
            interval(s.check.interval if s.check else None),
            count(s.calls),
            state(s.status),
        ]
        for s in solutions
    ]
    caption = "The value is the first-order one, from the most probable point, unless sampling corrected it."
    first = [] if solutions[0].threshold is None else ["Failure"]
    yield with_new_calls(Table(name, [*first, *columns, "Calls", "Status"], rows, caption), solutions)
    yield from notices((_aim(record, s), s.warnings) for s in solutions)


def _aim(record: Record, solution: Solution) -> str:
    where = "" if solution.threshold is None else f", {event(record.failure, solution.threshold)}"
    return f"beta {solution.target_beta:.4g}{where}"


def sentences(record: Record, solutions: Sequence[Solution]) -> list[str]:
    return [_sentence(record, solution) for solution in solutions[:_MOST_SENTENCES]]


def _sentence(record: Record, solution: Solution) -> str:
    goal = f"beta {solution.target_beta:.4g} (Pf {probability(solution.target_pf, 3)})"
    if solution.threshold is not None and len(record.thresholds) > 1:
        goal += f" for output {event(record.failure, solution.threshold)}"
    if solution.value is None:
        return f"No value of {solution.unknown} was found that gives {goal}."
    caveat = ", with a warning" if solution.warnings else "" if solution.check else ", to first order and unchecked"
    return f"The target of {goal} is reached at {solution.unknown} = {number(solution.value, 6)}{caveat}."
