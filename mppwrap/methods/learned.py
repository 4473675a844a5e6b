"""The study's learner, as the questions use it.

A question solves on the `stand_in` at no calls, has the learner `sharpen`ed where its answer lies, and solves again.
When that adds nothing it confirms the answer by `auto`, which also looks for other regions. Each function that may
call the model returns a result that holds its calls.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import BudgetExhausted
from ..model.evaluator import Evaluator, Resources
from ..problem.problem import Problem
from ..runtime import quiet
from .learning import course, steps
from .learning.design import first_design
from .learning.free import learned_model
from .learning.journal import Journal, Step
from .learning.lesson import open_lesson, solver_key
from .learning.population import Sampler
from .lifetime.course import over_life
from .limit_state import LimitState
from .result import Result
from .settings import Settings
from .spend import choose


def decide(problem: Problem, settings: Settings) -> Result:
    """Settle whether to spend few calls or many, which may take a few to time a function. See `learns`."""
    if known := settings.memory.spending.get(solver_key(problem.bound_model())):
        return Result(spend=known[0], new_calls=0)
    return _with_calls(problem, settings, lambda g: Result(spend=choose(g, settings)[0]))


def learns(problem: Problem, settings: Settings) -> bool:
    """After `decide` or `auto`: whether the model is to be learned. It turns false once that has proved impossible."""
    key = solver_key(problem.bound_model())
    if not all(observation.model.free for observation in problem.observations):
        return False  # A stand-in would still call the solver for those.
    return settings.memory.spending.get(key, [""])[0] == "few" and key not in settings.memory.unlearnable


def survey(problems: Sequence[Problem], settings: Settings) -> Result:
    """One call for each of some variants of a problem, as a first design over its constants and moments.

    None is made if the learner has that many calls already, and they vary each constant about as widely.
    """

    problems = [over_life(problem) for problem in problems]

    def work(g: LimitState) -> Result:
        with open_lesson(g, settings, "survey") as lesson:
            rng = np.random.default_rng(settings.seed)
            u = rng.permutation(np.resize(first_design(lesson.view, len(problems), rng), (len(problems), g.dimension)))
            u *= 0.7  # The variants lie apart already.
            z = np.vstack(
                [p.bound_model().to_call(p.inputs.to_physical(row[None])) for p, row in zip(problems, u, strict=True)]
            )
            known = lesson.learner.z
            if len(known) < len(z) or (np.ptp(known, axis=0) < 0.5 * np.ptp(z, axis=0)).any():
                lesson.call_inputs(z[: int(min(len(z), g.remaining))])
        return Result()

    return _with_calls(problems[0], settings, work)


def sharpen(problem: Problem, settings: Settings, batches: int = 1) -> Result:
    """Add calls where the learner is unsure of the problem's first limit. The result is a rough, unchecked estimate.

    Its status is "ok" if the learner is precise there. It has no `pf` if the model cannot be learned.
    """

    def work(g: LimitState) -> Result:
        rng = np.random.default_rng(settings.seed)
        with open_lesson(g, settings, "sharpen") as lesson:
            if why := course.begin(lesson, rng):
                settings.memory.unlearnable[solver_key(g.evaluator.model)] = why
                return Result(status="failed")
            sampler = Sampler(lesson.view, rng, settings.negligible)
            population = sampler.follow()
            for _ in range(batches):
                precise = steps.precise(lesson, population)
                step = lesson.journal.settle(Step("stop") if precise else steps.learning(lesson, population, rng))
                if step.purpose == "stop":
                    break
                if not len(step.points):
                    raise BudgetExhausted("The call budget ran out.")
                lesson.call(step)
                population = sampler.follow()
            pf, low, high = course.of_failure(course.bounds(population), population)
            status = "ok" if steps.precise(lesson, population) else "warning"
            return Result(status=status, pf=pf, interval=(low, high), hits=population.hits(population.mass()))

    return _with_calls(over_life(problem), settings, work)


def as_before(problem: Problem, settings: Settings, value: float, asked: str) -> float:
    """A value that was found on the stand-in, as the first run that `asked` this after the same history found it.

    Another processor finds it a little different, and would then repeat every call made at it.
    """
    memory = settings.memory
    memory.history = hashlib.sha256(repr((memory.history, asked, settings.seed)).encode()).hexdigest()[:32]
    with Evaluator(problem.bound_model(), settings.resources, "learning") as evaluator:
        return float(Journal(evaluator, memory.history).settle(Step("value", np.array([[value]]))).points[0, 0])


def stand_in(problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    """The problem with what has been learned as its model, and settings for running any method on that.

    A system keeps its modes. Limits, distributions and constants may be changed on the copy.
    """
    model = problem.bound_model()
    learned = learned_model(model, settings.memory.learners[solver_key(model)])
    free = Settings(seed=settings.seed, target_cov=settings.target_cov, spend="many", resources=Resources(workers=1))
    return problem.changed(model=learned), free


def _with_calls(problem: Problem, settings: Settings, work: Callable[[LimitState], Result]) -> Result:
    before = settings.memory.inherited
    with Evaluator(problem.bound_model(), settings.resources, "learning") as evaluator, quiet():
        evaluator.ceiling = settings.max_calls or math.inf
        result = work(LimitState(problem.inputs, problem.limits[0], evaluator))
    earlier = settings.memory.inherited - before
    return replace(result, calls=evaluator.calls + earlier, new_calls=evaluator.new_calls, earlier_calls=earlier)
