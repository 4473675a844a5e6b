"""The cheapest design that is reliable enough."""

from collections.abc import Iterator

from ...questions.optimize import QUESTION
from ...questions.optimum.answer import Design, Optimum
from ...questions.optimum.bench import beta_of
from ...questions.optimum.goal import SYSTEM
from ...questions.optimum.outlook import MORE_BETA
from ...study.record import Record
from ..document import Block, Cell, Heading, Items, Paragraph, Table, fixed, interval, quantity, word
from ..plots import optimum as figures
from ..sections.cells import estimate
from ..sections.results import notices
from ..text import MISSING, counted, event, listed, number, probability

TITLE = "The cheapest reliable design"
_MOST_SENTENCES, _MOST_NAMED = 4, 8
#: The values are rounded before they are checked, and are shown whole.
_ALL_DIGITS = 15


def blocks(record: Record) -> Iterator[Block]:
    answers = QUESTION.answers(record)
    for index, answer in enumerate(answers, 1):
        suffix = f"-{index}" if len(answers) > 1 else ""
        if suffix:
            yield Heading(f"For {_goal(record, answer)}", 3)
        if answer.values:
            yield _designs(answer, f"optimum{suffix}")
            yield from _events(answer, f"optimum-modes{suffix}")
            yield Items([*_limits(answer), *_price(answer), *_others(answer), *answer.steps, _calls(answer)])
        yield from notices([(f"beta {answer.target_beta:.4g}", answer.warnings)])
        yield from figures.region(answer, f"feasible-region{suffix}")
        yield from figures.betas(answer, f"optimum-modes{suffix}")
        if not answer.values:
            yield Paragraph(_calls(answer))


def opening(record: Record) -> Iterator[str]:
    answers = QUESTION.answers(record)
    if record.results and any(answer.values for answer in answers):
        start = _shown(answers[0].start.values, 6)
        yield f"That Pf, and every section but {TITLE!r}, is for the study as written: {start}."
    for answer in answers[:_MOST_SENTENCES]:
        goal = _goal(record, answer)
        if not answer.values:
            yield f"No design was found for {goal}."
            continue
        design = f"{_shown(answer.values, _ALL_DIGITS)}, at a cost of {number(answer.cost, 6)}"
        beta = "" if answer.beta is None else f" Checked with real calls, its beta is {answer.beta:.3f}."
        if answer.status == "failed":
            yield f"No design was found that reaches {goal}. The best one is {design}.{beta}"
        elif answer.feasible is None:
            yield f"For {goal}, the search ended at {design}. That design is unchecked."
        else:
            yield f"The cheapest design found for {goal} is {design}.{beta}"


def _goal(record: Record, answer: Optimum) -> str:
    goal = f"beta {answer.target_beta:.4g} (Pf {probability(answer.target_pf, 3)})"
    goal += " in each mode" if answer.scope == "each-mode" and len(answer.modes) > 1 else ""
    return goal + (f" with output {event(record.failure, answer.threshold)}" if len(record.thresholds) > 1 else "")


def _shown(values: dict[str, float], digits: int) -> str:
    return listed([f"{name} = {number(value, digits)}" for name, value in values.items()], _MOST_NAMED)


def _designs(answer: Optimum, name: str) -> Table:
    """The design beside the start and the safer one."""
    found = Design(answer.values, answer.cost, answer.beta)
    safer = [answer.safer] if answer.safer and answer.safer.values else []
    designs = [answer.start, found, *safer]
    rows = [
        [
            word(key),
            *(quantity(d.values[key], _ALL_DIGITS if d is found else 5) for d in designs),
            word(_range(answer, key)),
            word({"low": "at its lowest", "high": "at its highest"}.get(answer.at_bounds.get(key, ""), "")),
        ]
        for key in answer.values
    ]
    blank = [word(""), word("")]
    rows.append([word("(cost)"), *(quantity(d.cost, 6) for d in designs), *blank])
    rows.append([word("(beta)"), *(fixed(d.beta, 3 if d is found else 1) for d in designs), *blank])
    columns = ["Parameter", "Start", "Best found" if answer.status == "failed" else "Design"]
    columns += [f"With {MORE_BETA:g} more beta"] * len(safer)
    least = ", and beta is that of the weakest mode" if len(answer.checks) > 1 else ""
    caption = f"The cost is {answer.minimize}{least}. Other columns than the design's are unchecked estimates."
    columns += ["Allowed", "Bound"] if answer.at_bounds else ["Allowed"]
    return Table(name, columns, [row[: len(columns)] for row in rows], caption)


