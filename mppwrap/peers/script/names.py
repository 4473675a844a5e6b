"""Python identifiers for users' names."""

import builtins
import keyword
import re
import unicodedata

#: What the script itself defines where users' names are in scope.
_RESERVED = {"np", "ot", "point", "rounded", "load", "model"}


class Names:
    """Gives out identifiers that are valid, distinct, and as near as possible to the names asked for."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)

    def new(self, name: str) -> str:
        plain = unicodedata.normalize("NFKC", name)[:60]
        if not (plain.isascii() and plain.isidentifier()):
            plain = "_".join(filter(None, re.split(r"[^A-Za-z0-9]+", "".join(map(_spelt, plain)))))[:60]
            plain = plain if plain.isidentifier() else f"v{plain}"
        candidate, count = plain, 1
        while candidate in self._taken or keyword.iskeyword(candidate) or candidate in vars(builtins):
            candidate = f"{plain}_{count if count > 1 else ''}"
            count += 1
        self._taken.add(candidate)
        return candidate


def _spelt(character: str) -> str:
    """A Greek letter by its name, so that the script is ASCII and survives any console or editor."""
    words = unicodedata.name(character, "").split()
    if words[:1] != ["GREEK"]:
        return unicodedata.normalize("NFKD", character)[0]
    return words[-1].title() if "CAPITAL" in words else words[-1].lower()
