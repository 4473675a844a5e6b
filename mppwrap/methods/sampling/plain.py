"""The plain random samples of `auto`: a pilot, and Monte Carlo where failure is common."""

from dataclasses import replace

import numpy as np

from ...model.base import Array
from ..limit_state import LimitState, fails
from ..result import Notice, Result
from .average import largest_batch
from .binomial import counted
from .hits import HitLog, room

_LEAST_BATCH = 100


def plain_samples(g: LimitState, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    """Points and their margins. One without an output lies in a region too likely to leave aside."""
    u = rng.standard_normal((size, g.dimension))
    margins = g(u)
    if np.isnan(margins).any() and g.evaluator.model.on_error == "stop":
        raise g.undefined_error()
    return u, margins


def count_on(g: LimitState, rng: np.random.Generator, u: Array, margins: Array, target: float, least: int) -> Result:
    """Go on from these plain samples until the target coefficient of variation is reached."""
    history, log, failures, size = [], HitLog(room(g.dimension)), 0, 0
    while True:
        log.add(size, u, fails(margins))
        failures, size = failures + int(fails(margins).sum()), size + len(u)
        result = counted(failures, size)
        assert result.pf is not None and result.interval
        history.append((size, result.pf, *result.interval))
        small = min(result.pf, 1 - result.pf)
        needed = max(least, (1 - small) / small / target**2)
        g.evaluator.progress.estimate(result.pf, result.interval, max(0, round(needed - size)))
        more = int(min(max(_LEAST_BATCH, (needed - size) / 2), largest_batch(g), g.remaining))
        if size >= needed or more < 1:
            break
        u, margins = plain_samples(g, rng, more)
    if (result.cov or 0) > target:
        why = f"The budget ran out at a CoV of {result.cov:.1%}, for a target of {target:.1%}. Raise max_calls."
        result = replace(result, warnings=(*result.warnings, Notice("budget-exhausted", why)))
    return replace(
        result,
        samples=None,
        details={"fresh_samples": size},
        convergence=tuple(history),
        steps=(f"That is common enough for plain Monte Carlo, which can miss no region: {size:,} samples.",),
        hits=log.hits(size, failures / size, False),
    )
