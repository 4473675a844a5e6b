"""A solver with several named outputs, and the models that are derived from them."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, suggest
from .base import NO_ARRAYS, Array, Arrays, Batch, Composite, Given, Model, Outcome
from .command import Command
from .function import PythonModel
from .gradient import with_gradient
from .openturns_function import OpenTurnsModel
from .readout import Readout, named_pattern

MAX_OUTPUTS = 1000
_READOUT_KEYS = ("file", "pattern", "json", "match")


class Solver:
    """One run that gives several named outputs, for `Problem(..., outputs=solver)`.

    Formulas, expressions and modes use the outputs beside the variables. Changing those costs no stored call.

    run: a `Command`; a Python function, which takes the variables and constants that it needs by name and returns
        a mapping; or an OpenTURNS function, whose outputs are named in their order.
    outputs: the names. For a command, a mapping from each to where it is read: `file`, `pattern`, `json` and
        `match`. Without a pattern, json key or file of its own, an output is the number after its name.
    vectorized: whether a Python function takes arrays and returns a mapping of arrays.
    depends: files that a Python function reads, so that the cache notices a change to them.
    gradient: a function that takes inputs as `run` does, and maps each output to its derivatives by variable.

    Returns a solver to pass to a `Problem`.

    >>> solver = mw.Solver(lambda F, A: {"stress": F / A, "mass": 7.85 * A}, outputs=["stress", "mass"])
    >>> variables = {"R": mw.normal(mean=5, std=0.6), "F": mw.normal(mean=4, std=1.6), "A": 2}
    >>> round(mw.form(mw.Problem("R - stress", variables, below=0, outputs=solver)).beta, 2)
    3.0
    """

    def __init__(
        self,
        run: Any,
        outputs: Sequence[str] | Mapping[str, Mapping[str, str]],
        *,
        vectorized: bool = False,
        depends: Sequence[str | os.PathLike[str]] = (),
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        self.names = _names(outputs)
        keys = outputs if isinstance(outputs, Mapping) else {name: {} for name in self.names}
        self.model: Model
        if isinstance(run, Command):
            if vectorized or depends:
                raise InputError("vectorized and depends are for a Python function; a Command has its own depends")
            self.model = run.reading([_readout(name, keys[name], run.readout) for name in self.names], self.names)
        elif any(keys.values()):
            raise InputError("only a command's outputs are read from text; for a function, list their names")
        elif isinstance(run, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
            self.model = OpenTurnsModel(ot.Function(run), self.names)
        elif callable(run):
            self.model = PythonModel(run, vectorized, [Path(path).resolve() for path in depends], self.names)
        else:
            raise InputError(f"a solver must be a function or a Command, not {run!r:.60}")
        self.model = with_gradient(self.model, gradient)

    def __repr__(self) -> str:
        return f"<Solver of {', '.join(self.names)}: {self.model.describe()}>"


def _names(outputs: Any) -> tuple[str, ...]:
    names = tuple(outputs) if isinstance(outputs, list | tuple | Mapping) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError('outputs must list the names of the solver\'s outputs, such as ["gain", "bandwidth"]')
    if len(names) > MAX_OUTPUTS:
        raise InputError(f"the solver has {len(names):,} outputs; the limit is {MAX_OUTPUTS:,}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two outputs are named '{twice[0]}'")
    return names


def _readout(name: str, keys: Any, shared: Readout) -> Readout:
    """The command's own `file` and `match` hold for an output that gives none."""
    try:
        if shared.pattern is not None or shared.json is not None:
            raise InputError("give the pattern or json key with each output, not with the command")
        if not isinstance(keys, Mapping) or not all(isinstance(value, str) for value in keys.values()):
            raise InputError("say where it is read, as in { pattern = '^gain' } or { file = \"gain.txt\" }")
        for key in keys.keys() - set(_READOUT_KEYS):
            raise InputError(f"unknown key '{key}'. {suggest(str(key), _READOUT_KEYS)}")
        return replace(shared, **({"pattern": named_pattern(name), **keys} if keys.keys() <= {"match"} else keys))
    except InputError as error:
        raise InputError(f"output '{name}': {error}") from None


