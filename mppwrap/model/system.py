"""Named failure modes combined in series and in parallel."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .base import NO_ARRAYS, Array, Arrays, Batch, Composite, Given, Model, Outcome
from .solver import Solved


@dataclass(frozen=True)
class System:
    """Modes and nested systems, as built by `series` and `parallel`."""

    kind: str
    modes: Mapping[str, Any]
    groups: tuple["System", ...] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(group, System) for group in self.groups):
            raise InputError(f"name each failure mode, as in {self.kind}(bending=..., shear=...)")
        if not self.modes and not self.groups:
            raise InputError(f"a {self.kind} system needs at least one failure mode")

    def all_modes(self) -> dict[str, Any]:
        found = dict(self.modes)
        for name, mode in (item for group in self.groups for item in group.all_modes().items()):
            if found.setdefault(name, mode) != mode:
                raise InputError(f"two different failure modes are named '{name}'")
        return found

    def __str__(self) -> str:
        return f"{self.kind}({', '.join([*self.modes, *map(str, self.groups)])})"


def _combine(kind: str, groups: tuple[System, ...], modes: dict[str, Any]) -> System:
    nested = tuple(mode for mode in modes.values() if isinstance(mode, System))
    return System(kind, {name: mode for name, mode in modes.items() if not isinstance(mode, System)}, groups + nested)


def series(*groups: System, **modes: Any) -> System:
    """A system that fails when any of its members fails.

    groups: nested systems.
    modes: each failure mode by its name: a formula, a function, a `Command` or a nested system.

    Returns a system to pass to a `Problem` as its model.

    >>> problem = mw.Problem(mw.series(a="3 - x", b="3 + x"), {"x": mw.normal(mean=0, std=1)}, below=0)
    >>> round(mw.multi_form(problem).pf, 4)
    0.0027
    """
    return _combine("series", groups, modes)


def parallel(*groups: System, **modes: Any) -> System:
    """A system that fails only when all of its members fail.

    groups: nested systems.
    modes: each failure mode by its name: a formula, a function, a `Command` or a nested system.

    Returns a system to pass to a `Problem` as its model.

    >>> problem = mw.Problem(mw.parallel(a="2 - x", b="3 - x"), {"x": mw.normal(mean=0, std=1)}, below=0)
    >>> round(mw.form(problem).beta, 2)
    3.0
    """
    return _combine("parallel", groups, modes)


class SystemModel(Composite):
    """The output is that of the governing mode. Evaluating every mode at one point is one call."""

    def __init__(self, system: System, modes: Mapping[str, Model], low_fails: bool) -> None:
        self.system = system
        self.modes = modes
        self.low_fails = low_fails
        super().__init__()

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        """Beside a solver, a formula is no part: it is derived like those that read the solver's outputs."""
        solved = [mode for mode in self.modes.values() if isinstance(mode, Solved)]
        parts = solved[0].parts() if solved else {}
        for own, mode in self.modes.items():
            if not (solved and mode.free):
                parts |= mode.parts(own)
        return parts

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        used: set[str] = set()
        for name, mode in self.modes.items():
            try:
                used |= mode.used_names(variables, constants, arrays)
            except InputError as error:
                raise InputError(f"mode '{name}': {error}") from None
        return used

    def derive(self, batch: Batch, given: Given) -> Outcome:
        outcomes = [mode.derive(batch, given) for mode in self.modes.values()]
        modes = np.array([outcome.values for outcome in outcomes]).T
        return Outcome(self.govern(modes), {i: why for o in outcomes for i, why in o.errors.items()}, modes=modes)

    def govern(self, modes: Array) -> Array:
        columns = dict(zip(self.modes, modes.T, strict=True))

        def governing(system: System) -> Array:
            values = [*(columns[name] for name in system.modes), *map(governing, system.groups)]
            return functools.reduce(np.minimum if (system.kind == "series") == self.low_fails else np.maximum, values)

        return governing(self.system)

    @property
    def term_count(self) -> int:
        return sum(mode.term_count for mode in self.modes.values())

    def terms(self, batch: Batch, given: Given) -> list[Array]:
        return [term for mode in self.modes.values() for term in mode.terms(batch, given)]

    def combine(self, terms: Iterator[Array]) -> Array:
        return self.govern(np.array([mode.combine(terms) for mode in self.modes.values()]).T)

    def identity(self) -> str:
        return repr((str(self.system), self.low_fails, [mode.identity() for mode in self.modes.values()]))

    def describe(self) -> str:
        lines = [line for name, mode in self.modes.items() for line in f"{name}: {mode.describe()}".split("\n")]
        # A line that several modes share, such as their solver's, stands once, after the last of them.
        return "\n".join([str(self.system), *reversed(dict.fromkeys(reversed(lines)))])
