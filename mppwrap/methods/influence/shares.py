"""Each input's share of the risk: of how far the inputs of failures differ from the usual ones.

In standard space that difference is a shift of the mean, and a change of the variance along some axes. Each adds to
the Kullback-Leibler divergence of a Gaussian fit, and is shared among the inputs by its direction. For a plane that
gives FORM's importance exactly. With several design points, the failures beyond each are fitted apart, and count by
their probability.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ...problem.inputs import Inputs
from ..result import DesignPoint, Hits

#: The error comes from leaving out each of this many blocks of the samples.
_BLOCKS = 10
#: Variances are looked at within the span of at most this many coordinates: those that changed most.
_MOST_AXES = 40
#: The failures beyond a design point are fitted apart if they are worth this many even samples.
_FEWEST, _MOST_POINTS = 12.0, 12
#: A variance counts if it is this many standard errors outside the range that chance gives.
_DEVIATIONS = 3.0


@dataclass(frozen=True)
class _Referral:
    """Refers directions in standard space to the variables. `matrix` does so for the `joined` coordinates."""

    alone: Array
    joined: Array
    matrix: Array
    #: The number of the variable behind each coordinate that is referred.
    owners: Array

    def __call__(self, u: Array) -> Array:
        return np.hstack([u[:, self.alone], u[:, self.joined] @ self.matrix.T]) if len(self.joined) else u


def _referral(inputs: Inputs, names: Sequence[str], at: Array) -> _Referral:
    """As `Inputs.influence` does, so that with dependence the shares do not depend on the order of the variables."""
    dependence, number = inputs.dependence, {name: i for i, name in enumerate(names)}
    columns = sorted({*dependence.columns, *(column for group, _ in dependence.copulas for column in group)})
    joined = np.array(dependence.axes_of(columns), dtype=int)
    alone = np.setdiff1d(np.arange(inputs.dimension), joined)
    step = np.zeros((len(joined), inputs.dimension))
    step[np.arange(len(joined)), joined] = 1e-4
    matrix = np.empty((0, 0))
    if columns:
        jacobian = (inputs.scores(at + step) - inputs.scores(at - step))[:, columns].T / 2e-4
        matrix = np.linalg.pinv(jacobian.T) * np.linalg.norm(jacobian, axis=1)[:, None]
    owners = [number[inputs.owners[column]] for column in (*np.array(dependence.axes)[alone], *columns)]
    return _Referral(alone, joined, matrix, np.array(owners))


def risk_shares(inputs: Inputs, hits: Hits, points: Sequence[DesignPoint]) -> dict[str, tuple[float, float]]:
    """Each variable's share and its standard error. A field is one variable."""
    names = list(dict.fromkeys(inputs.owners))
    u, weights = hits.u, hits.weights / hits.weights.sum()
    referral = _referral(inputs, names, weights @ u)
    members = _members(u, weights, () if hits.complement else points[:_MOST_POINTS])
    parts = members / members.sum(axis=0)
    # A chain's samples follow one another, so a block is a run of them, unless they come sorted by region.
    blocks = np.arange(len(u)) * (_BLOCKS * 8) // len(u) % _BLOCKS
    trials = np.array([weights, *(weights * (blocks != block) for block in range(_BLOCKS))])
    found = np.zeros((len(trials), len(names)))
    for inside, part in zip(members, parts, strict=True):
        found += (trials @ part)[:, None] * _of_region(u[inside], trials[:, inside], referral, len(names))
    found /= np.maximum(found.sum(axis=1, keepdims=True), 1e-300)
    errors = found[1:].std(axis=0) * math.sqrt(_BLOCKS - 1)
    shares = _without_negatives(found[0], errors)
    return {name: (float(shares[i]), float(errors[i])) for i, name in enumerate(names)}


def _worth(weights: Array) -> float:
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def _members(u: Array, weights: Array, points: Sequence[DesignPoint]) -> Array:
    """For each design point, the samples beyond its plane. One that is beyond none goes to the nearest."""
    points = [point for point in points if point.beta > 0 and len(point.alpha) == u.shape[1]]
    while len(points) > 1:
        depths = np.array([u @ point.alpha - point.beta for point in points])
        members = (depths > 0) | (depths == depths.max(axis=0))
        worths = [_worth(weights[inside]) for inside in members]
        if min(worths) >= _FEWEST:
            return np.asarray(members)
        del points[int(np.argmin(worths))]
    return np.ones((1, len(u)), dtype=bool)


def _of_region(u: Array, trials: Array, referral: _Referral, count: int) -> Array:
    """The shares, which sum to 1, for each row of weights."""
    trials = trials / np.maximum(trials.sum(axis=1, keepdims=True), 1e-300)
    own, referred = _squared_means(u, trials), _squared_means(referral(u), trials)
    found = referred * (own.sum(axis=1) / np.maximum(referred.sum(axis=1), 1e-12)).clip(0, 1e6)[:, None]
    axes = np.argsort(-np.abs(trials[0] @ u**2 - 1))[:_MOST_AXES]
    some, worth = u[:, axes], _worth(trials[0])
    slack = math.sqrt(len(axes) / worth) + _DEVIATIONS / math.sqrt(worth)
    for row, weights in zip(found, trials, strict=True):
        centred = some - weights @ some
        variances, vectors = np.linalg.eigh(centred.T @ (centred * weights[:, None]))
        counts = (np.abs(np.sqrt(variances.clip(0)) - 1) > slack) & (slack < 1 or variances > 1)
        directions = np.zeros((counts.sum(), u.shape[1]))
        directions[:, axes] = vectors.T[counts]
        if len(axes) < u.shape[1]:  # The narrowing along the mean is shared out by the mean itself.
            kept = variances[counts] > 1
            directions, counts[counts] = directions[kept], kept
        squares, changed = referral(directions) ** 2, variances[counts].clip(1e-12)
        row += (changed - 1 - np.log(changed)) @ (squares / squares.sum(axis=1, keepdims=True))
    shares = np.array([np.bincount(referral.owners, row, count) for row in found])
    return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-12))


def _squared_means(u: Array, trials: Array) -> Array:
    """Without the bias of sampling, which in many dimensions would give every input a share."""
    means, squares = trials @ u, trials**2
    noise = squares @ u**2 - 2 * means * (squares @ u) + means**2 * squares.sum(axis=1, keepdims=True)
    return np.asarray(means**2 - noise)


def _without_negatives(shares: Array, errors: Array) -> Array:
    """What is cut off below zero is taken from the other shares that are within their noise."""
    clear, kept = shares > _DEVIATIONS * errors, shares.clip(0)
    if (rest := kept[~clear].sum()) > 0:
        kept[~clear] *= max(0.0, 1 - kept[clear].sum()) / rest
    return np.asarray(kept / max(kept.sum(), 1e-300))
