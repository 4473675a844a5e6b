"""Real calls that could prove the surrogate wrong. They are not chosen by its own idea of where it is unsure."""

import numpy as np

from ...model.base import Array
from ..search.rays import norms, unit
from .design import farthest
from .learner import SURE, Learner
from .mixture import resample
from .population import FLOOR, Population, horizon

_EACH_SIDE, _GAPS = 4, 18


def check_size(dimension: int) -> int:
    return 2 * _EACH_SIDE + _GAPS + 6 + 2 * dimension


def check_points(learner: Learner, population: Population, size: int, rng: np.random.Generator) -> Array:
    """Points on both sides of the predicted limit state, behind possible hidden modes, and in the widest gaps."""
    beside = _beside_limit(learner, population, rng)
    behind = _behind_modes(learner, population.side, population.reach, size - len(beside) - _GAPS, rng)
    chosen = np.vstack([beside, behind])[:size]
    return np.vstack([chosen, in_gaps(learner, population, size - len(chosen), rng, chosen)])


def in_gaps(learner: Learner, population: Population, count: int, rng: np.random.Generator, planned: Array) -> Array:
    """The points farthest from any call, within the radius that matters and outside the predicted event."""
    dimension = learner.u.shape[1]
    u = unit(rng.standard_normal((2000, dimension))) * rng.random((2000, 1)) ** (1 / dimension)
    # Near the edge of the reach only a large region matters, and the points behind the modes find those.
    u *= 0.8 * population.reach
    outside = population.side * learner.score(u) > 0
    return farthest(u[outside] if outside.sum() >= count else u, np.vstack([learner.u, planned]), count)


def contradicted(learner: Learner, population: Population) -> int:
    """How many calls in the rarer event, near enough to matter, the surrogate has explained away as noise."""
    rare = learner.failed == (population.side == 1)
    denied = population.side * learner.score(learner.u) > 5 * SURE
    return int((rare & denied & (norms(learner.u) < population.reach)).sum())


def _beside_limit(learner: Learner, population: Population, rng: np.random.Generator) -> Array:
    """Points that would change sides if the estimate were about 15% too high or too low."""
    u, step = population.u, 1e-3
    mean = learner.mean(u)
    slope = norms(np.column_stack([learner.mean(u + step * axis) - mean for axis in np.eye(u.shape[1])])) / step
    order = np.argsort(np.sign(population.score) * np.abs(mean) / (slope + 1e-12), kind="stable")
    share = np.cumsum(population.weights[order]) / population.size / max(population.mass(), FLOOR)
    chosen = [learner.u[:0]]
    for low, high in ((0.78, 0.92), (1.08, 1.22)):
        rows = order[(share > low) & (share < high)]
        if len(rows):
            likely = u[rows[resample(population.weights[rows], 8 * _EACH_SIDE, rng)]]
            chosen.append(farthest(likely, learner.u, _EACH_SIDE))
    return np.vstack(chosen)


def _behind_modes(learner: Learner, side: int, distance: float, count: int, rng: np.random.Generator) -> Array:
    """Points that rule out the most half-spaces at `distance`. One call outside the event rules out all it lies in."""
    dimension = learner.u.shape[1]
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    # Real modes tend to involve few inputs.
    sparse = rng.standard_normal((900, dimension)) * (rng.random((900, dimension)) < rng.uniform(0.15, 1, (900, 1)))
    normals = np.vstack([axes, unit(sparse[sparse.any(axis=1)])])
    worth = np.append(np.full(len(axes), 450 / len(axes)), np.ones(len(normals) - len(axes)))
    cleared = learner.u[learner.failed != (side == 1)]
    worth[(cleared @ normals.T > distance).any(axis=0)] = 0
    radii = np.minimum([distance + 0.1, distance + 0.8, 1.5 * distance, 2.5 * distance], horizon(dimension))
    # With many inputs only a distant point lies in many half-spaces, but no single input need be extreme.
    u = np.vstack([normals * radius for radius in radii]).clip(-distance - 0.8, distance + 0.8)
    u = u[side * learner.score(u) > 0]
    covers = (u @ normals.T > distance).astype(float)
    chosen: list[int] = []
    while len(chosen) < count and (gain := covers @ worth).any():
        chosen.append(int(gain.argmax()))
        worth = worth * (1 - covers[chosen[-1]])
    return u[chosen]
