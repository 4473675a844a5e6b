"""Which sections the paper's report has, and in what order."""

from collections.abc import Iterator

from ...report.document import TONES, Block, Callout, Code, Heading, Items, Paragraph, Table, section, state, word
from ...report.sections.inputs import provenance
from ...report.terminal import render
from ...report.text import listed
from ..record import START_RANGE, PaperCase, PaperRecord
from . import figures, recovered, tables
from .agreement import RULES, pairs, score
from .claims import Claim, judge
from .disagreements import account, disagreements

_SOURCE = (
    "The paper is T. Buranathiti, “A Numerical Comparative Study on Most Probable Point for Reliability Analysis”. "
    "It estimates P(y < Y) for three functions of independent Normal(1, 1) inputs, by the most probable point (MPP) "
    "and by Monte Carlo simulation (MCS). MPP maps the inputs to standard normal space, finds the point of y = Y "
    "nearest to the origin, at the distance β, and takes Φ(−β) for the probability."
)
_TERMS = (
    "The reference of each case is a stored value for its function, found without MPP or plain MCS. "
    "Apart from it and the paper's own values, every figure here was computed in this run.",
    "Nonlinearity is the share of the output's variance that the best plane leaves unexplained. MPP's error is the "
    "factor by which it is too high or too low, less 1; the typical error uses the geometric mean of those factors.",
    "The searches from the mean are OpenTURNS alone, with its default settings. "
    f"Random starts are uniform within {START_RANGE:g} standard deviations of the mean on each axis, and each is "
    "one search of ours, by AbdoRackwitz with Cobyla as its backup.",
    "Our MCS sizes are the first samples of one stream, so they are not independent of each other.",
)


def paper_summary(paper: PaperRecord) -> str:
    """For a terminal."""
    claims = judge(paper.cases)
    verdicts = Items([f"{claim.verdict.capitalize()}: {claim.statement}\n{claim.evidence}" for claim in claims])
    return render([*_opening(paper, claims), *section("The paper's claims", [verdicts])])


def paper_page(paper: PaperRecord) -> list[Block]:
    claims = judge(paper.cases)
    first = paper.cases[0].record
    method: list[Block] = [Paragraph(_SOURCE), Items([*RULES, *_TERMS]), figures.concept(paper.cases[0])]
    return [
        *_opening(paper, claims),
        *section("The paper's claims", _claims(paper, claims)),
        *section("Method and rules", method),
        *(block for index, case in enumerate(paper.cases, 1) for block in _case(case, index)),
        *section("How to repeat this run", [Code(f"mppwrap paper --seed {first.seed}"), *provenance(first)]),
    ]


def _opening(paper: PaperRecord, claims: list[Claim]) -> Iterator[Block]:
    mpp, mcs = ([pair for case in paper.cases for pair in pairs(case, method)] for method in ("form", "mcs"))
    differences = [callout for index, case in enumerate(paper.cases, 1) for callout in disagreements(case, index)]
    verdicts = [claim.verdict for claim in claims]
    tally = [
        f"{verdicts.count(verdict)} {verdict if verdicts.count(verdict) == 1 else plural}"
        for verdict, plural in (("holds", "hold"), ("holds in part", "hold in part"), ("does not hold", "do not hold"))
        if verdict in verdicts
    ]
    lines = [
        f"Of the paper's values, {score(mpp)} by the most probable point (MPP) and {score(mcs)} by Monte Carlo "
        "simulation (MCS) agree with ours.",
        account(paper.cases),
        f"Of its {len(claims)} claims, {listed(tally)}.",
    ]
    yield Heading(paper.title, 1)
    if paper.failed:
        yield Callout("bad", "Some of our analyses failed, so this comparison is incomplete", lines)
    elif differences:
        yield Callout("caution", "The paper's tables are reproduced only in part", lines)
    else:
        yield Callout("good", "The paper's tables are reproduced", lines)
    yield tables.scores(paper.cases)
    yield from differences


def _claims(paper: PaperRecord, claims: list[Claim]) -> Iterator[Block]:
    for index, claim in enumerate(claims, 1):
        title = f"Claim {index} {claim.verdict}: {claim.statement}"
        yield Callout(TONES[claim.verdict], title, [claim.evidence, f"Test: {claim.test}."])
    rows = [[word(c.statement), state(c.verdict), word(c.evidence), word(c.test)] for c in claims]
    yield Table("claims", ["Claim", "Verdict", "Evidence", "Test"], rows, most=0)
    yield from figures.errors(paper.cases)


def _case(case: PaperCase, index: int) -> Iterator[Block]:
    yield Heading(case.record.title)
    yield Code(f"y = {case.formula}")
    yield tables.side_by_side(case, index)
    yield tables.cell_by_cell(case, index)
    yield from figures.curves(case, index)
    yield tables.searches(case, index)
    if warned := tables.warned(case):
        yield Paragraph(f"Our own warnings, given without sight of any reference: {'; '.join(warned)}.")
    yield from recovered.blocks(case, index)
