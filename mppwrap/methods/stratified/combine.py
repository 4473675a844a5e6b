"""The result for the whole problem, from those of its strata."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...model.base import Array
from ...problem.stratum import Stratum
from ..result import DesignPoint, Hits, Notice, Result, Share
from .listing import Listing
from .screen import Group

#: A stratum that cannot hold this share of Pf has no say in the warnings or the design points.
_MINOR = 0.01
#: A doubtful estimate is still taken to be right within this factor, unless its search was cut short.
_DOUBT_FACTOR = 100.0
_CUT_SHORT = ("budget-exhausted", "exploration-incomplete")
#: Said of a stratum, these are no news. They are judged again for the sum.
_OF_THE_SUM = ("no-failures", "all-failed", "imprecise")
_MOST_POINTS, _MOST_SHARES, _MOST_TOLD = 8, 12, 6
_PLAIN_HITS, _MOST_HIT_CELLS = 1000, 2_000_000


@dataclass(frozen=True, eq=False)
class Solved:
    """`result` is conditional on the group's combinations. `exact` ones left nothing to estimate."""

    group: Group
    stratum: Stratum
    result: Result
    exact: bool = False

    @property
    def pf(self) -> float:
        return self.group.weight * (self.result.pf or 0.0)

    @property
    def unreached(self) -> bool:
        """Whether it was searched to the end, and no failure was found."""
        codes = {notice.code for notice in self.result.warnings}
        return not self.result.pf and "no-failures" in codes and codes.isdisjoint(_CUT_SHORT)

    @property
    def errors(self) -> tuple[float, float]:
        """How far the interval reaches below and above `pf`."""
        if self.result.pf is None:
            return 0.0, self.group.weight
        low, high = self.result.interval or (self.result.pf, self.result.pf)
        return max(self.pf - self.group.weight * low, 0.0), max(self.group.weight * high - self.pf, 0.0)

    @property
    def spread(self) -> float:
        return self.pf * (self.result.cov or 0.0)


def combine(listing: Listing, solved: Sequence[Solved], left: float, shared: bool, rng: np.random.Generator) -> Result:
    """`left` is the probability of what was not solved. With `shared`, the strata's errors have one source."""
    pf = min(1.0, math.fsum(one.pf for one in solved))
    # Where a search found nothing, the bound from its plain samples alone says little; it counts if it is all there is.
    bounded = [one for one in solved if shared or not (pf and one.unreached and one.errors[1] > _MINOR * pf)]
    errors = np.array([(*one.errors, one.spread) for one in bounded]).reshape(-1, 3)
    estimated = np.array([bool(one.pf) and not shared for one in bounded], dtype=bool)
    below, above, spread = np.linalg.norm(errors[estimated], axis=0) + errors[~estimated].sum(axis=0)
    failing = [(one, _failures(one, rng)) for one in solved if one.pf]
    measured = all(one.result.interval for one, _ in failing)
    return Result(
        pf=pf,
        interval=(max(0.0, float(pf - below)), min(1.0, float(pf + above + left))) if measured else None,
        cov=float(spread) / pf if pf else None,
        warnings=tuple(_warnings(listing, solved, pf)),
        design_points=_design_points(solved, pf),
        steps=tuple(_steps(listing, solved, pf, left)),
        checks=max(solved, key=lambda one: one.pf).result.checks,
        shares=tuple(_shares(listing, failing, pf)) if pf else (),
        hits=_hits(failing, pf, rng) if pf else None,
    )


def _failures(one: Solved, rng: np.random.Generator) -> tuple[Array, Array] | None:
    """Failing points of a stratum, with weights that sum to its part of Pf."""
    from scipy.spatial.distance import cdist

    hits, pf = one.result.hits, one.result.pf or 0.0
    known = hits is not None and len(hits.u) > 0
    if known and not hits.complement:
        return hits.u, hits.weights * one.pf / hits.weights.sum()
    if not known and pf < 1 - _MINOR:
        return None
    # Failure is the rule here. Draw plainly, and strike out the draws nearest to a due share of safe points.
    u = rng.standard_normal((_PLAIN_HITS, one.stratum.dimension))
    kept = np.ones(len(u), dtype=bool)
    if known and (count := min(round((1 - pf) * len(u)), len(u) - 1)):
        for distances in cdist(hits.u[rng.choice(len(hits.u), count, p=hits.weights / hits.weights.sum())], u):
            kept[np.where(kept, distances, np.inf).argmin()] = False
    return u[kept], np.full(kept.sum(), one.pf / kept.sum())


