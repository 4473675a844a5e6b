"""Writing a number into a field of limited width."""

import math
import re

_PACKED = re.compile(r"\s*(fit|nastran)([1-9]\d?)\s*")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d+)")
_MOST_DIGITS = 17
#: A packed number must be within this share of its value.
_COARSEST = 0.005


def write_number(value: float, spec: str) -> str | None:
    """The value in a Python format, or packed by `fit8` or `nastran8`. None if it is too wide for the field."""
    if packing := _PACKED.fullmatch(spec):
        return _packed(value, int(packing[2]), "e" if packing[1] == "fit" else "", _COARSEST * abs(value))
    text = format(value, spec)
    width = int(found[1]) if (found := _WIDTH.match(spec)) else 0
    if not width or len(text) <= width:
        return text
    try:  # Other spellings will do, if they lose nothing that the format would have kept.
        return _packed(value, width, "e", abs(float(text) - value)) if "." in text else None
    except ValueError:
        return None


def _packed(value: float, width: int, letter: str, most_error: float) -> str | None:
    """The nearest number that fills the width. It has a point, since Fortran scales a number that has none."""
    if not math.isfinite(value):
        return None
    spellings = []
    for digits in range(min(width, 2 * _MOST_DIGITS)):
        fixed = f"{value:#.{digits}f}"
        spellings += [(fixed, fixed), (re.sub(r"^(-?)0\.(?=\d)", r"\1.", fixed), fixed)]
    for digits in range(min(width, _MOST_DIGITS)):
        full = f"{value:#.{digits}e}"
        mantissa, exponent = full.split("e")
        spellings.append((f"{mantissa}{letter}{int(exponent):{'d' if letter else '+d'}}", full))
    fitting = [(abs(float(full) - value), text) for text, full in spellings if len(text) <= width]
    error, text = min(fitting, key=lambda pair: pair[0], default=(math.inf, ""))
    return text.rjust(width) if error <= most_error else None
