"""A rough reliability index for each combination, from a few calls. It sets order and effort, and never drops one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...model.base import Array
from ...problem.stratum import Stratum
from ..limit_state import LimitState, fails
from .listing import Listing

#: The probes lie this many standard deviations out.
_REACH = 3.0
_FIRST_CHUNK = 4
#: A pool holds combinations whose probabilities differ by less than this factor, so that none is rare within it.
_BAND = 100.0
#: When combinations are pooled, this many of those that carry most are still solved alone.
_LEADERS = 4
#: Those that seem to carry this share of Pf are pooled apart from the rest.
_CARRIED = 0.99


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of a listing that are solved together, the safest first; their probability, and their likely part of Pf."""

    rows: Array
    weight: float
    guess: float


class _Probes(Stratum):
    """Takes the row of each point's combination as its last coordinate."""

    def combination(self, u: Array) -> Array:
        return u[:, -1].astype(int)


def screen(g: LimitState, listing: Listing, start: int, total: float, left: float, floor: float, calls: float) -> Array:
    """The index of each row from `start` on, until the rest is below the share `left` of Pf or below the `floor`.

    It makes at most `calls`. `total` is the Pf found so far; at the start, the indices give one.
    A settled row's index is infinite, and exact.
    """
    betas, first, slope = np.empty(0), g.calls, None
    while (at := start + len(betas)) < len(listing.weights):
        known = ndtr(-betas) * listing.weights[start:at]
        exact = total + known[listing.settled[start:at]].sum()
        enough = max(floor, left * (exact if start else known.sum()))
        wanted = min(int(np.searchsorted(-listing.after, -enough)), len(listing.weights)) - at
        room = int(calls - (g.calls - first))
        if (size := min(wanted, room, max(_FIRST_CHUNK, len(betas) // 2))) < 1:
            break
        rows = np.arange(at, at + size)
        probes = _Probes(listing.inputs, listing.columns, listing.parts[np.r_[rows, at]], np.ones(size + 1))
        margins = _margins(g.over(probes), size, np.zeros((1, probes.dimension - 1)))[:, 0]
        slopes = np.full(size, np.nan if slope is None else slope)
        # Each row gets its own slope while that leaves most of the calls for the rows to come.
        each = 2 * (probes.dimension - 1)
        count = size if size * each <= (room - size) / 10 else int(slope is None and each <= (room - size) / 2)
        if count and not listing.settled[rows].all():
            axes = _REACH * np.eye(probes.dimension - 1)
            falls = margins[:count, None] - _margins(g.over(probes), count, np.vstack([axes, -axes]))
            steepest = np.nan_to_num(np.sign(margins[:count, None]) * falls).reshape(count, 2, -1).max(axis=1)
            slopes[:count] = np.linalg.norm(np.maximum(steepest, 0), axis=1) / _REACH
            slope = slopes[count:] = float(np.median(slopes[:count]))
        with np.errstate(all="ignore"):
            found = margins / np.where(slopes > 0, slopes, np.abs(margins).max() / (3 * _REACH))
        found = np.where(np.isnan(margins), -_REACH, np.clip(np.nan_to_num(found), -1e6, 1e6))
        if g.evaluator.model.on_error == "stop" and np.isnan(margins[listing.settled[rows]]).any():
            lost = g.over(listing.stratum(rows[np.isnan(margins) & listing.settled[rows]][:1]))
            lost(np.zeros((1, lost.dimension)))
            raise lost.undefined_error()
        g.touched = g.touched or bool((margins == 0).any())
        betas = np.r_[betas, np.where(listing.settled[rows], np.where(fails(margins), -np.inf, np.inf), found)]
    return betas


def _margins(g: LimitState, count: int, points: Array) -> Array:
    """A row for each of the first `count` combinations, and a column for each point."""
    u = np.column_stack([np.tile(points, (count, 1)), np.repeat(np.arange(count), len(points))])
    return g(u).reshape(count, len(points))


def make_groups(listing: Listing, rows: Array, betas: Array, most_alone: int) -> list[Group]:
    """Each row alone if they are few; else the leaders alone and the rest in pools. The likeliest to matter first."""
    guesses = listing.weights[rows] * ndtr(-betas)
    ranked = np.lexsort((betas, -guesses))
    alone = len(rows) if len(rows) <= most_alone else _LEADERS
    members = [ranked[i : i + 1] for i in range(alone)]
    rest = ranked[alone:]
    if len(rest):
        carriers = np.cumsum(guesses[ranked])[alone - 1 : -1] < _CARRIED * guesses.sum()
        bands = np.log(listing.weights[rows[rest]].max() / listing.weights[rows[rest]]) // np.log(_BAND)
        keys = 2 * bands + carriers
        members += [
            pool[np.argsort(-betas[pool], kind="stable")] for pool in (rest[keys == key] for key in np.unique(keys))
        ]
    groups = [Group(rows[own], float(listing.weights[rows[own]].sum()), float(guesses[own].sum())) for own in members]
    return sorted(groups, key=lambda group: -group.guess)
