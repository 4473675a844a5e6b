"""What to do next: learn, explore, confirm, correct, stop, or give up learning.

An answer stands in one of two ways. The learner is precise and real calls near the limit state confirm it; or real
calls measure its mistakes and correct it. Either way the search for other regions must have found none.
"""

import math

import numpy as np

from ...model.base import Array
from ..search.rays import norms
from . import trace
from .check import beside_limit, contradicted, correction_calls
from .design import first_design, next_batch
from .dips import in_dips
from .explore import exploring_points, in_gaps
from .journal import Step
from .lesson import Lesson
from .population import FLOOR, Population
from .view import SURE

_FEWEST_CALLS = 4
#: An output is stepped if its distinct values are at most this share of the calls.
_FEW_VALUES = 0.25
#: The learner is precise when its bounds lie within this many target CoVs of the estimate.
_PRECISE = 1.8
#: Exploring needs only a rough estimate, to know how far to look.
_ROUGH = 0.6
_CONFIRMING, _CONFIRMING_PART, _CONFIRMING_WIDE = 12, 4, 24
_MOST_IN_DIPS = 40
#: Learning goes on for this many calls, plus some for each input, before a correction is considered; and at most.
_PATIENCE, _PATIENCE_EACH, _MOST_LEARNING = 50, 5, 520
#: With many inputs, for this many with each chart.
_PATIENCE_WIDE = 24
#: It is corrected once that takes fewer calls than this share of those so far. Past the second figure, sampling does.
_WORTH_CORRECTING, MOST_CORRECTING = 0.7, 1500
#: Learning ends after this many rounds of exploring, or of confirming, in which it was confidently wrong.
_MOST_STRIKES = {"explore": 4, "confirm": 2}
_MOST_CHARTS = _MOST_TRACES = 4
#: Another chart is due if this share of an output's spread is unexplained, or the second where no failure is in sight.
_EXPLAINED, _EXPLAINED_WELL = 0.4, 0.02
_WORST = 6
#: While none is in sight, rounds of calls with these spreads show more of the output's shape.
_WIDER = (1.6, 2.2)
#: The calls in a round of sampling a new region, and the most rounds before learning is given up.
_MAPPING, _MOST_MAPS = 8, 8
#: Kept from the budget when the model has a region without outputs, to find out how near that region comes.
_FOR_UNDEFINED = 20


def room(lesson: Lesson) -> int:
    kept = _FOR_UNDEFINED if lesson.g.undefined and len(lesson.learner.z) > 3 * _FOR_UNDEFINED else 0
    return int(np.clip(lesson.g.remaining - kept, 0, 10**9))


def whole_batches(lesson: Lesson, size: float) -> int:
    return min(lesson.settings.batch * math.ceil(size / lesson.settings.batch), room(lesson))


