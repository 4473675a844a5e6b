"""Derivatives that the user supplies for a part, and those of the model's terms that follow from them."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, ModelError, suggest
from .base import Array, Batch, BoundModel, Model, Outcome
from .function import PythonModel
from .returned import as_numbers

#: The step of central differences through the free part, as a share of an input's scale.
_STEP = 1e-5


def with_gradient(part: Model, gradient: Any) -> Model:
    """A copy of a function or command that has this gradient."""
    if gradient is None:
        return part
    if not callable(gradient):
        raise InputError(f"gradient must be a function, not {gradient!r:.60}")
    if part.free:
        raise InputError("a formula needs no gradient, since its calls cost nothing")
    if part not in part.parts():
        raise InputError("this model reads the outputs of a solver; give the gradient to the solver")
    part = copy.copy(part)
    part.gradient = gradient
    return part


def check_gradients(model: Model, *names: Any) -> None:
    """Raise `InputError` if a gradient takes an argument that is not among the names that `used_names` takes."""
    for part in model.parts():
        if part.gradient is not None:
            try:
                PythonModel(part.gradient).used_names(*names)
            except InputError as error:
                raise InputError(f"gradient: {error}") from None


class Slopes(PythonModel):
    """A part's gradient as a model of its own, with an output for each of the part's outputs and random inputs."""

    def __init__(self, part: Model, model: BoundModel) -> None:
        assert part.gradient is not None
        own = isinstance(part, PythonModel)
        read = part.binding(model.variables, model.constants, model.arrays) if own else model.variables
        used, variables = part.used_names(model.variables, model.constants, model.arrays), set(model.variables)
        #: The order of the derivatives in a list.
        self._order = [name for name in read if name in variables and name in used]
        self.wanted = [name for name in model.random if name in used and name in variables]
        self._arrays = model.arrays
        self._names = part.names
        labels = [f"{label}/{name}" for label in part.labels for name in self.wanted]
        super().__init__(part.gradient, own and part.vectorized, getattr(part, "depends", ()), labels)

    def evaluate(self, batch: Batch) -> Outcome:
        """A vectorized gradient gets one point at a time too, so that its rows cannot be taken for columns."""
        try:
            found = [PythonModel.evaluate(self, batch.take(np.array([i]))) for i in range(batch.size)]
        except ModelError as error:
            raise ModelError(str(error).replace("The model failed", "The gradient failed", 1)) from None
        errors = {i: one.errors[0] for i, one in enumerate(found) if one.errors}
        return Outcome(np.array([one.values[0] for one in found]), errors)

    def identity(self) -> str:
        return repr(("gradient", super().identity(), self._order))

    def _numbers(self, output: Any, size: int) -> Array:
        if not self._names:
            return self._row(output)[None]
        if not isinstance(output, Mapping) or any(name not in output for name in self._names):
            raise ModelError(f"The solver's gradient must map each of {', '.join(self._names)} to its derivatives.")
        return np.concatenate([self._row(output[name]) for name in self._names])[None]

    def _row(self, output: Any) -> Array:
        what = "The gradient must return"
        if hasattr(output, "keys"):
            found: dict[str, Any] = {}
            for name, value in dict(output).items():
                columns = self._arrays.get(name, [name])
                found.update(
                    zip(columns, as_numbers(value, len(columns), f"For '{name}', {what.lower()}"), strict=True)
                )
        else:
            items = [np.ravel(item) for item in (output if isinstance(output, list | tuple) else [output])]
            values = np.concatenate([np.empty(0), *items])
            if len(values) not in (len(self._order), len(self.wanted)):
                raise ModelError(
                    f"{what} a derivative for each of {', '.join(self._order[:12])}; it gave {len(values)}."
                )
            order = self._order if len(values) == len(self._order) else [n for n in self._order if n in self.wanted]
            found = dict(zip(order, as_numbers(values, len(order), what), strict=True))
        for name in self.wanted:
            if name not in found:
                raise ModelError(f"The gradient has no derivative for '{name}'. {suggest(name, map(str, found))}")
        return np.array([found[name] for name in self.wanted])


def slope_models(model: BoundModel) -> dict[Model, BoundModel]:
    """The gradient of each dear part. It is empty unless they all have one."""
    dear = [part for part in model.parts if not part.free]
    if any(part.gradient is None for part in dear):
        return {}
    slopes = {part: Slopes(part, model) for part in dear}
    return {part: replace(model, model=slopes[part]) for part in dear if slopes[part].wanted}


def jacobian(model: BoundModel, slopes: Mapping[Model, tuple[Sequence[str], Array]]) -> Array:
    """Outputs by random variables, from each part's derivatives at a point and the inputs that they belong to."""
    matrix = np.zeros((model.width, len(model.random)))
    column = {name: i for i, name in enumerate(model.random)}
    for part, (names, values) in slopes.items():
        matrix[model.parts[part], [column[name] for name in names]] = values.reshape(len(part.labels), len(names))
    return matrix


def chain(
    model: BoundModel, x: Array, outputs: Array, slopes: Array, scale: Array, finish: Callable[..., Array]
) -> Array:
    """The derivatives at one point of the columns that `finish(x, outputs)` gives, by differences that cost no call."""
    if model.model in model.parts:
        return slopes
    ends = []
    steps = np.diag((x + np.maximum(_STEP * scale, np.spacing(np.abs(x)))) - x)
    free = [part.free for part in model.parts]
    for move in (steps, -steps):
        moved = outputs + move @ slopes.T
        formulas = model.run(model.to_call(x + move), free).values
        for part, place in model.parts.items():
            if part.free:
                moved[:, place] = formulas[:, place]
        ends.append(finish(x + move, moved))
    with np.errstate(invalid="ignore"):
        return np.asarray((ends[0] - ends[1]).T / (2 * np.diag(steps)))
