"""The distribution of the output by the most probable point, over a sweep of levels."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import ndtr

from ..errors import AnalysisError
from ..model.base import Array
from ..model.evaluator import Evaluator
from ..problem.limit import Limit
from ..problem.problem import Problem
from ..runtime import quiet
from .limit_state import LimitState
from .search.finder import Finder
from .search.first_order import first_order
from .search.surface import Surface
from .settings import Settings

#: The budget of each level.
_CALLS_PER_INPUT = 400


@dataclass(frozen=True)
class MppCurve:
    """FORM's P(output < level) and its derivative, at the levels where a design point was found.

    `survival` is 1 - cdf with its digits kept.
    """

    levels: tuple[float, ...]
    cdf: tuple[float, ...]
    survival: tuple[float, ...]
    pdf: tuple[float | None, ...]
    calls: int


def sweep_levels(problem: Problem, levels: Sequence[float], settings: Settings) -> MppCurve:
    """Each level starts from its neighbour's design points. The sweep goes both ways, so no branch is dropped."""
    if problem.inputs.jumps or problem.inputs.splits:
        return MppCurve((), (), (), (), 0)
    finders: dict[float, Finder] = {}
    ordered = sorted(levels)
    with Evaluator(problem.bound_model(), settings.resources, "distribution") as evaluator, quiet():
        evaluator.ceiling = settings.max_calls or math.inf
        for order in (ordered, ordered[::-1]):
            starts: list[Array] = []
            for level in order:
                with (
                    contextlib.suppress(AnalysisError),
                    evaluator.budget(_CALLS_PER_INPUT * (problem.inputs.dimension + 2)),
                ):
                    if level in finders:
                        finders[level].search(starts)
                    else:
                        g = LimitState(problem.inputs, Limit(level), evaluator)
                        finder = finders[level] = Finder(Surface(g), settings.solver)
                        finder.first()
                        finder.search(starts)
                        finder.everywhere(most=finder.searches + 4)
                starts = [point.u for point in finders[level].points[:3]] if level in finders else starts
        rows = [_row(level, finder) for level, finder in sorted(finders.items()) if finder.points]
    found, cdf, survival, pdf = zip(*rows, strict=True) if rows else ((), (), (), ())
    return MppCurve(found, cdf, survival, pdf, evaluator.calls)


def _row(level: float, finder: Finder) -> tuple[float, float, float, float | None]:
    finder.settle()
    found = first_order(finder.surface, finder.points[0], finder.solver)
    beta = finder.surface.sign * found.point.beta
    # Beta changes with the level at the rate 1 / slope, so the density needs no differencing.
    slope = None if found.point.kink else found.point.output_slope(finder.surface)
    density = math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi) / slope if slope else None
    return level, found.pf, float(ndtr(beta)), density
