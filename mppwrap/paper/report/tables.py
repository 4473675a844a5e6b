"""The paper's tables beside ours, and the tables of what was measured."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ...methods.result import Result
from ...report.document import Cell, Table, chance, count, fixed, interval, percent, quantity, relative, state, word
from ...report.text import MISSING, listed, number
from ..record import PaperCase
from . import measures
from .agreement import DIGITS, Pair, pairs, score

_SOLVERS = {"abdo-rackwitz": "AbdoRackwitz", "cobyla": "Cobyla"}


def _levels(case: PaperCase) -> list[str]:
    return [f"Y = {number(result.limit.threshold)}" for result in case.form]


def _marked(cell: Cell, good: bool) -> Cell:
    return replace(cell, text=f"{cell.text} {'✓' if good else '✗'}", tone="good" if good else "bad")


def side_by_side(case: PaperCase, index: int | str) -> Table:
    """Each row of the paper's table with ours under it."""
    rows = []
    for method, size in (("form", None), *(("mcs", size) for size in case.sizes)):
        compared = [pair for pair in pairs(case, method) if pair.ours.samples == size]
        name = "MPP" if size is None else f"MCS {size:,}"
        for reference, group in itertools.groupby(compared, key=lambda pair: pair.reference):
            cells = list(group)
            printed = f"MCS {reference.samples:,}" if reference.samples else name
            rows.append([word(f"{printed}, paper"), *(chance(pair.printed, DIGITS) for pair in cells)])
            rows.append([word(f"{name}, ours"), *(_marked(chance(p.ours.pf, DIGITS), p.agrees) for p in cells)])
        if size and not compared:
            rows.append([word(f"{name}, ours"), *(chance(result.pf, DIGITS) for result in case.mcs(size))])
    rows.append([word("Reference"), *(chance(pf) for pf in case.exact.pf)])
    for name, results in (("MPP", case.form), ("largest MCS", case.mcs(case.sizes[-1]))):
        errors = (relative(result.pf, pf) for result, pf in zip(results, case.exact.pf, strict=True))
        rows.append([word(f"Error of our {name}"), *errors])
    caption = f"Table {index}. P(y < Y); ✓ agrees with the paper and ✗ does not. Reference: {case.exact.label}."
    return Table("", ["Source", *_levels(case)], rows, caption)


def cell_by_cell(case: PaperCase, index: int) -> Table:
    """The same comparison with a row for each result, for a CSV file only."""
    compared = [*pairs(case, "form"), *pairs(case, "mcs")]
    exact = dict(zip(case.record.thresholds, case.exact.pf, strict=True))

    def row(result: Result, pair: Pair | None) -> list[Cell]:
        ours = [chance(result.pf), interval(result.interval), fixed(result.beta), count(result.calls)]
        paper = [count(pair.reference.samples), chance(pair.printed)] if pair else [Cell(MISSING)] * 2
        mark = state("" if pair is None else "agrees" if pair.agrees else "differs")
        head = [quantity(result.limit.threshold), word(result.method), count(result.samples)]
        return [*head, *ours, *paper, mark, chance(exact[result.threshold])]

    rows = []
    for result in case.record.results:
        rows += [row(result, pair) for pair in compared if pair.ours is result] or [row(result, None)]
    columns = ["Y", "Method", "Samples", "Pf", "95% interval", "Beta", "Calls", "Paper samples", "Paper Pf"]
    return Table(f"table-{index}", [*columns, "Agreement", "Reference"], rows, most=0)


def searches(case: PaperCase, index: int) -> Table:
    def betas(rank: int) -> list[Cell]:
        return [fixed(r.design_points[rank].beta if rank < len(r.design_points) else None) for r in case.form]

    rows = [
        [word("Global search: beta"), *betas(0)],
        [word("Next point found: beta"), *betas(1)],
        [word("Design points found"), *(count(len(result.design_points)) for result in case.form)],
        [word("Calls, with the check"), *(count(result.calls) for result in case.form)],
        [word("Status"), *(replace(state(result.status), numeric=True) for result in case.form)],
    ]
    for solver, name in _SOLVERS.items():
        runs = [search for search in case.from_mean if search.solver == solver]
        ends = [
            _marked(Cell("no point") if run.beta is None else fixed(run.beta), measures.same_point(run.beta, best.beta))
            for run, best in zip(runs, case.form, strict=True)
        ]
        rows.append([word(f"{name}: beta"), *ends])
        rows.append([word(f"{name}: Pf"), *(chance(run.pf) for run in runs)])
        rows.append([word(f"{name}: calls"), *(count(run.calls) for run in runs)])
    shares = [Cell(f"{s.nearest} of {s.total}", s.nearest / s.total if s.total else None) for s in case.random_starts]
    rows.append([word("Random starts: global"), *shares])
    rows.append([word("Random starts: no point"), *(count(starts.unconverged) for starts in case.random_starts)])
    caption = "Our global search beside plain OpenTURNS from the mean; ✓ marks the global design point."
    return Table(f"searches-{index}", ["Search", *_levels(case)], rows, caption)


def scores(cases: Sequence[PaperCase]) -> Table:
    rows = []
    for case in cases:
        rows.append([word(case.record.title)])
        for compared in (pairs(case, "form"), pairs(case, "mcs")):
            rows[-1].append(word(score(compared), "good" if all(pair.agrees for pair in compared) else "bad"))
        rows[-1] += [
            fixed(case.nonlinearity, 2),
            fixed(measures.skewness(case), 2),
            percent(measures.typical_error(case)),
            percent(max(map(measures.factor, measures.ratios(case))) - 1),
        ]
    columns = ["Case", "MPP agrees", "MCS agrees", "Nonlinearity", "Skewness", "Typical MPP error", "Worst MPP error"]
    return Table("cases", columns, rows, "Agreement with the paper's tables, and MPP's error against the reference.")


def warned(case: PaperCase) -> list[str]:
    """For each kind of warning on our results, where it was given."""
    places: dict[tuple[str, str], list[str]] = {}
    for result in (*case.form, *case.mcs(case.sizes[-1])):
        for notice in result.warnings:
            places.setdefault((result.method, notice.code), []).append(number(result.limit.threshold))
    return [f"{method} [{code}] at Y = {listed(where)}" for (method, code), where in places.items()]
