"""A model from whatever the user gave."""

from collections.abc import Mapping
from typing import Any

import openturns as ot

from ..errors import InputError
from .base import Model
from .formula import Formula
from .function import OpenTurnsModel, PythonModel
from .system import System, SystemModel


def as_model(model: Any, expressions: Mapping[str, str] | None, vectorized: bool, kind: str) -> Model:
    if isinstance(model, System):
        if kind == "outside":
            raise InputError("the modes of a system fail below or above a threshold; write each side as a mode")
        modes = {name: as_model(mode, expressions, vectorized, kind) for name, mode in model.all_modes().items()}
        return SystemModel(model, modes, low_fails=kind == "below")
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        return Formula(model, expressions)
    if isinstance(model, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
        return OpenTurnsModel(ot.Function(model))
    if callable(model):
        return PythonModel(model, vectorized)
    raise InputError(f"the model must be a formula, a function, a Command or a system, not {model!r:.60}")
