"""Random values that last, given what has been observed of them."""

import math

import numpy as np

from ...errors import AnalysisError
from ...model.formula import Formula
from ...problem.limit import Limit
from ...problem.variable import distribution
from ..result import Hits
from .moment import Moment
from .purse import Purse

_COIN = "tossed_coin_"


def starts(moment: Moment, size: int, purse: Purse) -> Hits:
    """About so many rows of standard space without the time, with weights that sum to 1."""
    if not moment.observations:
        return Hits(purse.rng.standard_normal((size, moment.dimension)), np.full(size, 1 / size), size)
    # The failures of a problem that fails at the toss of a coin are a fair sample of all that agree with them.
    coin = {_COIN: distribution("normal", mean=0.0, std=1.0)}
    tossed = moment.at(moment.steps.times[:1]).changed(model=Formula(_COIN), limits=[Limit(0.0)], variables=coin)
    result = purse.aside("auto", tossed, target_cov=min(0.1, math.sqrt(2 / size)), seed=int(purse.rng.integers(2**32)))
    if result.hits is None:
        raise AnalysisError("No sample of the inputs could be drawn that agrees with the observations.", "imprecise")
    rows = purse.rng.permutation(len(result.hits.u))[:size]
    weights = result.hits.weights[rows]
    return Hits(result.hits.u[rows, : moment.dimension], weights / weights.sum(), len(rows))
