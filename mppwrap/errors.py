"""The errors that mppwrap raises, and the checks on input that share their wording."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class MppwrapError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(MppwrapError, ValueError):
    """The problem, study file or options are not valid."""


class StorageError(MppwrapError):
    """A cache, working folder or report could not be written."""


class AnalysisError(MppwrapError):
    """A method cannot give a probability. It reaches the user as a failed result with this code."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message, code)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[0])


class ModelError(AnalysisError):
    """The model raised an error, or gave no usable output."""

    def __init__(self, message: str, code: str = "model-error") -> None:
        super().__init__(message, code)


class BudgetExhausted(AnalysisError):
    """The next batch of calls does not fit in the budget."""

    def __init__(self, message: str, code: str = "budget-exhausted") -> None:
        super().__init__(message, code)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that names the valid word nearest to a misspelt one."""
    names = list(dict.fromkeys(valid))
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold()[:100], folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    return f"Valid names: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}." if names else ""


def choice(value: Any, valid: Iterable[str], what: str) -> str:
    """The valid name that `value` spells, whatever its letter case, hyphens or underscores."""

    def plain(text: Any) -> str:
        return "".join(c for c in str(text).casefold() if c not in "-_ ")

    names = {plain(name): name for name in valid}
    if plain(value) not in names:
        raise InputError(f"unknown {what} '{value}'. {suggest(str(value), names.values())}")
    return names[plain(value)]


def finite(value: Any, what: str) -> float:
    """`value` as a finite float."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not -1.7e308 <= value <= 1.7e308:
        raise InputError(f"{what} must be a finite number, not {value!r:.60}")
    return float(value)


def positive(value: Any, what: str) -> float:
    """`value` as a finite float above zero."""
    if finite(value, what) <= 0:
        raise InputError(f"{what} must be above zero, not {value}")
    return float(value)


def whole(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int in a range. A float such as 1e6 counts."""
    if finite(value, what) != int(value) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value}")
    if value > most:
        raise InputError(f"{what} is {value:,}; the limit is {int(most):,}")
    return int(value)
