"""The methods' results, their warnings, and what each method did."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...methods.result import Notice, Result
from ...methods.sorm import FORMULAS
from ...study.record import Record, Reference
from ..document import TONES, Block, Cell, Heading, Items, Paragraph, Table, chance, count, fixed, relative, state, word
from ..finding import findings
from ..text import MISSING, event, listed, method_label
from .cells import RESULT_COLUMNS, estimate, limit, result_cells, with_new_calls

_MOST_STEPS = 12
_MOST_COLUMNS = 6


def result_table(record: Record, most: int | None = None) -> Iterator[Block]:
    """A row for each result, with its error against a reference, or else against the result to quote."""
    found = findings(record)
    reference = _yardstick(record)
    exact = dict(zip(record.thresholds, reference.pf, strict=False)) if reference else {}
    compared = bool(reference) or len(record.results) > len(found)
    rows = []
    for finding in found:
        for result in finding.results:
            error = relative(result.pf, exact.get(finding.threshold, finding.best.pf))
            if not reference and result is finding.best and result.pf is not None:
                error = Cell("quoted")
            row = [limit(record, result.threshold), word(method_label(result)), *result_cells(result)]
            rows.append([*row, error] if compared else row)
    caption = f"Error is measured against this reference: {_label(reference)}." if reference else ""
    extra = ["Error" if reference else "Difference"] if compared else []
    if rows:
        table = Table("results", ["Failure", "Method", *RESULT_COLUMNS, *extra], rows, caption, most)
        yield with_new_calls(table, [result for finding in found for result in finding.results])


def _yardstick(record: Record) -> Reference | None:
    """The last reference that is not itself the result of a method, if there is one."""
    return min(reversed(record.references), key=lambda reference: reference.method is not None, default=None)


def _label(reference: Reference) -> str:
    return reference.label + (f" ({reference.samples:,})" if reference.samples else "")


def cross_table(record: Record) -> Iterator[Block]:
    """Pf by method and threshold, with the references. Left out when it would only repeat `result_table`."""
    series: dict[str, dict[object, Cell]] = defaultdict(dict)
    for result in record.results:
        cell = estimate(result)
        if result.status != "ok":
            cell = replace(cell, text="failed" if result.pf is None else f"{cell.text} !", tone=TONES[result.status])
        series[method_label(result)][result.threshold] = cell
    lines = [*series.items()]
    lines += [(_label(r), dict(zip(record.thresholds, map(chance, r.pf), strict=False))) for r in record.references]
    thresholds = [finding.threshold for finding in findings(record)]
    if not thresholds or not (record.references or min(len(series), len(thresholds)) > 1):
        return
    warned = any(result.status == "warning" for result in record.results)
    caption = "Pf by method and threshold." + (" A result marked ! has a warning." if warned else "")
    if len(thresholds) <= _MOST_COLUMNS:
        columns = ["Source", *(event(record.failure, t) for t in thresholds)]
        rows = [[word(label), *(cells.get(t, Cell(MISSING)) for t in thresholds)] for label, cells in lines]
    else:
        columns = ["Failure", *(label for label, _ in lines)]
        rows = [[limit(record, t), *(cells.get(t, Cell(MISSING)) for _, cells in lines)] for t in thresholds]
    yield Table("by-threshold", columns, rows, caption, most=60)


def source(record: Record, result: Result) -> str:
    """Which result this is, among those of the record."""
    return method_label(result) + (f" {event(result.failure, result.threshold)}" if len(record.thresholds) > 1 else "")


def notices(sources: Iterable[tuple[str, Iterable[Notice]]]) -> Iterator[Block]:
    """Every warning in full. One that repeats is given once, with where it applies."""
    places = defaultdict(list)
    for place, warnings in sources:
        for notice in warnings:
            places[notice].append(place)
    if places:
        yield Items([f"{listed(where)} [{notice.code}]: {notice.message}" for notice, where in places.items()])


def warnings(record: Record) -> Iterator[Block]:
    return notices((source(record, result), result.warnings) for result in record.results)


def steps(record: Record, method: str | None = None) -> Iterator[Block]:
    """What each method did, or only the one named."""
    told = [result for result in record.results if result.steps and method in (None, result.method)]
    brief = [r for r in told if r.method != "auto"]
    full = [r for r in told if r.method == "auto"]
    several = len(record.thresholds) > 1
    for result in full[:_MOST_STEPS]:
        yield Heading(
            "What auto did" + (f" for output {event(result.failure, result.threshold)}" if several else ""), 3
        )
        yield Items(result.steps)
    if brief:
        yield Heading(f"What the {'other ' if full else ''}methods did", 3)
        yield Items([f"{source(record, result)}: {' '.join(result.steps)}" for result in brief[:_MOST_STEPS]])
    if left := len(full[_MOST_STEPS:]) + len(brief[_MOST_STEPS:]):
        yield Paragraph(f"The steps of {left:,} more results are in the JSON output.")


def sorm_table(record: Record) -> Iterator[Block]:
    rows = [
        [limit(record, result.threshold), *(chance(result.details.get(name)) for name in FORMULAS)]
        for result in record.results
        if result.method == "sorm" and result.pf is not None
    ]
    if rows:
        caption = "Pf by each SORM formula. The result is the first of them that applies."
        yield Table("sorm", ["Failure", *map(str.title, FORMULAS)], rows, caption, most=60)


def crosscheck(record: Record) -> Iterator[Block]:
    if not record.crosscheck:
        return
    columns = ["Failure", "Toolkit", "Method", "Agreement", "Its Pf", "Our Pf", "Its beta", "Our beta", "Its calls"]
    rows = []
    remarks, rules = defaultdict(list), defaultdict(list)
    for row in record.crosscheck:
        head = [limit(record, row.threshold), word(row.peer), word(row.method), state(row.agreement)]
        figures = [chance(row.pf), chance(row.our_pf), fixed(row.beta), fixed(row.our_beta), count(row.calls)]
        rows.append([*head, *figures, word(row.our_method)])
        remarks[f"{row.peer} {row.method}", row.evidence].append(event(record.failure, row.threshold))
        rules[row.tolerance].append(row.method)
    yield Table("crosscheck", [*columns, "Ours by"], rows)
    items = [f"{who}, {listed(where)}: {evidence}" for (who, evidence), where in remarks.items() if evidence]
    items += [f"Rule for {listed([*dict.fromkeys(methods)])}: {rule}" for rule, methods in rules.items() if rule]
    if items:
        yield Items(items)
