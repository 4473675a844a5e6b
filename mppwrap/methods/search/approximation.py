"""What FORM, SORM and multi-point FORM share: find the design points, approximate, and give a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from ...errors import AnalysisError, BudgetExhausted
from ...model.base import Array
from ...problem.inputs import Inputs
from ...problem.marginal import FARTHEST
from ..limit_state import LimitState
from ..result import DesignPoint, Notice, Result
from ..settings import Settings
from .finder import CONTINUUM, Finder
from .local import Point
from .planes import paraboloid_probability, union_probability
from .rays import norms
from .surface import Surface
from .verdict import Evidence, check_elsewhere, check_lines, judge

#: Calls for each input, and for ten more, that tracing a nearer point may take once an estimate is made.
_SETTLING_CALLS = 20


@dataclass(frozen=True)
class Claim:
    """An approximation of the probability on the far side of the limit state, and the points that it rests on."""

    probability: float
    points: list[Point]
    #: The same probability by other formulas.
    variants: dict[str, float | None] = field(default_factory=dict)
    #: The probability of failure itself, where OpenTURNS gave it.
    pf: float | None = None
    steps: tuple[str, ...] = ()


def start_point(inputs: Inputs, settings: Settings) -> Array | None:
    """The user's starting point in standard space. A variable that is not named starts at its median."""
    return inputs.start(settings.start) if settings.start else None


def describe(*finders: Finder) -> tuple[DesignPoint, ...]:
    """The finders' points as a result reports them, nearest first.

    If the run has since seen a nearer point on the far side, a few calls first trace it to a design point.
    """
    for finder in finders:
        with finder.surface.g.evaluator.budget(_SETTLING_CALLS * (finder.surface.dimension + 10)):
            finder.settle()
    return _as_found(finders)


def _as_found(finders: Sequence[Finder]) -> tuple[DesignPoint, ...]:
    pairs = sorted(((p, f.surface) for f in finders for p in f.points), key=lambda pair: round(pair[0].beta, 6))
    return tuple(_describe(point, surface) for point, surface in pairs)


def _describe(point: Point, surface: Surface) -> DesignPoint:
    sign, inputs = surface.sign, surface.g.inputs

    def named(values: Array) -> dict[str, float]:
        return dict(zip(inputs.names, (values + 0.0).tolist(), strict=True))

    alpha = sign * point.alpha
    gamma = inputs.influence(point.u, alpha)
    x = named(inputs.to_physical(point.u[None])[0])
    u, normal = tuple(point.u.tolist()), tuple(alpha.tolist())
    return DesignPoint(sign * point.beta, x, u, normal, named(gamma**2), named(gamma), point.output_slope(surface))


def find_design_points(g: LimitState, settings: Settings, notices: list[Notice]) -> list[Finder]:
    """A finder with at least one point for each side of the limit that can be reached."""
    finders = []
    sides = g.limit.sides()
    start = start_point(g.inputs, settings)
    for index, side in enumerate(sides):
        with g.evaluator.budget(g.remaining / (len(sides) - index)):
            finder = Finder(Surface(g, side), settings.solver)
            finders.append(finder)
            try:
                if settings.search == "single":
                    finder.surface.horizon = FARTHEST
                finder.first(start)
                if settings.search == "global":
                    finder.everywhere()
                    finder.settle()
            except BudgetExhausted:
                if not finder.points:
                    raise
                why = f"The budget ran out after {finder.searches} search(es), so a nearer design point may exist."
                notices.append(Notice("budget-exhausted", f"{why} Raise max_calls."))
    for finder in finders:
        crossed = bool(finder.surface.is_beyond(finder.values).any())
        doubtful = crossed or settings.search == "single" or finder.surface.sign < 0
        if not finder.points and (doubtful or not any(other.points for other in finders)):
            raise _not_found(finder, crossed, settings)
    return [finder for finder in finders if finder.points]


def _not_found(finder: Finder, crossed: bool, settings: Settings) -> AnalysisError:
    if settings.search == "single" or crossed:
        why = "ended on a saddle" if finder.saddles else "did not converge"
        hint = (
            "Try the global search, or auto." if settings.search == "single" else "Run auto, which needs no gradient."
        )
        return AnalysisError(
            f"The search for a design point {why}, so there is no probability. {hint}", "not-converged"
        )
    state = "failed" if finder.surface.sign > 0 else "was safe"
    return AnalysisError(
        f"No design point was found in {finder.searches} searches, and no probe {state}. "
        "The limit may be out of reach, or the output flat. Run auto for a bound.",
        "no-design-point",
    )


