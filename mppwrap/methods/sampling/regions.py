"""Exploring standard space for every part of a rare region."""

import contextlib
import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...errors import AnalysisError, BudgetExhausted, ModelError
from ...model.base import Array
from ..search.finder import relevant_radius
from ..search.rays import spread_normal
from . import levels
from .atlas import Atlas
from .mixture import Gaussian, Mixture
from .pool import Pool
from .tangents import short_of_planes

#: The spreads of the first scatters, their size, and the hits that end them.
_LADDER, _RUNG, _ENOUGH_HITS = (1.5, 2.2, 3.2, 4.5, 6.5), 100, 8
#: A second look has scatters at which the farthest region that matters lies so many deviations out, with least spreads.
_LOOKS, _LOOK_SIZE = ((2.7, 1.3), (1.8, 1.7)), 250
#: An island is a smaller target with each input, and beyond this many is out of reach.
_ISLANDS_UP_TO = 12
#: From this many modes on, they hide each other from a plain scatter. Sweeps stay this far short of those known.
_SEVERAL, _SWEEP_GAP = 3, 0.5
#: The chains, their length, and the least and most calls of a rough run of subset sampling.
_CHAINS, _LENGTH, _DESCENT_NEEDS, _DESCENT_CALLS = 50, 5, 1500, 8000
#: How many of some related hits are followed up.
_LEADS = 12
#: With this many modes known, it is time to ask whether listing them all would pay, at this CoV.
_MANY_MODES, _USUAL_COV, _GRADIENTS_A_MODE = 12, 0.05, 4
#: A mixture over more modes than this is slow. Subset sampling is no way out if the budget allows only this CoV.
_MOST_MODES, _POOR_COV = 300, 0.3


