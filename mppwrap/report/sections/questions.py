"""The answers to a study's questions, each with its warnings."""

from collections.abc import Iterator, Sequence

from ...questions.solution import Solution
from ...study.record import Record
from ..document import Block, Cell, Table, chance, count, fixed, interval, percent, quantity, section, state, word
from ..plots import parameters
from ..text import MISSING, event, method_label, number
from .cells import RESULT_COLUMNS, estimate, limit, result_cells
from .results import notices


def answers(record: Record) -> list[Block]:
    return [
        *section("Does it pass?", _assessments(record)),
        *section("Which threshold has the target reliability?", _solutions(record, record.inverse, "inverse")),
        *section("Which value reaches the target?", _solutions(record, record.design, "design")),
        *section("How does beta change?", _sweeps(record)),
        *section("What matters?", _sensitivity(record)),
        *section("Failure modes", _modes(record)),
    ]


def _assessments(record: Record) -> Iterator[Block]:
    order = {threshold: index for index, threshold in enumerate(record.thresholds)}
    rows = [
        [
            limit(record, a.threshold),
            word(method_label(a)),
            state(a.verdict),
            word(a.reason),
        ]
        for a in sorted(record.assessments, key=lambda a: order.get(a.threshold, 0))
    ]
    if rows:
        yield Table("target", ["Failure", "Method", "Verdict", "Why"], rows, most=60)


def _solutions(record: Record, solutions: Sequence[Solution], name: str) -> Iterator[Block]:
    if not solutions:
        return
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
    yield Table(name, [*first, *columns, "Calls", "Status"], rows, caption)
    yield from notices((_aim(record, s), s.warnings) for s in solutions)


def _aim(record: Record, solution: Solution) -> str:
    where = "" if solution.threshold is None else f", {event(record.failure, solution.threshold)}"
    return f"beta {solution.target_beta:.4g}{where}"


def _sweeps(record: Record) -> Iterator[Block]:
    if not record.sweeps:
        return
    parameter = record.sweeps[0].parameter
    runs = [(value, result) for s in record.sweeps for value, result in zip(s.values, s.results, strict=True)]
    rows = [[limit(record, r.threshold), quantity(value, 7), word(r.method), *result_cells(r)] for value, r in runs]
    yield Table("sweep", ["Failure", parameter, "Method", *RESULT_COLUMNS], rows, most=100)
    yield from notices(
        (f"{parameter} = {number(value)}, {event(record.failure, r.threshold)}", r.warnings) for value, r in runs
    )
    yield from parameters.sweep(record)


def _sensitivity(record: Record) -> Iterator[Block]:
    slopes, factors = [], []
    for answer in record.sensitivity:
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
            "How beta changes for each unit of an input's mean and standard deviation, to first order.",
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
    yield from notices((event(record.failure, answer.threshold), answer.warnings) for answer in record.sensitivity)


def _modes(record: Record) -> Iterator[Block]:
    rows = []
    for answer in record.modes:
        where = limit(record, answer.threshold)
        rows.append([where, word("(whole system)"), Cell(MISSING), *result_cells(answer.system)])
        rows += [[where, word(name), percent(m.share), *result_cells(m.result)] for name, m in answer.modes.items()]
    if rows:
        caption = "Each mode alone, and the share of the system's failures in which it fails. Shares can overlap."
        yield Table("modes", ["Failure", "Mode", "Share", *RESULT_COLUMNS], rows, caption, most=100)
    yield from notices((event(record.failure, answer.threshold), answer.warnings) for answer in record.modes)
