"""What every kind of model provides.

A model is made of *parts*, which are dear and whose calls are stored, and of what it derives from their outputs
for free. A function or a command is its own only part.
"""

import functools
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from .batch import Array as Array
from .batch import Arrays as Arrays
from .batch import Batch as Batch
from .batch import Outcome as Outcome
from .batch import show_point as show_point

#: What each part gave, with one column for each of its outputs.
Given = Mapping["Model", Array]
NO_ARRAYS: Arrays = MappingProxyType({})
POLICIES = ("stop", "failure", "bounds")


class Model(ABC):
    """A function of named inputs with one output. As a solver's part it has one for each of its `labels`."""

    vectorized = False
    external = False
    #: Whether it is arithmetic, which costs less than a look in the cache.
    free = False
    #: Whether it is cached unless the user says otherwise.
    cached_by_default = False
    #: Settings that decide whether a call fails but not what it returns.
    failure_tag = ""
    #: What tells the outputs of one call apart in the cache.
    labels: tuple[str, ...] = ("",)
    #: The names of its outputs, if it is a solver's part.
    names: tuple[str, ...] = ()
    #: The user's function for its derivatives.
    gradient: Callable[..., Any] | None = None
    #: Why `identity` will be another one in the next run, if it will.
    unstable = ""

    @abstractmethod
    def evaluate(self, batch: Batch) -> Outcome: ...

    @abstractmethod
    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        """The inputs that the model reads. Raises `InputError` if it needs one that is not there."""

    @abstractmethod
    def identity(self) -> str:
        """Text that changes whenever the model's outputs may change."""

    @abstractmethod
    def describe(self) -> str: ...

    def binding(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays) -> list[str]:
        """The inputs that it reads, in an order that is the study's only if the outputs depend on that."""
        return sorted(self.used_names(variables, constants, arrays))

    def mentions(self, names: Sequence[str]) -> set[str]:
        """Those of a solver's outputs that it would read."""
        return set()

    def parts(self, name: str = "output") -> dict["Model", tuple[str, ...]]:
        """What a call runs, with the names of the outputs. `name` is the model's own."""
        return {self: (name,)}

    @property
    def output_names(self) -> tuple[str, ...]:
        """What one call gives."""
        return tuple(name for names in self.parts().values() for name in names)

    def derive(self, batch: Batch, given: Given) -> Outcome:
        """The model's values, and in a system the modes', from the outputs of its parts."""
        return Outcome(given[self][:, 0]) if self in given else self.evaluate(batch)

    def govern(self, modes: Array) -> Array:
        """The value that follows from a column for each mode."""
        return self.combine(iter(modes.T)) if modes.shape[1] > 1 else modes[:, 0]

    @property
    def term_count(self) -> int:
        return 1

    def terms(self, batch: Batch, given: Given) -> list[Array]:
        """The innermost values of which the model's value is a nest of minima and maxima."""
        return [self.derive(batch, given).values]

    def combine(self, terms: Iterator[Array]) -> Array:
        """That nest of minima and maxima. It takes as many columns as it has terms."""
        return next(terms)

    def named_files(self) -> dict[str, list[Path]]:
        """Files beyond its latest `identity` that the part names, and so may read or write."""
        return {}

    def started(self) -> None:  # noqa: B027
        """Note that a run begins, and take up any edits to the part's files."""

    def keyed(self) -> None:  # noqa: B027
        """Note that calls are stored under the part's latest `identity`, until `finished`."""

    def finished(self) -> None:  # noqa: B027
        """Note that a run which was `keyed` has ended."""

    def abort(self) -> None:  # noqa: B027
        """End the part's calls that are running in other threads."""


class Composite(Model):
    """A model whose parts are others."""

    def __init__(self) -> None:
        parts = self.parts()
        self.vectorized = all(part.vectorized for part in parts)
        self.external = any(part.external for part in parts)
        self.cached_by_default = any(part.cached_by_default for part in parts)
        self.free = all(part.free for part in parts)

    def evaluate(self, batch: Batch) -> Outcome:
        outcomes = {part: part.evaluate(batch) for part in self.parts()}
        given = {part: found.values.reshape(batch.size, len(part.labels)) for part, found in outcomes.items()}
        outcome = self.derive(batch, given)
        outcome.errors.update({i: why for found in outcomes.values() for i, why in found.errors.items()})
        return outcome


