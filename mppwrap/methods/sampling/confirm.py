"""The check that the single-estimator methods share: a short, independent run of `auto`.

Each of them can miss a region and still report a small error, and none can tell from its own samples.
"""

import math
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError, ModelError
from ..limit_state import LimitState
from ..result import Notice, Result
from ..settings import Settings
from .adaptive import estimate

_TARGET = 0.07
_LEAST_CALLS = 1200
#: Differences in standard errors: beyond the first the interval takes in the check, and beyond the second it warns.
_DOUBT, _CONFLICT = 2.0, 3.3
#: A smaller difference between the logarithms is no conflict.
_LEAST_CONFLICT = 0.15


def confirm(result: Result, g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    pf = result.pf
    if pf is None or not settings.check or any(notice.code == "budget-exhausted" for notice in result.warnings):
        return result
    before, other = g.calls, None
    try:
        other = estimate(g, _TARGET, rng) if g.remaining >= _LEAST_CALLS else None
    except ModelError:
        raise
    except AnalysisError:
        pass
    if other is None or other.pf is None or other.interval is None:
        notice = Notice("unchecked", "The budget left too few calls to check for missed regions. Raise max_calls.")
        return replace(result, warnings=(*result.warnings, notice))
    step = f"An independent exploration ({g.calls - before:,} calls) gave {other.pf:.3g}."
    result = replace(
        result,
        steps=(*result.steps, step),
        details={**result.details, "check_pf": other.pf, "check_calls": g.calls - before},
    )
    if other.cov is None:
        agrees = other.interval[0] <= pf <= other.interval[1]
    else:
        gap, error = abs(math.log(pf / other.pf)), math.hypot(result.cov or 0, other.cov)
        agrees = gap <= max(_LEAST_CONFLICT, _CONFLICT * error)
        if gap > _DOUBT * error:
            result = _stretched(result, (other.pf, other.pf) if agrees else other.interval)
    if agrees:
        return result
    why = (
        f"An independent exploration gives Pf = {other.pf:.3g}, so this method has probably missed a region. Run auto."
    )
    return replace(result, warnings=(*result.warnings, Notice("evidence-conflict", why)))


def _stretched(result: Result, ends: tuple[float, float]) -> Result:
    assert result.interval is not None
    interval = min(result.interval[0], ends[0]), max(result.interval[1], ends[1])
    last = [(*row[:2], *interval) for row in result.convergence[-1:]]
    return replace(result, interval=interval, convergence=(*result.convergence[:-1], *last))
