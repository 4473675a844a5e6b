"""The variables of a study file, and their dependence."""

from pathlib import Path
from typing import Any

from ..errors import InputError, finite, suggest, whole
from ..problem.dependence import MEASURES, Dependence, make_links
from ..problem.families import family_name, openturns_distribution
from ..problem.fit import fit
from ..problem.marginal import Marginal
from ..problem.problem import MAX_VARIABLES
from ..problem.variable import Variable, as_variable, distribution
from . import schema
from .document import Document
from .paths import study_path


def load_inputs(
    document: Document, file: schema.StudyFile, folder: Path
) -> tuple[dict[str, Variable], dict[tuple[str, ...], Any]]:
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
    return variables, correlation


def _variable(document: Document, name: str, spec: Any, folder: Path) -> Variable:
    with document.at("variables", name):
        if not isinstance(spec, dict):
            return as_variable(finite(spec, "a variable that is not a table"))
        if "data" in spec:
            given = document.validate(schema.Measured, spec, "variables", name)
            data = study_path(folder, given.data)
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
