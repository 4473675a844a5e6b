"""Whether to spend few calls or many, when the user has not said."""

import numpy as np

from .learning.lesson import solver_key
from .limit_state import LimitState
from .settings import Settings

#: A function is dear if a point takes longer than this.
DEAR_SECONDS = 0.02
#: A function that takes arrays is timed on this many points at once, so that a fixed cost does not count in full.
_TIMED_TOGETHER = 4
#: The repeats with lower numbers look for noise.
_FIRST_REPEAT = 100
_NOTE = "spend"
_KEEP = " Its calls are not kept: set cache = true, or pass --cache DIR, to resume a run and reuse them."


def choose(g: LimitState, settings: Settings) -> tuple[str, str]:
    """ "few" or "many", and the sentence that reports the choice."""
    key = solver_key(g.evaluator.model)
    if key not in settings.memory.spending:
        spend, why = _choose(g, settings)
        uncached = spend == "few" and not g.evaluator.model.model.free and g.evaluator.resources.cache is None
        settings.memory.spending[key] = spend, why + _KEEP * uncached
    return settings.memory.spending[key]


def _choose(g: LimitState, settings: Settings) -> tuple[str, str]:
    model = g.evaluator.model.model
    if settings.spend:
        return settings.spend, "Few calls were asked for, so the model is learned." * (settings.spend == "few")
    if model.free:
        return "many", ""
    if model.external:
        return "few", 'The model is a program, so it is learned from few calls; spend = "many" samples it instead.'
    if _timed(g) == "few":
        return "few", f"A call takes over {1000 * DEAR_SECONDS:g} ms, so the model is learned from few calls."
    return "many", f'A call takes under {1000 * DEAR_SECONDS:g} ms, so the model is sampled; spend = "few" learns it.'


def _timed(g: LimitState) -> str:
    """The choice is kept in the cache with the calls that it took, so that a resumed run is the same in both."""
    evaluator = g.evaluator
    if note := evaluator.recall(_NOTE):
        spend, calls = note.decode().split()
        evaluator.count(int(min(int(calls), evaluator.remaining)), new=False)
        return spend
    before, warm = evaluator.calls, evaluator.new_calls > 1
    size = _TIMED_TOGETHER if evaluator.model.model.vectorized else 1
    x = g.inputs.to_physical(np.outer(np.arange(size) / size, np.ones(g.dimension)) / g.dimension**0.5)
    # One slow call may be the first, or a pause of the machine. One quick call settles it.
    for number in range(_FIRST_REPEAT, _FIRST_REPEAT + 2 - warm):
        if (evaluator.seconds_per_call or 1.0) > DEAR_SECONDS and evaluator.remaining > 2 * size:
            evaluator.repeat(x, number)
    spend = "few" if (evaluator.seconds_per_call or 1.0) > DEAR_SECONDS else "many"
    evaluator.remember(_NOTE, f"{spend} {evaluator.calls - before}".encode())
    return spend
