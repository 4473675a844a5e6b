"""The opening of a report: the verdict and the answer, in plain words."""

from collections import Counter
from collections.abc import Iterator

from ...methods.result import Result
from ...peers.agreement import MISSED
from ...questions import lifetime
from ...questions.target import Assessment
from ...study.record import Record
from .. import questions
from ..document import TONES, Block, Callout, Table, Tone, fixed, interval, state, word
from ..finding import Finding, findings, is_bound
from ..text import counted, event, listed, method_label, probability, span
from . import evidence
from .cells import estimate, limit

#: The headline for each level of trust, worst first.
_HEADLINES = {
    "failed": "No answer",
    "methods disagree": "The methods disagree",
    "warning": "Use with caution",
    "unchecked": "Not checked",
    "bound only": "Only a bound",
    "ok": "No warnings",
}
_TRUST_TONES: dict[str, Tone] = {"failed": "bad", "methods disagree": "bad", "ok": "good"}
_SEVERITY: list[Tone] = ["", "good", "caution", "bad"]
MOST_NOTES = 3


def opening(record: Record, table: bool = True) -> list[Block]:
    found = findings(record)
    when = " at some time of the life" * bool(lifetime.QUESTION.answers(record))
    main = _questions_only(record) if not found else _one(found[0], when) if len(found) == 1 else _several(found, when)
    doubts = list(_other_doubts(record, found))
    missed = [row for row in record.crosscheck if MISSED in row.evidence]
    doubts += [f"{row.peer}, for output {event(record.failure, row.threshold)}: {row.evidence}" for row in missed[:1]]
    tone = _worst(main.tone, "bad" if missed else "caution" if doubts else "")
    title = f"Another toolkit found a design point that we missed. {main.title}" if missed else main.title
    callout = Callout(tone, title, [*main.lines, *questions.sentences(record), *doubts, *record.notes[:MOST_NOTES]])
    return [callout, _answer_table(record, found)] if table and len(found) > 1 else [callout]


def _worst(*tones: Tone) -> Tone:
    return max(tones, key=_SEVERITY.index)


def _tone(finding: Finding) -> Tone:
    return _worst(_TRUST_TONES.get(finding.trust, "caution"), TONES.get(finding.verdict or "", ""))


def _claim(result: Result) -> str:
    if is_bound(result) and result.interval:
        low, high = result.interval
        return f"less than {probability(high, 2)}" if result.pf == 0 else f"more than {probability(low, 2)}"
    return estimate(result, 3).text


def _one(finding: Finding, when: str) -> Callout:
    best = finding.best
    subject = f"the output is {event(best.failure, finding.threshold)}{when}"
    if best.pf is None:
        lines = [f"No method gave the probability that {subject}.", *(w.message for w in best.warnings[:1])]
        return Callout("bad", "No answer", lines)
    answer = f"The probability that {subject} is {_claim(best)}"
    if finding.bound:
        answer += ". This is only a bound, the end of a 95% interval, and not an estimate."
    else:
        answer += f", about 1 in {float(f'{1 / best.pf:.2g}'):,.0f}" if 1e-12 < best.pf < 0.1 else ""
        answer += f" (95% interval {span(best.interval)})." if best.interval else "."
        answer += "" if best.beta is None else f" Its beta is {fixed(best.beta, 3).text}."
    flags = [finding.verdict.capitalize()] if finding.verdict else []
    flags += [_HEADLINES[finding.trust]] if finding.trust != "ok" else []
    headline = f"Pf {'is' if finding.bound else '='} {_claim(best)}"
    if (data := best.data_uncertainty) and data.interval:
        own = f"{span(best.interval)} as fitted, " if best.interval and not finding.bound else ""
        headline += f" ({own}{span(data.interval)} given so few measurements)"
    title = ". ".join([*flags, headline]) if flags else f"{headline}, with no warning on it"
    return Callout(_tone(finding), title, [answer, *evidence.sentences(best), *_target(finding), *_basis(finding)])


def _target(finding: Finding) -> Iterator[str]:
    if not finding.assessments:
        return
    own, *others = finding.assessments
    goal = f"The target, Pf at most {_goal(own)},"
    if finding.verdict != own.verdict:
        yield f"{goal} is undecided, because the methods disagree about it."
        return
    outcomes = {"pass": "is met", "fail": "is not met"}
    yield f"{goal} {outcomes.get(own.verdict, f'is undecided: {own.reason}')}."
    if contrary := {a.method: a.verdict for a in others if a.verdict not in (own.verdict, "undecided")}:
        yield f"Taken alone, {listed([f'{method} says {verdict}' for method, verdict in contrary.items()])}."


def _goal(assessment: Assessment) -> str:
    goal = f"{probability(assessment.target_pf, 3)} (beta {assessment.target_beta:.3g})"
    return f"{goal} at each step" if assessment.per == "step" else goal


