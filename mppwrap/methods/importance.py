"""Importance sampling from a mixture over all the design points."""

from dataclasses import replace

import numpy as np
import openturns as ot
from scipy.special import log_ndtr

from ..errors import AnalysisError
from ..model.base import Array
from .limit_state import LimitState, fails
from .result import Notice, Result
from .sampling.average import Average
from .sampling.confirm import confirm
from .search.approximation import describe, find_design_points
from .settings import Settings

_LEAST = 400
_WIDE_SHARE = 0.1


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    notices: list[Notice] = []
    with g.evaluator.budget(g.remaining * 0.6):
        finders = find_design_points(g, settings, notices)
    points = [point for finder in finders for point in finder.points]
    complement = any(finder.surface.sign < 0 for finder in finders)

    # The mixture differs from the standard normal only where the points lie and where the limit state bends
    # toward the origin. Building it there alone keeps OpenTURNS' densities from underflowing.
    bends = [axis for p in points if p.curvature for axis in p.curvature.axes[p.beta * p.curvature.values < -0.3]]
    _, singular, basis = np.linalg.svd([*(point.alpha for point in points), *bends], full_matrices=False)
    basis = basis[singular > 1e-6]
    shares = np.exp(log_ndtr(-np.array([p.beta for p in points])) - log_ndtr(-min(p.beta for p in points))) + 0.02
    parts = [ot.Normal(basis @ p.u, [spread] * len(basis)) for spread in (1.0, 2.0) for p in points]
    proposal = ot.Mixture(parts, np.r_[(1 - _WIDE_SHARE) * shares, _WIDE_SHARE * shares])

    def draw(size: int) -> Array:
        inner, weights = ot.ImportanceSamplingExperiment(ot.Normal(len(basis)), proposal, size).generateWithWeights()
        u = rng.standard_normal((size, g.dimension))
        u += (np.array(inner) - u @ basis.T) @ basis
        return average.keep(u, np.array(weights) * (fails(g(u)) != complement))

    average = Average(complement)
    average.sample(
        g, draw, settings.target_cov, _LEAST, 200, give_up=lambda: average.mean > 0.9 and len(average.values) > 2000
    )
    if average.mean > 0.9:
        raise AnalysisError(
            "Nearly all the probability lies beyond the design points, so they are no guide. Run auto.",
            "no-design-point",
        )
    result = average.result(settings.target_cov, _LEAST)
    result = replace(
        result,
        steps=(f"{len(average.values):,} samples were drawn around {len(points)} design point(s).",),
    )
    result = confirm(result, g, settings, rng)
    return replace(result, design_points=describe(*finders), warnings=(*result.warnings, *notices))
