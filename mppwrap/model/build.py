"""A model from whatever the user gave."""

import copy
from collections.abc import Mapping
from typing import Any

import openturns as ot

from ..errors import InputError
from .base import Model
from .formula import Formula
from .function import OpenTurnsModel, PythonModel
from .solver import Solved, Solver, share_runs
from .system import System, SystemModel


def as_model(
    model: Any, expressions: Mapping[str, str] | None, vectorized: bool, kind: str, solver: Solver | None = None
) -> Model:
    if solver is not None and not isinstance(solver, Solver):
        raise InputError(f"outputs must be a Solver, such as Solver(run, outputs=['gain']), not {solver!r:.60}")
    if not isinstance(model, System):
        built = with_solver(_single(model, expressions, vectorized), solver)
    elif kind == "outside":
        raise InputError("the modes of a system fail below or above a threshold; write each side as a mode")
    else:
        modes = {
            name: with_solver(_single(mode, expressions, vectorized), solver)
            for name, mode in model.all_modes().items()
        }
        built = SystemModel(model, share_runs(modes), low_fails=kind == "below")
    if solver is not None and solver.model not in built.parts():
        raise InputError(f"the model uses none of the solver's outputs, which are {', '.join(solver.names)}")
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
