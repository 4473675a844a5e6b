"""Takes the steps of one answer until it stands, is corrected, or has to be left to sampling."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...errors import BudgetExhausted
from ...model.base import Array
from ..search.rays import norms
from . import steps, trace
from .check import Correction, contradicted
from .journal import Step
from .lesson import Lesson, Seen
from .population import Population, Sampler
from .view import SURE

#: The sampling error on the learner is this share of the target CoV.
_MEASURE = 0.2
_FEWEST_CORRECTING = 32
#: Why learning was given up, with few inputs and with many.
_UNSURE = ("The learner stayed unsure, so the output may jump.", "No few directions describe the output well enough.")
#: A correction whose mistakes show that it would take this many times the usual limit is left to sampling.
_OVERRUN = 1.5
#: So is one that changes the estimate by more than this share.
_MOST_CHANGE = 0.2


@dataclass(frozen=True)
class Ending:
    """`how` is "confirmed", "corrected", "unfinished" or "given up"."""

    how: str
    population: Population | None
    #: The estimate of the rarer event, and the ends of its interval.
    mass: tuple[float, float, float] = (0.0, 0.0, 1.0)
    why: str = ""
    #: Points of the rarer event, for sampling to start from.
    known: Array = field(default_factory=lambda: np.empty((0, 0)))


def begin(lesson: Lesson, rng: np.random.Generator) -> str:
    """Give the learner its first calls here. Returns why it cannot go on, if so."""
    if len(lesson.learner.z) + lesson.g.remaining < 4:
        raise BudgetExhausted("The budget is too small for a first design.")
    if len((step := lesson.journal.settle(steps.opening(lesson, rng))).points):
        lesson.call(step)
    if why := steps.obstacle(lesson, None):
        return why
    if lesson.learner.wide and not lesson.view.levels.keys() <= lesson.learner.charts.keys():
        if lesson.g.remaining <= 2 * len(lesson.learner.coordinates.columns):
            raise BudgetExhausted("The budget is too small to move each input.")
        lesson.chart(None)
        if not lesson.view.levels.keys() <= lesson.learner.charts.keys():
            return "Some calls gave no output when the inputs were moved one at a time."
    return ""


def pursue(lesson: Lesson, rng: np.random.Generator, may_give_up: bool) -> Ending:
    """Without `may_give_up`, learning goes on as long as it can, whatever the signs."""
    ledger, settings = lesson.ledger, lesson.settings
    why = begin(lesson, rng)
    if why and (may_give_up or lesson.learner.wide):
        return Ending("given up", None, why=why)
    sampler = Sampler(lesson.view, rng, settings.negligible)
    population = sampler.follow()
    while True:
        lesson.view.stepped = steps.stepped(lesson)
        why = steps.obstacle(lesson, population) if may_give_up else ""
        step = lesson.journal.settle(Step("give up") if why else steps.next_step(lesson, population, rng))
        if step.purpose == "explored":
            ledger.explored = population.reach, steps.effort(lesson)
        elif step.purpose in ("measure", "correct", "stop"):
            population = sampler.measure(_MEASURE * settings.target_cov)
            if ending := _end(lesson, step.purpose, population, rng):
                return ending
        elif step.purpose == "give up":
            if not may_give_up:
                return _ended("unfinished", lesson, sampler.measure(_MEASURE * settings.target_cov))
            return _given_up(lesson, population, why or _UNSURE[lesson.learner.wide], rng)
        else:
            record(lesson, bounds(population), population)
            _take(lesson, step, population)
            population = sampler.follow() if len(step.points) else population


def _take(lesson: Lesson, step: Step, population: Population) -> None:
    ledger = lesson.ledger
    if step.purpose == "chart":
        ledger.puzzle, ledger.explored = None, (0.0, 0)
        ledger.charts += 1 if lesson.chart(step.points[0]) else 2
        return
    if step.purpose == "explained":
        ledger.strays.clear()
        return
    purpose, effort, u = step.purpose.removesuffix(" in part"), steps.effort(lesson), step.points
    if not len(u):  # An event too rare to matter needs no confirming.
        ledger.confirmed = population.mass()
        return
    stray = ledger.strays.pop(u[0].tobytes(), (u[0], math.nan)) if purpose == "slope" else None
    seen = lesson.call(Step(purpose, u[1:] if stray else u))
    missed = (seen.failed == (population.side == 1)) & (seen.mistaken > 0)
    if purpose == "explore":
        ledger.explored = (population.reach, effort) if step.purpose == purpose else ledger.explored
        _note_strays(lesson, u, seen, missed)
    elif step.purpose == "confirm":
        ledger.confirmed = math.nan if seen.wrong.any() else population.mass()
    elif stray:
        ledger.probes = trace.probes(u[0], trace.normal(u[0], stray[1], u[1:], seen.margins), population.reach)
    elif purpose == "probe":
        near = u[missed & (norms(u) < population.reach + 0.3)]
        ledger.probes, ledger.region = None, near[norms(near).argmin()] if len(near) else None
    elif purpose == "map" and missed.sum() <= len(u) // 8:
        ledger.region = None


def _note_strays(lesson: Lesson, u: Array, seen: Seen, missed: Array) -> None:
    ledger = lesson.ledger
    if not lesson.learner.wide:
        ledger.hinted |= bool((seen.nearer & ~seen.wrong).any())
        odd = missed | seen.nearer
        ledger.strays |= {row.tobytes(): (row, margin) for row, margin in zip(u[odd], seen.margins[odd], strict=True)}
    elif seen.wrong.any():
        ledger.puzzle = lesson.view.to_call(u)[np.abs(seen.errors * seen.wrong).argmax()]


def _end(lesson: Lesson, purpose: str, population: Population, rng: np.random.Generator) -> Ending | None:
    """With a large population, decide whether the answer is ready. If not, the steps go on from that population."""
    if purpose == "correct":
        correction = Correction.of(lesson.view, population, steps.misled(lesson))
        return _correct(lesson, correction, rng) if correction else _ended("unfinished", lesson, population)
    ledger = lesson.ledger
    explored = ledger.explored[1] >= steps.effort(lesson) and ledger.probes is None and ledger.region is None
    verdict = "confirmed" if steps.stands(lesson, population) and explored else "unfinished"
    if verdict == "confirmed" and contradicted(lesson.view, population):
        verdict = "contradicted"
    verdict = lesson.journal.settle(Step(verdict)).purpose
    if verdict == "contradicted":
        return _given_up(lesson, population, "The learner takes some real failures for noise.", rng)
    if verdict == "unfinished" and purpose == "measure":
        lesson.ledger.confirmed = math.nan if steps.precise(lesson, population) else lesson.ledger.confirmed
        return None
    return _ended(verdict, lesson, population)


def bounds(population: Population) -> tuple[float, float, float]:
    """The mass and its interval: the learner's bounds and the sampling error, added in quadrature."""
    mass = population.mass()
    noise = SURE * population.error() * mass
    low = max(mass - math.hypot(mass - population.mass(-SURE), noise), 0.0)
    return mass, low, min(mass + math.hypot(population.mass(SURE) - mass, noise), 1.0)


