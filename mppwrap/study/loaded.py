"""An OpenTURNS function that a study names in a Python file."""

from pathlib import Path
from typing import Any

from ..model.openturns_function import OpenTurnsModel


class LoadedOpenTurnsModel(OpenTurnsModel):
    """It remembers where it came from, so that an exported script can load it too."""

    def __init__(self, function: Any, path: Path, name: str) -> None:
        super().__init__(function)
        self.path = path
        self.name = name
