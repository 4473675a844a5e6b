"""The design points: the most probable ways to fail."""

from collections.abc import Iterator

from ...methods.result import DesignPoint, Result
from ...questions import drivers
from ...study.record import Record
from ..document import Block, Table, count, fixed, percent, quantity, word
from ..finding import findings
from ..text import event, listed, number
from .cells import limit


def located(record: Record) -> list[Result]:
    """For each threshold, the result with the nearest design point, and among equals the one with the most."""
    groups = [[result for result in finding.results if result.design_points] for finding in findings(record)]
    return [
        min(group, key=lambda r: (round(abs(r.design_points[0].beta), 2), -len(r.design_points), r.method != "form"))
        for group in groups
        if group
    ]


def ranked(point: DesignPoint) -> list[str]:
    """The names of the variables, the most important first."""
    return sorted(point.x, key=lambda name: -round(point.importance.get(name, 0.0), 6))


def _own_u(record: Record, point: DesignPoint) -> dict[str, float | None]:
    """Each variable's standard coordinate. A field or a singular correlation has fewer, which belong to no one."""
    own = len(point.u) == len(point.x) and not any(variable.field for variable in record.variables)
    return dict(zip(point.x, point.u, strict=True)) if own else dict.fromkeys(point.x)


def misleads(record: Record, result: Result) -> bool:
    """Whether one point's importance would hide other modes, while the report has figures over all of them."""
    return len(result.design_points) > 1 and bool(drivers.QUESTION.answers(record))


def nearest(record: Record, result: Result, name: str = "", most: int = 12) -> Table:
    point = result.design_points[0]
    units = {variable.name: variable.unit for variable in record.variables}
    units |= {key: units.get(key.partition("[")[0], "") for key in point.x if key not in units}
    u = _own_u(record, point)
    rows = [
        [word(key), quantity(point.x[key], 6), word(units.get(key, "")), fixed(u.get(key), 3)] for key in ranked(point)
    ]
    for row in rows:
        row.append(percent(point.importance.get(row[0].text)))
    columns = ["Variable", "Value", "Unit", "u", "Importance"]
    if misleads(record, result):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    if not any(units.values()):
        columns, rows = [*columns[:2], *columns[3:]], [[*row[:2], *row[3:]] for row in rows]
    others = len(result.design_points)
    caption = (
        f"The {f'nearest of {others} design points' if others > 1 else 'design point'} for output "
        f"{event(result.failure, result.threshold)}, at beta {fixed(point.beta).text}, found by {result.method}."
    )
    if others > 1 and not misleads(record, result):
        caption += " An input that matters only to the others has no importance here."
    if record.dependence:
        caption += " The inputs are dependent, so u is what remains of each after those listed before it in the study."
    return Table(name, columns, rows, caption, most)


def overview(record: Record, every: bool, most: int | None = None) -> Table:
    """A row for the nearest point at each threshold, or for `every` point."""
    rows = []
    for result in located(record):
        for rank, point in enumerate(result.design_points[: None if every else 1], 1):
            place = [f"{k} = {number(point.x[k], 4)} ({point.importance.get(k, 0):.0%})" for k in ranked(point)]
            which = count(rank if every else len(result.design_points))
            rows.append([limit(record, result.threshold), which, fixed(point.beta), word(listed(place, 5))])
    columns = ["Failure", "Point" if every else "Points", "Beta", "Values (importance)"]
    return Table("design-points", columns, rows, "Every design point found, nearest first." if every else "", most)


def coordinates(record: Record) -> Table:
    """Every coordinate of every point, for a CSV file only."""
    rows = [
        [
            limit(record, result.threshold),
            count(rank),
            fixed(point.beta),
            word(name),
            quantity(point.x[name]),
            fixed(u),
            percent(point.importance.get(name)),
        ]
        for result in located(record)
        for rank, point in enumerate(result.design_points, 1)
        for name, u in _own_u(record, point).items()
    ]
    return Table(
        "design-point-values", ["Failure", "Point", "Beta", "Variable", "Value", "u", "Importance"], rows, most=0
    )


def brief(record: Record) -> Iterator[Block]:
    if results := located(record):
        yield nearest(record, results[0]) if len(results) == 1 else overview(record, every=False, most=30)
