"""What a study will cost, in words."""

from collections.abc import Iterator

from ..study.cost import estimate
from ..study.plan import Plan
from .text import listed

_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1), ("ms", 1e-3))


def forecast(plan: Plan, seconds_per_call: float) -> Iterator[str]:
    cost, model = estimate(plan, seconds_per_call), plan.problem.model
    names = {"auto": f"auto (spend = {cost.spend})"}
    parts = listed([f"{calls:,} for {names.get(method, method)}" for method, calls in cost.calls.items()], 12)
    if not model.free:
        yield f"That call took {duration(seconds_per_call)}."
    if cost.calls:
        caveat = "" if plan.methods == ("mcs",) else " A hard problem takes several times more."
        yield f"Expect roughly this many calls: {parts}.{caveat}"
    if model.free:
        yield "A formula's calls take next to no time."
    elif cost.calls:
        workers = plan.settings.resources.workers or 1
        how = f"on {workers} workers at best" if workers > 1 else "one call at a time"
        how = "one point at a time, and less in batches" if model.vectorized else how
        yield f"That is about {duration(cost.seconds / workers)}, {how}. Calls that a cache holds are not made again."
    if more := [name for name in plan.asked if name not in ("target", "lifetime", "drivers")]:
        yield f"Answering {listed(more, 12)} adds more."


def duration(seconds: float) -> str:
    name, size = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"
