"""The default method: treats the model as a black box, and picks an estimator that suits it and the budget."""

from dataclasses import replace

import numpy as np

from .limit_state import LimitState
from .result import Result
from .sampling.adaptive import Adaptive
from .settings import Settings

#: Exploring and sampling to 5% rarely fits in fewer calls.
SAMPLING_NEEDS = 1500


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    if g.remaining < SAMPLING_NEEDS:
        from . import surrogate

        if g.dimension <= surrogate.MAX_INPUTS:
            why = f"A budget of {g.remaining:,.0f} calls is too small for sampling, so a surrogate was trained."
            result = surrogate.solve(g, settings, rng)
            return replace(result, steps=(why, *result.steps))
    return Adaptive(g, settings.target_cov, rng).run()