def _range(answer: Optimum, key: str) -> str:
    bounds = [number(value, 6) for value in answer.bounds[key]]
    if key not in answer.stock:
        return " to ".join(bounds)
    return ", ".join(bounds) if len(bounds) <= 5 else f"{len(bounds)} sizes, {bounds[0]} to {bounds[-1]}"


def _events(answer: Optimum, name: str) -> Iterator[Table]:
    rows = []
    for index, (key, mode) in enumerate(answer.modes.items()):
        if index < len(answer.checks):
            check = answer.checks[index]
            met = beta_of(check) >= answer.target_beta
            unmet = word("unknown", "caution") if check.pf is None else word("missed", "bad")
            verdict = word("met", "good") if met else unmet
            cells = [fixed(mode.beta, 3 if mode.checked else 1), estimate(check, 3), interval(check.interval), verdict]
        else:
            cells = [fixed(mode.beta, 1), *[Cell(MISSING)] * 2, word("")]
        rows.append(
            [word("failure" if list(answer.modes) == [SYSTEM] else key), *cells, word("yes" if mode.binds else "")]
        )
    if rows:
        caption = "Reliability at the design, checked with real calls."
        if not all(mode.checked for mode in answer.modes.values()):
            caption += " A beta with one decimal is an unchecked estimate; one too far out to measure is left out."
        yield Table(name, ["Event", "Beta", "Pf", "95% interval", "Target", "Binds"], rows, caption, most=100)


def _limits(answer: Optimum) -> Iterator[str]:
    binding = [name for name, mode in answer.modes.items() if mode.binds]
    limits = [f"the target for {listed(binding)}" if len(answer.checks) > 1 else "the target"] * bool(binding)
    limits += [f"the {'lower' if side == 'low' else 'upper'} bound of {key}" for key, side in answer.at_bounds.items()]
    limits += [f"the requirement {text}" for text in answer.binding]
    limits += ["the steps between stock sizes"] * bool(set(answer.stock) - set(answer.at_bounds))
    if limits:
        yield f"What holds the design where it is: {listed(limits, 20)}."
    elif answer.feasible:
        yield "No limit or bound binds."


def _price(answer: Optimum) -> Iterator[str]:
    if answer.safer is None or answer.cost is None:
        return
    if answer.safer.cost is None:
        yield f"No design near this one, within the bounds, has another {MORE_BETA:g} of beta."
        return
    more = max(answer.safer.cost - answer.cost, 0.0)
    share = f", or {more / answer.cost:.1%}" if answer.cost > 0 else ""
    free = more <= 1e-4 * abs(answer.cost)
    price = "nothing: the design has it already" if free else f"about {number(more, 3)} more{share}"
    yield f"A target higher by {MORE_BETA:g} of beta would cost {price}."


def _others(answer: Optimum) -> Iterator[str]:
    for other in answer.others:
        yield f"Another start led to about {_shown(other.values, 3)}, at a cost of {number(other.cost, 3)}; unchecked."


def _calls(answer: Optimum) -> str:
    stored = answer.new_calls not in (None, answer.calls)
    return f"{counted(answer.calls, 'call')} in all" + (f", of which {answer.new_calls:,} were new." if stored else ".")