def _hits(
    failing: Sequence[tuple[Solved, tuple[Array, Array] | None]], pf: float, rng: np.random.Generator
) -> Hits | None:
    found = [(one, *points) for one, points in failing if points]
    if sum(one.pf for one, _, _ in found) < (1 - _MINOR) * pf:
        return None
    u = np.vstack([one.stratum.to_whole(points, rng) for one, points, _ in found])
    weights = np.concatenate([weights for _, _, weights in found])
    size = sum(max(len(points), one.result.hits.size if one.result.hits else 0) for one, points, _ in found)
    if u.size > _MOST_HIT_CELLS:
        rows, counts = np.unique(
            rng.choice(len(u), _MOST_HIT_CELLS // u.shape[1], p=weights / weights.sum()), return_counts=True
        )
        u, weights = u[rows], counts
    return Hits(u, weights * pf / weights.sum(), size)


def _shares(
    listing: Listing, failing: Sequence[tuple[Solved, tuple[Array, Array] | None]], pf: float
) -> Iterator[Share]:
    carried = np.zeros(len(listing.weights))
    for one, points in failing:
        rows = one.group.rows
        own = listing.weights[rows]
        if points and not one.exact:
            own = np.bincount(one.stratum.combination(points[0]), points[1], len(rows))
        carried[rows] += own * one.pf / own.sum()
    for column, parts in zip(listing.columns, listing.parts.T, strict=True):
        law, name = listing.inputs.splits[column], listing.inputs.names[column]
        shares = np.bincount(parts, carried, len(law.weights)) / pf
        shown = np.argsort(-np.maximum(shares, _MINOR * law.weights), kind="stable")[:_MOST_SHARES]
        if len(law.weights) > _MOST_SHARES:
            shown = shown[np.maximum(shares, law.weights)[shown] > _MINOR / 10]
        for part in np.sort(shown):
            yield Share(name, law.label(part), float(law.weights[part]), float(shares[part]))
        if len(others := np.setdiff1d(np.arange(len(shares)), shown)):
            yield Share(name, "at any other value", float(law.weights[others].sum()), float(shares[others].sum()))


def _warnings(listing: Listing, solved: Sequence[Solved], pf: float) -> Iterator[Notice]:
    told = set()
    for one in sorted(solved, key=lambda one: -one.pf):
        lost = one.result.pf is None and not one.unreached
        for notice in one.result.warnings:
            most = one.group.weight
            if not lost and notice.code not in _CUT_SHORT:
                most = 0.0 if notice.code in _OF_THE_SUM else min(most, _DOUBT_FACTOR * (one.pf + one.errors[1]))
            if most > _MINOR * pf and notice.code not in told:
                told.add(notice.code)
                yield Notice(notice.code, f"With {listing.label(one.group.rows)}: {notice.message}")
    if pf == 0:
        why = "No failure was found in any combination of the counts, scenarios and mixtures that was solved."
        yield Notice("no-failures", f"{why} Failure is impossible, or very rare.")
    elif all(one.result.pf == 1 for one in solved) and pf > 1 - _MINOR:
        yield Notice("all-failed", "Every combination failed. Check the threshold and its direction.")


def _design_points(solved: Sequence[Solved], pf: float) -> tuple[DesignPoint, ...]:
    """Those of single combinations. Beta takes in the combination's probability, so that they can be compared."""
    points = []
    leader = max((one for one in solved if len(one.group.rows) == 1), key=lambda one: one.pf, default=None)
    for one in solved if leader and leader.result.design_points else ():
        if len(one.group.rows) == 1 and (one is leader or one.pf >= _MINOR * pf):
            for point in one.result.design_points:
                u = one.stratum.to_whole(np.array([point.u]))[0]
                alpha = one.stratum.direction(np.array(point.alpha)).tolist() if point.alpha else []
                beta = float(-ndtri(max(one.group.weight * ndtr(-point.beta), 1e-300)))
                points.append(replace(point, beta=beta, u=tuple(u.tolist()), alpha=tuple(alpha)))
    return tuple(sorted(points, key=lambda point: point.beta)[:_MOST_POINTS])


def _steps(listing: Listing, solved: Sequence[Solved], pf: float, left: float) -> Iterator[str]:
    names = [listing.inputs.names[column] for column in listing.columns]
    count = sum(len(one.group.rows) for one in solved)
    pools = [one for one in solved if len(one.group.rows) > 1 and not one.exact]
    pooled = f", {sum(len(one.group.rows) for one in pools):,} of them in {len(pools)} pool(s) of like probability"
    rest = f" The rest have a probability of {left:.1e} in all, which is added to the top of the interval."
    yield (
        f"The parts of {', '.join(names[:6])}{', ...' * (len(names) > 6)} were taken apart, and {count:,} "
        f"combination(s) solved{pooled * bool(pools)}.{rest * (left > 0)}"
    )
    ranked = sorted(solved, key=lambda one: -one.pf)
    for one in ranked[:_MOST_TOLD]:
        if one.pf >= _MINOR * pf > 0:
            where = f"{listing.label(one.group.rows)} (probability {one.group.weight:.3g})"
            yield f"With {where}, Pf is {one.result.pf:.3g}: {one.pf / pf:.0%} of all."
    if none := sum(len(one.group.rows) for one in solved if one.unreached):
        yield f"In {none:,} combination(s) the search found no failure that could matter."
    if any(one.result.design_points for one in solved):
        yield "Each design point lies in one combination, whose probability is counted into its beta."
    yield from (f"For the largest part: {step}" if i == 0 else step for i, step in enumerate(ranked[0].result.steps))
