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


def to_plain(value: Any) -> Any:
    """Dictionaries, lists and numbers only, with None for NaN and infinity."""
    if dataclasses.is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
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


def read_json(path: Path) -> dict[str, Any]:
    """The content of a results file whose format we can read."""
    try:
        data = json.loads(decode(read_bytes(path, 500_000_000), path)[0])
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int) or "results" not in data:
        raise InputError(f"{path} is not a results file written by mppwrap")
    if data["format"] > FORMAT:
        raise InputError(f"{path} has format {data['format']}; upgrade mppwrap to read it")
    return data


def from_plain(kind: type[T], data: dict[str, Any], path: Path) -> T:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python({"title": "", **data})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
