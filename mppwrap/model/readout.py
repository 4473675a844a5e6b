"""Reading one number from what an external program wrote."""

import json
import re
from dataclasses import dataclass

from ..errors import InputError, choice

# Fortran writes 1.5D+03 or 1.5E 03, and drops the letter from a three-digit exponent: 1.5-103.
_EXPONENT = r"[eEdDqQ][-+]?\d+|[ED] \d\d(?![\d.])|[-+]\d{3}(?![\d.])"
_NUMBER = re.compile(rf"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?P<exponent>{_EXPONENT})?")
_TOKEN = re.compile(rf"[\s=:]*({_NUMBER.pattern}|\S+)")
#: What follows the start of a token that is no plain number. A unit may follow a number, or one in the next column.
_GOES_ON = re.compile(
    r"""\.?\#                                   # 1.#QNAN0
    | [-+\u2212]\d+(?![\d.]) | -(?!\S)          # 2.5-3, a date, a sign that trails
    | [-+][\d.]+(?:[eE][-+]?\d+)?[ij]\b | [ij]\b  # a complex number
    | [./:_'\u2019\u00a0\u2009\u202f*\u00b7R]\d  # 1.2.3, 1/2, 12:30, 1'234.5, 1.5*1e3, 4R7
    | \(\d+\)[eEdD][-+]?\d                      # 1.2(3)e-4
    | [eEdDqQ](?:[-+*\u2212]|\d) | [eEDQ](?!\w) # a broken exponent
    | \ [eED][-+]\d+\b | \ (?i:meg)\b | x[0-9a-fA-F] | \^ | \*\* | [\u2070\u00b9\u00b2\u00b3\u2074-\u207b]
    | \ ?[x*\u00d7\u00b7\u22c5]\ ?10(?!\d)      # 2.5 x 10^3
    """,
    re.VERBOSE,
)
#: SPICE's scale factors. As m, N, F and A are far more often units, they pass for such.
_SCALE = re.compile(r"(?:(?i:meg)(?!a)[a-zA-Z]*|(?i:mil)|[afpnu\u00b5\u03bckgtxPUKMGTX])(?![^\W\d]|/)")
#: What may follow a number that stands on a later line than its label: other numbers, or a unit.
_REST_OF_ROW = re.compile(r"[ \t]*(?:$|[-+.\d,;|)\]}\[(%°]|[a-zA-Zµμ]?(?:m|N|Pa|Hz|[sgVAWJKF]|Nm|Ω|Ohm|rad|deg|psi)\b)")
_WORD_START, _WORD_END = r"(?<!\w)", r"(?!\w)[\"']?"
_NAMED = re.compile(f"{re.escape(_WORD_START)}(.*){re.escape(_WORD_END)}")


def named_pattern(name: str) -> str:
    """The pattern for the number after this word."""
    return _WORD_START + re.escape(name) + _WORD_END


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
            if len(text.split()) != 1 and not _NUMBER.fullmatch(text.strip()):
                raise Unreadable("the output is not a single number; say where it is with a pattern or a json key")
            return to_number(text)
        matches = re.finditer(self.pattern, text, re.MULTILINE)
        found = [number for match in matches if (number := _matched_text(match)) is not None]
        if not found and (name := _NAMED.fullmatch(self.pattern)):
            word = re.sub(r"\\(.)", r"\1", name[1])
            raise Unreadable(f"no number follows the word '{word}' in the output")
        if not found:
            raise Unreadable(f"the pattern '{self.pattern}' matches nothing in the output, or only part of a name")
        return self._choose(found, "the pattern matches")

    def _choose(self, found: list[str], subject: str) -> float:
        if self.match == "only" and len(set(found)) > 1:
            raise Unreadable(f'{subject} {len(set(found))} different values; set match = "first" or "last"')
        return to_number(found[0 if self.match == "first" else -1])


def _matched_text(match: re.Match[str]) -> str | None:
    """The group, or without one the number after the match. None if that is part of a name, as in `stress1 = 250`.

    A number that is cut short comes with more of its token, so that it is no number.
    """
    found = match if match.re.groups else _TOKEN.match(match.string, match.end())
    if found is None or found[1] is None:
        return ""
    start, end = found.start(1), found.end(1)
    text, before = found[1], match.string[max(0, start - 200) : start]
    rest = re.split(r"[\r\n]", match.string[end : end + 40])[0]
    if not _NUMBER.fullmatch(text.strip()):
        return text
    if text[-1].isspace():
        rest = text[len(text.rstrip()) :] + rest
    text = text.strip()
    if _is_label(text, before, rest, bool(match.re.groups)):
        return None
    if match.re.groups:
        # A group such as [\d.]+ would otherwise drop the sign, some digits or the exponent unnoticed.
        if re.match(r"\.?\d", found[1]):
            if re.search(r"(\d|[\d.][eEdD][-+]?)\Z", before) or (before.endswith(".") and "." not in text):
                return "..." + text
            if re.search(r"(^|[\s=:,;(\[|])[-\u2212]\Z", before):
                text = "-" + text
        if (exponent := re.match(_EXPONENT, rest)) and not re.search("[eEdDqQ]", text):
            text, rest = text + exponent[0], rest[exponent.end() :]
    below_label = re.search(r"[=:]\s*\n\s*\Z", before) or (found is not match and "\n" in found[0])
    if below_label and not _REST_OF_ROW.match(rest):
        return text + rest
    unit = match.re.pattern.rpartition(")")[2] if match.re.groups else ""
    if not _cut_short(text, rest, unit):
        return text
    token = text + rest.split(" ")[0]
    return token + "..." if _NUMBER.fullmatch(token.strip()) else token


def _is_label(text: str, before: str, rest: str, grouped: bool) -> bool:
    joined = bool(re.search(r"[^\W\d]\Z", before))
    assigned = text.isdigit() and bool(re.match(r"\w*\s*(=|:\s|->)\s*[-+.\d]", rest))
    if grouped:
        return joined and assigned
    return assigned or (joined and (text.isdigit() or bool(re.match(r"\w*\s*[=:]", rest))))


def _cut_short(text: str, rest: str, stated: str) -> bool:
    """Whether the number goes on in `rest`. What the pattern has `stated` after its group is known to be no part."""
    if re.match(r"\d+(?![\d.])", rest):
        return True
    grouped_digits = re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text) and re.match(r",\d+(?![\d.,])", rest)
    if grouped_digits or (text.lstrip("+-").isdigit() and re.match(r"[.,]\d", rest)):
        return True
    found = _SCALE.match(rest) or _GOES_ON.match(rest)
    return found is not None and not stated.lstrip("\\").startswith(found[0][0])


def to_number(text: str) -> float:
    """A number as C, Python or Fortran prints it."""
    text = text.strip()
    match = _NUMBER.fullmatch(text)
    if match and ("." in text or (match["exponent"] or "e")[0].isalpha()):
        return float(f"{match['digits']}e{(match['exponent'] or '0').lstrip('eEdDqQ ')}")
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text)
    if (start := _NUMBER.match(text)) and (scale := _SCALE.match(text, start.end())):
        raise Unreadable(
            f"the output {text[:60]!r} is not a number: '{scale[0]}' may be a scale factor. Have the program print "
            f"plain numbers; or, if it is a unit, put it after the pattern's group, as in '= (\\S+){scale[0]}'"
        )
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
