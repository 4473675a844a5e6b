"""One guarded run of OpenTURNS' subset sampling."""

import math
from dataclasses import dataclass

import numpy as np
import openturns as ot

from ...errors import AnalysisError
from ...model.base import Array
from ..limit_state import LimitState, normalised, standard_event

_MOST_LEVELS = 24


@dataclass(frozen=True)
class Descent:
    probability: float
    cov: float
    #: The samples of the last level that lie in the region.
    hits: Array


def descend(g: LimitState, chains: int, length: int, complement: bool = False) -> Descent:
    """Each level keeps `chains` samples and grows each into a chain of `length`.

    OpenTURNS gives a probability even when its levels stall on a plateau or never reach the threshold.
    """
    function = normalised(g, complement)
    algorithm = ot.SubsetSampling(standard_event(function, g.dimension))
    algorithm.setConditionalProbability(1 / length)
    algorithm.setBlockSize(chains)
    algorithm.setMaximumOuterSampling(length)
    algorithm.setMinimumProbability(10.0**-_MOST_LEVELS)
    algorithm.setKeepSample(True)
    never = AnalysisError(
        "Subset sampling never reached the limit, which may be out of reach. Run auto for a bound.", "no-failures"
    )
    try:
        g.together([algorithm.run])
    except (RuntimeError, TypeError) as error:
        # When nearly all of the last level fails, its variance can come out negative, though the levels are sound.
        if "variance" not in str(error):
            raise never from None
    outputs = [np.array(algorithm.getOutputSample(step))[:, 0] for step in range(algorithm.getStepsNumber())]
    for step, (values, level) in enumerate(zip(outputs[:-1], algorithm.getThresholdPerStep(), strict=False)):
        on_level = np.array(algorithm.getInputSample(step))[np.isclose(values, level, rtol=1e-12, atol=0)]
        # A chain that moves only inputs which do not matter repeats its output too, but keeps the other inputs.
        if min(len(np.unique(column)) for column in on_level.T) > max(2, 0.1 * chains):
            why = (
                "The output is flat or stepped at a level of subset sampling, which makes its estimate wrong. Run auto."
            )
            raise AnalysisError(why, "flat-output")
    hit = outputs[-1] < 0
    if not hit.any():
        raise never
    last = np.array(algorithm.getInputSample(len(outputs) - 1))
    # The variance of independent samples, tripled after the first level for the correlation within chains.
    odds = np.array([length - 1.0] * (len(outputs) - 1) + [1 / hit.mean() - 1])
    cov = math.sqrt((3 * odds.sum() - 2 * odds[0]) / len(hit))
    return Descent(algorithm.getProbabilityEstimatePerStep()[-1], max(cov, 1e-3), last[hit])
