"""A model's stored calls as a table."""

from pathlib import Path
from typing import Any

import numpy as np

from .base import BoundModel
from .evaluator import Evaluator, Resources


def stored_calls(model: BoundModel, cache: Path | None) -> Any:
    """A pandas frame with a row for each stored call, earliest first: its inputs, then its outputs.

    A failed call has NaN for what it did not give. The model is not called, and no cache is made.
    """
    import pandas as pd

    present = cache is not None and (cache / "calls.sqlite").exists()
    with Evaluator(model, Resources(cache=cache if present else None), "calls") as evaluator:
        z, outputs = evaluator.stored()
    names = list(evaluator.model.reads)
    for name in model.model.output_names:
        while name in names:  # A mode may be named like a variable.
            name += " (output)"
        names.append(name)
    return pd.DataFrame(np.hstack([z, outputs]), columns=names)
