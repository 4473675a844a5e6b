"""Line sampling: the exact probability along random lines parallel to the normals of the design points."""

from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from ..model.base import Array
from .limit_state import LimitState, mostly_fails, normalised, standard_event
from .result import Notice, Result
from .sampling.average import Average
from .sampling.capacity import check_inputs
from .sampling.confirm import confirm
from .sampling.lines import LANES, one_each, root_strategy
from .search.approximation import describe, find_design_points
from .search.finder import relevant_radius
from .settings import Settings

DEFAULT_BUDGET = 100_000
_LEAST = 48


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    check_inputs(g, "Line sampling")
    notices: list[Notice] = []
    with g.evaluator.budget(g.remaining * 0.6):
        finders = find_design_points(g, settings, notices)
    points = sorted((point for finder in finders for point in finder.points), key=lambda point: point.beta)
    points = [point for point in points if point.beta < relevant_radius(points[0].beta)]
    complement = mostly_fails(g, rng)
    function = normalised(g, complement)
    normals, betas = np.array([p.alpha for p in points]), np.array([p.beta for p in points])

    def lines_of(k: int) -> Any:
        """Each point has the part of space in which its plane is the first reached, so none is counted twice."""

        def own_part(u: Array) -> Array:
            return function(u) if (u[0] @ normals.T - betas).argmax() == k else np.ones(1)

        event = standard_event(own_part, g.dimension)

        def make() -> Any:
            algorithm = ot.LineSampling(event, normals[k], root_strategy(betas[k] + 4.5, 0.5))
            algorithm.setAdaptiveImportantDirection(False)
            return algorithm

        return make

    makers = [lines_of(k) for k in range(len(points))]
    average = Average(complement)
    average.least_variance = 0.003  # Lines that all agree still miss the regions that were left out as unlikely.
    average.sample(
        g, lambda size: np.sum([one_each(g, make, size) for make in makers], axis=0), settings.target_cov, _LEAST, LANES
    )
    result = replace(
        average.result(settings.target_cov, _LEAST),
        steps=(f"{len(average.values):,} lines were searched along each of {len(points)} normal(s).",),
    )
    result = confirm(result, g, settings, rng)
    return replace(result, design_points=describe(*finders), warnings=(*result.warnings, *notices))
