"""Each input's share of the risk, and the derivatives of beta, over the whole failure region."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

from ...questions.drivers import QUESTION, Driver, Drivers
from ...study.record import Record
from ..document import Block, Figure, Table, percent, quantity, word
from ..plots.style import BLUE, GREY, INK, ORANGE, label, legend
from ..sections.cells import limit
from ..text import event, listed

TITLE = "What drives the risk"
_MOST_BARS, _MOST_ROWS = 12, 24
#: An input is named in the opening from this share up.
_WORTH_NAMING = 0.05
_HARMS = ((1, ORANGE, "higher is worse"), (-1, BLUE, "lower is worse"), (0, GREY, "no clear direction"))


def blocks(record: Record) -> Iterator[Block]:
    return shown(record, QUESTION.answers(record))


def shown(record: Record, answers: Sequence[Drivers]) -> Iterator[Block]:
    rows = [
        [
            *(limit(record, answer.threshold), word(name), percent(one.share), percent(one.share_error)),
            *(quantity(one.dbeta_dmean, 3), quantity(one.dbeta_dmean_error, 1)),
            *(quantity(one.dbeta_dstd, 3), quantity(one.dbeta_dstd_error, 1)),
        ]
        for answer in answers
        for name, one in answer.variables.items()
    ]
    columns = ["Failure", "Variable", "Share", "Error", "dBeta/dMean", "Error (mean)", "dBeta/dStd", "Error (std)"]
    caption = (
        "Over all the ways to fail: each input's share of the risk, and how beta changes for each unit of its mean and "
        "standard deviation. Errors are standard errors of sampling."
    )
    yield Table("drivers", columns, rows, caption, most=_MOST_ROWS)
    if len(answers[0].variables) > 1:
        caption = f"Each input's share of the risk of output {event(record.failure, answers[0].threshold)}."
        height = 1.4 + 0.22 * min(len(answers[0].variables), _MOST_BARS)
        yield Figure(
            "drivers", f"{caption} Lines span two standard errors.", functools.partial(_draw, answers[0]), height
        )


def _harm(one: Driver) -> int:
    """1 if a higher mean is clearly worse, -1 if a lower one is, and else 0."""
    slope = one.dbeta_dmean or 0.0
    return 0 if abs(slope) <= 3 * (one.dbeta_dmean_error or 0) else 1 if slope < 0 else -1


def _draw(answer: Drivers, axes: Any) -> None:
    names, drivers = list(answer.variables)[:_MOST_BARS], list(answer.variables.values())
    for harm, colour, meaning in _HARMS:
        if rows := [i for i in range(len(names)) if _harm(drivers[i]) == harm]:
            shares, errors = [100 * drivers[i].share for i in rows], [200 * drivers[i].share_error for i in rows]
            bars = axes.barh(rows, shares, 0.65, xerr=errors, color=colour, ecolor=INK, label=meaning)
            axes.bar_label(bars, [percent(drivers[i].share).text for i in rows], padding=3)
    ticks = [label(name, most=22) for name in names]
    if rest := drivers[_MOST_BARS:]:
        share = sum(one.share for one in rest)
        axes.bar_label(axes.barh([len(names)], [100 * share], 0.65, color=GREY), [percent(share).text], padding=3)
        ticks.append(f"{len(rest):,} others")
    axes.set_yticks(range(len(ticks)), ticks)
    axes.invert_yaxis()
    axes.margins(x=0.14)
    axes.grid(False, axis="y")
    axes.set(xlabel="Share of the risk (%)", xlim=(0, None))
    legend(axes)


def opening(record: Record) -> Iterator[str]:
    return sentence(record, QUESTION.answers(record))


def sentence(record: Record, answers: Sequence[Drivers]) -> Iterator[str]:
    if len(answers) == len(record.thresholds) == 1 and len(answers[0].variables) > 1:
        shares = [(name, one.share) for name, one in answers[0].variables.items() if one.share >= _WORTH_NAMING]
        if named := [f"{name} ({share:.0%})" for name, share in shares]:
            yield f"The risk comes from {listed(named, 4)}."
