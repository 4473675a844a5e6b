"""Importance, sensitivities of beta and partial safety factors."""

from collections.abc import Iterator

from ...questions.drivers import QUESTION as DRIVERS
from ...questions.drivers import Drivers
from ...questions.sensitivity import QUESTION
from ...study.record import Record
from ..document import Block, Table, fixed, percent, quantity, word
from ..sections.cells import limit
from ..sections.results import notices
from ..text import event
from . import drivers

TITLE = "What matters?"


def _own_drivers(record: Record) -> list[Drivers]:
    """The figures over the whole failure region, unless the study's methods have given them a section already."""
    return [] if DRIVERS.answers(record) else [answer.drivers for answer in QUESTION.answers(record) if answer.drivers]


def blocks(record: Record) -> Iterator[Block]:
    answers = QUESTION.answers(record)
    yield from drivers.shown(record, whole) if (whole := _own_drivers(record)) else ()
    slopes, factors = [], []
    for answer in answers:
        for name, f in sorted(answer.variables.items(), key=lambda item: -round(item[1].importance, 6)):
            head = [limit(record, answer.threshold), word(name)]
            slopes.append([*head, percent(f.importance), quantity(f.dbeta_dmean, 4), quantity(f.dbeta_dstd, 4)])
            values = [quantity(f.design_value), percent(f.quantile), quantity(f.characteristic_value)]
            factors.append([*head, word(f.role), *values, fixed(f.partial_factor, 3)])
    if slopes:
        yield Table(
            "sensitivity",
            ["Failure", "Variable", "Importance", "dBeta/dMean", "dBeta/dStd"],
            slopes,
            "To first order, at the nearest design point: how beta changes with each mean and standard deviation.",
            most=40,
        )
        yield Table(
            "partial-factors",
            ["Failure", "Variable", "Role", "Design value", "Quantile", "Characteristic value", "Partial factor"],
            factors,
            "Partial factors at the present beta: design over characteristic value for a load, and the inverse for "
            "a resistance.",
            most=40,
        )
    yield from notices((event(record.failure, answer.threshold), answer.warnings) for answer in answers)


def opening(record: Record) -> Iterator[str]:
    answers = QUESTION.answers(record)
    if DRIVERS.answers(record) or _own_drivers(record):
        yield from drivers.sentence(record, _own_drivers(record))
        return
    for answer in answers if len(answers) == 1 else ():
        shares = sorted(((factor.importance, name) for name, factor in answer.variables.items()), reverse=True)
        if len(shares) > 1 and shares[0][0] > shares[1][0] + 0.01:
            yield f"The input that matters most is {shares[0][1]}, with {shares[0][0]:.0%} of the importance."
