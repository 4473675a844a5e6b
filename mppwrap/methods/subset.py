"""Subset sampling, repeated until its error, measured within and between the runs, is small enough."""

from dataclasses import replace

import numpy as np

from .limit_state import LimitState, mostly_fails
from .result import Result
from .sampling.confirm import confirm
from .sampling.levels import LEAST_RUNS, average_descents
from .settings import Settings

DEFAULT_BUDGET = 1_000_000


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    average, step = average_descents(g, rng, settings.target_cov, mostly_fails(g, rng), steps_allowed=False)
    result = replace(average.result(settings.target_cov, LEAST_RUNS), steps=(step,), details=average.details)
    return confirm(result, g, settings, rng)