class Solved(Composite):
    """A formula or function of a solver's outputs, and of any variables and constants."""

    def __init__(self, inner: Model, solver: Solver) -> None:
        self.inner = inner
        self.solver = solver
        self._needs = [i for i, name in enumerate(solver.names) if name in inner.mentions(solver.names)]
        super().__init__()

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return {self.solver.model: self.solver.names}

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        outputs = self.solver.names
        if clash := set(outputs) & {*variables, *constants, *arrays}:
            raise InputError(f"'{min(clash)}' names both an output of the solver and a variable or constant")
        own = self.inner.used_names(variables, [*constants, *outputs], arrays) - set(outputs)
        return own | self.solver.model.used_names(variables, constants, arrays)

    def _with_outputs(self, batch: Batch, given: Given) -> Batch:
        outputs = dict(zip(self.solver.names, given[self.solver.model].T, strict=True))
        return replace(batch, columns={**batch.columns, **outputs}, outputs=self.solver.names)

    def _lacking(self, given: Given) -> Array:
        return np.asarray(np.isnan(given[self.solver.model][:, self._needs]).any(axis=1))

    def derive(self, batch: Batch, given: Given) -> Outcome:
        """Where an output that it reads is missing it has no value: a comparison with NaN could pass for safe."""
        batch, lacking = self._with_outputs(batch, given), self._lacking(given)
        if not lacking.any():
            return self.inner.evaluate(batch)
        rows = np.flatnonzero(~lacking)
        outcome = Outcome(np.full(batch.size, np.nan))
        if len(rows):
            found = self.inner.evaluate(batch.take(rows))
            outcome.values[rows] = found.values
            outcome.errors = {int(rows[i]): why for i, why in found.errors.items()}
        return outcome

    @property
    def term_count(self) -> int:
        return self.inner.term_count

    def terms(self, batch: Batch, given: Given) -> list[Array]:
        if self.term_count == 1:
            return super().terms(batch, given)
        lacking = self._lacking(given)
        return [np.where(lacking, np.nan, term) for term in self.inner.terms(self._with_outputs(batch, given), {})]

    def combine(self, terms: Iterator[Array]) -> Array:
        return self.inner.combine(terms)

    def identity(self) -> str:
        return repr((self.inner.identity(), self.solver.names, self.solver.model.identity()))

    def describe(self) -> str:
        return f"{self.inner.describe()}\n{', '.join(self.solver.names)} from {self.solver.model.describe()}"


class SharedRun(Composite):
    """A mode whose command other modes give too. One run of `joint` serves them all."""

    def __init__(self, command: Command, joint: Command, index: int) -> None:
        self.command = command
        self.joint = joint
        self.index = index
        super().__init__()

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return {self.joint: self.joint.names}

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return self.joint.used_names(variables, constants, arrays)

    def derive(self, batch: Batch, given: Given) -> Outcome:
        return Outcome(given[self.joint][:, self.index])

    def identity(self) -> str:
        return self.command.identity()

    def describe(self) -> str:
        return self.command.describe()


def share_runs(modes: Mapping[str, Model]) -> dict[str, Model]:
    """The modes, with those that give the same command served by one run."""
    groups: dict[str, dict[str, Command]] = {}
    for name, mode in modes.items():
        if isinstance(mode, Command) and mode.gradient is None:
            groups.setdefault(mode.recipe(), {})[name] = mode
    shared = dict(modes)
    for group in groups.values():
        if len(group) > 1:
            commands = list(group.values())
            joint = commands[0].reading([command.readout for command in commands], tuple(group))
            shared.update({name: SharedRun(group[name], joint, i) for i, name in enumerate(group)})
    return shared
