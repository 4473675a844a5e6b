"""Calls that look for failure where the learner expects none.

They are chosen by geometry, not by the learner's doubt. Calls that are already there count, whoever made them.
"""

from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ..search.rays import unit
from .design import apart, embed, farthest
from .population import Population, horizon
from .view import SURE, View

#: The calls must cover space as well as this many would that were placed for nothing else: in the gaps, and behind
#: the modes, where it is so many, and so many more for each input up to a most.
_GAPS, _BEHIND, _BEHIND_EACH, _MOST_BEHIND = 20, 10, 5, 80
#: Gaps this much wider will do. So will this share of the suspects more.
_SLACK, _NEGLIGIBLE = 1.1, 0.008
#: Calls made for another answer will do if they leave up to this many times as many suspects.
_TOLERABLE = 1.4
#: A paraboloid or slab must lie nearer than a half-space to matter as much. All are in standard deviations.
_SUSPECTS, _CURVATURE, _THICKNESS, _NEARER = 1800, 0.2, 1.0, 0.35
#: With many inputs: how many are moved to their extremes in one call, and the calls in random directions.
_GROUP, _SCATTERED = 5, 60


def exploring_points(view: View, population: Population, effort: int, seed: int) -> Array:
    """What is still needed to rule out other regions as far as `population.reach`. `effort` is 1, or more."""
    rng = np.random.default_rng([seed, effort])
    if not view.active.any():
        return view.u[:0]
    if view.learner.wide:
        u = _in_many_dimensions(view, population, rng)
        return u[~view.learner.has(view.to_call(u))]
    inside = _ball(view, population, rng)
    dimension = inside.shape[1]
    behind = _behind_modes(view, population, effort * min(_BEHIND + _BEHIND_EACH * dimension, _MOST_BEHIND), rng)
    count = effort * _GAPS
    widest = farthest(inside, np.zeros((1, dimension)), count)[1]
    rows = farthest(inside, np.vstack([view.u, behind])[:, view.active], count, _SLACK * widest)[0]
    return np.vstack([behind, embed(view, inside[rows])])


def in_gaps(view: View, population: Population, count: int, rng: np.random.Generator, planned: Array) -> Array:
    """The points farthest from any call, within the radius that matters and outside the predicted event."""
    return apart(view, embed(view, _ball(view, population, rng)), count, planned) if count > 0 else planned[:0]


def _ball(view: View, population: Population, rng: np.random.Generator) -> Array:
    dimension = max(1, int(view.active.sum()))
    size = 200 if view.learner.wide else 2000
    # Near the edge of the reach only a large region matters, and the points behind the modes find those.
    inner = unit(rng.standard_normal((size, dimension))) * rng.random((size, 1)) ** (1 / dimension)
    inner = inner[:, : view.active.sum()] * 0.8 * population.reach
    outside = population.side * view.score(embed(view, inner)) > 0
    return inner[outside] if outside.sum() >= _GAPS else inner


@dataclass(frozen=True)
class _Suspects:
    """Regions that could hide behind the known modes: beyond `near` along a normal and short of `far`, and bent."""

    normals: Array
    bends: Array
    near: Array
    far: Array
    worth: Array

    @classmethod
    def drawn(cls, dimension: int, reach: float, rng: np.random.Generator) -> "_Suspects":
        """The half-spaces at both ends of each axis come first. Then come half-spaces, paraboloids and slabs."""
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        # Real modes tend to involve few inputs.
        sparse = rng.standard_normal((_SUSPECTS, dimension))
        sparse *= rng.random((_SUSPECTS, dimension)) < rng.uniform(0.15, 1, (_SUSPECTS, 1))
        normals = np.vstack([axes, unit(sparse[sparse.any(axis=1)])])
        shape = np.append(np.zeros(len(axes)), np.arange(len(normals) - len(axes)) % 3)
        across = rng.standard_normal(normals.shape)
        across -= (across * normals).sum(axis=1, keepdims=True) * normals
        bends = unit(across.round(12)) * (shape == 1)[:, None] * _CURVATURE**0.5
        near = reach - _NEARER * (shape > 0)
        worth = np.append(np.full(len(axes), _SUSPECTS / 4 / len(axes)), np.ones(len(normals) - len(axes)))
        return cls(normals, bends, near, np.where(shape == 2, near + _THICKNESS, np.inf), worth)

    def holding(self, u: Array) -> Array:
        """For each point, which of the regions it lies in."""
        depth = u @ self.normals.T - (u @ self.bends.T) ** 2
        return np.asarray((depth > self.near) & (depth < self.far))


