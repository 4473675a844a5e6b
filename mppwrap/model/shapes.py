"""Checking that a formula over fields gives one number."""

from collections.abc import Mapping

from ..errors import InputError
from .parser import Step, place

REDUCTIONS = ("mean", "sum", "min", "max")


def length(program: list[Step], text: str, lengths: Mapping[str, int]) -> int:
    """How many values the program gives, or 0 for one number. `lengths` has those of the names that are fields."""
    stack: list[int] = []
    for step in program:
        if step.kind != "apply":
            stack.append(lengths.get(step.text, 0) if step.kind == "name" else 0)
            continue
        sizes = sorted(set(stack[-step.arguments :]) - {0})
        if len(sizes) > 1:
            raise InputError(f"fields of {sizes[0]} and {sizes[1]} points are combined {place(text, step.position)}")
        if step.text in ("mean", "sum") and not sizes:
            raise InputError(f"{step.text} takes a field, not a single number, {place(text, step.position)}")
        reduced = step.text in REDUCTIONS and step.arguments == 1
        stack[-step.arguments :] = [sizes[0] if sizes and not reduced else 0]
    return stack[0]