@dataclass(frozen=True)
class BoundModel:
    """A model with its constants filled in: a function of a matrix `x` with one column for each random variable.

    The inputs of a call are a matrix `z` with one column for each of `reads`.
    """

    model: Model
    variables: tuple[str, ...]
    random: tuple[str, ...]
    fixed: Mapping[str, float]
    on_error: str = "stop"
    arrays: Arrays = field(default_factory=dict)

    def __call__(self, x: Array) -> Outcome:
        with np.errstate(all="ignore"):
            return self.model.evaluate(self._batch(x, self.on_error == "stop"))

    def _batch(self, x: Array, stop: bool) -> Batch:
        columns = dict(zip(self.random, x.T, strict=True))
        columns.update({name: np.broadcast_to(value, len(x)) for name, value in self.fixed.items()})
        return Batch(columns, self.variables, len(x), stop, self.arrays)

    @functools.cached_property
    def constants(self) -> tuple[str, ...]:
        variables = set(self.variables)
        return tuple(name for name in self.fixed if name not in variables)

    @functools.cached_property
    def parts(self) -> dict[Model, slice]:
        """Each part, and where its outputs lie among all."""
        parts = list(self.model.parts())
        ends = np.cumsum([len(part.labels) for part in parts]).tolist()
        return {part: slice(end - len(part.labels), end) for part, end in zip(parts, ends, strict=True)}

    @functools.cached_property
    def width(self) -> int:
        """The number of outputs of a call."""
        return sum(len(part.labels) for part in self.parts)

    @functools.cached_property
    def reads(self) -> tuple[str, ...]:
        """The variables and constants that the parts read."""
        used = set().union(*(part.used_names(self.variables, self.constants, self.arrays) for part in self.parts))
        return tuple(name for name in (*self.variables, *self.constants) if name in used)

    def to_call(self, x: Array) -> Array:
        """The inputs of the calls at these points."""
        if self.reads == self.random:
            return x
        columns = self._batch(x, False).columns
        return np.array([columns[name] for name in self.reads], dtype=float).reshape(len(self.reads), len(x)).T

    def run(self, z: Array, wanted: Sequence[bool], turn: Callable[[], Any] = nullcontext) -> Outcome:
        """Call the parts that are wanted, a function inside `turn`. The values have a column for each output."""
        columns = dict(zip(self.reads, z.T, strict=True))
        batch = Batch(columns, self.variables, len(z), self.on_error == "stop", self.arrays)
        outcome = Outcome(np.full((len(z), self.width), np.nan, order="F"))
        with np.errstate(all="ignore"):
            for (part, place), needed in zip(self.parts.items(), wanted, strict=True):
                if needed:
                    with nullcontext() if part.external or part.free else turn():
                        found = part.evaluate(batch)
                    outcome.values[:, place] = found.values.reshape(len(z), len(part.labels))
                    outcome.errors.update(found.errors)
        return outcome

    def _given(self, outputs: Array) -> Given:
        return {part: outputs[:, place] for part, place in self.parts.items()}

    def derive(self, x: Array, outputs: Array) -> Outcome:
        """All that follows from the outputs of real calls."""
        batch, given = self._batch(x, self.on_error == "stop"), self._given(outputs)
        with np.errstate(all="ignore"):
            outcome = self.model.derive(batch, given)
            if not outcome.modes.shape[1]:
                split = self.model.term_count > 1
                outcome.modes = np.array(self.model.terms(batch, given)).T if split else outcome.values[:, None]
        outcome.outputs = outputs
        return outcome

    def modes(self, x: Array, outputs: Array) -> Array:
        """A column for each mode of a system, or else one, from real or predicted outputs. It makes no call."""
        with np.errstate(all="ignore"):
            outcome = self.model.derive(self._batch(x, False), self._given(outputs))
        return outcome.modes if outcome.modes.shape[1] else outcome.values[:, None]

    def govern(self, modes: Array) -> Array:
        """The model's value from the columns of `modes` or of `Outcome.modes`, which may have been rescaled."""
        return self.model.govern(modes)

    def terms(self, x: Array, outputs: Array) -> Array:
        """Like `modes`, with each formula that is a min or max split into its terms."""
        with np.errstate(all="ignore"):
            return np.array(self.model.terms(self._batch(x, False), self._given(outputs))).T

    def combine(self, terms: Array) -> Array:
        """The model's value from the columns of `terms`, which may have been rescaled."""
        return self.model.combine(iter(terms.T))

    def fingerprint(self) -> str:
        """A digest of the whole model with its constants. It is the key in a cache of format 1."""
        parts = (self.model.identity(), self.variables, self.random, sorted(self.fixed.items()))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def explain(self, x: Array, error: str | None) -> str:
        """Why the call at the point `x` has no output."""
        return error or f"The output is NaN at {show_point(dict(zip(self.random, x, strict=True)))}."
