"""The first-order second-moment method: a normal output with the mean and variance of the linearised model."""

import numpy as np
from scipy.special import ndtr

from ..errors import AnalysisError
from ..model.base import Array
from ..problem.inputs import Inputs
from .balance import governing
from .limit_state import LimitState, undefined_error
from .result import Notice, Result
from .search.rays import spread_normal
from .settings import Settings

#: The step of the differences, in standard deviations.
_STEP = 0.02
#: Correlations that are not given as Pearson's come from this many points, or fewer if that makes too many values.
_POINTS, _MOST_VALUES = 2**16, 2**23


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    model = g.evaluator.model
    means, spreads = _moments(g)
    betas, details = [], {}
    for side in g.limit.sides():
        # Each mode is linearised alone, so the one that governs is the nearest in its own standard deviations.
        with np.errstate(all="ignore"):
            distances = np.where(means == side.threshold, 0.0, (means - side.threshold) / spreads)
        k = governing(model, distances)
        if not 0 < spreads[k] < 1e130:
            raise AnalysisError("The output has no usable slope at the mean. Run auto.", "flat-output")
        betas.append(float(side.margin(means[k]) / spreads[k]))
        if betas[-1] == min(betas):
            details = {"mean": float(means[k]), "std": float(spreads[k])}
    why = (
        "FOSM takes the model to be linear and the output normal, and checks neither; it can be wrong by orders "
        "of magnitude. It is a baseline: run auto for a result to rely on."
    )
    return Result(
        pf=min(1.0, float(sum(ndtr(-beta) for beta in betas))),
        beta=betas[0] if len(betas) == 1 else None,
        warnings=(Notice("unchecked", why),),
        details=dict(details),
    )


def _moments(g: LimitState) -> tuple[Array, Array]:
    """The mean and standard deviation of each mode's tangent plane at the mean of the inputs."""
    inputs, model = g.inputs, g.evaluator.model
    mean, std = np.array([marginal.moments for marginal in inputs.marginals]).T
    if not np.isfinite(mean + std).all():
        name = inputs.names[int(np.isfinite(mean + std).argmin())]
        raise AnalysisError(f"{name} has no finite variance, which FOSM needs. Run auto.", "no-moments")
    steps = _STEP * np.diag(std)
    x = np.vstack([mean, mean + steps, mean - steps])
    if not inputs.special:  # This keeps each step within its variable's range.
        x = inputs.to_physical(inputs.to_standard(x))
    outcome = g.evaluator(x)
    if (undefined := np.isnan(outcome.values)).any():
        row = int(undefined.argmax())
        raise undefined_error(model.explain(x[row], outcome.errors.get(row)))
    terms = model.terms(x, outcome.outputs)
    with np.errstate(all="ignore"):
        slopes = np.subtract(*np.split(terms[1:], 2)) / (2 * _STEP)
        linked = _correlation(inputs) @ slopes if inputs.dependence.links or inputs.special else slopes
        return terms[0], np.sqrt(np.maximum((slopes * linked).sum(axis=0), 0.0))


def _correlation(inputs: Inputs) -> Array:
    u = spread_normal(np.random.default_rng(0), min(_POINTS, _MOST_VALUES // len(inputs.names)), inputs.dimension)
    correlation = np.atleast_2d(np.corrcoef(inputs.to_physical(u).T))
    for link in inputs.dependence.links:
        if link.measure == "pearson" and link.gaussian:
            i, j = map(inputs.names.index, link.names)
            correlation[i, j] = correlation[j, i] = link.value
    return correlation
