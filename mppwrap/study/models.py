"""The model of a study file: a formula, a function, a command or a system of them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import InputError, choice
from ..model.base import NO_ARRAYS, POLICIES, Arrays, Model
from ..model.build import with_solver
from ..model.command import Command
from ..model.formula import Formula
from ..model.function import PythonModel
from ..model.gradient import check_gradients, with_gradient
from ..model.solver import Solved, Solver
from ..model.source import FileFunction
from ..model.system import System
from . import schema
from .document import Document, Key
from .loaded import LoadedOpenTurnsModel
from .paths import study_path
from .systems import parse_system

_KEYS_OF = {
    "formula": set(),
    "system": set(),
    "python": {"vectorized", "depends", "gradient"},
    "command": {"templates", "files", "depends", "output", "timeout", "retries", "workdir", "gradient"},
}


def load_model(
    document: Document, file: schema.StudyFile, folder: Path, variables: Iterable[str], arrays: Arrays = NO_ARRAYS
) -> Model | System:
    """The model, whose modes are tied to the study's solver. `variables` names each value of the `arrays`."""
    names, constants = list(variables), list(file.constants)
    solver = None
    if file.solver is not None:
        with document.at("solver"):
            solver = make_solver(file.solver, folder)
            Solved(Formula("0"), solver).used_names(names, constants, arrays)
            check_gradients(solver.model, names, constants, arrays)
    with document.at("expressions"):
        with_solver(Formula("0", file.expressions), solver).used_names(names, constants, arrays)

    def build(source: schema.Source, *keys: Key) -> Model:
        with document.at(*keys, *({"formula", "python", "command"} & source.model_fields_set)):
            model = with_solver(_model(source, file.expressions, folder), solver)
            model.used_names(names, constants, arrays)
        with document.at(*keys, "gradient"):
            model = with_gradient(model, _gradient(source, folder))
            check_gradients(model, names, constants, arrays)
        return model

    model: Model | System
    with document.at("model"):
        _check_kind(file.model)
        choice(file.model.on_error, POLICIES, "on_error")
        if bool(file.modes) != (file.model.system is not None):
            raise InputError('[modes] and system go together, as in system = "series(bending, shear)"')
        sources = [file.model]
        if file.model.system is None:
            model = build(file.model, "model")
    if file.model.system is not None:
        modes = {}
        for name, spec in file.modes.items():
            source = document.validate(
                schema.Source, {"formula": spec} if isinstance(spec, str) else spec, "modes", name
            )
            with document.at("modes", name):
                _check_kind(source)
            modes[name] = build(source, "modes", name)
            sources.append(source)  # type: ignore[arg-type]
        with document.at("model", "system"):
            model = parse_system(file.model.system, modes)
    if file.expressions and not any(source.formula for source in sources):
        raise document.error(("expressions",), "only a formula can use expressions")
    members = model.all_modes().values() if isinstance(model, System) else [model]
    if solver is not None and not file.observation and not any(isinstance(member, Solved) for member in members):
        raise document.error(("solver",), f"the model uses none of the outputs, which are {', '.join(solver.names)}")
    return model


def make_solver(source: schema.Solver, folder: Path) -> Solver:
    if len(source.model_fields_set & {"python", "command", "formula"}) != 1 or source.formula is not None:
        raise InputError("give exactly one of python, command")
    _check_kind(source)
    run, gradient = _model(source, {}, folder), _gradient(source, folder)
    if isinstance(run, PythonModel):
        solver = Solver(run.function, source.outputs, vectorized=run.vectorized, depends=run.depends, gradient=gradient)
    else:
        solver = Solver(
            run.function if isinstance(run, LoadedOpenTurnsModel) else run, source.outputs, gradient=gradient
        )
    solver.model.cached_by_default = True
    return solver


def _check_kind(source: schema.Source) -> None:
    given = source.model_fields_set
    kinds = [kind for kind in _KEYS_OF if kind in given]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(k for k in _KEYS_OF if k in type(source).model_fields)}")
    if stray := given - _KEYS_OF[kinds[0]] - {kinds[0], "on_error", "outputs"}:
        raise InputError(f"the key '{min(stray)}' does not go with {kinds[0]}")


def _function(text: str, key: str, folder: Path) -> FileFunction:
    file, _, name = text.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f'{key} must name a file and a function, as in "model.py:g"')
    return FileFunction(study_path(folder, file), name)


def _gradient(source: schema.Source, folder: Path) -> FileFunction | None:
    return None if source.gradient is None else _function(source.gradient, "gradient", folder)


def _model(source: schema.Source, expressions: Mapping[str, str], folder: Path) -> Model:
    if source.formula is not None:
        return Formula(source.formula, expressions)
    depends = [study_path(folder, path) for path in source.depends]
    if missing := [path for path in depends if not path.exists()]:
        raise InputError(f"depends names {missing[0]}, which does not exist")
    if source.python is not None:
        function = _function(source.python, "python", folder)
        if hasattr(function.function, "getInputDimension"):
            return LoadedOpenTurnsModel(function.function, function.path, function.name)
        return PythonModel(function, source.vectorized, depends)
    if source.output.file is not None:
        study_path(folder, source.output.file)
    return Command(
        source.command or [],
        templates={name: study_path(folder, path) for name, path in source.templates.items()},
        files=[study_path(folder, path) for path in source.files],
        depends=depends,
        timeout=source.timeout,
        retries=source.retries,
        workdir=None if source.workdir is None else study_path(folder, source.workdir),
        base=folder,
        **source.output.model_dump(by_alias=True),
    )
