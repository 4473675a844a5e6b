"""A model given as a Python callable."""

import contextlib
import inspect
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, ModelError, suggest
from ..runtime import lent
from .base import NO_ARRAYS, Array, Arrays, Batch, Model, Outcome
from .fingerprint import digest, unreadable
from .named import Named, named_by
from .returned import as_numbers, as_outputs
from .watch import Watch, digest_files

#: Errors that mean "undefined at this point", as NaN does: math.sqrt(-1), 1/0, overflow.
UNDEFINED = (ArithmeticError, ValueError)
# A function that counts or logs its own calls changes its digest by running. That is no edit,
# so within this process the digest after a run stands for the one before it.
_same_function: dict[str, str] = {}


class Plan(NamedTuple):
    """Whether a function takes a vector, the names that it takes, and how many of those go by position."""

    vector: bool
    names: list[str]
    by_position: int


class PythonModel(Model):
    """Calls `function` with its inputs by name, or with one vector of the variables in their order.

    As a solver it returns a mapping that holds the `outputs`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        vectorized: bool = False,
        depends: Sequence[Path] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        self.function = function
        self.vectorized = vectorized
        self.depends = tuple(depends)
        self.names = tuple(outputs)
        self.labels = self.names or self.labels
        self._watch = Watch([])
        self._runs = 0
        self._plans: dict[tuple[str, ...], Plan] = {}

    def plan(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> Plan:
        key = (*variables, "", *constants, "", *arrays)
        if key not in self._plans:
            self._plans[key] = self._make_plan(_with_fields(variables, arrays), constants)
        return self._plans[key]

    def _parameters(self) -> list[inspect.Parameter] | None:
        try:
            return list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            return None

    def _make_plan(self, variables: Sequence[str], constants: Sequence[str]) -> Plan:
        if (parameters := self._parameters()) is None:
            return Plan(True, [], 0)
        inputs = [*variables, *constants]
        plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        named = [p.name for p in plain if p.name in inputs]
        missing = [p.name for p in plain if p.name not in inputs and p.default is p.empty]
        takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)
        if plain and missing == [plain[0].name] and not set(named) & set(variables):
            return Plan(True, named, 0)
        if missing:
            raise InputError(
                f"the model's argument '{missing[0]}' is not a variable or constant. {suggest(missing[0], inputs)}"
            )
        if takes_all:
            return Plan(False, inputs, 0)
        if not plain and parameters:
            return Plan(False, list(variables), len(variables))
        if set(named) & set(variables) == {"x"} and len(variables) > 1:
            raise InputError(
                "the model's argument 'x' may mean the variable x or the vector of all variables: "
                "rename the argument to take the vector, or list every variable"
            )
        return Plan(False, named, sum(p.kind is p.POSITIONAL_ONLY and p.name in named for p in plain))

    def mentions(self, names: Sequence[str]) -> set[str]:
        parameters = self._parameters() or []
        if any(p.kind is p.VAR_KEYWORD for p in parameters):
            return set(names)
        return set(names) & {p.name for p in parameters if p.kind is not p.VAR_POSITIONAL}

    def binding(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays) -> list[str]:
        vector, names, _ = self.plan(variables, constants, arrays)
        return [*(variables if vector else ()), *(column for name in names for column in arrays.get(name, [name]))]

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return set(self.binding(variables, constants, arrays))

    def started(self) -> None:
        self._watch = Watch(self.depends)

    def evaluate(self, batch: Batch) -> Outcome:
        varying = set(batch.variables)
        plan = self.plan(batch.variables, [name for name in batch.columns if name not in varying], batch.arrays)
        constants = [name for name in plan.names if name not in varying.union(batch.outputs, batch.arrays)]
        outcome = Outcome(np.full((batch.size, len(self.names)) if self.names else batch.size, np.nan))
        for rows in _same_constants(batch, constants if self.vectorized else []):
            whole = len(rows) == batch.size
            with lent():
                found = self._evaluate(batch if whole else batch.take(rows), plan, constants)
            outcome.values[slice(None) if whole else rows] = found.values
            outcome.errors.update({int(rows[i]): why for i, why in found.errors.items()})
        self._watch.check()
        return outcome

    def _numbers(self, output: Any, size: int) -> Array:
        return as_outputs(output, size, self.names) if self.names else as_numbers(output, size)

    def _evaluate(self, batch: Batch, plan: Plan, constants: Sequence[str]) -> Outcome:
        vector, names, by_position = plan
        x = batch.matrix(batch.variables) if vector else None
        inputs = [batch.matrix(batch.arrays[name]) if name in batch.arrays else batch.columns[name] for name in names]

        def call(rows: Any, values: Sequence[Any]) -> Any:
            first = values[:by_position] if x is None else [x[rows].copy()]
            return self.function(*first, **dict(zip(names[by_position:], values[by_position:], strict=True)))

        def arguments(rows: slice) -> list[Any]:
            return [float(v[0]) if n in constants else np.array(v[rows]) for n, v in zip(names, inputs, strict=True)]

        if self.vectorized:
            with contextlib.suppress(_Failed):  # Else go through the rows to find the ones at fault.
                return Outcome(self._numbers(_attempt(call, slice(None), arguments(slice(None))), batch.size))

        outcome = Outcome(np.full((batch.size, len(self.names)) if self.names else batch.size, np.nan))
        table = zip(*(v.tolist() if v.ndim == 1 else v for v in inputs), strict=True) if names else [()] * batch.size
        for i, row in enumerate(table):
            try:
                if self.vectorized:
                    output = _attempt(call, slice(i, i + 1), arguments(slice(i, i + 1)))
                else:
                    output = _attempt(call, i, row)
            except _Failed as failure:
                outcome.errors[i] = batch.failed(i, *failure.args)
            else:
                plain = isinstance(output, float) and not self.names
                outcome.values[i] = output if plain else self._numbers(output, 1)[0]
        if self.vectorized and not outcome.errors:
            raise ModelError("The model is marked as vectorized, but it raises an error when given several points.")
        return outcome

    def identity(self) -> str:
        if not self._runs:  # A run inside another shares its key.
            state = digest(self.function)
            self.unstable = unreadable(state)
            self._digest = _same_function.get(state, state)
        return f"{self._digest} {self.vectorized} {digest_files(self.depends)}"

    def named_files(self) -> Named:
        return named_by(self.function)

    def keyed(self) -> None:
        self._runs += 1

    def finished(self) -> None:
        self._runs -= 1
        _same_function[digest(self.function)] = self._digest

    def describe(self) -> str:
        return f"Python function {getattr(self.function, '__name__', type(self.function).__name__)}"


def explain(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {str(error)[:500]} ({Path(frame.filename).name}, line {frame.lineno})."


class _Failed(Exception):
    """A call gave no output: why, and whether the model is merely undefined there."""


def _attempt(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        output = call(*arguments)
    except (Exception, SystemExit) as error:
        raise _Failed(explain(error), isinstance(error, UNDEFINED)) from None
    if output is None:
        raise _Failed("it must return a number, but it returned None.", False)
    return output


def _with_fields(variables: Sequence[str], arrays: Arrays) -> list[str]:
    """The variables, with each field in the place of its values."""
    owner = {column: name for name, columns in arrays.items() for column in columns}
    return list(dict.fromkeys(owner.get(name, name) for name in variables))


def _same_constants(batch: Batch, constants: Sequence[str]) -> list[Array]:
    """The rows in groups that agree in these constants, since a vectorized function gets each as one number."""
    if all((batch.columns[name] == batch.columns[name][:1]).all() for name in constants):
        return [np.arange(batch.size)] if batch.size else []
    group = np.unique(batch.matrix(constants), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == label) for label in range(group.max() + 1)]
