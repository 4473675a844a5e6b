"""Numbers from what a Python function returned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, suggest
from .base import Array


def as_numbers(output: Any, size: int, what: str = "The model must return") -> Array:
    """One number for each of `size` points. None among them stands for no output."""
    try:
        values = np.ma.filled(output, np.nan) if np.ma.isMaskedArray(output) else np.asarray(output)
        if values.dtype.hasobject:
            values = np.array([np.nan if value is None else value for value in values.flat])
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "biufc":
        hint = " For several outputs, make it a solver." if hasattr(output, "keys") else ""
        raise ModelError(f"{what} a number, but it returned {output!r:.80}.{hint}")
    if values.size != size:
        raise ModelError(f"{what} one number for each point: it gave {values.size} for {size}.")
    if values.dtype.kind == "c":
        values = np.where(values.imag == 0, values.real, np.nan)
    return values.astype(float).reshape(size)


def as_outputs(output: Any, size: int, names: Sequence[str]) -> Array:
    """A column for each name, from a mapping, a data frame, a named tuple or an object with such attributes."""
    is_object = not hasattr(output, "keys") and not isinstance(output, np.ndarray | np.generic)
    if is_object and all(hasattr(output, name) for name in names):
        output = {name: getattr(output, name) for name in names}
    if not hasattr(output, "keys"):
        if len(names) > 1:
            raise ModelError(f"The solver must return a mapping with the keys {', '.join(names)}, not {output!r:.80}.")
        output = {names[0]: output}
    for name in names:
        if name not in output:
            raise ModelError(f"The solver returned no output '{name}'. {suggest(name, map(str, output.keys()))}")
    return np.column_stack([as_numbers(output[name], size, f"For '{name}' the solver must return") for name in names])
