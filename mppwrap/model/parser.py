"""The grammar of formulas: text in, a flat postfix program out.

OpenTURNS' own parser refuses ordinary names, can loop, and gives wrong gradients; Python's refuses
names such as `lambda` and overflows on long sums.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from ..errors import InputError, suggest

MAX_LENGTH = 200_000
MAX_DEPTH = 100

_TRIGONOMETRIC = [f"{arc}{name}{h}" for name in ("sin", "cos", "tan") for arc in ("", "a") for h in ("", "h")]
_ONE_ARGUMENT = ["abs", "sqrt", "exp", "log", "ln", "log10", "floor", "ceil", "sign", "mean", "sum", *_TRIGONOMETRIC]
ARITY: dict[str, tuple[int, float]] = {
    **dict.fromkeys(_ONE_ARGUMENT, (1, 1)),
    **dict.fromkeys(("min", "max"), (1, math.inf)),
    "round": (1, 2),
    "atan2": (2, 2),
    "where": (3, 3),
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SYMBOL = re.compile(r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|`(?P<name>[^`]+)`"
                     r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),<>])")  # fmt: skip
_INDEX = re.compile(r"\s*\[\s*([0-9]{1,9})\s*\]")
_TYPOGRAPHY = {"−": "-", "–": "-", "×": "*"}


class Step(NamedTuple):
    """Push a `number` or a `name`, or `apply` an operator or function to the last `arguments` values."""

    kind: str
    text: str
    position: int
    arguments: int = 0


def parse(text: str) -> list[Step]:
    """The postfix program of a formula."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text)
    parser.comparison()
    if parser.token.kind != "end":
        parser.refuse(f"unexpected '{parser.token.text}'; an operator such as * may be missing")
    return parser.program


def place(text: str, position: int) -> str:
    """Where a position lies in a formula, for a message."""
    excerpt = " ".join(text[max(0, position - 20) : position + 20].split())
    return f'at character {position + 1} of the formula, near "{excerpt}"'


def canonical(name: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", name)


def _tokens(text: str) -> Iterator[Step]:
    at = 0
    while at < len(text):
        end = at + 1
        if match := _SYMBOL.match(text, at):
            kind = next(name for name in ("number", "name", "symbol") if match[name])
            yield Step(kind, "^" if match[0] == "**" else match[kind], at)
            end = match.end()
        elif text[at] in _TYPOGRAPHY:
            yield Step("symbol", _TYPOGRAPHY[text[at]], at)
        elif text[at].isidentifier():
            while end < len(text) and ("a" + text[end]).isidentifier():
                end += 1
            index = _INDEX.match(text, end)
            yield Step("name", text[at:end] + (f"[{int(index[1])}]" if index else ""), at)
            end = index.end() if index else end
        elif not text[at].isspace():
            hint = ". Group with ( ); one value of a field is written c[0], c[1], ..." if text[at] == "[" else ""
            raise InputError(f"unexpected {text[at]!r} {place(text, at)}{hint}")
        at = end
    yield Step("end", "end of formula", len(text))


class _Parser:
    """Recursive descent, from the loosest operators to the tightest."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _tokens(text)
        self.token = next(self.tokens)
        self.program: list[Step] = []
        self.depth = 0

    def refuse(self, why: str, token: Step | None = None) -> NoReturn:
        raise InputError(f"{why} ({place(self.text, (token or self.token).position)})")

    def take(self, *symbols: str) -> Step | None:
        if self.token.kind != "symbol" or self.token.text not in symbols:
            return None
        token, self.token = self.token, next(self.tokens)
        return token

    def apply(self, token: Step, arguments: int, text: str | None = None) -> None:
        self.program.append(Step("apply", text or token.text, token.position, arguments))

    def comparison(self) -> None:
        self.sum()
        if operator := self.take(*COMPARISONS):
            self.sum()
            self.apply(operator, 2)
            if self.token.kind == "symbol" and self.token.text in COMPARISONS:
                self.refuse("comparisons cannot be chained; write (a < b)*(b < c)")

    def sum(self) -> None:
        self.product()
        while operator := self.take("+", "-"):
            self.product()
            self.apply(operator, 2)

    def product(self) -> None:
        self.factor()
        while operator := self.take("*", "/"):
            self.factor()
            self.apply(operator, 2)

    def factor(self) -> None:
        if self.depth > MAX_DEPTH:
            self.refuse(f"the formula is nested deeper than the limit of {MAX_DEPTH} levels")
        self.depth += 1
        if sign := self.take("+", "-"):
            self.factor()
            if sign.text == "-":
                self.apply(sign, 1, "negate")
        else:
            self.atom()
            if operator := self.take("^"):
                self.factor()
                self.apply(operator, 2)
        self.depth -= 1

    def atom(self) -> None:
        if self.take("("):
            self.comparison()
            self.close()
            return
        token = self.token
        if token.kind not in ("number", "name"):
            self.refuse(f"expected a number, a name or '(' but found '{token.text}'")
        if token.kind == "number" and math.isinf(float(token.text)):
            self.refuse("this number is too large")
        self.token = next(self.tokens)
        if token.kind == "name" and self.take("("):
            self.call(token)
        else:
            self.program.append(token)

    def call(self, token: Step) -> None:
        name = re.sub("^arc", "a", token.text.lower())
        if name not in ARITY:
            self.refuse(f"unknown function '{token.text}'. {suggest(name, ARITY)}", token)
        count = 1
        self.comparison()
        while self.take(","):
            self.comparison()
            count += 1
        self.close()
        least, most = ARITY[name]
        if not least <= count <= most:
            self.refuse(
                f"{name} takes {least if least == most else f'{least} or {most}'} argument(s), not {count}", token
            )
        self.apply(token, count, name)

    def close(self) -> None:
        if not self.take(")"):
            self.refuse(f"expected ')' but found '{self.token.text}'")
