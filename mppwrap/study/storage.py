"""Records as strict JSON, and back."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..files import decode, read_bytes
from .record import FORMAT

T = TypeVar("T")
_IN_EVERY_RESULT = ("method", "threshold", "status", "pf", "warnings")
_ONLY_NUMBERS = ("quantiles", "fitted", "levels", "convergence", "evaluated")


def to_plain(value: Any) -> Any:
    """Dictionaries, lists and numbers only, with None for NaN and infinity."""
    if dataclasses.is_dataclass(value):
        stored = [field.name for field in dataclasses.fields(value) if field.metadata.get("stored", True)]
        return {name: to_plain(getattr(value, name)) for name in stored}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(record: Any) -> str:
    """Indented, with each list of numbers on one line."""

    def write(value: Any, indent: str) -> str:
        inner = indent + " "
        if isinstance(value, dict) and value:
            lines = [f"{inner}{json.dumps(key)}: {write(item, inner)}" for key, item in value.items()]
            return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[" + ", ".join(write(item, indent) for item in value) + "]"
        return json.dumps(value, allow_nan=False)

    return write(to_plain(record), "") + "\n"


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is not a number that JSON allows")


def read_json(path: Path) -> dict[str, Any]:
    """The content of a results file whose format we can read."""
    try:
        data = json.loads(decode(read_bytes(path, 500_000_000), path)[0], parse_constant=_refuse_constant)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or type(data.get("format")) not in (int, float) or "results" not in data:
        raise InputError(f"{path} is not a results file written by mppwrap")
    if data["format"] > FORMAT:
        raise InputError(f"{path} has format {data['format']}; upgrade mppwrap to read it")
    for index, result in enumerate(data["results"] if isinstance(data["results"], list) else ()):
        # Defaults would make an "ok" result out of nothing.
        if missing := [key for key in _IN_EVERY_RESULT if isinstance(result, dict) and key not in result]:
            raise InputError(f"{path} is damaged at results.{index}: '{missing[0]}' is missing")
    return data


def _with_nan(value: Any, key: str = "") -> Any:
    """Undo the null that stands for an overflow, in the lists that hold only numbers."""
    if isinstance(value, dict):
        return {name: _with_nan(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [math.nan if item is None and key in _ONLY_NUMBERS else _with_nan(item, key) for item in value]
    return value


def from_plain(kind: type[T], data: dict[str, Any], path: Path) -> T:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python(_with_nan({"title": "", **data}))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
