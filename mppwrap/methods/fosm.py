"""The first-order second-moment method: a normal output with the mean and variance of the linearised model."""

import math

import numpy as np
from scipy.special import ndtr

from ..errors import AnalysisError
from .limit_state import LimitState
from .result import Notice, Result
from .search.rays import spread_normal
from .settings import Settings

_STEP = 0.02


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    inputs, side = g.inputs, g.limit.sides()[0]
    mean, std = np.array([marginal.moments for marginal in inputs.marginals]).T
    if not np.isfinite(mean + std).all():
        name = inputs.names[int(np.isfinite(mean + std).argmin())]
        raise AnalysisError(f"{name} has no finite variance, which FOSM needs. Run auto.", "no-moments")
    steps = _STEP * np.diag(std)
    margins = g(inputs.to_standard(np.vstack([mean, mean + steps, mean - steps])), side)
    if np.isnan(margins).any():
        raise g.undefined_error()
    slopes = np.subtract(*np.split(margins[1:], 2)) / (2 * _STEP)
    correlation = np.eye(g.dimension)
    if inputs.dependence.links:
        correlation = np.corrcoef(inputs.to_physical(spread_normal(np.random.default_rng(0), 2**16, g.dimension)).T)
        for link in inputs.dependence.links:
            if link.measure == "pearson" and link.gaussian:
                i, j = map(inputs.names.index, link.names)
                correlation[i, j] = correlation[j, i] = link.value
    spread = math.sqrt(slopes @ correlation @ slopes)
    if not 0 < spread < 1e130:
        raise AnalysisError("The output has no usable slope at the mean. Run auto.", "flat-output")
    output = side.threshold + (margins[0] if side.kind == "below" else -margins[0])
    betas = [float(one.margin(output)) / spread for one in g.limit.sides()]
    why = (
        "FOSM takes the model to be linear and the output normal, and checks neither; it can be wrong by orders "
        "of magnitude. It is a baseline: run auto for a result to rely on."
    )
    return Result(
        pf=float(sum(ndtr(-beta) for beta in betas)),
        beta=betas[0] if len(betas) == 1 else None,
        warnings=(Notice("unchecked", why),),
        details={"mean": float(output), "std": spread},
    )
