"""Evidence on how far a design-point approximation is from the truth, and the warnings that follow."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from ...model.base import Array
from ..result import Notice
from .finder import Finder
from .local import MANY_INPUTS, Point
from .planes import paraboloid_probability
from .rays import creep, norms, pull_in, spread_normal
from .surface import Surface

_FEW_LINES, _MANY_LINES, _PROBES = 12, 40, 48
#: A stray is a point on the far side this far short of every plane. So many are traced, and a search starts from one
#: whose half-space would hold this share of Pf.
_STRAY_GAP, _STRAYS, _WORTH_SEARCH = 0.5, 3, 0.1
#: Rounds of moving a stray inward without gradients: as a rule, and among many inputs where gradients have failed.
_CREEP, _LONG_CREEP = 3, 12
#: How far a line steps toward the far side of a masked point.
_BLIND_STEP = 0.5
#: A warning is due when the evidence moves Pf by this factor, or cannot rule out the second.
_TOLERATED, _POSSIBLE = 1.15, 1.4
#: The corrections together may move Pf by this factor.
_TOLERATED_TOGETHER = 1.2
#: By Markov's inequality, an unbiased estimate is this many times the truth in at most one run of that many.
_CONTRADICTS = 10
_ADVICE = "Run auto instead."


@dataclass
class Evidence:
    """Corrections to the probability of the far side of one limit, by their cause."""

    sign: float
    others: float = 0.0
    other_betas: list[float] = field(default_factory=list)
    shape: float = 0.0
    shape_error: float = 0.0
    hollow: float = 0.0
    stray: float = 0.0
    stray_place: str = ""
    kink: bool = False
    continuum: bool = False
    #: Whether the search stopped while still finding design points, and whether the budget let the checks finish.
    unfinished: bool = False
    complete: bool = True
    #: A point on the far side that is nearer than any on which a search converged.
    nearer: str = ""
    #: The probability of the far side by the wide probes alone: unbiased, though mostly zero or very rough.
    probed: float = 0.0


def check_lines(
    surface: Surface, points: list[Point], claimed: float, rng: np.random.Generator, into: Evidence
) -> None:
    """Measure where the limit state really is, on random lines parallel to each point's normal."""
    shares = np.array([ndtr(-point.beta) for point in points]) + 1e-320
    shares /= shares.sum()
    total = variance = into.hollow = 0.0
    for point, share in zip(points, shares, strict=True):
        rivals = [other for other in points if other is not point]
        rows = np.empty((0, 2))
        for size in (_FEW_LINES, _MANY_LINES - _FEW_LINES) if share > 0.02 else ():
            rows = np.vstack([rows, _lines(surface, point, rivals, 2 * math.ceil(size * share / 2), rng)])
            if np.abs(rows).max(initial=0) < 0.03 * ndtr(-point.beta):
                break
        shape, hollow = rows.mean(axis=0) if len(rows) else (0.0, 0.0)
        total += paraboloid_probability(point) - ndtr(-point.beta) * bool(rivals) + shape
        into.hollow += hollow
        variance += rows.sum(axis=1).var() / len(rows) if len(rows) else 0.0
    # Several points are claimed as a union of planes, so there only the change from the planes counts.
    into.shape = total if len(points) > 1 else total - claimed
    into.shape_error = math.sqrt(variance)


