"""What directional and line sampling share: OpenTURNS root searches along lines, run side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ...model.base import Array
from ..limit_state import LimitState

#: How many lines are searched at once, so that their calls form a batch.
LANES = 16


def root_strategy(reach: float, step: float) -> Any:
    """Finds every crossing that is at least a step from the next. The default reach of 8 cuts rare events off."""
    return ot.SafeAndSlow(ot.Brent(5e-4, 1e-12, 0.0, 60), reach, step)


def one_each(g: LimitState, make: Callable[[], Any], size: int) -> Array:
    """The estimates of `size` algorithms that each draw a single line."""

    def lane(count: int) -> list[float]:
        estimates = []
        for _ in range(count):
            algorithm = make()
            algorithm.setBlockSize(1)
            algorithm.setMaximumOuterSampling(1)
            algorithm.run()
            estimates.append(algorithm.getResult().getProbabilityEstimate())
        return estimates

    counts = [len(range(first, size, LANES)) for first in range(min(size, LANES))]
    return np.concatenate(g.together([lambda count=count: lane(count) for count in counts]))  # type: ignore[misc]
