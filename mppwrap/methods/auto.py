"""The default method: learns a dear model and samples a quick one, and checks the answer either way."""

from dataclasses import replace

import numpy as np

from . import strata, surrogate
from .learning.account import account, checks, narrate
from .learning.course import pursue
from .learning.learner import NARROW
from .learning.lesson import open_lesson, solver_key
from .limit_state import LimitState
from .result import Result
from .sampling.adaptive import estimate
from .settings import Settings
from .spend import choose

#: Exploring and sampling to 5% rarely fits in fewer calls.
SAMPLING_NEEDS = 1500


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    spend, why = choose(g, settings)
    each = _few if spend == "few" else _many
    few = spend == "few" or g.remaining < SAMPLING_NEEDS
    result = strata.solve(g, settings, rng, each, few=few) if g.inputs.splits else each(g, settings, rng)
    return replace(result, spend=spend, steps=(*filter(None, [why]), *result.steps))


def _many(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    if g.remaining < SAMPLING_NEEDS and g.dimension <= NARROW and not g.noisy:
        why = f"A budget of {g.remaining:,.0f} calls is too small for sampling, so a surrogate was trained."
        result = surrogate.solve(g, settings, rng)
        return replace(result, steps=(why, *result.steps))
    return estimate(g, settings.target_cov, rng)


def _few(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    key, told, known = solver_key(g.evaluator.model), Result(), None
    sampling_rng, can_sample = rng.spawn(1)[0], g.remaining >= SAMPLING_NEEDS
    if not (can_sample and key in settings.memory.unlearnable):
        with open_lesson(g, settings, "few") as lesson:
            ending = pursue(lesson, rng, may_give_up=can_sample)
            if ending.how != "given up" or (ending.population and g.remaining < SAMPLING_NEEDS / 2):
                return account(lesson, ending, bound=True)
            told = Result(steps=tuple(narrate(lesson, ending)), checks=checks(lesson))
        settings.memory.unlearnable[key] = ending.why
        known = ending.known if len(ending.known) else None
    result = estimate(g, settings.target_cov, sampling_rng, known)
    turn = f"{settings.memory.unlearnable[key]} The run therefore went on by sampling the real model."
    return replace(result, steps=(*told.steps, turn, *result.steps), checks=told.checks)
