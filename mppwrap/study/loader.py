"""From a study file to a plan."""

from pathlib import Path
from typing import Any

from pydantic import create_model

from ..errors import InputError, choice, finite, whole
from ..methods.observed import updated
from ..methods.registry import METHODS
from ..problem.lifetime import make_lifetime, with_time
from ..problem.limit import make_limits
from ..problem.problem import Problem
from ..questions.registry import questions as all_questions
from . import schema
from .document import Document
from .models import load_model
from .observations import load_observations
from .paths import study_path
from .plan import Plan, problem_for
from .record import FORMAT, Reference
from .variables import load_inputs, model_names

_TABLES: dict[str, Any] = {
    name: (dict[str, Any] | None, None) for name, question in all_questions().items() if question.keys is not None
}
_StudyFile = create_model("StudyFile", __base__=schema.StudyFile, **_TABLES)


def load(path: Path) -> Plan:
    document = Document(path)
    if isinstance(version := document.data.get("format"), int) and version > FORMAT:
        raise document.error(("format",), f"this study has format {version}; upgrade mppwrap to read it")
    file = document.validate(_StudyFile, document.data)
    with document.at("format"):
        whole(file.format, "format")
    folder = path.resolve().parent
    problem = _problem(document, file, folder)
    with document.at("observation"):
        updated(problem.changed(observations=[one for one in problem.observations if one.time is None]))
    questions = {name: table for name in _TABLES if (table := getattr(file, name)) is not None}
    for name in questions:
        with document.at(name):
            all_questions()[name].check(name, problem_for(name, problem, questions), questions)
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
            options["cache"] = study_path(folder, file.analysis.cache)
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


def _problem(document: Document, file: schema.StudyFile, folder: Path) -> Problem:
    variables, correlation = load_inputs(document, file, folder)
    for name, value in file.constants.items():
        with document.at("constants", name):
            finite(value, "a constant")
            if name in variables:
                raise InputError(f"'{name}' is both a variable and a constant")
    with document.at("failure"):
        make_limits(**file.failure.model_dump())
    with document.at("lifetime"):
        lifetime = make_lifetime(getattr(file, "lifetime", None))
        timed = (
            file.model_copy(update={"constants": with_time(file.constants, variables, lifetime)}) if lifetime else file
        )
    names = model_names(variables, file.constants)
    model = load_model(document, timed, folder, *names)
    observations = load_observations(document, timed, folder, model, *names)
    with document.at():
        return Problem(
            model,
            variables,
            constants=file.constants,
            correlation=correlation,
            observations=observations,  # type: ignore[arg-type]
            lifetime=lifetime.table() if lifetime else None,
            on_error=file.model.on_error,
            title=file.title or document.path.stem,
            **file.failure.model_dump(),
        )


def _reference(given: schema.Reference, thresholds: int) -> Reference:
    values = tuple(finite(pf, "pf") for pf in (given.pf if isinstance(given.pf, list) else [given.pf]))
    if len(values) != thresholds:
        raise InputError(f"pf has {len(values)} value(s) for {thresholds} threshold(s)")
    if not all(0 <= pf <= 1 for pf in values):
        raise InputError("pf must lie between 0 and 1")
    method = None if given.method is None else choice(given.method, METHODS, "method")
    return Reference(given.label, values, method, None if given.samples is None else whole(given.samples, "samples"))
