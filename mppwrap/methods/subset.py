"""Subset sampling, repeated so that its error is measured: OpenTURNS' own figure for it is too small."""

from dataclasses import replace

import numpy as np

from ..model.base import Array
from .limit_state import LimitState, mostly_fails
from .result import Result
from .sampling.average import Average
from .sampling.confirm import confirm
from .sampling.levels import descend
from .settings import Settings

DEFAULT_BUDGET = 1_000_000
_LEAST = 3
_LENGTH = 10


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    chains = int(np.clip(g.remaining / 200, 20, 200))
    average = Average(mostly_fails(g, rng))

    def draw(_: int) -> Array:
        descent = descend(g, chains, _LENGTH, average.complement)
        average.least_variance = average.least_variance or (1.2 * descent.cov) ** 2
        return np.array([descent.probability])

    average.sample(g, draw, settings.target_cov, _LEAST, 1)
    step = f"{len(average.values)} independent run(s) with {chains * _LENGTH:,} samples at each level were averaged."
    return confirm(replace(average.result(settings.target_cov, _LEAST), steps=(step,)), g, settings, rng)
