"""The second-order reliability method: the paraboloid at the most probable point."""

import contextlib

import numpy as np
import openturns as ot
from scipy.special import ndtr

from ..errors import AnalysisError
from ..model.base import Array
from .limit_state import LimitState
from .result import Result
from .search.approximation import Claim, approximate
from .search.curvature import measure_curvature
from .search.finder import Finder
from .settings import Settings

#: In order of preference.
FORMULAS = ("tvedt", "hohenbichler", "breitung")


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    return approximate("sorm", _claim, g, settings, rng)


def _claim(finder: Finder) -> Claim:
    point = finder.points[0]
    if point.curvature and not point.curvature.complete:
        point.curvature = measure_curvature(finder.surface, point.footing, point.alpha, point.slope, full=True)
    if point.curvature is None and finder.surface.dimension > 1:
        raise AnalysisError("The limit state has a kink at the design point, so it has no curvature. Run auto.", "kink")
    curvatures = point.curvature.values if point.curvature else np.zeros(0)
    variants = second_order(point.beta, curvatures[np.abs(curvatures) > 1e-7])
    valid = [value for value in variants.values() if value is not None]
    if not valid:
        raise AnalysisError("The limit state curves too strongly for every SORM formula. Run auto.", "curvature")
    return Claim(valid[0], [point], variants)


def second_order(beta: float, curvatures: Array) -> dict[str, float | None]:
    """The probability beyond a paraboloid by each formula, or None where one does not apply.

    OpenTURNS is given the paraboloid itself, with the origin safe: its own Hessian can be non-finite, which ends
    the process, and its signs are wrong when the origin fails.
    """
    if not len(curvatures):
        return dict.fromkeys(FORMULAS, float(ndtr(-beta)))
    d = len(curvatures) + 1
    beta = max(beta, 1e-9)
    hessian = ot.SymmetricTensor(np.diag(np.r_[0.0, curvatures])[:, :, None])
    paraboloid = ot.QuadraticFunction([0.0] * d, [beta], ot.Matrix(-np.eye(d)[:1]), hessian)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(paraboloid, ot.RandomVector(ot.Normal(d))), ot.Less(), 0.0)
    result = ot.SORMResult(beta * np.eye(d)[0], event, False)
    found: dict[str, float | None] = dict.fromkeys(FORMULAS)
    for name in FORMULAS:
        with contextlib.suppress(RuntimeError, TypeError):
            value = getattr(result, f"getEventProbability{name.title()}")()
            found[name] = value if 0 < value < 1 else None
    return found
