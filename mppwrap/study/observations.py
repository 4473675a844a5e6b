"""The observations of a study file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import whole
from ..model.base import Arrays, Model
from ..model.solver import Solved
from ..model.system import System
from ..problem.observation import MAX_OBSERVATIONS, Observation, make_observation
from . import models, schema
from .document import Document


def load_observations(
    document: Document,
    file: schema.StudyFile,
    folder: Path,
    model: Model | System,
    names: Sequence[str],
    arrays: Arrays,
) -> list[Observation]:
    """They read the same solver as the `model`, so that one call serves both."""
    with document.at("observation"):
        whole(len(file.observation), "the number of observations", 0, MAX_OBSERVATIONS)
    members: Mapping[str, Model] = model.all_modes() if isinstance(model, System) else {"": model}
    solver = next((member.solver for member in members.values() if isinstance(member, Solved)), None)
    unread = solver is None and file.solver is not None
    if unread and file.solver:
        solver = models.make_solver(file.solver, folder)
    found = []
    for index, table in enumerate(file.observation):
        with document.at("observation", index):
            found.append(make_observation(table, file.expressions, solver, list(names), list(file.constants), arrays))
    if unread and solver and not any(isinstance(observation.model, Solved) for observation in found):
        raise document.error(("solver",), f"the model uses none of the outputs, which are {', '.join(solver.names)}")
    return found
