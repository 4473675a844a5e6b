"""A model given as an OpenTURNS function."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError
from ..runtime import lent, restore_interrupts
from .base import NO_ARRAYS, Array, Arrays, Batch, Model, Outcome
from .fingerprint import digest, unreadable
from .function import UNDEFINED, explain


class OpenTurnsModel(Model):
    """An OpenTURNS function, whose inputs bind by position."""

    def __init__(self, function: Any, outputs: Sequence[str] = ()) -> None:
        self.function = function
        self.labels = tuple(map(str, range(len(outputs)))) or self.labels
        self.names = tuple(outputs)
        self._columns = slice(None) if outputs else 0
        # A PythonFunction may hide a slow solver, whose calls should be spread and cached one by one.
        self.vectorized = repr(function.getEvaluation()).startswith("class=SymbolicEvaluation")

    def binding(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays) -> list[str]:
        return self._inputs(variables, constants)

    def _inputs(self, variables: Sequence[str], constants: Sequence[str]) -> list[str]:
        """A further, last input named t is the time of a lifetime."""
        timed = "t" in constants and list(self.function.getInputDescription())[len(variables) :] == ["t"]
        return [*variables, "t"] if timed else list(variables)

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        variables = self._inputs(variables, constants)
        shape = self.function.getInputDimension(), self.function.getOutputDimension()
        if shape != (len(variables), len(self.labels)):
            raise InputError(
                f"the OpenTURNS function has {shape[0]} input(s) and {shape[1]} output(s); "
                f"it needs {len(variables)} and {len(self.labels)}"
            )
        own = list(self.function.getInputDescription())
        if sorted(own) == sorted(variables) and own != list(variables):
            raise InputError(f"OpenTURNS binds inputs by position: list the variables in the order {', '.join(own)}")
        numbered = all(re.fullmatch(r"[xX]\d+", name) for name in own)  # Names that OpenTURNS makes up.
        for place, (name, variable) in enumerate(zip(own, variables, strict=True), 1):
            if name != variable and name in variables and not numbered:
                raise InputError(f"OpenTURNS binds inputs by position: its input {place} is '{name}', not '{variable}'")
        return set(variables)

    def evaluate(self, batch: Batch) -> Outcome:
        x = batch.matrix(self._inputs(batch.variables, list(batch.columns)))
        if batch.size > 1:
            with contextlib.suppress(Exception):  # Else go through the rows to find the ones at fault.
                return Outcome(self._outputs(x))
        outcome = Outcome(np.full((batch.size, len(self.labels)), np.nan)[:, self._columns])
        for i in range(batch.size):
            try:
                outcome.values[i] = self._outputs(x[i : i + 1])[0]
            except Exception as error:
                undefined = self.vectorized or isinstance(error, UNDEFINED)
                outcome.errors[i] = batch.failed(i, explain(error), undefined=undefined)
        return outcome

    def _outputs(self, x: Array) -> Array:
        function = self.function
        if not self.vectorized:
            # During a call OpenTURNS has its own Ctrl-C handler, which can crash. A first stage puts Python's back.
            first = ot.PythonFunction(x.shape[1], x.shape[1], func_sample=_with_interrupts_restored)
            function = ot.ComposedFunction(function, first)
        try:
            with lent():
                return np.array(function(ot.Sample(np.ascontiguousarray(x))))[:, self._columns]
        except Exception as error:
            if "Exiting on SIGINT" in str(error):
                raise KeyboardInterrupt from None
            raise

    def identity(self) -> str:
        state = str(self.function) if self.vectorized else digest(self.function)
        self.unstable = unreadable(state)
        return state

    def describe(self) -> str:
        return str(self.function) if self.vectorized else f"OpenTURNS function {self.function.getName()}"


def _with_interrupts_restored(points: Any) -> Any:
    restore_interrupts()
    return points
