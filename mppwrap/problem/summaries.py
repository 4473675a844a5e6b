"""Rows that sum up a column of measurements, such as its mean, and must not be fitted with it.

Labs label them in any language or not at all. So a row is judged by its formula, by its layout, and by how unlikely
it is that a measurement would equal a statistic of the others by chance.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.base import Array
from .grid import Grid, cell_at, key
from .numerals import looks_numeric

#: Rows are left out if a chance match is less likely than the first, and the file is refused if less than the second.
_SURE, _DOUBTFUL = 1e-4, 2e-3
#: How rarely a measurement has a label unlike the others, and how rarely a gap or an empty label.
_RELABELLED, _SET_APART = 1e-3, 0.02
#: How rarely a summary has a numbered label like the measurements', or stands above them.
_NUMBERED_ALIKE, _HEADS_ARE_RARER = 1000.0, 30.0
#: About this many statistics could be met by chance.
_RIVALS = 5
_LONGEST_BLOCK, _FEWEST_ABOVE, _FEWEST_PLAIN = 15, 3, 5
#: These count only in a row that stands out by its layout or its value, or after another statistic.
_UNUSUAL = ("a fractile", "the range", "the standard error", "the variance", "the cov", "the geometric mean")
#: Rows in mid-file are compared with those above until this many values have been gone through.
_MOST_WORK = 20_000_000
#: A row that is set apart, and this many standard deviations from the rest, is not taken on trust.
_FAR = 6.0
_WORDS = re.compile(
    r"(grand |sub)?(total|sum|mean( value)?|average|avg|median|sd|std|(std?\.?|standard) ?dev(iation)?"
    r"|min(imum)?|max(imum)?|count|variance|cov|summe|mittelwert|moyenne|รวม|(ค่า)?เฉลี่ย)[.:]*"
)
_AGGREGATE = re.compile(
    r"\b(SUM|SUBTOTAL|AGGREGATE|AVE|MEDIAN|MODE|STDEV|VAR|DEVSQ|MIN|MAX|COUNT|PERCENTILE|QUARTILE|LARGE|SMALL|"
    r"(GEO|HAR|TRIM)MEAN|SKEW|KURT|CONFIDENCE)[\w.]*\(",
    re.IGNORECASE,
)
_RANGE = re.compile(r"(!?)\$?\b([A-Z]{1,3})\$?(\d*):\$?([A-Z]{1,3})\$?(\d*)")
_REFERENCE = re.compile(r"(?<![!\w$])\$?([A-Z]{1,3})\$?(\d+)\b(?!\()")
#: A whole column of a table, as against its cell in this row.
_TABLE_COLUMN = re.compile(r"(?<![\[,@])\[(?![@#]|\[#This Row\]|\d+\])")


def declared_summaries(grid: Grid, lines: Sequence[int], index: int) -> dict[int, str]:
    """The lines that a workbook itself shows to be summaries: a table's total row, or a formula over many rows."""
    from openpyxl.utils import get_column_letter

    found = {line: "a table's total row" for line in lines if (line, index) in grid.totals}
    formulas = {line: grid.formulas[line, index] for line in lines if (line, index) in grid.formulas}
    letter = get_column_letter(index + 1)
    reach = {line: _reach(text, letter) for line, text in formulas.items()}
    # Where the measurements are themselves means of other cells, only a formula over their own column is a summary.
    usual = sum(map(bool, reach.values())) > len(lines) / 2 and bool(reach.get(lines[len(lines) // 4]))
    running = sum(kind == "own" for kind in reach.values()) > 0.75 * len(lines)
    for line, text in formulas.items():
        cited = {int(row) for column, row in _REFERENCE.findall(text) if column == letter}
        if (reach[line] == "own" and not running) or (reach[line] and not usual) or (cited and cited <= found.keys()):
            found.setdefault(line, text[:40])
    return found


def _reach(formula: str, letter: str) -> str:
    """Whether a formula sums up many rows of its "own" column, or of an "other" one."""
    if not _AGGREGATE.search(formula):
        return ""
    tall = [(sheet, a, b) for sheet, a, top, b, bottom in _RANGE.findall(formula) if top != bottom or not top]
    listed = {row for column, row in _REFERENCE.findall(formula) if column == letter}
    if len(listed) > 1 or any(not sheet and letter in (a, b) for sheet, a, b in tall):
        return "own"
    return "other" if tall or _TABLE_COLUMN.search(formula) else ""


@dataclass(frozen=True)
class _Row:
    line: int
    value: float
    label: str
    #: The chance that a measurement is laid out like this one.
    layout: float
    #: Whether its label is a usual word for a summary.
    named: bool


def find_summaries(
    grid: Grid, rows: Sequence[tuple[int, list[Any]]], index: int, values: Sequence[float]
) -> dict[int, str]:
    """What each summary row holds, by its line. Raises if a row may be either."""
    found = _scan(grid, _lay_out(rows, index, values), footer=True)
    rest = [(row, value) for row, value in zip(rows, values, strict=True) if row[0] not in found][::-1]
    # Some put the summary between the heading and the measurements.
    laid = _lay_out([row for row, _ in rest], index, [value for _, value in rest])
    found |= _scan(grid, laid, footer=False)
    for row in laid[::-1]:
        if row.named and row.line not in found:
            raise _ambiguous(grid, row, "its label says so")
    return found


def _shape(cell: Any) -> str:
    """A label with each number as 9 and each word as a."""
    if not isinstance(cell, str) or looks_numeric(cell):
        return "9"
    return re.sub(r"\d+", "9", re.sub(r"[^\d\s!-@\[-`{-~]+", "a", cell))


def _lay_out(rows: Sequence[tuple[int, list[Any]]], index: int, values: Sequence[float]) -> list[_Row]:
    head = [row for _, row in rows[: max(_FEWEST_ABOVE, min(200, len(rows) // 2))]]
    # The columns in which the measurements have a label, or are all blank, and its form.
    forms: dict[int, str] = {}
    for column in (c for c in range(min(max(map(len, head), default=0), index + 4)) if c != index):
        form, count = Counter(_shape(cell_at(row, column)) for row in head).most_common(1)[0]
        if count > 0.7 * len(head) and (column < index or not any(forms.values())):
            forms[column] = form
    gaps = np.abs(np.diff([line for line, _ in rows[:1] + rows]))  # type: ignore[operator]
    usual_gap = max(1.0, float(np.median(gaps))) if len(gaps) else 1.0
    laid = []
    for (line, row), value, gap in zip(rows, values, gaps.tolist(), strict=True):
        texts = [cell for cell in row[:index] if isinstance(cell, str) and cell]
        odd = {c: shape for c, form in forms.items() if (shape := _shape(cell_at(row, c))) != form}
        # "S8 again" and "8b" are labels of the usual form, with a remark.
        relabelled = [c for c, shape in odd.items() if "a" in shape and not _extends(shape, forms[c], c < index)]
        apart = gap > usual_gap or any(forms[c] in ("", "a") or not shape for c, shape in odd.items())
        layout = (_RELABELLED if relabelled else 1.0) * (_SET_APART if apart else 1.0)
        if layout == 1 and any("a" in form and "9" in form for form in forms.values()):
            layout = _NUMBERED_ALIKE
        label = str(cell_at(row, relabelled[0])) if relabelled else texts[0] if texts else ""
        named = next((text for text in texts if _WORDS.fullmatch(key(text))), "")
        laid.append(_Row(line, value, named or label, min(layout, _RELABELLED) if named else layout, bool(named)))
    return laid


def _extends(shape: str, form: str, before: bool) -> bool:
    if form == "9":
        return shape in ("9a", "9 (a)", "9-a", "9 a") or (not before and shape == "a/a")
    return shape.startswith(form) and (bool(form) or not before)


def _scan(grid: Grid, rows: Sequence[_Row], footer: bool) -> dict[int, str]:
    """Go down the rows. A block of summaries starts at a row that stands out, or near the end."""
    values = np.array([row.value for row in rows])
    kept = np.ones(len(rows), dtype=bool)
    found: dict[int, str] = {}
    at, group, work = _FEWEST_ABOVE, 0, 0
    while at < len(rows):
        last = len(rows) - at <= _LONGEST_BLOCK
        if not (last or (footer and rows[at].layout < 1 and work < _MOST_WORK)):
            at += 1
            continue
        work += at
        above = values[:at][kept[:at]]
        own = values[group:at]
        samples = [above, own] if group and len(own) > 1 else [above]
        block, chance = _block(rows[at : at + _LONGEST_BLOCK], samples)
        end, plain = at + len(block), rows[at].layout >= 1
        # Measurements may follow a block only if the layout shows that it has ended.
        closed = end == len(rows) or (footer and not plain)
        chance *= (1 if end == len(rows) else len(rows)) * (1 if footer else _HEADS_ARE_RARER)
        if plain and block:
            # A measurement just above a block may equal some statistic too, and so may any of a handful.
            later, better = _block(rows[at + 1 : at + _LONGEST_BLOCK], [np.r_[above, values[at]]])
            marked = any(row.layout < 1 for row in rows[at:end])
            if marked or len(above) < max(_FEWEST_PLAIN, len(rows) - end) or (later and better < chance):
                block = []
        if block and closed and chance < _SURE:
            if 0 < len(rows) - end < _FEWEST_ABOVE and rows[at].layout > _RELABELLED:
                raise _ambiguous(grid, rows[end], "it follows one")
            found |= {row.line: what for row, what in zip(rows[at:end], block, strict=True)}
            kept[at:end], at, group = False, end, end
            continue
        apart = footer and not plain and end == len(rows)
        # What follows a mean may be a spread of a kind that we do not know.
        apart |= footer and "the mean" in block and end == len(rows) - 1 and _far(rows[end].value, above)
        if block and (apart or chance < (_DOUBTFUL if closed else _SURE if footer else _SURE / 100)):
            row, what = next((row, what) for row, what in zip(rows[at:end], block, strict=True) if what[0] != "'")
            raise _ambiguous(grid, row, f"it equals {what} of the others")
        if footer and last and all(row.layout <= _RELABELLED for row in rows[at:]) and len(rows) - at < len(above):
            raise _ambiguous(grid, rows[at], "its label is unlike those of the measurements")
        if footer and rows[at].layout < 1 and len(rows) - at < _FEWEST_ABOVE and _far(rows[at].value, above):
            raise _ambiguous(grid, rows[at], "it is set apart, and far from the values above it")
        at += 1
    return found


def _far(value: float, others: Array) -> bool:
    return bool(abs(value - others.mean()) > _FAR * others.std() * math.sqrt(1 + 20 / len(others)))


def _block(rows: Sequence[_Row], samples: Sequence[Array]) -> tuple[list[str], float]:
    """What the leading rows hold, as far as each is a statistic or is labelled as no measurement; and the chance."""
    statistics = [(sample, _statistics(sample)) for sample in samples]
    met: set[tuple[str, float]] = set()
    block, chance = [], 1.0
    for row in rows:
        matches = [m for sample, known in statistics for m in _matches(row.value, sample, known)]
        matches = [match for match in matches if (match[1], row.value) not in met]
        if not (met or row.layout < 1 or abs(row.value - samples[0].mean()) > _FAR * samples[0].std()):
            matches = [match for match in matches if match[1] not in _UNUSUAL]
        if matches:
            likelihood, what = min(matches)
            met.add((what, row.value))
            block.append(what)
            chance *= min(1.0, likelihood * (1 if row.layout < 1 else _RIVALS))
        elif row.layout <= _RELABELLED:
            block.append(f"'{row.label}'")
        else:
            break
    # The rows of a block share their layout, so it counts once.
    return (block, chance * min(row.layout for row in rows[: len(block)])) if met else ([], 1.0)


def _statistics(x: Array) -> list[tuple[str, float, float]]:
    """Each statistic, and how far the rounding of the measurements may move it, in units of their last digit."""
    n, mean, s = len(x), float(x.mean()), float(x.std(ddof=1))
    slack = 1 / math.sqrt(n)
    found = [("the mean", mean, slack), ("the sum", mean * n, slack * n), ("the count", n, 0.0)]
    found += [("the median", float(np.median(x)), 0.0), ("the range", float(np.ptp(x)), 0.0)]
    found += [("the least", float(x.min()), 0.0), ("the greatest", float(x.max()), 0.0)]
    found += [("the standard error", s * slack, slack**2)]
    for spread in (s, float(x.std())):
        found += [("the standard deviation", spread, slack), ("the variance", spread**2, 2 * s * slack)]
        found += [("the cov", k * spread / abs(mean), k * slack / abs(mean)) for k in (1, 100) if mean]
    found += [("a fractile", mean + k * s, 0.0) for k in (-1.645, 1.645, -2, 2, -3, 3)]
    found += [("a fractile", float(value), 0.0) for value in np.quantile(x, (0.05, 0.95))]
    found += [("the geometric mean", math.exp(np.log(x).mean()), slack)] if x.min() > 0 else []
    return found


def _last_digit(value: float) -> float:
    digits, _, exponent = f"{value:.12e}".partition("e")
    return min(1.0, 10.0 ** (int(exponent) - len(digits.partition(".")[2].rstrip("0"))))


def _matches(value: float, x: Array, statistics: list[tuple[str, float, float]]) -> list[tuple[float, str]]:
    """The statistics that the value equals as far as it is written, each with the chance that a measurement would."""
    spread = float(x.std(ddof=1))
    if not spread:
        return []
    # Student's density with three degrees of freedom, for measurements do stray; or that of the nearest few.
    density = 0.37 / spread / (1 + min(abs(value - x.mean()) / spread, 1e50) ** 2 / 3) ** 2
    if x.min() <= value <= x.max():
        density = max(density, 1 / len(x) / (np.partition(np.abs(x - value), min(2, len(x) - 1))[:3].max() or spread))
    written, measured = _last_digit(value), min(map(_last_digit, x[:50].tolist()))
    # Coarse measurements repeat, and a repeat is no wonder.
    repeats = float(np.mean(x == value))
    found = []
    for what, statistic, slack in statistics:
        for width in (written, written + 2 * slack * measured):
            if abs(value - statistic) <= 0.501 * width:
                found.append((max(_RIVALS * width * density, 3 * repeats), what))
    return found


def _ambiguous(grid: Grid, row: _Row, why: str) -> InputError:
    shown = f"'{row.label}'" if row.label else f"{row.value:g}"
    return InputError(
        f"{grid.place(row.line)} looks like a summary ({shown}), not a measurement: {why}. Remove it; or, if it is a "
        "measurement, label it like the others and move it up among them"
    )
