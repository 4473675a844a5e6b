"""Reading one number from what an external program wrote."""

import json
import re
from dataclasses import dataclass

from ..errors import InputError, choice

# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: 1.5-103.
_EXPONENT = r"[eEdDqQ][-+]?\d+|[-+]\d{3}(?![\d.])"
_NUMBER = re.compile(rf"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?P<exponent>{_EXPONENT})?")
_TOKEN = re.compile(rf"[\s=:]*({_NUMBER.pattern}|\S+)")


def named_pattern(name: str) -> str:
    """The pattern for the number after this word."""
    return rf"(?<!\w){re.escape(name)}(?!\w)[\"']?"


class Unreadable(Exception):
    """The output holds no single usable number."""


@dataclass(frozen=True)
class Readout:
    """Where the output is: in `file` or on standard output; all of it, a `pattern`'s match, or a `json` key."""

    file: str | None = None
    pattern: str | None = None
    json: str | None = None
    match: str = "only"

    def __post_init__(self) -> None:
        object.__setattr__(self, "match", choice(self.match, ("only", "first", "last"), "match"))
        if self.pattern is not None and self.json is not None:
            raise InputError("give the output's pattern or its json key, not both")
        try:
            groups = re.compile(self.pattern or "").groups
        except re.error as error:
            raise InputError(f"the output pattern is not a valid regular expression: {error}") from None
        if groups > 1:
            raise InputError("the output pattern may have one group; write the others as (?:...)")

    def read(self, text: str) -> float:
        if self.json is not None:
            return self._choose(_from_json(text, self.json), "the key has")
        if self.pattern is None:
            if len(text.split()) != 1:
                raise Unreadable("the output is not a single number; say where it is with a pattern or a json key")
            return to_number(text)
        found = [_matched_text(match) for match in re.finditer(self.pattern, text, re.MULTILINE)]
        if not found:
            raise Unreadable(f"the pattern '{self.pattern}' matches nothing in the output")
        return self._choose(found, "the pattern matches")

    def _choose(self, found: list[str], subject: str) -> float:
        if self.match == "only" and len(set(found)) > 1:
            raise Unreadable(f'{subject} {len(set(found))} different values; set match = "first" or "last"')
        return to_number(found[0 if self.match == "first" else -1])


def _matched_text(match: re.Match[str]) -> str:
    """The group, or without one the number after the match."""
    found = match if match.re.groups else _TOKEN.match(match.string, match.end())
    if found is None or found[1] is None:
        return ""
    text, rest = found[1], match.string[found.end(1) : found.end(1) + 12]
    if text.lstrip("+-").isdigit() and re.match(r"[.,]\d", rest):
        return text + rest.split()[0] if rest[0] == "," else text + "..."
    # A group such as [\d.]+ would otherwise drop the sign, some digits or the exponent unnoticed.
    before = match.string[max(0, found.start(1) - 3) : found.start(1)]
    if match.re.groups and re.match(r"\.?\d", text):
        if re.search(r"(\d|[\d.][eEdD][-+]?)$", before) or (before.endswith(".") and "." not in text):
            return "..." + text
        if re.search(r"(^|[\s=:,;(\[|])-$", before):
            text = "-" + text
    if text[-1:].isdigit() and re.match(r"\d+(?![\d.])", rest):
        return text + "..."
    exponent = re.match(_EXPONENT, rest)
    return text + exponent[0] if exponent and not re.search("[eEdDqQ]", text) else text


def to_number(text: str) -> float:
    """A number as C, Python or Fortran prints it."""
    text = text.strip()
    if match := _NUMBER.fullmatch(text):
        return float(f"{match['digits']}e{(match['exponent'] or '0').lstrip('eEdDqQ')}")
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text)
    raise Unreadable(f"the output {text[:60]!r} is not a number")


def _from_json(text: str, key: str) -> list[str]:
    """The key's value in each JSON document. Programs often print a log around it, or one document a step."""
    found, end = [], 0
    opening = r"[{\[]" if key.lstrip("-")[:1].isdigit() else r'\{\s*"'
    for start in re.finditer(rf"^[ \t]*(?={opening})", text, re.MULTILINE):
        if start.end() < end:
            continue
        try:
            value, end = json.JSONDecoder().raw_decode(text, start.end())
            for part in [key] if isinstance(value, dict) and key in value else key.split("."):
                value = value[int(part)] if isinstance(value, list) else value[part]
        except json.JSONDecodeError as error:
            end = error.pos  # What lies inside a broken document is not one itself.
        except (ValueError, LookupError, TypeError):
            continue
        else:
            found.append(str(value))
    if not found:
        raise Unreadable(f"the output is not JSON with the key '{key}'")
    return found
