"""Directional sampling: the exact probability along random lines through the origin."""

import math
from dataclasses import replace

import numpy as np
import openturns as ot
from scipy.special import chdtri

from .limit_state import LimitState, mostly_fails, normalised, standard_event
from .result import Result
from .sampling.average import Average
from .sampling.capacity import check_inputs
from .sampling.confirm import confirm
from .sampling.lines import LANES, one_each, root_strategy
from .settings import Settings

DEFAULT_BUDGET = 100_000
_LEAST = 64


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    check_inputs(g, "Directional sampling")
    complement = mostly_fails(g, rng)
    event = standard_event(normalised(g, complement), g.dimension)
    reach = math.sqrt(chdtri(g.dimension, 1e-18))

    def make() -> object:
        return ot.DirectionalSampling(event, root_strategy(reach, reach / 14), ot.RandomDirection(g.dimension))

    average = Average(complement)
    average.sample(g, lambda size: one_each(g, make, size), settings.target_cov, _LEAST, LANES)
    result = average.result(settings.target_cov, _LEAST)
    step = f"{len(average.values):,} pairs of opposite directions were searched out to {reach:.1f} standard deviations."
    return confirm(replace(result, steps=(step,)), g, settings, rng)