def _basis(finding: Finding) -> Iterator[str]:
    best = finding.best
    source = f"This is the result of {best.method}, from {counted(best.calls, 'model call')}."
    if best.new_calls not in (None, best.calls):
        source += f" Of these, {best.new_calls or 0:,} had to be made now; the rest were stored."
    if finding.unchecked:
        source += " It is an approximation, and its check was turned off."
    elif best.interval is None and not best.warnings:
        source += " It is an approximation that passed a rough check; run auto for an interval."
    yield source
    if (best.pf or 0) > 0.5:
        yield "Failure is more likely than not. If you did not expect that, check the output's sign and the limit."
    if finding.conflict:
        yield _disagreement(*finding.conflict)
    yield from (notice.message for notice in best.warnings if notice.code not in ("no-failures", "all-failed"))


def _disagreement(one: Result, other: Result) -> str:
    return (
        f"For output {event(one.failure, one.threshold)}, {method_label(one)} gives {_claim(one)} and "
        f"{method_label(other)} gives {_claim(other)}. Their errors cannot explain the gap, so at least one is "
        "wrong. Rely on neither until you know which."
    )


def _several(found: list[Finding], when: str) -> Callout:
    trust = Counter(finding.trust for finding in found)
    verdicts = Counter(finding.verdict for finding in found if finding.verdict)

    def share(part: int) -> str:
        return f"{'all' if part == len(found) else f'{part:,} of'} {len(found):,} thresholds"

    worst = next(level for level in _HEADLINES if trust[level])
    title = f"{_HEADLINES[worst]} at {share(trust[worst])}" if worst != "ok" else f"Answers at {share(len(found))}"
    lines = []
    if answered := sorted((f.best for f in found if f.best.pf is not None), key=lambda r: -(r.pf or 0)):
        ends = answered[:: max(1, len(answered) - 1)]
        said = [f"{event(r.failure, r.threshold)}{when} is {_claim(r)}" for r in ends]
        lines.append(f"The probability that the output is {', and that it is '.join(said)}.")
        lines += [
            f"For output {event(ends[0].failure, ends[0].threshold)}: {line}" for line in evidence.sentences(ends[0])
        ]
    if verdicts:
        verdict = next(name for name in ("fail", "undecided", "pass") if verdicts[name])
        title = f"{verdict.capitalize()} at {share(verdicts[verdict])}" + ("" if worst == "ok" else f". {title}")
        goal = next(f.assessments[0] for f in found if f.assessments)
        lines.append(
            f"Against the target of {_goal(goal)}: {listed([f'{count:,} {name}' for name, count in verdicts.items()])}."
        )
    for level, headline in _HEADLINES.items():
        if level != "ok" and trust[level]:
            places = [event(f.best.failure, f.threshold) for f in found if f.trust == level]
            lines.append(f"{headline}: output {listed(places)}.")
    lines += [_disagreement(*f.conflict) for f in found if f.conflict][:3]
    lines += ["None of the results quoted here has a warning."] if worst == "ok" else []
    return Callout(_worst(*map(_tone, found)), title, lines)


def _answer_table(record: Record, found: list[Finding]) -> Table:
    columns = ["Failure", "Pf", "95% interval", "Beta", "From", "Trust", *(["Target"] if found[0].assessments else [])]
    rows = [
        [
            limit(record, f.threshold),
            estimate(f.best),
            interval(f.best.interval),
            fixed(f.best.beta),
            word(method_label(f.best)),
            word(f.trust, _TRUST_TONES.get(f.trust, "caution")),
            state(f.verdict or ""),
        ][: len(columns)]
        for f in found
    ]
    if any(f.best.data_uncertainty for f in found):
        columns.insert(3, "Given so few measurements")
        for row, f in zip(rows, found, strict=True):
            row.insert(3, interval(f.best.data_uncertainty.interval if f.best.data_uncertainty else None))
    return Table("answers", columns, rows, "The result to quote at each threshold.", most=30)


def _questions_only(record: Record) -> Callout:
    statuses = set(record.question_statuses)
    if not statuses:
        return Callout("", "No results", ["No analysis was run."])
    if "failed" in statuses:
        return Callout("bad", "No answer" if len(statuses) == 1 else "Answered in part", [])
    if "warning" in statuses:
        return Callout("caution", "Answered, with warnings", [])
    if record.options.get("check") == "False":
        return Callout("caution", "Answered, but not checked", [])
    return Callout("good", "Answered, with no warnings", [])


def _other_doubts(record: Record, found: list[Finding]) -> Iterator[str]:
    failed = [r.method for f in found if f.best.pf is not None for r in f.results if r.pf is None]
    if failed:
        yield f"Some analyses gave no probability: {listed([*dict.fromkeys(failed)])}. The warnings say why."
    if titles := questions.warned(record):
        yield f"See the warnings under {listed([repr(title) for title in titles])}."
    if differing := sum(row.agreement == "differs" for row in record.crosscheck):
        yield f"Other toolkits differ from us in {differing} of {counted(len(record.crosscheck), 'comparison')}."
