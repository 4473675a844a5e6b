"""How far Pf may be off because distributions were fitted to few measurements.

The run's failures are reweighted to each set of distributions that the measurements allow. A set far from the fitted
one fails elsewhere, where the run has no samples, so more are drawn under such sets: on the formula, on what has been
learned or on the design points' planes, and only where there is none of those on the real model.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import AnalysisError, InputError
from ..problem.marginal import Marginal
from ..problem.problem import Problem
from . import learned
from .addenda import DataUncertainty
from .learning.lesson import solver_key
from .observed import updated, with_notices
from .result import Notice, Result
from .scarcity.draws import Draws
from .scarcity.planes import on_planes
from .scarcity.pool import HIGH, LOW, Reweighted, Sample, reweigh
from .settings import Settings
from .tab import Run, Tab

_DRAWS, _RERUNS, _MOST_SAMPLES = 512, 16, 7
#: The CoV of each further sample: on something free, and on the real model or for a whole rerun.
_FINE, _ROUGH = 0.035, 0.12
#: The even samples that an end of the interval should be worth if more are free, and that it must be worth.
_WANTED, _NEEDED = 100.0, 20.0
#: The run's own samples serve if at most this share of the predictive Pf may lie where they could not reach.
_UNSEEN = 0.3
#: The real model may get this many times the run's own calls, and a further sample needs at least this many.
_CALLS_FACTOR, _LEAST_CALLS = 2.0, 1500
#: The learner serves at the worse end if its own bounds there lie within this factor. Else it gets these batches.
_LEARNER_FACTOR, _BATCHES = 2.0, 6
_FREE_CALLS = 60_000


@dataclass(frozen=True)
class _Source:
    """Where further samples come from: `problem` is run by `run`, which gives None if it cannot be afforded."""

    problem: Problem
    run: Callable[[Problem, float], Result | None]
    words: str


@dataclass(frozen=True)
class _Found:
    predictive: float
    interval: tuple[float, float]
    complete: bool
    words: str
    #: The draw at the worse end.
    worst: int = 0


def fitted_names(problem: Problem) -> list[str]:
    variables = problem.variables.items()
    return [n for n, v in variables if v.fit and v.fit.bic and isinstance(v.law, Marginal) and n not in problem.unused]


def with_data_uncertainty(
    run: Run, problem: Problem, result: Result, settings: Settings, spare: float | None
) -> Result:
    """The result with its `data_uncertainty`, if it rests on fitted variables. That may take `spare` calls."""
    if result.pf is None or not (names := fitted_names(problem)):
        return result
    tab = Tab(run, settings, min(math.inf if spare is None else spare, _CALLS_FACTOR * max(result.calls, 20)))
    problem = problem.changed(limits=[result.limit])
    reweighted = _can_reweigh(problem, names)
    draws = Draws(updated(problem) if reweighted else problem, names, _DRAWS if reweighted else _RERUNS)
    source = _source(draws.problem, result, tab)
    found = _by_reweighting(draws, result, source) if reweighted else _by_reruns(draws, source)
    if found and reweighted and _is_learned(problem, result, settings):
        served, calls = _learner_serves(draws.applied(draws.problem, [found.worst] * len(names)), tab), tab.calls
        found = _by_reweighting(draws, result, source) if calls else found
        found = found and replace(found, complete=found.complete and served)
    counts = {name: len(fit.values) for name in names if (fit := problem.variables[name].fit)}
    families = {name: doubt.families for name, doubt in draws.doubts.items() if len(doubt.families) > 1}
    data = DataUncertainty(None, None, counts, families, complete=False, calls=tab.calls)
    if found:
        ends = [*found.interval, *((result.interval or [result.pf]) if 0 < result.pf < 1 else ())]
        data = replace(data, predictive_pf=found.predictive, interval=(min(ends), max(ends)))
        data = replace(data, complete=found.complete, basis=found.words)
    result = replace(tab.charged(result) if tab.calls else result, data_uncertainty=data)
    if data.complete:
        return result
    how = "is known only in part, and Pf may be above its interval" if found else "could not be worked out"
    advice = "Run auto, with a larger max_calls if there is one." if reweighted else "That needs a formula here."
    why = f"The effect of having few measurements of {', '.join(names[:5])} {how}. {advice}"
    return with_notices(result, [Notice("data-incomplete", why)])


def _can_reweigh(problem: Problem, names: Sequence[str]) -> bool:
    """Whether the fitted variables have a joint density with the others that is known."""
    if problem.lifetime:
        return False
    dependence, folded = problem.inputs.dependence, updated(problem)
    without = {column for columns, _ in dependence.copulas for column in columns}
    without |= set(dependence.columns if dependence.factor.shape[0] > dependence.factor.shape[1] else ())
    return not folded.observations and all(
        name in problem.inputs.names
        and problem.inputs.names.index(name) not in without
        and folded.variables[name].family != "updated"
        for name in names
    )


def _is_learned(problem: Problem, result: Result, settings: Settings) -> bool:
    key, memory = solver_key(problem.bound_model()), settings.memory
    asked = result.spend == "few" or result.method == "surrogate"
    return asked and not problem.model.free and key in memory.learners and key not in memory.unlearnable


def _source(problem: Problem, result: Result, tab: Tab) -> _Source:
    def free(variant: Problem, cov: float) -> Result | None:
        if not all(observation.model.free for observation in variant.observations):
            return None
        most = _FREE_CALLS + 20 * variant.inputs.dimension
        return tab.aside("auto", variant, target_cov=cov, max_calls=None if variant.lifetime else most)

    def dear(variant: Problem, _: float) -> Result | None:
        return tab.run("auto", variant, spend="many", target_cov=_ROUGH) if tab.left >= _LEAST_CALLS else None

    if problem.model.free:
        return _Source(problem, free, "the formula")
    if _is_learned(problem, result, tab.settings) and not problem.lifetime:
        return _Source(learned.stand_in(problem, tab.settings)[0], free, "the learner")
    if result.interval is None and result.design_points and not problem.observations:
        return _Source(on_planes(problem, result), free, "the planes at the design points")
    return _Source(problem, dear, "the model")


def _by_reweighting(draws: Draws, result: Result, source: _Source) -> _Found | None:
    count, free = len(draws.doubts), source.problem.model.free
    samples = [Sample.of([draws.size] * count, draws.problem.inputs, result.hits)] if result.hits else []
    own = len(samples)
    found = reweigh(draws, samples) if own and not free else None
    seen = found is not None and _reaches(draws, samples[0], found)
    wide = tuple(doubt.wide for doubt in draws.doubts.values())
    tried: set[tuple[int, ...]] = set()
    first = [] if seen else [wide]
    first += [(draws.size,) * count] if free and not (own and samples[0].worth >= 3 * _WANTED) else []
    while len(tried) < _MOST_SAMPLES and (indices := first.pop() if first else _wanting(found, count, free, tried)):
        tried.add(indices)
        variant = draws.applied(source.problem, indices)
        with contextlib.suppress(AnalysisError):
            more = source.run(variant, _FINE)
            seen |= indices == wide and more is not None and more.pf is not None
            if more and more.hits and (not samples or more.hits.complement == samples[0].complement):
                samples, found = [*samples, Sample.of(indices, variant.inputs, more.hits)], None
        found = found or (reweigh(draws, samples) if samples and not first else None)
    if found is None:
        bound = result.interval if seen and result.pf in (0, 1) else None  # Even the widest set does not fail.
        return bound and _Found(result.pf or 0.0, bound, True, f"No failure was found on {source.words}.")
    cov = min(result.cov or 1.0, found.worths[-1] ** -0.5) if own else found.worths[-1] ** -0.5
    low, high, worse = found.end(LOW, cov), found.end(HIGH, cov), LOW if samples[0].complement else HIGH
    complete = seen and found.weakest(HIGH)[1] >= _NEEDED
    words = "The run's own samples were reweighted." if len(samples) == own else f"It was sampled on {source.words}."
    if samples[0].complement:
        return _Found(1 - found.predictive, (1 - high, 1 - low), complete, words, found.weakest(worse)[0])
    return _Found(found.predictive, (low, high), complete, words, found.weakest(worse)[0])


def _reaches(draws: Draws, sample: Sample, found: Reweighted) -> bool:
    """Whether the tails too thin for the run to have sampled stay minor, though the draws thicken them."""
    tail = min(sample.probability / sample.worth, 0.4)
    return sum(doubt.beyond(tail) for doubt in draws.doubts.values()) < _UNSEEN * found.predictive


def _wanting(found: Reweighted | None, count: int, free: bool, tried: set[tuple[int, ...]]) -> tuple[int, ...] | None:
    """The set to sample under next. Real calls are not spent on the better end, which errs on the safe side."""
    if found is None:
        return None
    needs = [found.weakest(HIGH), (int(found.probabilities[:-1].argmax()), 2 * found.predictive_worth)]
    for draw, worth in [*needs, *[found.weakest(LOW)] * free]:
        if worth < (_WANTED if free else _NEEDED) and (draw,) * count not in tried:
            return (draw,) * count
    return None


def _learner_serves(problem: Problem, tab: Tab) -> bool:
    """Whether the learner is sure enough of this variant, after more calls if need be."""
    for batches in (0, _BATCHES):
        if tab.left < 1 and batches:
            break
        with contextlib.suppress(AnalysisError):
            rough = tab.add(learned.sharpen(problem, replace(tab.settings, max_calls=max(1, int(tab.left))), batches))
            if rough.pf and rough.interval and rough.interval[1] <= _LEARNER_FACTOR**0.5 * rough.pf:
                return True
    return False


def _by_reruns(draws: Draws, source: _Source) -> _Found | None:
    """Solve afresh under a few sets, and take beta for normal on each side of its median."""
    betas = []
    for index in range(draws.size) if source.problem.model.free else ():
        with contextlib.suppress(InputError):  # A set under which an observation is impossible is ruled out by it.
            result = source.run(draws.applied(source.problem, [index] * len(draws.doubts)), _ROUGH)
            if result is None or result.pf is None:
                return None
            betas.append(float(np.clip(-ndtri(result.pf), -8, 20)))
    if len(betas) < draws.size // 2:
        return None
    from scipy.stats import t

    middle = float(np.median(betas))
    down, up = (math.sqrt(2 * np.mean(np.maximum(side * (np.array(betas) - middle), 0) ** 2)) for side in (-1, 1))
    reach = float(t.ppf(HIGH, len(betas) - 1))
    ends = float(ndtr(-middle - reach * up)), float(ndtr(-middle + reach * down))
    words = f"It is rough, from {len(betas)} further analyses of {source.words}."
    return _Found(float(ndtr(-middle / math.hypot(1, down))), ends, True, words)


def measurements_needed(result: Result, target_pf: float) -> dict[str, int] | None:
    """About how many more of each variable would decide a target, if they bore out the fit. None if no number would.

    The distance in beta from the estimate to the end of its interval falls as the root of their number.
    """
    data = result.data_uncertainty
    if not data or not data.interval or not result.pf or result.pf >= 1:
        return None
    side = int(result.pf <= target_pf)
    end, own = data.interval[side], (result.interval or (result.pf, result.pf))[side]
    reach, noise, room = ndtri(np.clip([end, own, target_pf], 1e-300, 1 - 1e-16)) - ndtri(result.pf)
    if room**2 <= noise**2:
        return None
    factor = (reach**2 - noise**2) / (room**2 - noise**2)
    return {name: int(float(f"{max(1, math.ceil(n * (factor - 1))):.2g}")) for name, n in data.measurements.items()}
