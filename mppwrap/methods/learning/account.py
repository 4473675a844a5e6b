"""The result of a lesson: the estimate, its warnings, the design points, and what was done in words."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...errors import AnalysisError
from ...model.evaluator import Evaluator, Resources
from ..limit_state import LimitState
from ..result import Check, DesignPoint, Notice, Result
from ..search.approximation import describe, find_design_points
from .check import contradicted
from .course import Ending, of_failure
from .free import learned_model
from .lesson import Lesson
from .population import FLOOR, MATTERS, Population
from .steps import undefined_matters
from .view import SURE

_MOST_CHECKS_SHOWN, _MOST_OUTPUTS_SHOWN = 300, 12


def account(lesson: Lesson, ending: Ending, bound: bool) -> Result:
    """With `bound`, a limit that is out of reach gives a Pf of 0 and an upper bound, and without it no Pf."""
    population, view = ending.population, lesson.view
    told = Result(steps=tuple(narrate(lesson, ending)), checks=checks(lesson))
    if population is None:
        return replace(told, warnings=(Notice("surrogate-disagrees", f"{ending.why} Run auto."),))
    warnings = list(_doubts(lesson, ending, population))
    pf, low, high = of_failure(ending.mass, population)
    if population.side == 1 and pf >= FLOOR and population.minor and ending.how == "confirmed":
        step = "It is too rare to matter to the whole, so no calls confirmed it, and its interval starts at 0."
        interval, beta = (0.0, high + float(ndtr(-population.reach))), float(-ndtri(pf))
        return replace(told, pf=pf, beta=beta, interval=interval, steps=(*told.steps, step), hits=population.hits(pf))
    if population.side == 1 and (pf < FLOOR or not view.failed.any()):
        return _unreached(lesson, ending, population, replace(told, warnings=tuple(warnings)), bound)
    if view.failed.all():
        why = f"All of {len(view.u):,} calls failed. Check the threshold and its direction."
        warnings.append(Notice("all-failed", why))
    elif ending.mass[2] - ending.mass[1] > 5 * lesson.settings.target_cov * max(ending.mass[0], population.least):
        warnings.append(Notice("imprecise", f"Pf is only known to lie between {low:.2g} and {high:.2g}."))
    return replace(
        told,
        pf=pf,
        beta=float(-population.side * ndtri(ending.mass[0])),
        interval=(low, high),
        details={"fresh_samples": lesson.ledger.spent["correct"]} if ending.how == "corrected" else {},
        cov=(high - low) / (2 * SURE * pf),
        warnings=tuple(warnings),
        design_points=_design_points(lesson),
        convergence=tuple({row[0]: row for row in lesson.ledger.history}.values()),
        hits=population.hits(ending.mass[0]),
    )


def _doubts(lesson: Lesson, ending: Ending, population: Population) -> Iterator[Notice]:
    g, ledger = lesson.g, lesson.ledger
    if ending.how == "unfinished":
        why = f"The learner stopped after {g.calls:,} calls, before it was both precise and checked."
        advice = "Raise max_calls." if g.remaining < 30 else "More calls would not help it: run auto."
        yield Notice("budget-exhausted", f"{why} {advice}")
    wrong = ledger.wrong.total() + contradicted(lesson.view, population) if ending.how == "unfinished" else 0
    if ending.how == "given up" or wrong:
        why = ending.why or f"The learner put {wrong} real call(s) on the wrong side of the limit state."
        yield Notice("surrogate-disagrees", f"{why} Its interval may be too narrow. Confirm Pf with a sampling method.")
    if undefined_matters(lesson, population):
        why = "The learner cannot map the region where calls give no output, so its interval may be too narrow."
        yield Notice("unchecked", f"{why} Confirm Pf with a sampling method.")


def _unreached(lesson: Lesson, ending: Ending, population: Population, told: Result, bound: bool) -> Result:
    """Failure is too rare to matter to the answer that this is part of, or to be measured at all."""
    calls = f"{len(lesson.view.u):,} calls, out to {population.reach:.1f} standard deviations"
    if lesson.view.failed.any() and ending.mass[0] < FLOOR >= population.least:
        why = f"Some calls failed, but their region is too small or too far out to measure (below {FLOOR:g})."
        return replace(told, warnings=(Notice("imprecise", why), *told.warnings))
    if (bound or lesson.settings.negligible) and ending.how == "confirmed":
        high = ending.mass[2] + float(ndtr(-population.reach))
        why = f"What was learned from {calls}, puts Pf below {high:.2g}. A small region between them would be missed."
        return replace(told, pf=0.0, interval=(0.0, high), warnings=(Notice("no-failures", why), *told.warnings))
    why = f"None of {calls}, failed. Failure is impossible, very rare, or confined to a small region."
    return replace(told, warnings=(Notice("no-failures", why), *told.warnings))


def _design_points(lesson: Lesson) -> tuple[DesignPoint, ...]:
    """Searched for on what has been learned, at no calls. There are none if a real call lay nearer."""
    g = lesson.g
    model = replace(g.evaluator.model, model=learned_model(g.evaluator.model, lesson.learner), on_error="failure")
    settings = replace(lesson.settings, solver="abdo-rackwitz", search="global", start=None)
    with Evaluator(model, Resources(), "") as evaluator, contextlib.suppress(AnalysisError):
        evaluator.ceiling = 1000 + 40 * g.dimension
        points = describe(*find_design_points(LimitState(g.inputs, g.limit, evaluator), settings, []))
        seen = g.nearest(failing=points[0].beta > 0)
        return points if seen is None or np.linalg.norm(seen) > abs(points[0].beta) - 0.02 else ()
    return ()


def checks(lesson: Lesson) -> tuple[Check, ...]:
    if not lesson.ledger.tests:
        return ()
    predicted, real, near = map(np.array, zip(*lesson.ledger.tests[:_MOST_CHECKS_SHOWN], strict=True))
    names, found = lesson.g.evaluator.model.model.output_names, []
    for column in list(lesson.view.levels)[:_MOST_OUTPUTS_SHOWN]:
        rows = np.isfinite(predicted[:, column] + real[:, column])
        pair = (tuple(float(f"{value:.7g}") for value in values[rows, column]) for values in (predicted, real))
        found.append(Check(names[column], next(pair), next(pair), tuple(near[rows].tolist())))
    return tuple(found)


def narrate(lesson: Lesson, ending: Ending) -> Iterator[str]:
    ledger, spent, learner = lesson.ledger, lesson.ledger.spent, lesson.learner
    what = f"{len(lesson.view.levels)} output(s) of {len(learner.coordinates.columns)} input(s)"
    sources = [f"{lesson.known:,} calls that were already made"] * bool(lesson.known)
    sources += [f"{spent['first']} calls spread over the inputs"] * bool(spent["first"])
    yield f"A Gaussian process learned {what} from {' and '.join(sources)}."
    if learner.charts and spent["chart"]:
        count = max(learner.features(learner.z[:1], column)[0].shape[1] for column in learner.charts)
        yield f"{spent['chart']:,} calls moved one input at a time, and showed {count} direction(s) to learn along."
    if more := spent["learn"] + spent["dip"] + spent["widen"]:
        yield f"{more:,} calls were added where it was unsure."
    if ending.population and ledger.explored[1]:
        found = f"; {wrong} of them surprised the learner" if (wrong := ledger.wrong["explore"]) else ""
        yield (
            f"The search for other failure regions reached {ledger.explored[0]:.1f} standard deviations, with "
            f"{spent['explore']:,} more calls{found}. A broad region that far out would add about {MATTERS:.0%} to "
            "Pf. A small one between the calls, which leaves no trace in the outputs, would be missed."
        )
    if traced := spent["slope"] + spent["probe"] + spent["map"]:
        outcome = "which led to a region that matters" if spent["map"] else "and found nothing more that matters"
        yield f"{traced:,} calls followed up what that search found, {outcome}."
    if spent["confirm"]:
        verdict = f"{ledger.wrong['confirm'] or 'none'} disagreed"
        yield f"{spent['confirm']} calls beside the limit state checked it: {verdict}."
    if spent["correct"] and ending.population:
        change = ending.mass[0] / max(ending.population.mass(), FLOOR) - 1
        yield f"{spent['correct']:,} calls at random points measured its mistakes, and corrected it by {change:+.1%}."
