"""A formula as a nest of minima and maxima, whose terms are failure modes in all but name."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .base import Array
from .parser import MAX_DEPTH, Step

#: A formula whose terms would have more steps than this between them is left whole.
_MOST_STEPS = 100_000
_RISING = ("exp", "sinh", "tanh", "atan", "asinh")


class Nest(NamedTuple):
    """The least or greatest of its members. Without members it is one term, which `program` computes."""

    program: list[Step]
    least: bool = True
    members: tuple["Nest", ...] = ()
    depth: int = 0
    steps: int = 0

    def programs(self) -> list[list[Step]]:
        return [program for member in self.members for program in member.programs()] or [self.program]

    def combine(self, terms: Iterator[Array]) -> Array:
        if not self.members:
            return next(terms)
        values = [member.combine(terms) for member in self.members]
        return functools.reduce(np.minimum if self.least else np.maximum, values)


def _term(program: list[Step]) -> Nest:
    return Nest(program, steps=len(program))


def _group(least: bool, members: list[Nest]) -> Nest:
    return Nest([], least, tuple(members), 1 + max(m.depth for m in members), sum(m.steps for m in members))


def _inside(nest: Nest, before: list[Step], after: list[Step], rising: bool) -> Nest:
    """The nest with a monotone operation moved into each term: 1 - max(a, b) is min(1 - a, 1 - b)."""
    if not nest.members:
        return _term([*before, *nest.program, *after])
    return _group(nest.least == rising, [_inside(member, before, after, rising) for member in nest.members])


def split(program: list[Step], expressions: Mapping[str, list[Step]]) -> Nest:
    """The formula's nest. Each of the `expressions` follows those that it uses."""
    known: dict[str, Nest | None] = {}
    for name, body in expressions.items():
        known[name] = _split(body, known)
    return _split(program, known) or _term(program)


def _split(program: list[Step], known: Mapping[str, Nest | None]) -> Nest | None:
    stack: list[tuple[int, Nest | None]] = []
    for at, step in enumerate(program):
        if step.kind != "apply":
            stack.append((at, known.get(step.text) if step.kind == "name" else None))
            continue
        starts, nests = zip(*stack[-step.arguments :], strict=True)
        nest = None
        if step.text in ("min", "max") or any(nests):
            operands = [program[start:end] for start, end in zip(starts, [*starts[1:], at], strict=True)]
            nest = _apply(step, operands, list(nests))
        small = nest is not None and nest.steps <= _MOST_STEPS and nest.depth <= MAX_DEPTH
        stack[-step.arguments :] = [(starts[0], nest if small else None)]
    return stack[0][1]


def _apply(step: Step, operands: list[list[Step]], nests: list[Nest | None]) -> Nest | None:
    if step.text in ("min", "max"):
        members = [nest or _term(operand) for nest, operand in zip(nests, operands, strict=True)]
        return _group(step.text == "min", members) if len(members) > 1 else None
    found = [(side, nest) for side, nest in enumerate(nests) if nest]
    if len(found) > 1 or len(operands) > 2:
        return None
    ((side, nest),) = found
    other = operands[1 - side] if len(operands) == 2 else []
    slope = 0.0
    if step.text == "+" or step.text in _RISING:
        slope = 1
    elif step.text in ("-", "negate"):
        slope = 1 if other and side == 0 else -1
    elif step.text == "*" or (step.text == "/" and side == 0):
        slope = _sign(other)
    if not slope or len(other) * len(nest.programs()) > _MOST_STEPS:
        return None
    return _inside(nest, other if side else [], [step] if side else [*other, step], slope > 0)


def _sign(program: list[Step]) -> float:
    """The sign of a product or ratio of numbers. Of anything else it is unknown, and 0."""
    sign = 1.0
    for kind, text, _, _ in program:
        if kind == "apply":
            sign *= {"negate": -1, "*": 1, "/": 1}.get(text, 0)
        else:
            sign *= 0 if kind == "name" else np.sign(float(text))
    return sign
