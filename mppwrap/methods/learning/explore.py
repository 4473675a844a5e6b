"""Calls that look for failure where the learner expects none.

They are chosen by geometry, not by the learner's doubt. Calls that are already there count, whoever made them.
"""

import numpy as np

from ...model.base import Array
from ..search.rays import unit
from .design import apart, embed, farthest
from .population import Population, horizon
from .view import SURE, View

#: The calls must cover space as well as this many would that were placed for nothing else, plus some for each input.
_GAPS, _GAPS_EACH, _BEHIND, _BEHIND_EACH = 20, 0.5, 8, 2.0
#: A cover this much worse than theirs will do.
_SLACK = 1.06
_NORMALS = 900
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
    behind = _behind_modes(view, population, round(effort * (_BEHIND + _BEHIND_EACH * dimension)), rng)
    count = round(effort * (_GAPS + _GAPS_EACH * dimension))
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


def _behind_modes(view: View, population: Population, count: int, rng: np.random.Generator) -> Array:
    """Points that rule out the most half-spaces. One call outside the event rules out all that it lies in."""
    dimension, distance = int(view.active.sum()), population.reach
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    # Real modes tend to involve few inputs.
    sparse = rng.standard_normal((_NORMALS, dimension))
    sparse *= rng.random((_NORMALS, dimension)) < rng.uniform(0.15, 1, (_NORMALS, 1))
    normals = np.vstack([axes, unit(sparse[sparse.any(axis=1)])])
    worth = np.append(np.full(len(axes), _NORMALS / 2 / len(axes)), np.ones(len(normals) - len(axes)))
    radii = np.minimum([distance + 0.4, distance + 0.8, 1.5 * distance, 2.5 * distance], horizon(dimension))
    # With many inputs only a distant point lies in many half-spaces, but no single input need be extreme.
    inner = np.vstack([normals * radius for radius in radii]).clip(-distance - 0.8, distance + 0.8)
    inner = inner[population.side * view.score(embed(view, inner)) > 0]
    covers = (inner @ normals.T > distance).astype(np.float32)
    worth = (worth * covers.any(axis=0)).astype(np.float32)

    def cover(left: Array, enough: float) -> tuple[list[int], float]:
        chosen: list[int] = []
        while len(chosen) < count and (left.sum() > enough or left[: len(axes)].any()):
            chosen.append(int((covers @ left).argmax()))
            left = left * (1 - covers[chosen[-1]])
        return chosen, float(left.sum())

    cleared = view.u[view.failed != (population.side == 1)][:, view.active]
    cleared = cleared[np.abs(cleared).max(axis=1) < 2 * distance]
    open_still = worth * ~(cleared @ normals.T > distance).any(axis=0)
    return embed(view, inner[cover(open_still, _SLACK * cover(worth, 0)[1] + 0.002 * worth.sum())[0]])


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
