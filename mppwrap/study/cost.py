"""Roughly what a study will cost, from the time of one call."""

from dataclasses import dataclass

from ..methods.spend import DEAR_SECONDS
from .plan import Plan

#: Typical calls for one threshold in the benchmarks: a fixed number, and a number for each input.
_FEW, _MANY, _SEARCH = (60, 6), (3000, 60), (300, 6)
_LIFETIME = {"few": (170, 8), "many": (300_000, 0)}
_TYPICAL = {
    "form": _SEARCH,
    "multi-form": _SEARCH,
    "sorm": _SEARCH,
    "fosm": (1, 2),
    "surrogate": _FEW,
    "importance": (4000, 60),
    "line": (4500, 60),
    "cross-entropy": (9000, 60),
    "directional": (50_000, 0),
    "subset": (100_000, 0),
}


@dataclass(frozen=True)
class Cost:
    spend: str
    #: For each method, over all thresholds.
    calls: dict[str, int]
    #: For all of them, one at a time.
    seconds: float


def estimate(plan: Plan, seconds_per_call: float) -> Cost:
    """The cost of the study's methods with an empty cache. Questions are not counted."""
    problem, settings = plan.problem, plan.settings
    dear = not problem.model.free and (problem.model.external or seconds_per_call > DEAR_SECONDS)
    spend = settings.spend or ("few" if dear else "many")
    calls = {}
    for method in plan.methods:
        fixed, each = _TYPICAL.get(method, _FEW if spend == "few" else _MANY)
        if problem.lifetime:
            fixed, each = _LIFETIME[spend]
        count = (fixed + each * problem.inputs.dimension) * len(problem.limits)
        count = settings.samples[-1] if method == "mcs" else int(float(f"{count:.2g}"))
        calls[method] = min(count, settings.max_calls or count)
    return Cost(spend, calls, sum(calls.values()) * seconds_per_call)
