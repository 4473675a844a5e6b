"""Numbers and users' text, as every kind of report shows them."""

import re
from collections.abc import Sequence

from ..methods.result import Result, Threshold
from ..problem.limit import Limit
from ..questions.target import Assessment

MISSING = "-"
# Control characters, line separators, marks that reverse the direction of text, and lone surrogates.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """The text on one line, with every character that could steer a terminal spelt out."""
    return _UNSAFE.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def number(value: float | None, digits: int = 5) -> str:
    if value is None:
        return MISSING
    text = f"{value + 0.0:.{digits}g}"
    return _short_exponent(f"{float(text):.0f}" if "e+" in text and abs(value) < 1e7 else text)


def probability(pf: float | None, digits: int = 4) -> str:
    """In scientific notation, and never rounded to 1."""
    if pf is None or pf in (0, 1):
        return number(pf)
    if 0.999 < pf < 1:
        return f"1 - {probability(1 - pf, min(digits, 3))}"
    return scientific(pf, digits) if pf < 0.99 else f"{pf:.4f}"


def scientific(value: float, digits: int) -> str:
    return _short_exponent(f"{value:.{digits - 1}e}")


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def span(ends: tuple[float, float]) -> str:
    return f"{probability(ends[0], 3)} to {probability(ends[1], 3)}"


def deviation(ratio: float) -> str:
    """A ratio as a percentage when it is near 1, and otherwise as a factor."""
    if 0.1 <= ratio <= 2:
        return f"{round(ratio - 1, 3) + 0.0:+.1%}"
    return f"{number(ratio, 3)}x"


def event(failure: str, threshold: Threshold) -> str:
    """The failure event, such as "below 0", with enough digits to tell close thresholds apart."""
    limit = Limit.of(failure, threshold)
    ends = ", ".join(number(end, 10) for end in (limit.low, limit.high) if end is not None)
    return f"outside [{ends}]" if failure == "outside" else f"{failure} {ends}"


def method_label(result: Result | Assessment) -> str:
    return f"mcs ({result.samples:,})" if result.method == "mcs" and result.samples else result.method


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
