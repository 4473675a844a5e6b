"""Input templates, in which `{{name}}` or `{{name:.12e}}` stands for a value."""

import codecs
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError, ModelError, suggest
from ..files import read_bytes
from .packing import write_number

_FIELD = re.compile(r"\{\{\s*([^{}:\n]+?)\s*(?::([^{}\n]*))?\}\}")


class Template:
    """Everything outside the fields is written back byte for byte."""

    def __init__(self, text: str, label: str, encoding: str = "utf-8") -> None:
        self.text = text
        self.label = label
        self.encoding = encoding

    @classmethod
    def load(cls, path: Path) -> "Template":
        data = read_bytes(path, 1_000_000_000)
        encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(data[:2], "utf-8")
        try:
            return cls(data.decode(encoding, "surrogateescape"), path.name, encoding)
        except UnicodeDecodeError:
            raise InputError(f"{path} is not valid {encoding} text") from None

    def fields(self) -> set[tuple[str, str]]:
        """The name and format of each field."""
        return set(_FIELD.findall(self.text))

    def names(self) -> set[str]:
        return {name for name, _ in self.fields()}

    def used_names(self, known: Sequence[str]) -> set[str]:
        for field in _FIELD.finditer(self.text):
            fault = None if field[1] in known else f"unknown name '{field[1]}'. {suggest(field[1], known)}"
            try:
                write_number(1.0, field[2] or "")
            except ValueError:
                fault = f"'{field[2]}' is not a number format, such as .12e or fit8"
            if fault:
                line = self.text.count("\n", 0, field.start()) + 1
                raise InputError(f"{self.label}, line {line}: {fault}")
        return self.names()

    def fill(self, values: Mapping[str, float]) -> str:
        """Without a format, a value has every digit needed to read the same number back."""

        def write(field: re.Match[str]) -> str:
            if (text := write_number(values[field[1]], field[2] or "")) is None:
                line = self.text.count("\n", 0, field.start()) + 1
                # The point is not at fault, so this is no failed call for `on_error` to count.
                raise ModelError(
                    f"{self.label}, line {line}: {field[1]} = {values[field[1]]:.7g} is too wide for {field[0]}, and "
                    f"would shift what follows. Widen it, or pack N columns with {{{{{field[1]}:fitN}}}}."
                )
            return text

        return _FIELD.sub(write, self.text)

    def write(self, path: Path, values: Mapping[str, float]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.fill(values).encode(self.encoding, "surrogateescape"))
