"""FORM over all the design points: the union of their half-spaces."""

import numpy as np

from .limit_state import LimitState
from .result import Result
from .search.approximation import Claim, approximate
from .search.finder import Finder
from .search.planes import union_probability
from .settings import Settings


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    return approximate("multi-form", _claim, g, settings, rng)


def _claim(finder: Finder) -> Claim:
    return Claim(union_probability(finder.points), list(finder.points))
