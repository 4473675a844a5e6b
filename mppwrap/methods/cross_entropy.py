"""Cross-entropy importance sampling: OpenTURNS fits a Gaussian level by level, which is then sampled afresh."""

import math
from dataclasses import replace

import numpy as np
import openturns as ot

from ..errors import AnalysisError, BudgetExhausted
from ..model.base import Array
from .limit_state import LimitState, fails, mostly_fails, normalised, standard_event
from .result import Result
from .sampling.average import Average
from .sampling.capacity import check_inputs
from .sampling.confirm import confirm
from .sampling.mixture import Gaussian, Mixture
from .settings import Settings

_LEAST = 500
_MOST_LEVELS = 30
#: Of the final samples: from the fitted Gaussian, from that with at least unit spread, and from a wide one.
_SHARES = (0.45, 0.3, 0.25)


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    check_inputs(g, "Cross-entropy sampling")
    size = int(np.clip(g.remaining / 12, 100, 1000 + 30 * g.dimension))
    complement = mostly_fails(g, rng)
    algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(
        standard_event(normalised(g, complement), g.dimension), 0.15
    )
    algorithm.setBlockSize(size)
    algorithm.setMaximumOuterSampling(1)
    capped = g.remaining > _MOST_LEVELS * size
    try:
        # Its Gaussian can shrink to nothing short of the threshold, and then it never stops.
        with g.evaluator.budget(_MOST_LEVELS * size):
            g.together([algorithm.run])
    except (RuntimeError, TypeError, BudgetExhausted) as error:
        if isinstance(error, BudgetExhausted) and not capped:
            raise
        why = "The cross-entropy levels never reached the limit: it may be out of reach, or the output flat. Run auto."
        raise AnalysisError(why, "not-converged") from None
    fitted = algorithm.getResult().getAuxiliaryDistribution()
    mean, scales = np.array(fitted.getMean()), np.array(fitted.getStandardDeviation())
    # The fitted Gaussian is narrower than the standard normal, so alone it gives weights of infinite variance.
    parts = [
        Gaussian(mean, np.eye(g.dimension), s, 1.0) for s in (1.1 * np.maximum(scales, 0.01), np.maximum(scales, 1))
    ]
    # It also settles on one mode of several. A wide Gaussian at the origin reaches the others.
    wide = Gaussian.round(np.zeros(g.dimension), math.sqrt(1 + mean @ mean / g.dimension))
    mixture = Mixture([*parts, wide], _SHARES)

    def draw(count: int) -> Array:
        u = mixture.place(rng.standard_normal((count, g.dimension)), rng)
        return average.keep(u, np.exp(-mixture.log_ratio(u)) * (fails(g(u)) != complement))

    average = Average(complement)
    average.sample(g, draw, settings.target_cov, _LEAST, 250)
    step = f"{algorithm.getStepsNumber()} level(s) of {size:,} samples fitted a Gaussian for the final ones."
    return confirm(
        replace(average.result(settings.target_cov, _LEAST), steps=(step,), details=average.details), g, settings, rng
    )
