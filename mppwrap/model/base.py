"""What every kind of model provides."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ModelError

Array = NDArray[Any]
POLICIES = ("stop", "failure", "bounds")


@dataclass(frozen=True)
class Batch:
    """The inputs of some calls: one column for each variable and constant."""

    columns: Mapping[str, Array]
    variables: Sequence[str]
    size: int
    stop_on_error: bool

    def row(self, index: int) -> dict[str, float]:
        return {name: float(column[index]) for name, column in self.columns.items()}

    def failed(self, index: int, why: str, undefined: bool = False) -> str:
        """The message for a call that went wrong. It is raised if a failed call stops the analysis.

        A point where the model is merely `undefined` is like NaN: the method judges whether it matters.
        """
        row = self.row(index)
        message = f"The model failed at {show_point({name: row[name] for name in self.variables})}: {why}"
        if self.stop_on_error and not undefined:
            raise ModelError(message)
        return message


@dataclass
class Outcome:
    """The outputs of some calls. A call without an output has NaN, and may have an explanation by its row."""

    values: Array
    errors: dict[int, str] = field(default_factory=dict)


class Model(ABC):
    """A function of named inputs with one output."""

    vectorized = False
    external = False
    #: Settings that decide whether a call fails but not what it returns.
    failure_tag = ""

    @abstractmethod
    def evaluate(self, batch: Batch) -> Outcome: ...

    @abstractmethod
    def used_names(self, variables: Sequence[str], constants: Sequence[str]) -> set[str]:
        """The inputs that the model reads. Raises `InputError` if it needs one that is not there."""

    @abstractmethod
    def identity(self) -> str:
        """Text that changes whenever the model's outputs may change."""

    @abstractmethod
    def describe(self) -> str: ...

    def started(self) -> None:  # noqa: B027
        """Note that a run begins, and take up any edits to the model's files."""

    def finished(self) -> None:  # noqa: B027
        """Note that a run which asked for `identity` has ended."""

    def abort(self) -> None:  # noqa: B027
        """End the calls that are running in other threads."""


@dataclass(frozen=True)
class BoundModel:
    """A model with its constants filled in: a function of a matrix with one column for each random variable."""

    model: Model
    variables: tuple[str, ...]
    random: tuple[str, ...]
    fixed: Mapping[str, float]
    on_error: str = "stop"

    def __call__(self, x: Array) -> Outcome:
        columns = dict(zip(self.random, x.T, strict=True))
        columns.update({name: np.broadcast_to(value, len(x)) for name, value in self.fixed.items()})
        with np.errstate(all="ignore"):
            return self.model.evaluate(Batch(columns, self.variables, len(x), self.on_error == "stop"))

    def fingerprint(self) -> str:
        parts = (self.model.identity(), self.variables, self.random, sorted(self.fixed.items()))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def explain(self, x: Array, error: str | None) -> str:
        """Why the call at the point `x` has no output."""
        return error or f"The output is NaN at {show_point(dict(zip(self.random, x, strict=True)))}."


def show_point(point: Mapping[str, float], most: int = 12) -> str:
    """A point as `R = 251.3, S = 198.1`."""
    shown = [f"{name} = {value:.7g}" for name, value in list(point.items())[:most]]
    return ", ".join(shown) + (f", and {len(point) - most} more" if len(point) > most else "")
