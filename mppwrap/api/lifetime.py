"""The curves of a service life."""

from typing import Unpack

from ..problem.problem import Problem
from ..questions.lifetime import QUESTION, Life
from ..study.options import Options
from ..study.plan import Plan
from .several import Several, one_or_several


def lifetime(
    problem: Problem,
    *,
    beta: float | None = None,
    pf: float | None = None,
    per: str = "life",
    **options: Unpack[Options],
) -> Life | Several[Life]:
    """The probability of failure at every time of a service life.

    problem: one with a `lifetime`.
    beta, pf: a target, as one of the two, if the `service_life` is wanted.
    per: whether the target is for the whole "life" or for each "step".
    options: those of `analyze`.

    Returns an answer with the `cumulative` Pf, the `hazard` and the `instantaneous` Pf at each of the `times`, or a
    tuple for several thresholds.

    >>> load = mw.normal(mean=0, std=1, over_time="renewed")
    >>> problem = mw.Problem("3 - S", {"S": load}, below=0, lifetime={"between": [1, 10], "steps": 10})
    >>> mw.lifetime(problem, pf=0.006).service_life.first_missed
    5.0
    """
    target = {} if beta is None and pf is None else {"target": {"beta": beta, "pf": pf, "per": per}}
    plan = Plan(problem, options=options, questions={"lifetime": {}, **target})
    return one_or_several(QUESTION.answers(plan.run(plots=False, unasked=False)))
