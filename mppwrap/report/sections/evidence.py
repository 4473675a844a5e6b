"""What observations changed, and what few measurements leave unknown."""

from collections.abc import Iterator

from ...methods.result import Result
from ...study.record import Record
from ..document import Block, Items, Paragraph, Table, chance, count, fixed, interval, state, word
from ..text import listed, method_label, probability, span
from .cells import estimate, limit

#: A family with less probability than this is not named.
_WORTH_NAMING = 0.02


def sentences(result: Result) -> Iterator[str]:
    """For the opening of a report."""
    if prior := result.prior:
        before = "Pf without them is not known." if prior.pf is None else f"Before, it was {probability(prior.pf, 3)}."
        yield f"That is given what was observed: {listed(prior.observations, 3)}. {before}"
    if (data := result.data_uncertainty) and data.interval:
        yield (
            f"That takes the fitted distributions as exact. With only {_measurements(result)}, the 95% interval is "
            f"{span(data.interval)}{'' if data.complete else ' or more'}, and the predictive Pf is "
            f"{probability(data.predictive_pf, 3)}."
        )


def _measurements(result: Result) -> str:
    assert result.data_uncertainty
    counts = result.data_uncertainty.measurements.items()
    return listed([f"{n:,} {'of' if i else 'measurements of'} {name}" for i, (name, n) in enumerate(counts)], 4)


def observations(record: Record) -> Iterator[Block]:
    if not (priors := [(result, result.prior) for result in record.results if result.prior]):
        return
    yield Items(priors[0][1].observations)
    rows = [
        [
            *(limit(record, result.threshold), word(method_label(result))),
            *(chance(prior.pf), interval(prior.interval), fixed(prior.beta), state(prior.status)),
            *(estimate(result), fixed(result.beta)),
        ]
        for result, prior in priors
    ]
    columns = ["Failure", "Method", "Pf before", "95% interval", "Beta before", "Status", "Pf after", "Beta after"]
    yield Table("observations", columns, rows, "Pf before these observations, and given all of them.", most=60)


def few_measurements(record: Record) -> Iterator[Block]:
    if not (found := [(result, result.data_uncertainty) for result in record.results if result.data_uncertainty]):
        return
    rows = [
        [
            *(limit(record, result.threshold), word(method_label(result)), estimate(result)),
            *(chance(data.predictive_pf, 3), interval(data.interval), count(data.calls)),
            word(f"{data.basis} {'' if data.complete else 'Incomplete.'}".strip()),
        ]
        for result, data in found
    ]
    caption = (
        f"What {_measurements(found[0][0])} leave unknown. The predictive Pf is the mean over all the distributions "
        "that they allow."
    )
    columns = ["Failure", "Method", "Pf as fitted", "Predictive Pf", "95% interval", "Further calls", "Basis"]
    yield Table("data-uncertainty", columns, rows, caption, most=60)
    for name, families in found[0][1].families.items():
        named = [f"{family} {share:.0%}" for family, share in families.items() if share >= _WORTH_NAMING]
        yield Paragraph(f"The doubt about the family of {name} is included: {listed(named, 8)}.")
