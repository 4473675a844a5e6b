"""A model from whatever the user gave."""

import copy
from collections.abc import Mapping
from typing import Any

import openturns as ot

from ..errors import InputError
from .base import Model
from .formula import Formula
from .function import PythonModel
from .gradient import with_gradient
from .openturns_function import OpenTurnsModel
from .solver import Solved, Solver, share_runs
from .system import System, SystemModel


def as_model(
    model: Any,
    expressions: Mapping[str, str] | None,
    vectorized: bool,
    kind: str,
    solver: Solver | None = None,
    gradient: Any = None,
    observed: bool = False,
) -> Model:
    """If there is an observation, it may be the only reader of the solver."""
    if solver is not None and not isinstance(solver, Solver):
        raise InputError(f"outputs must be a Solver, such as Solver(run, outputs=['gain']), not {solver!r:.60}")
    if not isinstance(model, System):
        built = with_gradient(with_solver(_single(model, expressions, vectorized), solver), gradient)
    elif kind == "outside":
        raise InputError("the modes of a system fail below or above a threshold; write each side as a mode")
    else:
        given, gradients = model.all_modes(), {} if gradient is None else gradient
        if not isinstance(gradients, Mapping) or gradients.keys() - given.keys():
            raise InputError(f"a system's gradient maps the names of its modes to functions: {', '.join(given)}")
        modes = {
            name: with_gradient(with_solver(_single(mode, expressions, vectorized), solver), gradients.get(name))
            for name, mode in given.items()
        }
        built = SystemModel(model, share_runs(modes), low_fails=kind == "below")
    if solver is not None and not observed and solver.model not in built.parts():
        raise InputError(f"the model uses none of the solver's outputs, which are {', '.join(solver.names)}")
    dear = {names[0]: part.gradient is not None for part, names in built.parts().items() if not part.free}
    if any(dear.values()) and not all(dear.values()):
        lacking = next(name for name in dear if not dear[name])
        raise InputError(f"'{lacking}' has no gradient. Give one for every function and command, or for none")
    return built


def with_solver(model: Model, solver: Solver | None) -> Model:
    """The model, tied to the solver if it reads one of its outputs."""
    if solver is None:
        return model
    if isinstance(model, Formula):  # The expressions of other modes may use the outputs.
        model = copy.copy(model)
        model.outputs = solver.names
    if not (read := model.mentions(solver.names)):
        return model
    if model.gradient is not None:
        raise InputError("this model reads the outputs of a solver; give the gradient to the solver")
    if model.external:
        raise InputError(f"a command cannot use the solver's output '{min(read)}'; use a formula or a function")
    return Solved(model, solver)


def _single(model: Any, expressions: Mapping[str, str] | None, vectorized: bool) -> Model:
    if isinstance(model, Solver):
        raise InputError(f"a Solver is not a model by itself; write Problem({model.names[0]!r}, ..., outputs=solver)")
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        return Formula(model, expressions)
    if isinstance(model, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
        return OpenTurnsModel(ot.Function(model))
    if callable(model):
        return PythonModel(model, vectorized)
    raise InputError(f"the model must be a formula, a function, a Command or a system, not {model!r:.60}")
