"""The first-order reliability method: the tangent plane at the most probable point."""

import numpy as np
from scipy.special import ndtr

from .limit_state import LimitState
from .result import Result
from .search.approximation import Claim, approximate
from .search.finder import Finder
from .search.first_order import first_order
from .settings import Settings


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    return approximate("form", _claim, g, settings, rng)


def _claim(finder: Finder) -> Claim:
    found = first_order(finder.surface, finder.points[0], finder.solver)
    finder.points[0] = found.point
    return Claim(float(ndtr(-found.point.beta)), [found.point], pf=found.pf, steps=(found.step,))