def approximate(
    method: str, claim: Callable[[Finder], Claim], g: LimitState, settings: Settings, rng: np.random.Generator
) -> Result:
    notices: list[Notice] = []
    finders = find_design_points(g, settings, notices)
    claims = [claim(finder) for finder in finders]
    searched = g.calls
    evidence = []
    for i, finder in enumerate(finders):
        claims[i], seen = _check(method, claim, claims[i], finder, settings, rng)
        evidence.append(seen)
    if not all(seen.complete for seen in evidence):
        notices.append(Notice("unchecked", "The budget left no calls to check the approximation. Raise max_calls."))
    for finder, claimed, seen in zip(finders, claims, evidence, strict=True):
        _add_free_evidence(finder, claimed, seen)

    def failing(far_sides: list[float]) -> float:
        return min(1.0, sum(q if f.surface.sign > 0 else 1 - q for f, q in zip(finders, far_sides, strict=True)))

    pf = min(1.0, sum(_failure(claimed, finder) for claimed, finder in zip(claims, finders, strict=True)))
    verdict, rough = judge(pf, evidence, method)
    details: dict[str, float | None] = {
        "check_calls": g.calls - searched,
        "check_pf": rough if settings.check else None,
    }
    for name in claims[0].variants:
        values = [q for claimed in claims if (q := claimed.variants[name]) is not None]
        details[name] = failing(values) if len(values) == len(claims) else None
    points = _as_found(finders)
    steps = [
        f"{sum(f.searches for f in finders)} search(es) found {len(points)} design point(s) in {searched:,} calls."
    ]
    steps += dict.fromkeys(step for claimed in claims for step in claimed.steps)
    if any(finder.surface.noise > 1e-6 for finder in finders):
        steps.append(f"The output is rounded or noisy, so gradients used a step of {finders[0].surface.step:.2g}.")
    if len(finders) < len(g.limit.sides()):
        steps.append("The other end of the interval was never reached, and adds nothing.")
    steps.append(
        f"Checking the approximation took {g.calls - searched} calls." if settings.check else "It was not checked."
    )
    # One side's probability keeps its digits when Pf is nearly 1.
    beta = -finders[0].surface.sign * float(ndtri(claims[0].probability)) if len(finders) == 1 else None
    return Result(
        pf=pf,
        beta=beta,
        design_points=points,
        warnings=(*notices, *verdict),
        steps=tuple(steps),
        details=details,
    )


def _failure(claimed: Claim, finder: Finder) -> float:
    if claimed.pf is not None:
        return claimed.pf
    return claimed.probability if finder.surface.sign > 0 else 1 - claimed.probability


def _check(
    method: str,
    claim: Callable[[Finder], Claim],
    claimed: Claim,
    finder: Finder,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Claim, Evidence]:
    """Test a claim with more calls. If those lead a global search to new points, the claim is made again."""
    seen, adopt = Evidence(finder.surface.sign), settings.search == "global"

    def renewed(old: Claim, points: list[Point]) -> Claim:
        if adopt:
            finder.settle()
        return old if list(map(id, points)) == list(map(id, finder.points)) else claim(finder)

    points = list(finder.points)
    try:
        if settings.check:
            check_elsewhere(finder, rng, seen, adopt)
            for _ in range(2):
                claimed, points = renewed(claimed, points), list(finder.points)
                check_lines(finder.surface, claimed.points, claimed.probability, rng, seen)
                if not adopt or finder.nearer() is None:
                    break
        elif method == "form":
            seen.shape = paraboloid_probability(finder.points[0]) - claimed.probability
    except BudgetExhausted:
        seen.complete = False
    return renewed(claimed, points), seen


def _add_free_evidence(finder: Finder, claimed: Claim, into: Evidence) -> None:
    nearest = finder.points[0]
    into.unfinished = finder.unfinished
    if (seen := nearest.u if nearest.rough else finder.nearer()) is not None:
        into.nearer = finder.surface.g.show(seen)
    into.kink = any(p.kink and ndtr(-p.beta) > 0.1 * ndtr(-nearest.beta) for p in claimed.points)
    into.continuum = finder.continuum() >= CONTINUUM
    if len(claimed.points) < len(finder.points):
        into.other_betas = [point.beta for point in finder.points[1:]]
        # Each counts by its own curvature, less what it shares with the other planes.
        planes = sum(ndtr(-beta) for beta in into.other_betas)
        added = union_probability(finder.points, 20_000) - ndtr(-nearest.beta)
        curved = sum(max(paraboloid_probability(p), min(1, _scale(claimed)) * ndtr(-p.beta)) for p in finder.points[1:])
        into.others = float(added / planes * curved) if planes > 0 else 0.0
    if any(norms(p.u) < nearest.beta for p in finder.saddles):
        into.stray, into.stray_place = math.inf, finder.surface.g.show(finder.saddles[0].u)


def _scale(claimed: Claim) -> float:
    return float(claimed.probability / max(ndtr(-claimed.points[0].beta), 1e-320))