class Explorer:
    """Finds hits, and has the atlas trace them to modes. `effort` below 1 scales sample sizes down."""

    def __init__(self, pool: Pool, rng: np.random.Generator, effort: float) -> None:
        self.pool, self.g, self.rng, self.effort = pool, pool.g, rng, effort
        self.atlas = Atlas(pool, rng)
        self.descent: levels.Descent | None = None
        self.widest = 1.0
        #: Whether the budget stopped the search while there were still hits to explain.
        self.cut_short = False
        #: Whether the modes are so many that subset sampling costs less than finding them.
        self.crowded = False
        self._descended = False

    @property
    def empty_handed(self) -> bool:
        return not (len(self.pool.hits) or self.atlas.anchors or self.descent)

    def take(self, proposal: Mixture, u: Array, margins: Array) -> None:
        self.pool.add(proposal, u, margins)
        self.atlas.note(u, margins)

    def scatter(self, scale: float, size: int) -> None:
        """Sample with an inflated (or deflated) standard deviation, which finds regions that no gradient shows."""
        u = self._spread(scale, size)
        self.take(Mixture([Gaussian.round(np.zeros(self.g.dimension), scale)]), u, self.g(u))

    def _spread(self, scale: float, size: int) -> Array:
        self.widest = max(self.widest, scale)
        size = max(8, round(min(size * self.effort, self.g.remaining / 4)))
        return scale * spread_normal(self.rng, size, self.g.dimension)

    def survey(self, known: Array | None) -> None:
        """Follow the gradient from the origin, then widen the scatter until the region is hit often enough."""
        d, atlas = self.g.dimension, self.atlas
        atlas.start()
        if known is not None and len(known):
            leads = known[self.rng.permutation(len(known))[: 2 * _LEADS]]
            atlas.suggest(leads[self.pool.inside(leads)])
        if d > 5:  # In many dimensions a region can also lie inside the shell that holds nearly all samples.
            self.scatter(max(0.4, 1 - 2.2 / math.sqrt(d)), 40)
        for scale in () if atlas.wide and atlas.anchors else _LADDER:
            self.scatter(scale, _RUNG)
            hits = len(self.pool.hits)
            if hits >= _ENOUGH_HITS or (hits and atlas.anchors and scale > atlas.anchors[0].beta / 1.7):
                break

    def second_look(self, probability: float) -> bool:
        """Scatter again, at the spreads that best show any region likely enough to matter. True if one is new."""
        if self.crowded:
            return False
        d, atlas = self.g.dimension, self.atlas
        radius = relevant_radius(float(-ndtri(np.clip(probability or 1e-9, 1e-300, 0.5))))
        size = 80 if probability > 0.01 else 150 if d < 3 else _LOOK_SIZE
        for deviations, least in _LOOKS:
            self.scatter(max(least, radius / deviations), size)
        if not atlas.wide:  # Those suit half-spaces, and this one islands.
            repeats = min(3, max(1, d - 1)) if d <= _ISLANDS_UP_TO else 1
            self.scatter(max(1.3, (radius + 0.3) / math.sqrt(d + 0.5)), size * repeats)
        found = self.resolve(first=False)
        return self._sweep() or found

    def _sweep(self) -> bool:
        """Scatter short of the known modes, until that shows no other. True if it showed any."""
        atlas, before = self.atlas, len(self.atlas.anchors)
        while len(atlas.relevant) >= _SEVERAL and not (atlas.continuum or self.crowded or self.cut_short):
            count = len(atlas.relevant)
            spread = max(_LOOKS[-1][1], relevant_radius(atlas.anchors[0].beta) / _LOOKS[-1][0])
            u = short_of_planes(atlas.anchors, self._spread(spread, _LOOK_SIZE), _SWEEP_GAP)
            atlas.suggest(u[self.pool.inside(u)])
            self.resolve(first=False, by_tangents=True)
            if len(atlas.relevant) <= count:
                break
        return len(atlas.anchors) > before

    def resolve(self, first: bool, by_tangents: bool = False) -> bool:
        """Trace the hits that no known mode explains to modes of their own. True if any is new."""
        atlas, before = self.atlas, len(self.atlas.anchors)
        if atlas.surrounds_origin or self.crowded:
            return False
        if not by_tangents:
            with contextlib.suppress(BudgetExhausted), self.g.evaluator.budget(self.g.remaining / 4):
                atlas.search_widely(first)
        try:
            with self.g.evaluator.budget(self.g.remaining / 3):
                if (atlas.wide or by_tangents) and atlas.finder:
                    while atlas.trace_by_tangents(_MANY_MODES) and not self.crowded:
                        self._judge_crowd()
                else:
                    atlas.trace_without_gradients()
        except BudgetExhausted:
            self.crowded = len(atlas.anchors) >= _MANY_MODES and self._can_afford_levels()
            self.cut_short |= not self.crowded
        return len(atlas.anchors) > before

    def _judge_crowd(self) -> None:
        """Compare what the modes so far account for with a rough estimate of the whole."""
        anchors = self.atlas.anchors
        if len(anchors) < _MANY_MODES or self.atlas.continuum:
            return
        self.descend()
        if self.descent and self._can_afford_levels():
            modes = self.descent.probability / np.mean(ndtr(-np.array([point.beta for point in anchors])))
            # Modes overlap, and are found with detours, so each costs several gradients.
            tracing = max(modes, len(anchors)) * _GRADIENTS_A_MODE * self.g.dimension
            self.crowded = tracing > levels.cost(self.descent.probability, _USUAL_COV) or len(anchors) > _MOST_MODES

    def _can_afford_levels(self) -> bool:
        return self.descent is not None and self.g.remaining > levels.cost(self.descent.probability, _POOR_COV)

    def descend(self) -> None:
        """Subset sampling follows the output itself downhill: a second way to the region, and a rough estimate."""
        if self._descended or self.g.remaining < _DESCENT_NEEDS:
            return
        self._descended = True
        try:
            with self.g.evaluator.budget(min(self.g.remaining / 3, _DESCENT_CALLS)):
                self.descent = levels.descend(self.g, self.rng, _CHAINS, _LENGTH, self.pool.complement)
        except ModelError:
            raise
        except AnalysisError:
            return
        self.atlas.suggest(self.descent.hits[:: max(1, len(self.descent.hits) // _LEADS)])

    def reconsider(self) -> None:
        """A proposal has proved poor: look where its heaviest samples lie."""
        self.descend()
        self.atlas.suggest(self.pool.hits[np.argsort(-self.pool.shares)[:_ENOUGH_HITS]])
        self.resolve(first=False)
        self._sweep()

    def describe(self) -> str:
        anchors = self.atlas.anchors
        betas = ", ".join(f"{point.beta:.2f}" for point in anchors[:6]) + ", ..." * (len(anchors) > 6)
        found = f"{len(anchors)} most probable point(s), at distance {betas}"
        if self.atlas.continuum or not anchors:
            found = "a region with no isolated design point"
        return f"Searches and samples with up to {self.widest:.2g} times the spread found {found}."