def of_failure(mass: tuple[float, float, float], population: Population) -> tuple[float, float, float]:
    return mass if population.side == 1 else (1 - mass[0], 1 - mass[2], 1 - mass[1])


def record(lesson: Lesson, mass: tuple[float, float, float], population: Population) -> None:
    pf, low, high = of_failure(mass, population)
    lesson.ledger.history.append((lesson.g.calls, pf, low, high))
    lesson.g.evaluator.progress.estimate(pf, (low, high), steps.calls_left(lesson, population))


def _ended(how: str, lesson: Lesson, population: Population) -> Ending:
    record(lesson, bounds(population), population)
    return Ending(how, population, bounds(population))


def _given_up(lesson: Lesson, population: Population, why: str, rng: np.random.Generator) -> Ending:
    view = lesson.view
    real = view.u[view.failed == (population.side == 1)]
    hits = population.hits(1.0)
    believed = view.u[:0] if hits is None else hits.u[rng.choice(len(hits.u), 100, p=hits.weights)]
    known = lesson.journal.settle(Step("known", np.vstack([real, believed]))).points
    return Ending("given up", population, bounds(population), why, known)


def _correct(lesson: Lesson, correction: Correction, rng: np.random.Generator) -> Ending:
    """Real calls at random points measure how much of the event the learner has wrong. It is not refitted meanwhile."""
    population, target = correction.population, lesson.settings.target_cov
    terms, size, mass = np.empty(0), float(_FEWEST_CORRECTING), bounds(population)
    while True:
        purpose = "stop" if not steps.room(lesson) else "done" if not size else "correct"
        if size and len(terms) + 2 * size > _OVERRUN * steps.MOST_CORRECTING * max(1, (0.05 / target) ** 2):
            purpose = "give up"
        if not size and abs(mass[0] - population.mass()) > _MOST_CHANGE * max(mass[0], population.least):
            purpose = "give up"  # A learner this wrong may also be wrong where no call can fall.
        points = correction.draw(steps.whole_batches(lesson, size if purpose == "correct" else 0), rng)
        step = lesson.journal.settle(Step(purpose, points))
        if step.purpose != "correct":
            break
        inside = lesson.call(step, fit=False).failed == (population.side == 1)
        terms = np.append(terms, (inside - step.points[:, -2]) * step.points[:, -1])
        estimate = max(population.mass() + float(terms.mean()), 0.2 * population.mass(), 1e-300)
        error = math.hypot(correction.error(terms), population.error() * population.mass())
        factor = math.exp(min(30.0, SURE * error / estimate))
        mass = estimate, estimate / factor, min(estimate + SURE * error * factor**0.5, 1.0)
        record(lesson, mass, population)
        shortfall = (correction.error(terms) / max(estimate, population.least) / (0.9 * target)) ** 2 - 1
        size = max(8.0, 0.5 * shortfall * len(terms)) if shortfall > 0 else 0.0
    lesson.learner.add(lesson.learner.z[:0], lesson.learner.values[:0])
    if step.purpose == "give up":
        return _given_up(lesson, population, "Real calls showed the learner to be wrong too often.", rng)
    return Ending("corrected" if step.purpose == "done" else "unfinished", population, mass)