def _behind_modes(view: View, population: Population, count: int, rng: np.random.Generator) -> Array:
    """Points that rule out the most suspects. One call outside the event rules out all that it lies in."""
    dimension, reach = int(view.active.sum()), population.reach
    suspects = _Suspects.drawn(dimension, reach, rng)
    radii = np.minimum([reach + 0.4, 1.4 * reach, 1.9 * reach, 2.5 * reach], horizon(dimension))
    # With many inputs only a distant point lies in many regions, but no single input need be extreme.
    inner = np.vstack([suspects.normals[: _SUSPECTS // 2] * radius for radius in radii]).clip(-reach - 0.8, reach + 0.8)
    inner = inner[population.side * view.score(embed(view, inner)) > 0]
    covers = np.ascontiguousarray(suspects.holding(inner).T)
    worth = suspects.worth * covers.any(axis=1)

    def cover(left: Array, enough: float) -> tuple[list[int], float]:
        chosen: list[int] = []
        gain = left @ covers
        while len(chosen) < count and (left.sum() > enough or left[: 2 * dimension].any()):
            # Once enough is covered, only the ends of the axes still count.
            best = gain if left.sum() > enough else left[: 2 * dimension] @ covers[: 2 * dimension]
            chosen.append(int(best.round(6).argmax()))
            rows = np.flatnonzero(covers[:, chosen[-1]] & (left > 0))
            gain, left = gain - left[rows] @ covers[rows], left * ~covers[:, chosen[-1]]
        return chosen, float(left.sum())

    cleared = view.u[view.failed != (population.side == 1)][:, view.active]
    left = worth * ~suspects.holding(cleared[np.abs(cleared).max(axis=1) < 2 * reach]).any(axis=0)
    enough = cover(worth, 0)[1] + _NEGLIGIBLE * worth.sum()
    tolerable = _TOLERABLE * enough + 3 * _NEGLIGIBLE * worth.sum()
    return embed(view, inner[cover(left, tolerable if left.sum() < tolerable else enough)[0]])


def _in_many_dimensions(view: View, population: Population, rng: np.random.Generator) -> Array:
    """Both ends of every axis, a few at a time, and samples with a wide spread."""
    dimension, distance = int(view.active.sum()), np.ceil(2 * population.reach) / 2 + 0.5

    def sure_of(inner: Array) -> Array:
        return np.asarray(population.side * view.score(embed(view, inner)) > 2 * SURE)

    groups = np.array_split(rng.permutation(dimension), max(1, dimension // _GROUP))
    ends = np.zeros((len(groups), dimension))
    for row, group in zip(ends, groups, strict=True):
        row[group] = distance * rng.choice([-1, 1], len(group))
    ends = np.vstack([ends, -ends])
    telling = sure_of(ends)
    # A call that is expected to fail anyway would hide what its other inputs do, so those go one at a time.
    rows, axes = np.nonzero(ends[~telling])
    singles = np.zeros((len(axes), dimension))
    singles[np.arange(len(axes)), axes] = ends[~telling][rows, axes]
    half = rng.standard_normal((2 * _SCATTERED, dimension)) * rng.uniform(0.35, 0.7, (2 * _SCATTERED, 1)) * distance
    scattered = np.stack([half, -half], axis=1).reshape(-1, dimension).clip(-distance, distance)
    chosen = [ends[telling], singles[sure_of(singles)] if len(singles) else singles]
    return embed(view, np.vstack([*chosen, scattered[sure_of(scattered)][:_SCATTERED]]))
