"""The inputs and results of some calls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ModelError

Array = NDArray[Any]
#: The name of each field, and those of its values among the variables.
Arrays = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Batch:
    """The inputs of some calls: one column for each variable and constant that is read."""

    columns: Mapping[str, Array]
    variables: Sequence[str]
    size: int
    stop_on_error: bool
    arrays: Arrays = field(default_factory=dict)
    #: The columns that hold a solver's outputs.
    outputs: Sequence[str] = ()

    def row(self, index: int) -> dict[str, float]:
        return {name: float(column[index]) for name, column in self.columns.items()}

    def matrix(self, names: Sequence[str]) -> Array:
        return np.column_stack([self.columns[name] for name in names])

    def take(self, rows: Array) -> "Batch":
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()}, size=len(rows))

    def failed(self, index: int, why: str, undefined: bool = False) -> str:
        """The message for a call that went wrong. It is raised if a failed call stops the analysis.

        A point where the model is merely `undefined` is like NaN: the method judges whether it matters.
        """
        row = self.row(index)
        shown = {name: row[name] for name in (*self.outputs, *self.variables) if name in row}
        message = f"The model failed at {show_point(shown)}: {why}"
        if self.stop_on_error and not undefined:
            raise ModelError(message)
        return message


@dataclass
class Outcome:
    """The results of some calls. A call without an output has NaN, and may have an explanation by its row.

    An `Evaluator` adds the `outputs` behind the values, and the `modes` that `BoundModel.govern` combines into
    them: those of a system, or the terms of a formula that is a min or max, or else the one value.
    """

    values: Array
    errors: dict[int, str] = field(default_factory=dict)
    outputs: Array = field(default_factory=lambda: np.empty((0, 0)))
    modes: Array = field(default_factory=lambda: np.empty((0, 0)))


def show_point(point: Mapping[str, float], most: int = 12) -> str:
    """A point as `R = 251.3, S = 198.1`."""
    shown = [f"{name} = {value:.7g}" for name, value in list(point.items())[:most]]
    return ", ".join(shown) + (f", and {len(point) - most} more" if len(point) > most else "")
