"""Named failure modes combined in series and in parallel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .base import Batch, Model, Outcome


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
    """A system that fails when any of its named modes (formulas or functions) or nested systems fails."""
    return _combine("series", groups, modes)


def parallel(*groups: System, **modes: Any) -> System:
    """A system that fails only when all of its named modes and nested systems fail."""
    return _combine("parallel", groups, modes)


class SystemModel(Model):
    """The output is that of the governing mode. Evaluating every mode at one point is one call."""

    def __init__(self, system: System, modes: Mapping[str, Model], low_fails: bool) -> None:
        self.system = system
        self.modes = modes
        self.low_fails = low_fails
        self.vectorized = all(mode.vectorized for mode in modes.values())
        self.external = any(mode.external for mode in modes.values())
        self.failure_tag = "".join(mode.failure_tag for mode in modes.values())

    def used_names(self, variables: Sequence[str], constants: Sequence[str]) -> set[str]:
        used: set[str] = set()
        for name, mode in self.modes.items():
            try:
                used |= mode.used_names(variables, constants)
            except InputError as error:
                raise InputError(f"mode '{name}': {error}") from None
        return used

    def evaluate(self, batch: Batch) -> Outcome:
        outcomes = {name: mode.evaluate(batch) for name, mode in self.modes.items()}

        def governing(system: System) -> Any:
            values = [*(outcomes[name].values for name in system.modes), *map(governing, system.groups)]
            return (np.min if (system.kind == "series") == self.low_fails else np.max)(values, axis=0)

        return Outcome(governing(self.system), {i: why for o in outcomes.values() for i, why in o.errors.items()})

    def identity(self) -> str:
        return repr((str(self.system), self.low_fails, [mode.identity() for mode in self.modes.values()]))

    def describe(self) -> str:
        lines = [line for name, mode in self.modes.items() for line in f"{name}: {mode.describe()}".split("\n")]
        return "\n".join([str(self.system), *dict.fromkeys(lines)])

    def started(self) -> None:
        for mode in self.modes.values():
            mode.started()

    def finished(self) -> None:
        for mode in self.modes.values():
            mode.finished()

    def abort(self) -> None:
        for mode in self.modes.values():
            mode.abort()
