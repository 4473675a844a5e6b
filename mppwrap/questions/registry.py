"""The questions by name. A name here is a file in this package, and one in `report/questions/`."""

import ast
import importlib
from importlib import resources
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .question import Question

#: In the order of the report.
NAMES = (
    "target",
    "lifetime",
    "inverse",
    "design",
    "optimize",
    "sweep",
    "drivers",
    "sensitivity",
    "modes",
)


def questions() -> "dict[str, Question[Any]]":
    return {name: importlib.import_module(f"{__package__}.{name}").QUESTION for name in NAMES}


def declared(name: str) -> dict[str, Any]:
    """The `COMMAND` and `KEYS` of a question, read from its source: an import would load OpenTURNS for `--help`."""
    source = resources.files(__package__).joinpath(f"{name}.py").read_text("utf-8")
    return {
        target.id: ast.literal_eval(node.value)
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name)
        if target.id in ("COMMAND", "KEYS")
    }
