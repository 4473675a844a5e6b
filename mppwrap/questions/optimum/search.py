"""The cheapest design from several starts, and among stock sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from .descent import NARROW, WIDE, Point, Task, descend

#: A change of stock sizes is tried if it would pay with beta this much higher than predicted.
_OPTIMISM = 0.12
#: The search among stock sizes ends after this many tries in a row that did not pay: with, and without, a descent.
_MOST_MISSES = 8, 60
#: The cost, in the largest changes that one parameter makes, that weighs as much as a unit of beta.
_PENALTY = 1000.0


def from_starts(task: Task, starts: Sequence[Array], known: Sequence[Point] = ()) -> list[Point]:
    """The `known` optima and the others that the starts lead to, the best first."""
    found = list(known)
    for start in starts:
        point = improve(task, start, WIDE, found)
        if not any(point is other for other in found):
            found.insert(sum(not point.beats(other) for other in found), point)
    return found


def improve(task: Task, x: Array, limit: float = NARROW, known: Sequence[Point] = ()) -> Point:
    """The optimum that one start leads to. The model is never given a size that is not in stock."""
    space, best = task.space, descend(task, x, limit, known)
    if len(space.smooth) == len(x):
        return best
    tried, misses, reach, changes = [best.x], 0, 1.0 if limit == WIDE else 0.0, None
    while misses < _MOST_MISSES[not len(space.smooth)] and not any(best is other for other in known):
        changes = changes or list(_changes(task, best, reach))
        proposal = _propose(task, best, [c for c in changes if c.steps <= 2 or c.distance <= reach], tried)
        if proposal is None:
            break
        tried.append(proposal)
        allowed = space.admit(proposal)
        point = None if allowed is None else descend(task, allowed, WIDE / 2, known)
        if point and point.beats(best, 1e-9):
            best, misses, changes = point, 0, None
        else:
            misses, reach = misses + 1, reach / 2
    return next((other for other in known if np.array_equal(other.x, best.x)), best)


@dataclass(frozen=True)
class _Change:
    """What one move does to the cost, each requirement and each beta. `place` is None for a smooth parameter."""

    parameter: int
    place: float | None
    effect: Array
    steps: int = 0
    distance: float = 0.0


def _changes(task: Task, best: Point, reach: float) -> Iterator[_Change]:
    """Each parameter moved alone: a smooth one by its slopes, and another to sizes ever more widely spaced."""
    space, x = task.space, best.x
    rules, slopes = space.sloped(x)
    if len(space.smooth):
        rows = task.gauge.near(x, np.full(len(space.smooth), NARROW))(np.zeros(len(space.smooth)))[1]
        yield from (
            _Change(int(i), None, effect) for i, effect in zip(space.smooth, np.vstack([slopes, rows]).T, strict=True)
        )
    for i, parameter in enumerate(space.parameters):
        for index, place in enumerate(parameter.places):
            steps, distance = abs(index - int(parameter.index(x[i]))), abs(place - x[i])
            if 0 < steps <= 2 or (steps and distance <= reach and (steps == 3 or not steps & (steps - 1))):
                other = np.where(np.arange(len(x)) == i, place, x)
                effect = np.append(
                    space.rules(space.values(other[None]))[0] - rules, task.gauge.betas(other) - best.betas
                )
                if np.isfinite(effect).all():
                    yield _Change(i, place, effect, steps, distance)


def _propose(task: Task, best: Point, changes: Sequence[_Change], tried: Sequence[Array]) -> Array | None:
    """The untried stock sizes that would be cheapest if the changes added up, or None if none would pay."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    space, x = task.space, best.x
    stock = np.array([change.place is not None for change in changes])
    if not stock.any():
        return None
    owners, places = np.array([c.parameter for c in changes]), np.array([c.place or 0.0 for c in changes])
    count = len(space.requirements)
    effects = np.array([change.effect for change in changes]).T
    scales = np.abs(effects[: 1 + count]).max(axis=1)
    scales[scales == 0] = 1
    effects = np.vstack([effects[: 1 + count] / scales[:, None], effects[1 + count :].clip(-1e4, 1e4)])
    room = np.append(space.rules(space.values(x[None]))[0, 1:] / scales[1:], best.betas - task.required + _OPTIMISM)
    # The last unknown is the shortfall.
    rows, least = [np.column_stack([effects[1:], np.arange(len(room)) >= count])], [-room]
    for parameter in np.unique(owners[stock]):
        rows.append(np.append(-1.0 * (owners == parameter), 0)[None])
        least.append(np.array([-1]))
    for other in tried:
        same, moved = stock & (other[owners] == places), stock & (other[owners] != x[owners])
        if same.sum() == (other != x).sum() - (other != x)[space.smooth].sum():
            rows.append(np.append(1.0 * (stock & ~moved) - same, 0)[None])
            least.append(np.array([1 - same.sum()]))
    low = np.where(stock, 0, np.maximum(-WIDE, -x[owners]))
    high = np.where(stock, 1, np.minimum(WIDE, 1 - x[owners]))
    found = milp(
        np.append(effects[0], _PENALTY),
        integrality=np.append(stock, False),
        bounds=Bounds(np.append(low, 0), np.append(high, best.shortfall)),
        constraints=LinearConstraint(np.vstack(rows), np.concatenate(least)),
        options={"node_limit": 2000},
    )
    # Costs do not quite add up either, so a change of several sizes gets some credit.
    if found.x is None or (not best.shortfall and found.fun > 0.05 * np.abs(effects[0]) @ np.abs(found.x[:-1])):
        return None
    proposal, chosen = x.copy(), stock & (found.x[:-1] > 0.5)
    proposal[owners[chosen]] = places[chosen]
    proposal[owners[~stock]] += found.x[:-1][~stock]
    return np.asarray(proposal.clip(0, 1))
