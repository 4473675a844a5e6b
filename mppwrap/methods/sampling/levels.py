"""One guarded run of OpenTURNS' subset sampling."""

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
    except (RuntimeError, TypeError):
        raise never from None
    outputs = [np.array(algorithm.getOutputSample(step))[:, 0] for step in range(algorithm.getStepsNumber())]
    for step, (values, level) in enumerate(zip(outputs[:-1], algorithm.getThresholdPerStep(), strict=False)):
        on_level = np.array(algorithm.getInputSample(step))[np.isclose(values, level, rtol=1e-12, atol=0)]
        if len(np.unique(on_level, axis=0)) > max(2, 0.1 * chains):
            why = (
                "The output is flat or stepped at a level of subset sampling, which makes its estimate wrong. Run auto."
            )
            raise AnalysisError(why, "flat-output")
    hit = outputs[-1] < 0
    if not hit.any():
        raise never
    result = algorithm.getResult()
    last = np.array(algorithm.getInputSample(len(outputs) - 1))
    return Descent(result.getProbabilityEstimate(), max(result.getCoefficientOfVariation(), 1e-3), last[hit])