def _lines(surface: Surface, point: Point, rivals: list[Point], size: int, rng: np.random.Generator) -> Array:
    """For each line: its probability less the paraboloid's, and the part of that which is not beyond after all."""
    half = spread_normal(rng, size // 2, surface.dimension)
    z = np.vstack([half, -half])
    z -= np.outer(z @ point.alpha, point.alpha)
    expected = point.beta + (point.curvature.offset(z) if point.curvature else np.zeros(size))
    expected = np.clip(expected, -6, point.beta + 6)
    for rival in rivals:  # A line that starts in another point's region would count that region twice.
        own = (z + expected[:, None] * point.alpha) @ rival.alpha < rival.beta
        z, expected = z[own], expected[own]
    root = _roots(surface, point, z, expected)
    mass = ndtr(-root)
    depth = -ndtri(np.maximum(mass * (rng.permutation(len(z)) + 0.5) / max(len(z), 1), 1e-300))
    depth = np.maximum(depth, root + 0.03 + 5 * surface.noise)
    counts = mass > 0.02 * ndtr(-point.beta)
    hollow = np.zeros(len(z), dtype=bool)
    hollow[counts] = ~surface.beyond((z + depth[:, None] * point.alpha)[counts])
    return np.column_stack([mass - ndtr(-expected), -mass * hollow])


def _roots(surface: Surface, point: Point, z: Array, start: Array) -> Array:
    """Where each line crosses the limit state, from at most five calls: secant steps kept inside a bracket."""
    t, slope = start + _BLIND_STEP * point.masked, np.full(len(z), point.slope)
    low, high = np.full(len(z), -np.inf), np.full(len(z), np.inf)
    last_t, last_value = np.full(len(z), np.nan), np.full(len(z), np.nan)
    active = np.ones(len(z), dtype=bool)
    for _ in range(5):
        value = np.zeros(len(z))
        value[active] = np.nan_to_num(surface((z + t[:, None] * point.alpha)[active]), nan=-surface.sign * point.slope)
        low, high = np.where(active & (value > 0), t, low), np.where(active & (value <= 0), t, high)
        with np.errstate(all="ignore"):
            secant = (last_value - value) / (t - last_t)
            slope = np.where(np.isnan(secant), slope, np.maximum(secant, 1e-6 * point.slope))
            ahead = t + np.clip(value / slope, -2, 2)
            ahead = np.where((ahead >= low) & (ahead <= high), ahead, (low + high) / 2)
        if point.masked:  # On the safe side only the sign means anything.
            blind = np.where(np.isfinite(high), (low + high) / 2, t + _BLIND_STEP)
            ahead, value = np.where(value > 0, blind, ahead), np.where(value > 0, np.nan, value)
        last_t, last_value = t, value
        t = np.where(active, np.clip(ahead, -6, point.beta + 6), t)
        active &= (np.abs(t - last_t) > 0.02 + 3 * surface.noise) & (low < point.beta + 3)
    return t


def check_elsewhere(finder: Finder, rng: np.random.Generator, into: Evidence, adopt: bool) -> None:
    """Look for points on the far side where the approximation has none. With `adopt`, search from them."""
    surface = finder.surface
    beta = finder.points[0].beta
    scales = np.linspace(1.0, max(1.5, 0.6 * beta), _PROBES)[:, None]
    u = spread_normal(rng, _PROBES, surface.dimension) * rng.permutation(scales)
    finder.add_probes(u, values := surface(u))
    ratios = (norms(u)[:, None] ** 2 * (1 - scales.T**-2) / 2) - surface.dimension * np.log(scales.T)
    into.probed = float(np.exp(-logsumexp(ratios, axis=1)) @ surface.is_beyond(values))
    if adopt:
        finder.follow_dip(_PROBES)
    strays = finder.probes[surface.is_beyond(finder.values)]
    crept = False
    for _ in range(_STRAYS):
        strays = strays[finder.gaps(strays) > _STRAY_GAP]
        if not len(strays):
            break
        i = norms(strays).argmin()
        point = pull_in(surface.beyond, strays[i])
        strays = np.delete(strays, i, axis=0)
        if adopt and finder.gaps(point[None])[0] > _STRAY_GAP and ndtr(-norms(point)) > _WORTH_SEARCH * ndtr(-beta):
            finder.search([point])
        if not crept and finder.gaps(point[None])[0] > max(1.0, beta / 2) and norms(point) > beta:
            crept, stalled = True, finder.unconverged
            # With many inputs, gradients are the cheaper way to the region's nearest point, if they lead there.
            if by_gradients := adopt and surface.dimension > MANY_INPUTS:
                finder.search([point])
            if not by_gradients or finder.unconverged > stalled:
                point = creep(surface.beyond, point, rng, rounds=_LONG_CREEP if by_gradients else _CREEP)
        if finder.gaps(point[None])[0] > _STRAY_GAP and ndtr(-norms(point)) > into.stray:
            into.stray, into.stray_place = float(ndtr(-norms(point))), surface.g.show(point)


def judge(pf: float, sides: list[Evidence], method: str) -> tuple[list[Notice], float | None]:
    """The warnings that the evidence supports, and the rough Pf that it points to, if it agrees on one."""

    def moved(cause: str) -> float:
        return min(1.0, max(0.0, pf + sum(side.sign * getattr(side, cause) for side in sides)))

    def factor(other: float) -> float:
        return max(other / pf, pf / other) if min(other, pf) > 0 else 1.0 if other == pf else math.inf

    causes = {cause: factor(moved(cause)) for cause in ("others", "shape", "hollow", "stray")}
    rough = min(1.0, max(0.0, pf + sum(moved(cause) - pf for cause in causes)))
    error = 2 * math.hypot(*(side.shape_error for side in sides))
    guilty = {cause for cause, size in causes.items() if size > _TOLERATED}
    if not guilty and (
        factor(rough) > _TOLERATED_TOGETHER or max(factor(rough + error), factor(rough - error)) > _POSSIBLE
    ):
        guilty = {max(causes, key=causes.__getitem__)}
    offered = float(rough) if _stands(rough, error, sides, guilty) else None
    advice = _ADVICE if offered is None else f"In all, the checks point to a Pf of about {offered:.2g}. {_ADVICE}"
    notices = []
    if any(side.continuum for side in sides):
        why = "The limit state follows a sphere around the origin, so no single point stands for it."
        notices.append(Notice("no-isolated-design-point", f"{why} {_ADVICE}"))
    elif any(side.unfinished for side in sides) and (method == "multi-form" or "others" in guilty):
        why = (
            "The search stopped while it was still finding design points that matter, so there are more than it lists."
        )
        notices.append(Notice("several-design-points", f"{why} {_ADVICE}"))
    elif "others" in guilty:
        betas = sorted(beta for side in sides for beta in side.other_betas)
        listed = ", ".join(f"{beta:.3f}" for beta in betas[:4]) + (", ..." if len(betas) > 4 else "")
        why = f"{len(betas)} other design point(s), at distance {listed}, matter too."
        notices.append(Notice("several-design-points", f"{why} {advice.replace('Run auto', 'Run multi-form or auto')}"))
    if any(side.kink for side in sides):
        why = "The design point lies on a kink or jump of the limit state, where no tangent plane fits."
        notices.append(Notice("kink", f"{why} {_ADVICE}"))
    elif "shape" in guilty:
        form = "its paraboloid" if method == "sorm" else "its tangent plane"
        size = "raises Pf" if moved("shape") > pf else "lowers Pf"
        why = (
            f"The limit state bends away from {form}, which {size if causes['shape'] > 1.1 else 'leaves Pf in doubt'}."
        )
        notices.append(Notice("curvature", f"{why} {advice}"))
    for side in (side for side in sides if side.nearer):
        code, state = ("unexpected-failures", "fails") if side.sign > 0 else ("unexpected-safe-points", "is safe")
        why = f"The model {state} at {side.nearer}, nearer than any point on which a search converged."
        notices.append(Notice(code, f"{why} {_ADVICE}"))
        guilty.discard("stray")
    for cause in sorted(guilty & {"hollow", "stray"}):
        side = max(sides, key=lambda side: abs(getattr(side, cause)))
        place = f"at {side.stray_place}" if cause == "stray" else "just beyond the design point"
        if (cause == "stray") == (side.sign > 0):
            notice = "unexpected-failures", f"The model fails {place}, where the approximation says safe."
        else:
            notice = "unexpected-safe-points", f"The model is safe {place}, where the approximation says it fails."
        notices.append(Notice(notice[0], f"{notice[1]} {_ADVICE}"))
    return notices, offered


def _stands(rough: float, error: float, sides: list[Evidence], guilty: set[str]) -> bool:
    """Whether a corrected Pf can be offered: its parts are measured, not guessed, and no sample speaks against it."""
    if "stray" in guilty or any(s.continuum or s.unfinished or s.nearer or not s.complete for s in sides):
        return False
    if not guilty:
        return True
    contradicted = any(s.probed > _CONTRADICTS * (rough if s.sign > 0 else 1 - rough) for s in sides)
    return error < min(rough, 1 - rough) and not contradicted
