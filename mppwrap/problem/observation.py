"""What is known of the structure: a formula that was found above or below a value, or was measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite, positive, suggest
from ..model.base import Array, Arrays, Model
from ..model.build import with_solver
from ..model.formula import Formula
from ..model.solver import Solver

MAX_OBSERVATIONS = 200
_KEYS = ("formula", "above", "below", "value", "std", "time")


@dataclass(frozen=True)
class Observation:
    """The `model` lay strictly `above` or `below` a value, or between both; or it was measured as `value`.

    `std` is that of the measurement's normal error. `time` says when, in a study with a lifetime.
    """

    formula: str
    model: Model
    above: float | None = None
    below: float | None = None
    value: float | None = None
    std: float | None = None
    time: float | None = None

    def __str__(self) -> str:
        if self.value is not None:
            found = f"measured as {self.value:.10g} with std {self.std:.6g}"
        else:
            ends = (("above", self.above), ("below", self.below))
            found = " and ".join(f"{side} {end:.10g}" for side, end in ends if end is not None)
        return f"{' '.join(self.formula.split())} {found}" + ("" if self.time is None else f" at time {self.time:g}")

    def errors(self, values: Array) -> Array:
        """How far a measurement is from each of these values, in its own deviations."""
        assert self.value is not None and self.std
        return (values - self.value) / self.std

    def reads(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays) -> set[str]:
        """The variables and constants that it depends on. With a time it may use `t`."""
        known = [*constants, "t"] if self.time is not None and "t" not in (*variables, *constants) else constants
        return self.model.used_names(variables, known, arrays)


def make_observations(
    given: Any, expressions: Mapping[str, str] | None, solver: Solver | None, *names: Any
) -> tuple[Observation, ...]:
    """From a list of tables, or one. `names` are the variables, constants and arrays that a formula may use."""
    tables = [] if given is None else [given] if isinstance(given, Mapping) else given
    if not isinstance(tables, list | tuple):
        raise InputError('observations must be a list such as [{"formula": "R", "above": 250}]')
    if len(tables) > MAX_OBSERVATIONS:
        raise InputError(f"there are {len(tables):,} observations; the limit is {MAX_OBSERVATIONS}")
    found = []
    for number, table in enumerate(tables, 1):
        try:
            found.append(make_observation(table, expressions, solver, *names))
        except InputError as error:
            raise InputError(f"observation {number}: {error}") from None
    return tuple(found)


def make_observation(
    table: Any, expressions: Mapping[str, str] | None, solver: Solver | None, *names: Any
) -> Observation:
    if isinstance(table, Observation):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"it must be a table with a formula and above, below or value, not {table!r:.60}")
    for key in table:
        if key not in _KEYS:
            raise InputError(f"unknown key '{key}'. {suggest(str(key), _KEYS)}")
    if not isinstance(table.get("formula"), str):
        raise InputError('formula must say, as text, what was observed, as in formula = "R"')
    numbers = {key: finite(value, key) for key, value in table.items() if key != "formula" and value is not None}
    _check_numbers(numbers)
    formula = Formula(table["formula"], expressions)
    observation = Observation(table["formula"], with_solver(formula, solver), **numbers)
    if observation.reads(*names).isdisjoint(names[0]):
        raise InputError("the formula uses no variable and no output of a solver, so it says nothing of them")
    if formula.is_condition and not (numbers.keys() - {"time"} < {"above", "below"} and _parts_0_from_1(observation)):
        raise InputError("the formula is a comparison, which is 0 or 1. To say that it held, write above = 0.5")
    return observation


def _check_numbers(numbers: Mapping[str, float]) -> None:
    bounded, measured = numbers.keys() & {"above", "below"}, numbers.keys() & {"value", "std"}
    if bool(bounded) == bool(measured):
        raise InputError("give above or below (or both) for a bound, or else value and std for a measurement")
    if measured == {"value"}:
        raise InputError("a value needs std, the standard deviation of the measurement's error. It may be very small")
    if measured == {"std"}:
        raise InputError("std goes with the value that was measured")
    if measured:
        positive(numbers["std"], "std")
    elif len(bounded) == 2 and numbers["above"] >= numbers["below"]:
        raise InputError(f"nothing is both above {numbers['above']:g} and below {numbers['below']:g}")


def _parts_0_from_1(observation: Observation) -> bool:
    return 0 <= observation.above < 1 if observation.above is not None else 0 < (observation.below or 0) <= 1
