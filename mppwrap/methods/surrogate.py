"""Active learning: a Gaussian process stands in for the model, which is called only where the process is unsure.

By this name it never goes on to sampling. `auto` with `spend = "few"` does, where learning cannot give the answer.
"""

import numpy as np

from . import strata
from .learning.account import account
from .learning.course import pursue
from .learning.lesson import open_lesson
from .limit_state import LimitState
from .result import Result
from .settings import Settings

#: The calls allowed when the user sets no budget: so many, or so many for each input.
_BUDGET, _BUDGET_EACH = 400, 15


def solve(g: LimitState, settings: Settings, rng: np.random.Generator) -> Result:
    """A failure region that no call lands in or near cannot be seen."""
    if g.inputs.splits:
        return strata.solve(g, settings, rng, solve, few=True)
    budget = g.remaining if settings.max_calls else max(_BUDGET, _BUDGET_EACH * g.dimension)
    with g.evaluator.budget(budget), open_lesson(g, settings, "surrogate") as lesson:
        return account(lesson, pursue(lesson, rng, may_give_up=False), bound=False)
