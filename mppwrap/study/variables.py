"""The variables of a study file, and their dependence."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, finite, suggest, whole
from ..problem.conditional import VariableError, parameter_names, resolve_all
from ..problem.families import family_name, openturns_distribution
from ..problem.fit import fit
from ..problem.lifetime import TIME, make_lifetime, with_time
from ..problem.links import MEASURES, make_links
from ..problem.marginal import Marginal
from ..problem.matrix import read_correlations
from ..problem.problem import MAX_VARIABLES, make_inputs, scalar_names
from ..problem.tables import Source, as_source, read_variables
from ..problem.variable import Variable, as_variable, distribution
from . import schema
from .document import Document
from .paths import study_path

#: The keys that say what kind of variable a table is.
_KINDS = ("distribution", "data", "values", "probabilities", "mixture")
_TABLES = ("variables", "correlation")
_WITH_DATA = ("description", "maximum_of", "minimum_of", "field", "over_time")


def load_inputs(
    document: Document, file: schema.StudyFile, folder: Path
) -> tuple[dict[str, Variable], dict[tuple[str, ...], Any]]:
    """The variables as declared, and their correlations. What a problem would refuse is refused here, at its line."""
    tables = _tables(document, file, folder)
    with document.at("tables", "variables"):
        listed = read_variables(tables["variables"]) if "variables" in tables else {}
    with document.at("variables"):
        if not listed and "variables" not in file.model_fields_set:
            raise document.error((), "'variables' is missing")
        whole(len(listed) + len(file.variables), "the number of variables", 1, MAX_VARIABLES)
    variables = {name: variable for name, (variable, _) in listed.items()}
    for name, spec in file.variables.items():
        if name in listed:
            raise document.error(("variables", name), f"it is also given in {listed[name][1]}")
        variables[name] = _variable(document, name, spec, folder)
    correlation: dict[tuple[str, ...], Any] = {}
    with document.at("tables", "correlation"):
        if "correlation" in tables:
            correlation |= read_correlations(tables["correlation"], list(variables))
        links = [link for pair, given in correlation.items() for link in make_links(pair, given, list(variables))]
    for index, entry in enumerate(file.correlation):
        with document.at("correlation", index):
            if tuple(entry.between) in correlation:
                raise InputError(f"the correlation of {' and '.join(entry.between)} is given twice")
            correlation[tuple(entry.between)] = given = _correlation(entry)
            links += make_links(entry.between, given, list(variables))
    with document.at(*(["correlation"] if file.correlation or not links else ["tables", "correlation"])):
        try:
            resolved = _resolved(variables, _constants(document, file, variables))
            with document.at("variables"):
                scalar_names(resolved)
            if any(isinstance(variable.law, Marginal) for variable in resolved.values()):
                make_inputs(resolved, links)
        except VariableError as error:
            if error.name in listed:
                raise document.error(("tables", "variables"), f"{listed[error.name][1]}: {error.why}") from None
            raise document.error(("variables", error.name), error.why) from None
    return variables, correlation


def _tables(document: Document, file: schema.StudyFile, folder: Path) -> dict[str, Source]:
    sources = {}
    for name, given in file.tables.items():
        with document.at("tables", name):
            if name not in _TABLES:
                raise InputError(f"unknown key '{name}'. {suggest(name, _TABLES)}")
            if (source := as_source(given, matrix=name == "correlation")) is None:
                raise InputError('give a file name, or a table such as { file = "inputs.xlsx", sheet = "Loads" }')
            sources[name] = replace(source, path=study_path(folder, given if isinstance(given, str) else given["file"]))
    return sources


def model_names(
    variables: Mapping[str, Variable], constants: Mapping[str, float]
) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """The names of the variables as a model sees them, and those of the points of each field."""
    fields = {n: v for n, v in variables.items() if v.pending and "field" in v.pending.keys}
    return scalar_names(
        _resolved(variables, {TIME: 1.0, **constants} if TIME not in variables else constants) if fields else variables
    )


def _resolved(variables: Mapping[str, Variable], constants: Mapping[str, float]) -> dict[str, Variable]:
    return resolve_all(variables, constants, parameter_names(variables, constants))


def _constants(document: Document, file: schema.StudyFile, variables: Mapping[str, Variable]) -> Mapping[str, float]:
    with document.at("lifetime"):
        lifetime = make_lifetime(document.data.get("lifetime"))
        return with_time(file.constants, variables, lifetime) if lifetime else file.constants


def _variable(document: Document, name: str, spec: Any, folder: Path) -> Variable:
    with document.at("variables", name):
        if not isinstance(spec, dict):
            return as_variable(finite(spec, "a variable that is not a table"))
        if "data" in spec:
            others = {key: spec[key] for key in _WITH_DATA if key in spec}
            own = {key: value for key, value in spec.items() if key not in others}
            given = document.validate(schema.Measured, own, "variables", name)
            options = given.model_dump(include={"sheet", "decimal", "unit"}) | others
            return fit(study_path(folder, given.data), given.column, family=given.distribution, **options)
        if not spec.keys() & set(_KINDS):
            near = [key for key in spec if suggest(key, _KINDS[:2]).startswith("Did")]
            hint = f"unknown key '{near[0]}'. {suggest(near[0], _KINDS[:2])}" if near else ""
            raise InputError(hint or "'distribution' is missing")
        keys = {key: value for key, value in spec.items() if key != "distribution"}
        return distribution(spec.get("distribution"), **keys)


def _correlation(entry: schema.Correlation) -> dict[str, Any]:
    given = {measure: value for measure in MEASURES if (value := getattr(entry, measure)) is not None}
    if isinstance(entry.copula, str):
        name = family_name(entry.copula.lower().removesuffix("copula") + "copula", by_openturns=True)
        given["copula"] = openturns_distribution(name, {"parameters": entry.parameters})
    elif entry.parameters is not None:
        raise InputError('parameters goes with a named copula, such as copula = "clayton"')
    return given
