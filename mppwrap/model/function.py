"""A model given as a Python callable or an OpenTURNS function."""

import contextlib
import inspect
import re
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, ModelError, suggest
from ..runtime import restore_interrupts
from .base import Array, Batch, Model, Outcome
from .fingerprint import digest
from .watch import Watch, digest_files

#: Errors that mean "undefined at this point", as NaN does: math.sqrt(-1), 1/0, overflow.
_UNDEFINED = (ArithmeticError, ValueError)
# A function that counts or logs its own calls changes its digest by running. That is no edit,
# so within this process the digest after a run stands for the one before it.
_same_function: dict[str, str] = {}


class PythonModel(Model):
    """Calls `function` with its inputs by name, or with one vector of the variables in their order."""

    def __init__(self, function: Callable[..., Any], vectorized: bool = False, depends: Sequence[Path] = ()) -> None:
        self.function = function
        self.vectorized = vectorized
        self.depends = tuple(depends)
        self._watch = Watch([])
        self._plans: dict[tuple[str, ...], tuple[bool, list[str], int]] = {}

    def plan(self, variables: Sequence[str], constants: Sequence[str]) -> tuple[bool, list[str], int]:
        """Whether the function takes a vector, the names that it takes, and how many of those go by position."""
        key = (*variables, "", *constants)
        if key not in self._plans:
            self._plans[key] = self._make_plan(variables, constants)
        return self._plans[key]

    def _make_plan(self, variables: Sequence[str], constants: Sequence[str]) -> tuple[bool, list[str], int]:
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            return True, [], 0
        inputs = [*variables, *constants]
        plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        named = [p.name for p in plain if p.name in inputs]
        missing = [p.name for p in plain if p.name not in inputs and p.default is p.empty]
        takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)
        if plain and missing == [plain[0].name] and not set(named) & set(variables):
            return True, named, 0
        if missing:
            raise InputError(
                f"the model's argument '{missing[0]}' is not a variable or constant. {suggest(missing[0], inputs)}"
            )
        if takes_all:
            return False, inputs, 0
        if not plain and parameters:
            return False, list(variables), len(variables)
        if set(named) & set(variables) == {"x"} and len(variables) > 1:
            raise InputError(
                "the model's argument 'x' may mean the variable x or the vector of all variables: "
                "rename the argument to take the vector, or list every variable"
            )
        return False, named, sum(p.kind is p.POSITIONAL_ONLY and p.name in named for p in plain)

    def used_names(self, variables: Sequence[str], constants: Sequence[str]) -> set[str]:
        vector, names, _ = self.plan(variables, constants)
        return set(names) | (set(variables) if vector else set())

    def started(self) -> None:
        self._watch = Watch(self.depends)

    def evaluate(self, batch: Batch) -> Outcome:
        outcome = self._evaluate(batch)
        self._watch.check()
        return outcome

    def _evaluate(self, batch: Batch) -> Outcome:
        vector, names, by_position = self.plan(batch.variables, [n for n in batch.columns if n not in batch.variables])
        x = np.column_stack([batch.columns[name] for name in batch.variables]) if vector else None

        def call(rows: Any, values: Sequence[Any]) -> Any:
            first = values[:by_position] if x is None else [x[rows].copy()]
            return self.function(*first, **dict(zip(names[by_position:], values[by_position:], strict=True)))

        def arguments(rows: slice) -> list[Any]:
            columns = batch.columns
            return [np.array(columns[n][rows]) if n in batch.variables else float(columns[n][0]) for n in names]

        if self.vectorized:
            try:
                output = call(slice(None), arguments(slice(None)))
            except (Exception, SystemExit):
                pass  # Go through the rows to find the ones at fault.
            else:
                return Outcome(_as_numbers(output, batch.size))

        outcome = Outcome(np.full(batch.size, np.nan))
        table = np.column_stack([batch.columns[name] for name in names]).tolist() if names else [[]] * batch.size
        for i, row in enumerate(table):
            try:
                output = call(slice(i, i + 1), arguments(slice(i, i + 1))) if self.vectorized else call(i, row)
            except (Exception, SystemExit) as error:
                outcome.errors[i] = batch.failed(i, _explain(error), undefined=isinstance(error, _UNDEFINED))
            else:
                outcome.values[i] = output if isinstance(output, float) else _as_numbers(output, 1)[0]
        if self.vectorized and not outcome.errors:
            raise ModelError("The model is marked as vectorized, but it raises an error when given several points.")
        return outcome

    def identity(self) -> str:
        state = digest(self.function)
        self._digest = _same_function.get(state, state)
        return f"{self._digest} {self.vectorized} {digest_files(self.depends)}"

    def finished(self) -> None:
        _same_function[digest(self.function)] = self._digest

    def describe(self) -> str:
        return f"Python function {getattr(self.function, '__name__', type(self.function).__name__)}"


class OpenTurnsModel(Model):
    """An OpenTURNS function, whose inputs bind by position."""

    def __init__(self, function: Any) -> None:
        self.function = function
        # A PythonFunction may hide a slow solver, whose calls should be spread and cached one by one.
        self.vectorized = repr(function.getEvaluation()).startswith("class=SymbolicEvaluation")

    def used_names(self, variables: Sequence[str], constants: Sequence[str]) -> set[str]:
        shape = self.function.getInputDimension(), self.function.getOutputDimension()
        if shape != (len(variables), 1):
            raise InputError(
                f"the OpenTURNS function has {shape[0]} input(s) and {shape[1]} output(s); "
                f"it needs {len(variables)} and 1"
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
        x = np.column_stack([batch.columns[name] for name in batch.variables])
        if batch.size > 1:
            with contextlib.suppress(Exception):  # Else go through the rows to find the ones at fault.
                return Outcome(self._outputs(x))
        outcome = Outcome(np.full(batch.size, np.nan))
        for i in range(batch.size):
            try:
                outcome.values[i] = self._outputs(x[i : i + 1])[0]
            except Exception as error:
                undefined = self.vectorized or isinstance(error, _UNDEFINED)
                outcome.errors[i] = batch.failed(i, _explain(error), undefined=undefined)
        return outcome

    def _outputs(self, x: Array) -> Array:
        function = self.function
        if not self.vectorized:
            # During a call OpenTURNS has its own Ctrl-C handler, which can crash. A first stage puts Python's back.
            first = ot.PythonFunction(x.shape[1], x.shape[1], func_sample=_with_interrupts_restored)
            function = ot.ComposedFunction(function, first)
        try:
            return np.array(function(ot.Sample(np.ascontiguousarray(x))))[:, 0]
        except Exception as error:
            if "Exiting on SIGINT" in str(error):
                raise KeyboardInterrupt from None
            raise

    def identity(self) -> str:
        return str(self.function) if self.vectorized else digest(self.function)

    def describe(self) -> str:
        return str(self.function) if self.vectorized else f"OpenTURNS function {self.function.getName()}"


def _with_interrupts_restored(points: Any) -> Any:
    restore_interrupts()
    return points


def _explain(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {str(error)[:500]} ({Path(frame.filename).name}, line {frame.lineno})."


def _as_numbers(output: Any, size: int) -> Array:
    try:
        values = np.ma.filled(output, np.nan) if np.ma.isMaskedArray(output) else np.asarray(output)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "biufc":
        raise ModelError(f"The model must return a number, but it returned {output!r:.80}.")
    if values.size != size:
        raise ModelError(f"The model must return one number for each point: it gave {values.size} for {size}.")
    if values.dtype.kind == "c":
        values = np.where(values.imag == 0, values.real, np.nan)
    return values.astype(float).reshape(size)
