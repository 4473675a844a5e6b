"""A study file as TOML, with errors that name the line and the key."""

import re
import tomllib
import typing
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..errors import InputError, suggest
from ..files import decode, read_bytes

MAX_BYTES = 5_000_000
_TWO_BYTE_PAGES = ("cp932", "big5", "gbk")
T = TypeVar("T", bound=BaseModel)
Key = str | int
_KINDS = {"float": "a number", "int": "a whole number", "string": "text in quotes", "bool": "true or false",
          "list": "a list in [ ], or tables headed [[ ]]", "dict": "a table", "model": "a table"}  # fmt: skip


class _Placed(InputError):
    """An error that already says where it is."""


def _parses(text: str) -> bool:
    with suppress(ValueError, RecursionError, MemoryError):
        tomllib.loads(text)
        return True
    return False


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path, MAX_BYTES)
        text, self.code_page = decode(data, path)
        # In these code pages a letter may end in the byte of a backslash, which another page would take for an escape.
        if self.code_page and re.search(rb"[\x81-\xfe]\\", data):
            for page in _TWO_BYTE_PAGES:
                other = decode(data, path, page)[0]
                if not _parses(text) and "\ufffd" not in other and _parses(other):
                    text, self.code_page = other, page
        self.lines = text.split("\n")
        try:
            self.data = tomllib.loads(text)
        except (RecursionError, MemoryError):
            raise InputError(f"{path} is nested too deeply") from None
        except ValueError as error:
            raise InputError(f"{path} is not valid TOML: {error}{self._hint(str(error))}") from None

    def _hint(self, message: str) -> str:
        found = re.search(r"at line (\d+)", message)
        line = self.lines[int(found[1]) - 1] if found else ""
        hints = (
            ("[“”‘’]", 'Use straight quotes (").'),
            (r'"[^"]*\\', "Put text with backslashes in single quotes."),
            (r"=\s*-?\d+,\d", "Numbers take a decimal point."),
            (r"=\s*-?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side."),
            (r"^\s*[\w-]*[^\x00-\x7f][^=]*=", "Put a name with letters beyond A to Z in quotes."),
            ("\xa0", "The line has a no-break space."),
        )
        hint = next((hint for pattern, hint in hints if re.search(pattern, line[:2000])), "")
        return f"\n  {line.strip()[:200]}\n{hint}".rstrip() if line else ""

    def error(self, keys: tuple[Key, ...], message: str) -> InputError:
        line = self._line((*keys, *self._culprit(keys, message)))
        place = "".join(f" #{key + 1}" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        return _Placed(f"{self.path}{f', line {line}' if line else ''}: {f'{place}: ' if place else ''}{message}")

    def _culprit(self, keys: tuple[Key, ...], message: str) -> list[str]:
        """The key of the table at `keys` that a message is about: by its quoted name or value, or else by name."""
        table: Any = self.data
        with suppress(LookupError, TypeError):
            for key in keys:
                table = table[key]
        if not isinstance(table, dict):
            return []
        said = message[:500].split("Did you mean")[0]
        clues: list[str] = []
        for quoted in re.findall(r"'([^']+)'", said)[:1]:
            clues = [quoted, *(key for key, value in table.items() if repr(quoted) in repr(value))]
        return [clue for clue in (*clues, *re.findall(r"\w+", said)) if clue in table][:1]

    def _line(self, keys: tuple[Key, ...]) -> int:
        """The number of the last line reached by following the keys down the file, or 0."""
        lines = [line.split("#")[0] for line in self.lines]
        at, found = 0, 0
        for depth, key in enumerate(keys):
            if isinstance(key, int):
                continue
            name = rf"""[ \t]?["']?{re.escape(key)}["']?\s*"""
            # A table's heading or the start of a line is a surer place than the inside of an inline table.
            forms = [rf"^\s*\[+([^=]*\.)?{name}[\].]", rf"^\s*{name}[=.]", rf"[{{,.]\s*{name}[=.]"]
            if found and re.search(forms[2], lines[at]) and depth > 1:
                continue
            index = next((k for k in keys[1:2] if depth == 0 and isinstance(k, int)), 0)
            for form in forms if depth == 0 else ["|".join(forms[:2]), forms[2]]:
                pattern = re.compile(form)
                if hits := [i for i in range(at, len(lines)) if pattern.search(lines[i])]:
                    at = hits[min(index, len(hits) - 1)]
                    found = at + 1
                    break
        return found

    @contextmanager
    def at(self, *keys: Key) -> Iterator[None]:
        """Give errors raised inside the place of these keys."""
        try:
            yield
        except _Placed:
            raise
        except InputError as error:
            raise self.error(keys, str(error)) from None
        except OSError as error:
            raise self.error(keys, f"cannot use {error.filename}: {error.strerror}") from None

    def validate(self, table: type[T], data: Any, *keys: Key) -> T:
        try:
            return table.model_validate(data)
        except ValidationError as error:
            first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        *parent, last = first["loc"] or ("",)
        if first["type"] == "extra_forbidden":
            raise self.error((*keys, *parent), f"unknown key '{last}'. {_advice(table, parent, str(last))}")
        if first["type"] == "missing":
            raise self.error((*keys, *parent), f"'{last}' is missing")
        kind = _KINDS.get(first["type"].split("_")[0], "valid")
        raise self.error((*keys, *first["loc"]), f"must be {kind}, not {first['input']!r:.60}")


def _inner(annotation: Any) -> type[BaseModel] | None:
    candidates = (annotation, *typing.get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, BaseModel)), None)


def _advice(root: type[BaseModel], parent: list[Key], key: str) -> str:
    table = root
    for name in parent:
        table = (isinstance(name, str) and _inner(table.model_fields[name].annotation)) or table
    if parent and key in root.model_fields:
        return "It belongs at the top level, above the first table or as a table of its own."
    for name, field in root.model_fields.items():
        if (inner := _inner(field.annotation)) and key in inner.model_fields:
            return f"It belongs under [{name}]."
    return suggest(key, [field.alias or name for name, field in table.model_fields.items()])
