"""Which sections a study's report has, and in what order."""

from collections.abc import Iterator

from ...study.record import Record
from .. import questions
from ..document import Block, Heading, Paragraph, Table, count, quantity, section
from ..plots import checks, convergence, distribution, parameters, plane
from ..plots import inputs as input_plots
from ..text import event
from . import evidence, inputs, points, results
from .verdict import MOST_NOTES, opening

_MOST_INPUTS = 60


def title(record: Record) -> Heading:
    return Heading(record.title or "Reliability study", 1)


def brief(record: Record) -> list[Block]:
    """For a terminal or a notebook."""
    return [
        title(record),
        *opening(record, table=len(record.results) > len(record.thresholds)),
        *section("Results", [*results.result_table(record), *results.sorm_table(record)]),
        *section("Warnings", results.warnings(record)),
        *_evidence(record),
        *results.steps(record, "auto"),
        *questions.sections(record),
        *section("Scenarios", inputs.shares(record)),
        *section("Nearest design point", points.brief(record)),
        *section("Cross-check", results.crosscheck(record)),
        *section("Notes", inputs.notes(record) if len(record.notes) > MOST_NOTES else ()),
    ]


def full(record: Record) -> list[Block]:
    """For the page."""
    point = next((result.design_points[0] for result in points.located(record)), None)
    given = [
        *inputs.model(record),
        *inputs.variables(record, _MOST_INPUTS),
        *input_plots.densities(record, point),
        *inputs.dependence(record, _MOST_INPUTS),
        *inputs.notes(record),
        *inputs.fits(record),
        *parameters.fits(record),
    ]
    tables = [*results.cross_table(record), *results.result_table(record, most=150), *results.sorm_table(record)]
    return [
        title(record),
        *opening(record),
        *section("Inputs", given),
        *section("Results", [*tables, *section("Warnings", results.warnings(record), 3), *results.steps(record)]),
        *_evidence(record),
        *questions.sections(record),
        *section("Scenarios", inputs.shares(record)),
        *section("Design points", _design_points(record)),
        *section("Distribution of the output", [*_moments(record), *distribution.figures(record)]),
        *section("Checks on the learner", checks.blocks(record)),
        *section("Convergence", convergence.figures(record)),
        *section("Cross-check with other toolkits", results.crosscheck(record)),
        *section("How to repeat this run", inputs.provenance(record)),
    ]


def _evidence(record: Record) -> list[Block]:
    return [
        *section("Observations", evidence.observations(record)),
        *section("Few measurements", evidence.few_measurements(record)),
    ]


def _design_points(record: Record) -> Iterator[Block]:
    if located := points.located(record):
        first = located[0]
        point = first.design_points[0]
        yield Paragraph(
            "A design point, or most probable point (MPP), is a combination of inputs on the limit state that is more "
            "likely than its neighbours. Beta is its distance from the origin in standard normal coordinates, u."
            + " With scenarios, each point lies in one of them, and its beta takes in that scenario's probability."
            * bool(first.shares)
        )
        yield points.nearest(record, first, "nearest-design-point", most=20)
        if len(located) > 1 or len(first.design_points) > 1:
            yield points.overview(record, every=True, most=64)
        yield points.coordinates(record)
        if not points.misleads(record, first):
            yield from parameters.importance(point, points.ranked(point), event(record.failure, first.threshold))
        yield from input_plots.fields(record, point)
    yield from plane.figures(record, located)


def _moments(record: Record) -> Iterator[Block]:
    if (output := record.sampled_output) and output.samples:
        names = ("mean", "std", "skewness", "kurtosis", "minimum", "maximum")
        row = [count(output.samples), *(quantity(getattr(output, name), 4) for name in names)]
        yield Table("output", ["Samples", *map(str.title, names)], [row], "The output over plain random samples.")
