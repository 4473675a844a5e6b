"""Template fields whose format rounds much of a variable's spread away, as `.3f` does to a capacitance in farads."""

from collections.abc import Iterator

import numpy as np

from ..model.command import Command
from ..model.packing import write_number
from .problem import Problem

_SCORES = np.linspace(-2, 2, 33)
#: With this few different texts over those scores, a step is about half a standard deviation.
_FEWEST_TEXTS = 8


def coarse_fields(problem: Problem) -> Iterator[str]:
    """What to tell the user of each continuous variable that reaches a program only coarsely."""
    inputs = problem.inputs
    for formats in (part.formats() for part in problem.model.parts() if isinstance(part, Command)):
        rounded = [(i, name) for i, name in enumerate(inputs.names) if "" not in formats.get(name, {""})]
        if not rounded:
            continue
        x = inputs.from_scores(np.repeat(_SCORES[:, None], len(inputs.names), axis=1))
        for i, name in rounded:
            values = set(x[:, i].tolist())
            count, spec = max((len({write_number(value, spec) for value in values}), spec) for spec in formats[name])
            # Whole numbers are taken to be meant, unless they are all the same.
            if len(values) == len(_SCORES) and count <= (1 if spec.endswith(".0f") else _FEWEST_TEXTS):
                yield (
                    f"{{{{{name}:{spec}}}}} gives the program only {count} different value(s) of {name} between "
                    f"{min(values):.6g} and {max(values):.6g}. Write more digits, as {{{{{name}:.9e}}}} does."
                )
