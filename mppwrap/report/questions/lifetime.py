"""Pf over a service life, against the target."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...questions.lifetime import QUESTION, Life, ServiceLife
from ...study.record import Record
from ..document import Block, Cell, Figure, Paragraph, Table, chance, interval, quantity
from ..plots.style import BLUE, GREY, INK, ORANGE, RED, legend, log_scale
from ..sections.cells import limit
from ..sections.results import notices
from ..text import event, listed, number, probability

TITLE = "Over the service life"
_CURVES = {"cumulative": "Cumulative Pf", "hazard": "Hazard", "instantaneous": "Point-in-time Pf"}
_MEANING = (
    "The cumulative Pf is that of failing at or before a time. The hazard is that of failing at a time, given no "
    "failure before. The point-in-time Pf is that of being beyond the limit then, whatever happened before."
)
_TIMES_SHOWN, _MOST_DRAWN, _THRESHOLDS_SHOWN = 6, 200, 4
#: A figure shows at most so many powers of ten.
_DECADES = 8


def blocks(record: Record) -> Iterator[Block]:
    lives = QUESTION.answers(record)
    quoted = {result.threshold for result in record.results if result.method == "auto"}
    yield from notices((event(record.failure, k.threshold), k.warnings) for k in lives if k.threshold not in quoted)
    if not (lives := tuple(life for life in lives if life.times)):
        return
    yield Paragraph(_MEANING)
    chosen = [_row(record, life, step) for life in lives for step in _steps_shown(life)]
    yield Table("", _columns("95%"), chosen, most=60)
    # Every time goes to the CSV file alone.
    every = [_row(record, life, step) for life in lives for step in range(len(life.times))]
    yield Table("lifetime", _columns(), every, most=0)
    for index, life in enumerate(life for life in lives[:_THRESHOLDS_SHOWN] if life.pf):
        yield from _figures(record, life, f"-{index + 1}" if index else "")


def _columns(level: str = "") -> list[str]:
    pairs = ((name, f"{level or name} interval") for name in _CURVES.values())
    return ["Failure", "Time", *(text for pair in pairs for text in pair)]


def opening(record: Record) -> Iterator[str]:
    lives = [life for life in QUESTION.answers(record) if life.times]
    for life in lives[:1]:
        first, last = (number(time, 7) for time in (life.times[0], life.times[-1]))
        when = f"any of the {len(life.times):,} times from t = {first} to {last}" if first != last else f"t = {first}"
        known = [f"survival to t = {number(life.survived, 7)}"] * (life.survived is not None)
        known += [f"the observation {seen}" for seen in life.observations]
        yield f"Pf is that of failing at {when}{f', given {listed(known, 3)}' if known else ''}."
    for life in lives[:_THRESHOLDS_SHOWN]:
        if life.service_life:
            subject = f"For output {event(record.failure, life.threshold)}, the" if len(lives) > 1 else "The"
            doubt = " The warnings apply to this too." * (life.status != "ok")
            yield f"{subject} {_service(life, life.service_life)}{doubt}"


def _service(life: Life, service: ServiceLife) -> str:
    def at(time: float | None) -> str:
        return f"t = {number(time, 7)}"

    target = f"target of {probability(service.target_pf, 3)} for {'each step' if service.per == 'step' else 'the life'}"
    if service.first_missed is None:
        doubt = "" if service.earliest is None else f", though from {at(service.earliest)} its interval allows a miss"
        return f"{target} is not missed up to {at(life.times[-1])}{doubt}: the service life is at least that long."
    doubt = ""
    if service.earliest != service.latest:
        latest = "after the last time" if service.latest is None else at(service.latest)
        doubt = f" (the intervals allow {at(service.earliest)} to {latest})"
    ending = (
        "there is no service life" if service.met_until is None else f"the service life ends at {at(service.met_until)}"
    )
    return f"{target} is first missed at {at(service.first_missed)}{doubt}: {ending}."


def _steps_shown(life: Life) -> list[int]:
    start = _ahead(life)
    steps = {start, *(start + (len(life.times) - start) * np.arange(1, _TIMES_SHOWN + 1) // _TIMES_SHOWN - 1).tolist()}
    if life.service_life and life.service_life.first_missed is not None:
        steps.add(life.times.index(life.service_life.first_missed))
    return sorted(step for step in steps if step >= start)


def _ahead(life: Life) -> int:
    """The first step at which failure is not ruled out."""
    return next((step for step, (_, high) in enumerate(life.cumulative_interval) if high), 0)


def _row(record: Record, life: Life, step: int) -> list[Cell]:
    cells = [limit(record, life.threshold), quantity(life.times[step], 7)]
    for name in _CURVES:
        cells += [chance(getattr(life, name)[step], 3), interval(getattr(life, f"{name}_interval")[step])]
    return cells


def _figures(record: Record, life: Life, suffix: str) -> Iterator[Figure]:
    if len(life.times) - _ahead(life) < 2:
        return
    subject = f"for output {event(record.failure, life.threshold)}. Bands are 95% intervals."
    pooled = f" Neighbouring times are averaged, into {_MOST_DRAWN} points." * (
        len(life.times) - _ahead(life) > _MOST_DRAWN
    )
    whole = functools.partial(_draw, life, "life", {"cumulative": BLUE})
    yield Figure(f"lifetime{suffix}", f"The probability of having failed by each time, {subject}", whole)
    each = functools.partial(_draw, life, "step", {"instantaneous": GREY, "hazard": ORANGE})
    yield Figure(f"hazard{suffix}", f"The hazard and the point-in-time Pf, {subject}{pooled}", each)


def _draw(life: Life, per: str, colours: dict[str, str], axes: Any) -> None:
    values = []
    for name, colour in colours.items():
        times, value, low, high = _thinned(life, name)
        axes.fill_between(times, np.maximum(low, 1e-300), high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(times, np.where(value > 0, value, np.nan), color=colour, linewidth=1.4, label=_CURVES[name])
        values += value[value > 0].tolist()
    if (service := life.service_life) and service.per == per:
        axes.axhline(service.target_pf, color=INK, linestyle="--", linewidth=1, label="target")
        if service.first_missed is not None:
            axes.axvline(service.first_missed, color=RED, linestyle=":", linewidth=1.2, label="first missed")
    if life.survived is not None and life.survived >= life.times[0]:
        axes.axvspan(life.times[0], life.survived, color=GREY, alpha=0.12, linewidth=0, label="survived")
    bottom, top = max(min(values), max(values) / 10**_DECADES), max(values)
    if service and service.per == per:
        bottom, top = min(bottom, service.target_pf), max(top, service.target_pf)
    log_scale(axes, "y")
    axes.set(xlabel="Time t", ylabel="Probability" + " for one step" * (per == "step"))
    axes.set(xlim=(life.times[0], life.times[-1]), ylim=(bottom / 2, min(top * 2, 1.2)))
    legend(axes)


def _thinned(life: Life, name: str) -> Any:
    """Rows of times, estimates and the ends of their intervals, few enough to draw."""
    rows = np.vstack([life.times, getattr(life, name), np.transpose(getattr(life, f"{name}_interval"))])
    rows = rows[:, _ahead(life) :]
    if rows.shape[1] <= _MOST_DRAWN:
        return rows
    if name == "cumulative":
        return rows[
            :,
            np.unique(
                np.r_[np.geomspace(1, rows.shape[1], 100), np.linspace(1, rows.shape[1], 400)].round().astype(int)
            )
            - 1,
        ]
    return np.transpose([part.mean(axis=1) for part in np.array_split(rows, _MOST_DRAWN, axis=1)])
