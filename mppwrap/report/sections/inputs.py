"""What was asked: the model, its inputs and their dependence, and how the run was set up."""

from collections.abc import Iterator

from ...study.record import QUANTILES, Record, VariableRecord
from ..document import Block, Cell, Code, Items, Paragraph, Table, count, fixed, quantity, word
from ..text import event, listed, method_label, number, shorten


def model(record: Record) -> Iterator[Block]:
    if record.model:
        limits = listed([event(record.failure, threshold) for threshold in record.thresholds], 8)
        yield Paragraph(f"Failure is an output {limits.replace(' and ', ' or ')}. The model is:")
        yield Code(shorten(record.model, 3000))


def variables(record: Record, most: int | None = None) -> Iterator[Block]:
    if record.variables:
        columns = ["Variable", "Unit", "Distribution", "Mean", "Std", *(f"{100 * q:g}%" for q in QUANTILES)]
        rows = [
            [word(v.name), word(v.unit), word(v.distribution), quantity(v.mean), quantity(v.std), *_quantiles(v)]
            for v in record.variables
        ]
        if not any(v.unit for v in record.variables):
            columns, rows = [columns[0], *columns[2:]], [[row[0], *row[2:]] for row in rows]
        yield Table("inputs", columns, rows, "Each input's resulting mean, standard deviation and quantiles.", most)
    if record.constants:
        rows = [[word(name), quantity(value, 12)] for name, value in record.constants.items()]
        yield Table("constants", ["Constant", "Value"], rows, most=most)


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
        yield Paragraph("The inputs are independent.")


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