def opening(lesson: Lesson, rng: np.random.Generator) -> Step:
    """A first design if the learner knows little here, or a few calls if a constant has a value new to it."""
    view, z = lesson.view, lesson.learner.z
    full = 32 if lesson.learner.wide else 8 + 2 * int(view.active.sum())
    size = full - len(z) if lesson.learner.wide else full - int((norms(view.u) < 8).sum())
    if len(z) and size < _FEWEST_CALLS:
        values, present = z[:, lesson.constants], view.likely[0, lesson.constants]
        beyond = (present < values.min(axis=0)) | (present > values.max(axis=0))
        few = np.array([len(set(column)) < 3 for column in values.T], dtype=bool) & (values != present).all(axis=0)
        size = _FEWEST_CALLS * bool((beyond | few).any())
    size = min(whole_batches(lesson, size), max(room(lesson) * 2 // 3, _FEWEST_CALLS))
    return Step("first", first_design(view, size, rng) if size else view.u[:0])


def stepped(lesson: Lesson) -> bool:
    """Whether every output is flat, or one takes few different values."""
    learner = lesson.learner
    values = learner.values[learner.usable][:, list(lesson.view.levels)]
    distinct, few = [len(np.unique(column)) for column in values.T], max(3, _FEW_VALUES * len(values))
    if not lesson.view.active.any() or len(learner.z) < 2 * _FEWEST_CALLS:
        return False
    return max(distinct, default=0) <= 1 or any(1 < count <= few for count in distinct)


def undefined_matters(lesson: Lesson, population: Population) -> bool:
    """Whether `on_error` lets calls without an output stand, and one lay near enough to bear on Pf."""
    g = lesson.g
    if g.undefined is None or g.evaluator.model.on_error == "stop":
        return False
    return bool(norms(g.undefined[0]) < population.reach + math.sqrt(g.dimension))


def obstacle(lesson: Lesson, population: Population | None) -> str:
    """Why learning cannot give this answer, if that is so."""
    if stepped(lesson):
        return "The output takes few different values, as a stepped or pass/fail one does."
    if population and undefined_matters(lesson, population):
        return "Some calls give no output, and the region where they lie cannot be learned."
    if lesson.ledger.strikes["explore"] >= _MOST_STRIKES["explore"] or lesson.ledger.rounds["map"] >= _MOST_MAPS:
        return "Calls kept finding failure where the learner expected none, so the output may jump."
    return ""


def precise(lesson: Lesson, population: Population) -> bool:
    return population.doubt <= _PRECISE * lesson.settings.target_cov or population.mass(SURE) < FLOOR


def stands(lesson: Lesson, population: Population, slack: float = 1.0) -> bool:
    """Whether the estimate is precise, and still the one that was confirmed."""
    confirmed, allowed = lesson.ledger.confirmed, max(3 * lesson.settings.target_cov, 0.15)
    if not population.minor and not lesson.ledger.spent["confirm"]:
        return False
    close = abs(population.mass() - confirmed) <= slack * allowed * max(confirmed, population.least)
    return precise(lesson, population) and close


def effort(lesson: Lesson) -> int:
    """Each region that exploring turns up makes it look harder for more. So does a sign of a kink or a jump."""
    ledger = lesson.ledger
    return (
        1
        + ledger.strikes["explore"]
        + (ledger.hinted or (not lesson.learner.wide and ledger.spent["learn"] >= _patience(lesson)))
    )


def misled(lesson: Lesson) -> bool:
    """Whether a region has turned up that the learner had confidently wrong, near enough to matter."""
    ledger = lesson.ledger
    if lesson.learner.wide:
        return bool(ledger.strikes["explore"])
    return ledger.rounds["map"] > 1 or bool(ledger.rounds["map"] and ledger.wrong["probe"])


def _patience(lesson: Lesson) -> int:
    if lesson.learner.wide:
        return _PATIENCE_WIDE * (1 + lesson.ledger.charts)
    return _PATIENCE + _PATIENCE_EACH * int(lesson.view.active.sum())


def calls_left(lesson: Lesson, population: Population) -> int:
    """A rough guess, for the progress line."""
    ledger, dimension = lesson.ledger, int(lesson.view.active.sum())
    learning = 0 if precise(lesson, population) else max(8, ledger.spent["learn"] // 2)
    exploring = 0 if ledger.explored[1] else 60 + dimension // 2 if lesson.learner.wide else min(20 + 5 * dimension, 90)
    return min(learning + exploring + _CONFIRMING, room(lesson))


def learning(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step:
    """A batch where the learner is unsure. Batches grow with the calls, since fits get slower."""
    view = lesson.view
    size = whole_batches(lesson, 12 if lesson.learner.wide else max(1, lesson.ledger.spent["learn"] // 12))
    u = next_batch(view, population, size, rng)
    return Step("learn", np.vstack([u, in_gaps(view, population, size - len(u), rng, u)]))


def next_step(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step:
    """Besides calls, a step may be "explored", "explained", "chart", "measure", "correct", "give up" or "stop"."""
    ledger, view, wide = lesson.ledger, lesson.view, lesson.learner.wide
    if not room(lesson):
        return Step("stop")
    if wide and (step := _charting(lesson, population, rng)):
        return step
    if step := _tracing(lesson, population, rng):
        return step
    patience = _patience(lesson)
    learned, is_precise = ledger.spent["learn"], precise(lesson, population)
    if population.doubt < _ROUGH or is_precise or learned >= patience:
        if ledger.explored[1] < effort(lesson) or not -0.7 < population.reach - ledger.explored[0] < 0.2:
            return _exploring(lesson, population, rng)
        sounding = not wide and ledger.spent["dip"] < max(_MOST_IN_DIPS, 4 * lesson.settings.batch)
        if sounding and len(u := in_dips(view, population, whole_batches(lesson, 1), rng)):
            return Step("dip", u)
    doubted = lesson.g.noisy or view.stepped or ledger.strikes["confirm"] >= _MOST_STRIKES["confirm"]
    if is_precise and not doubted:
        return Step("measure") if stands(lesson, population, slack=2) else _confirming(lesson, population, rng)
    if is_precise or learned >= patience:
        cost = correction_calls(population, lesson.settings.target_cov)
        if wide and ledger.charts < _MOST_CHARTS and cost > 100 + 2 * len(lesson.learner.coordinates.columns):
            return Step("chart", _least_explained(lesson)[None])
        exhausted = is_precise or learned >= (patience + _PATIENCE_WIDE if wide else _MOST_LEARNING)
        if cost < min(_WORTH_CORRECTING * ledger.spent.total(), room(lesson)) or exhausted:
            sound = cost < MOST_CORRECTING and not contradicted(view, population) and not (wide and misled(lesson))
            if sound or exhausted:
                return Step("correct" if sound else "give up")
    return learning(lesson, population, rng)


def _charting(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step | None:
    """With many inputs, the charts must explain the output before the learner's doubt means anything."""
    ledger = lesson.ledger
    unexplained = _unexplained(lesson)
    lost = unexplained.max() > _EXPLAINED_WELL and not population.mass()
    if ledger.charts < _MOST_CHARTS:
        if ledger.puzzle is not None:
            return Step("chart", ledger.puzzle[None])
        if lost or math.sqrt(np.mean(unexplained**2)) > _EXPLAINED:
            return Step("chart", _least_explained(lesson)[None])
    if lost and ledger.rounds["widen"] < len(_WIDER):
        size = whole_batches(lesson, _PATIENCE_WIDE)
        return Step("widen", _WIDER[ledger.rounds["widen"]] * first_design(lesson.view, size, rng))
    return Step("give up") if lost else None


def _tracing(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step | None:
    """The next step in following up a stray call, if there is one. A "slope" step starts with that call."""
    ledger, view = lesson.ledger, lesson.view
    if ledger.region is not None:
        return Step("map", trace.beyond(view, ledger.region, whole_batches(lesson, _MAPPING), rng))
    if ledger.probes is not None:
        return Step("probe", ledger.probes[: room(lesson)])
    if not ledger.strays or ledger.rounds["slope"] >= _MOST_TRACES:
        return None
    strays = trace.unexplained(view, population, np.array([u for u, _ in ledger.strays.values()]), rng)
    if not len(strays):
        return Step("explained")
    return Step("slope", np.vstack([strays[0], trace.around(view, strays[0])[: room(lesson)]]))


def _exploring(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step:
    u = exploring_points(lesson.view, population, effort(lesson), lesson.settings.seed)
    if not len(u):
        return Step("explored")
    if len(u) > room(lesson):
        return Step("explore in part", u[np.sort(rng.permutation(len(u))[: room(lesson)])])
    more = 0 if lesson.learner.wide else whole_batches(lesson, len(u)) - len(u)
    return Step("explore", np.vstack([u, in_gaps(lesson.view, population, more, rng, u)]))


def _confirming(lesson: Lesson, population: Population, rng: np.random.Generator) -> Step:
    size = _CONFIRMING_WIDE if lesson.learner.wide else _CONFIRMING_PART if lesson.settings.negligible else _CONFIRMING
    if population.minor:
        return Step("confirm", lesson.view.u[:0])
    u = beside_limit(lesson.view, population, whole_batches(lesson, size), rng)
    if len(u) < size <= room(lesson):  # The event may end abruptly, as at the end of an input's range.
        rows = np.argsort(np.abs(population.score), kind="stable")[: whole_batches(lesson, size) - len(u)]
        u = np.vstack([u, population.u[rows]])
    return Step("confirm" if len(u) >= size else "confirm in part", u)


def _unexplained(lesson: Lesson) -> Array:
    """For each usable call, how far it lies from what the others predict, over the spread of its output."""
    learner = lesson.learner
    misses = [np.abs(output.process.left_out()) for output in learner.outputs.values() if output.process]
    return np.asarray(np.max([np.zeros(learner.usable.sum()), *misses], axis=0))


def _least_explained(lesson: Lesson) -> Array:
    """Of the calls that are explained worst, one that is far from the typical output, and so from any kink."""
    learner = lesson.learner
    worst = np.argsort(-_unexplained(lesson), kind="stable")[:_WORST]
    values = learner.values[learner.usable][:, list(learner.outputs)]
    extremes = (np.abs(values - np.median(values, axis=0)) / (values.std(axis=0) + 1e-300)).max(axis=1)
    ranked = worst[np.argsort(-extremes[worst], kind="stable")]
    return np.asarray(learner.z[learner.usable][ranked[lesson.ledger.charts % len(ranked)]])
