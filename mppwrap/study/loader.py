"""From a study file to a plan."""

from pathlib import Path

from ..errors import InputError, choice, finite, whole
from ..methods.registry import METHODS
from ..problem.limit import make_limits
from ..problem.problem import Problem
from . import schema
from .document import Document
from .models import load_model
from .paths import study_path
from .plan import Plan
from .questions import KEYS, Questions
from .record import FORMAT, Reference
from .variables import load_inputs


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
    model = load_model(document, file, folder, variables)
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


def _reference(given: schema.Reference, thresholds: int) -> Reference:
    values = tuple(finite(pf, "pf") for pf in (given.pf if isinstance(given.pf, list) else [given.pf]))
    if len(values) != thresholds:
        raise InputError(f"pf has {len(values)} value(s) for {thresholds} threshold(s)")
    if not all(0 <= pf <= 1 for pf in values):
        raise InputError("pf must lie between 0 and 1")
    method = None if given.method is None else choice(given.method, METHODS, "method")
    return Reference(given.label, values, method, None if given.samples is None else whole(given.samples, "samples"))
