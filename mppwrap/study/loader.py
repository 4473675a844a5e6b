"""From a study file to a plan."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, choice, finite, suggest, whole
from ..methods.registry import METHODS
from ..model.base import POLICIES, Model
from ..model.command import Command
from ..model.formula import Formula
from ..model.function import PythonModel
from ..model.source import FileFunction
from ..model.system import System
from ..problem.dependence import MEASURES, Dependence, make_links
from ..problem.families import family_name, openturns_distribution
from ..problem.fit import fit
from ..problem.limit import make_limits
from ..problem.marginal import Marginal
from ..problem.problem import MAX_VARIABLES, Problem
from ..problem.variable import Variable, as_variable, distribution
from . import schema
from .document import Document, Key
from .loaded import LoadedOpenTurnsModel
from .plan import Plan
from .questions import KEYS, Questions
from .record import FORMAT, Reference
from .systems import parse_system

_KEYS_OF = {
    "formula": set(),
    "system": set(),
    "python": {"vectorized", "depends"},
    "command": {"templates", "files", "depends", "output", "timeout", "retries", "workdir"},
}


def load(path: Path) -> Plan:
    document = Document(path)
    if isinstance(version := document.data.get("format"), int) and version > FORMAT:
        raise document.error(("format",), f"this study has format {version}; upgrade mppwrap to read it")
    file = document.validate(schema.StudyFile, document.data)
    with document.at("format"):
        whole(file.format, "format")
    folder = path.resolve().parent
    problem = _problem(document, file, folder)
    questions = {kind: spec for kind in KEYS if (spec := getattr(file, kind)) is not None}
    for kind, spec in questions.items():
        with document.at(kind):
            Questions(problem, file.target).prepare(kind, spec)
    references = []
    for index, reference in enumerate(file.reference):
        with document.at("reference", index):
            references.append(_reference(reference, len(problem.limits)))
    notes = []
    if document.code_page:
        notes.append(
            f"{path.name} is not UTF-8 and was read as {document.code_page}. If text looks wrong, save it as UTF-8."
        )
    with document.at("seed"):
        seed = None if file.seed is None else whole(file.seed, "seed", 0)
    with document.at("analysis"):
        options = file.analysis.model_dump(exclude={"methods", "distribution"}, exclude_none=True) | {"seed": seed}
        if isinstance(file.analysis.cache, str):
            options["cache"] = _path(folder, file.analysis.cache)
        return Plan(
            problem,
            file.analysis.methods,
            options=options,
            questions=questions,
            references=references,
            distribution=file.analysis.distribution,
            notes=notes,
            folder=folder,
        )


def _path(folder: Path, text: str) -> Path:
    """A path in a study, which may have been written on Windows."""
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a path")
    return folder / text if os.path.exists(folder / text) else folder / text.replace("\\", "/")


def _problem(document: Document, file: schema.StudyFile, folder: Path) -> Problem:
    with document.at("variables"):
        whole(len(file.variables), "the number of variables", 1, MAX_VARIABLES)
    variables = {name: _variable(document, name, spec, folder) for name, spec in file.variables.items()}
    correlation: dict[tuple[str, ...], Any] = {}
    links = []
    for index, entry in enumerate(file.correlation):
        with document.at("correlation", index):
            if tuple(entry.between) in correlation:
                raise InputError(f"the correlation of {' and '.join(entry.between)} is given twice")
            correlation[tuple(entry.between)] = given = _correlation(entry)
            links += make_links(entry.between, given, list(variables))
    with document.at("correlation"):
        Dependence(links, {name: v.law for name, v in variables.items() if isinstance(v.law, Marginal)})
    for name, value in file.constants.items():
        with document.at("constants", name):
            finite(value, "a constant")
            if name in variables:
                raise InputError(f"'{name}' is both a variable and a constant")
    with document.at("failure"):
        make_limits(**file.failure.model_dump())
    with document.at("expressions"):
        Formula("0", file.expressions).used_names(list(variables), list(file.constants))

    def build(source: schema.Source, *keys: Key) -> Model:
        with document.at(*keys, *({"formula", "python", "command"} & source.model_fields_set)):
            model = _model(source, file.expressions, folder)
            model.used_names(list(variables), list(file.constants))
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
    with document.at():
        return Problem(
            model,
            variables,
            constants=file.constants,
            correlation=correlation,
            on_error=file.model.on_error,
            title=file.title or document.path.stem,
            **file.failure.model_dump(),
        )


def _variable(document: Document, name: str, spec: Any, folder: Path) -> Variable:
    with document.at("variables", name):
        if not isinstance(spec, dict):
            return as_variable(finite(spec, "a variable that is not a table"))
        if "data" in spec:
            given = document.validate(schema.Measured, spec, "variables", name)
            data = _path(folder, given.data)
            return fit(
                data, given.column, family=given.distribution, sheet=given.sheet, decimal=given.decimal, unit=given.unit
            )
        if "distribution" not in spec:
            near = [key for key in spec if suggest(key, ["distribution", "data"]).startswith("Did")]
            hint = f"unknown key '{near[0]}'. {suggest(near[0], ['distribution', 'data'])}" if near else ""
            raise InputError(hint or "'distribution' is missing")
        return distribution(
            spec["distribution"], **{key: value for key, value in spec.items() if key != "distribution"}
        )


def _correlation(entry: schema.Correlation) -> dict[str, Any]:
    given = {measure: value for measure in MEASURES if (value := getattr(entry, measure)) is not None}
    if isinstance(entry.copula, str):
        name = family_name(entry.copula.lower().removesuffix("copula") + "copula", by_openturns=True)
        given["copula"] = openturns_distribution(name, {"parameters": entry.parameters})
    elif entry.parameters is not None:
        raise InputError('parameters goes with a named copula, such as copula = "clayton"')
    return given


def _check_kind(source: schema.Source) -> None:
    given = source.model_fields_set
    kinds = [kind for kind in _KEYS_OF if kind in given]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(k for k in _KEYS_OF if k in type(source).model_fields)}")
    if stray := given - _KEYS_OF[kinds[0]] - {kinds[0], "on_error"}:
        raise InputError(f"the key '{min(stray)}' does not go with {kinds[0]}")


def _model(source: schema.Source, expressions: Mapping[str, str], folder: Path) -> Model:
    if source.formula is not None:
        return Formula(source.formula, expressions)
    depends = [_path(folder, path) for path in source.depends]
    if missing := [path for path in depends if not path.exists()]:
        raise InputError(f"depends names {missing[0]}, which does not exist")
    if source.python is not None:
        file, _, name = source.python.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError('python must name a file and a function, as in "model.py:g"')
        function = FileFunction(_path(folder, file), name)
        if hasattr(function.function, "getInputDimension"):
            return LoadedOpenTurnsModel(function.function, function.path, name)
        return PythonModel(function, source.vectorized, depends)
    if source.output.file is not None:
        _path(folder, source.output.file)
    return Command(
        source.command or [],
        templates={name: _path(folder, path) for name, path in source.templates.items()},
        files=[_path(folder, path) for path in source.files],
        depends=depends,
        timeout=source.timeout,
        retries=source.retries,
        workdir=None if source.workdir is None else _path(folder, source.workdir),
        base=folder,
        **source.output.model_dump(by_alias=True),
    )


def _reference(given: schema.Reference, thresholds: int) -> Reference:
    values = tuple(finite(pf, "pf") for pf in (given.pf if isinstance(given.pf, list) else [given.pf]))
    if len(values) != thresholds:
        raise InputError(f"pf has {len(values)} value(s) for {thresholds} threshold(s)")
    if not all(0 <= pf <= 1 for pf in values):
        raise InputError("pf must lie between 0 and 1")
    method = None if given.method is None else choice(given.method, METHODS, "method")
    return Reference(given.label, values, method, None if given.samples is None else whole(given.samples, "samples"))
