"""What was asked: the model, its inputs and their dependence, and how the run was set up."""

from collections.abc import Iterator
from dataclasses import replace

from ...study.record import QUANTILES, Record, VariableRecord
from ..document import Block, Cell, Code, Items, Paragraph, Table, chance, count, fixed, percent, quantity, word
from ..text import event, listed, method_label, number, shorten
from .cells import limit


def model(record: Record) -> Iterator[Block]:
    if record.model:
        limits = listed([event(record.failure, threshold) for threshold in record.thresholds], 8)
        yield Paragraph(f"Failure is an output {limits.replace(' and ', ' or ')}. The model is:")
        yield Code(shorten(record.model, 3000))


def variables(record: Record, most: int | None = None) -> Iterator[Block]:
    if record.variables:
        columns = ["Variable", "Unit", "Distribution", "Mean", "Std", *(f"{100 * q:g}%" for q in QUANTILES)]
        rows = [
            [word(v.name), word(v.unit), _law(v), quantity(v.mean), quantity(v.std), *_quantiles(v)]
            for v in record.variables
        ]
        if any(v.description for v in record.variables):
            columns = [*columns, "Description"]
            rows = [[*row, word(v.description)] for row, v in zip(rows, record.variables, strict=True)]
        if not any(v.unit for v in record.variables):
            columns, rows = [columns[0], *columns[2:]], [[row[0], *row[2:]] for row in rows]
        yield Table("inputs", columns, rows, "Each input's resulting mean, standard deviation and quantiles.", most)
    for v in record.variables:
        if v.field:
            lost = (
                f"leave out {100 * v.field.left_out:.1g}% of its variance"
                if v.field.left_out > 1e-12
                else "hold all of its variance"
            )
            yield Paragraph(
                f"The field {v.name} has {len(v.field.points):,} points. Its {v.field.terms:,} term(s) {lost}."
            )
    if record.constants:
        rows = [[word(name), quantity(value, 12)] for name, value in record.constants.items()]
        yield Table("constants", ["Constant", "Value"], rows, most=most)


def _law(variable: VariableRecord) -> Cell:
    changes = {"": "", "renewed": ", renewed at each time"}.get(variable.over_time)
    return word(variable.distribution + (f", over time with the {variable.over_time}" if changes is None else changes))


def _quantiles(variable: VariableRecord) -> list[Cell]:
    """With more digits when the spread is too narrow to show in five."""
    values = variable.quantiles
    digits = next((n for n in range(5, 13) if len({number(v, n - 1) for v in values}) == len(set(values))), 13)
    return [quantity(value, digits) for value in values]


def dependence(record: Record, most: int | None = None) -> Iterator[Block]:
    rows = [
        [
            word(", ".join(link.between)),
            word(link.measure),
            word(link.value) if isinstance(link.value, str) else quantity(link.value),
            quantity(link.parameter),
        ]
        for link in record.dependence
    ]
    if rows:
        columns = ["Between", "Measure", "Value", "Gaussian copula parameter"]
        yield Table("dependence", columns, rows, "Dependence between the inputs.", most)
    elif len(record.variables) > 1:
        linked = any(v.shape and v.shape.parents for v in record.variables)
        yield Paragraph(
            "The inputs depend on each other only through their parameters."
            if linked
            else "The inputs are independent."
        )


def shares(record: Record) -> Iterator[Block]:
    """What each scenario, count or part of a mixture contributes, by the best result that says."""
    rows = []
    for threshold in record.thresholds:
        divided = replace(record, results=tuple(result for result in record.results if result.shares))
        for one in best.shares if (best := divided.best(threshold)) and best.pf else ():
            given = min(1.0, one.share * (best.pf or 0) / one.probability) if best and one.share >= 0.01 else None
            part = word(f"{one.variable} {one.part}")
            rows.append(
                [limit(record, threshold), part, chance(one.probability, 3), chance(given, 2), percent(one.share)]
            )
    columns = ["Failure", "Scenario", "Probability", "Pf in it", "Share of failures"]
    first = int(len(record.thresholds) == 1)
    if rows:
        caption = "Where the failures come from. Each variable's shares add up to 100%; a small one is rough."
        yield Table("scenarios", columns[first:], [row[first:] for row in rows], caption, most=40)


def fits(record: Record) -> Iterator[Block]:
    rows = [
        [word(v.name), word(v.fit.source), count(v.fit.count), word(family), fixed(bic, 1)]
        for v in record.variables
        if v.fit
        for family, bic in sorted(v.fit.bic.items(), key=lambda item: item[1])
    ]
    if rows:
        caption = "The families fitted to measurements. A lower BIC is a better fit."
        yield Table("fits", ["Variable", "Data", "Values", "Family", "BIC"], rows, caption, most=40)


def notes(record: Record) -> Iterator[Block]:
    if record.notes:
        yield Items(record.notes)


def provenance(record: Record) -> Iterator[Block]:
    options = ", ".join(f"{name} = {value}" for name, value in record.options.items()) or "the defaults"
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items()) or "not recorded"
    methods = ", ".join(dict.fromkeys(map(method_label, record.results))) or "those that the questions need"
    yield Items(
        [f"Methods: {methods}", f"Seed: {record.seed}", f"Options: {shorten(options, 2000)}", f"Versions: {versions}"]
    )
