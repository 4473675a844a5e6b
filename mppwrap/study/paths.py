"""Paths in a study file."""

import os
from pathlib import Path

from ..errors import InputError


def study_path(folder: Path, text: str) -> Path:
    """A path in a study, which may have been written on Windows."""
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a path")
    return folder / text if os.path.exists(folder / text) else folder / text.replace("\\", "/")
