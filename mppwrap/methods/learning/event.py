"""Failure, as far as it follows at no cost from the inputs and the outputs of a call."""

import functools
from dataclasses import dataclass

import numpy as np

from ...model.base import Array, BoundModel, Model
from ...model.solver import Solved
from ...model.system import SystemModel
from ...problem.inputs import Inputs
from ...problem.limit import Limit
from ..limit_state import HUGE


def modes_of(model: Model) -> list[Model]:
    return list(model.modes.values()) if isinstance(model, SystemModel) else [model]


def needed_outputs(model: BoundModel, mode: Model) -> list[int]:
    """The columns of a call's outputs that one mode reads."""
    places = [model.parts[part] for part in mode.parts() if part in model.parts]
    columns = [column for place in places for column in range(place.start, place.stop)]
    if not isinstance(mode, Solved):
        return columns
    read = mode.inner.mentions(mode.solver.names)
    return [column for column, name in zip(columns, mode.solver.names, strict=True) if name in read]


@dataclass(frozen=True)
class Event:
    inputs: Inputs
    model: BoundModel
    limit: Limit

    @functools.cached_property
    def _derived(self) -> bool:
        """Whether the modes are formulas of a solver's outputs, and not outputs themselves."""
        return any(isinstance(mode, Solved) for mode in modes_of(self.model.model))

    def _columns(self, x: Array, values: Array) -> Array:
        split = self._derived and self.limit.kind != "outside"
        return self.model.terms(x, values) if split else self.model.modes(x, values)

    def margins(self, x: Array, values: Array) -> Array:
        """A column for each mode, and for each term of a min or max of outputs. One that is undefined fails."""
        with np.errstate(all="ignore"):
            margins = self.limit.margin(self._columns(x, values))
        return np.asarray(np.nan_to_num(margins, nan=-HUGE).clip(-HUGE, HUGE))

    def govern(self, margins: Array) -> Array:
        """The margin of the whole from those columns, each in any unit."""
        if margins.shape[1] == 1:
            return margins[:, 0]
        join = self.model.combine if self._derived else self.model.govern
        return -join(-margins) if self.limit.kind == "above" else join(margins)

    def margin(self, x: Array, values: Array) -> Array:
        return self.govern(self.margins(x, values))

    def roles(self, x: Array) -> tuple[dict[int, Limit | None], dict[int, int]]:
        """The outputs that matter, each with its limit if it has one; and each mode's output, if all are one."""
        values = 1 + np.random.default_rng(0).random((len(x), self.model.width))
        columns = self._columns(x, values)
        needed = {column for mode in modes_of(self.model.model) for column in needed_outputs(self.model, mode)}
        levels: dict[int, Limit | None] = {}
        direct: dict[int, int] = {}
        for column in sorted(needed):
            same = np.flatnonzero((columns == values[:, [column]]).all(axis=0)).tolist()
            direct |= dict.fromkeys(same, column)
            levels[column] = self.limit if same else None
        return levels, {} if self._derived or self.limit.kind == "outside" else direct
