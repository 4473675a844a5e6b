"""The inputs given that their counts, scenarios and mixtures lie in certain parts."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..model.base import Array
from .inputs import Chosen, Inputs
from .parts import Parts


class Stratum(Inputs):
    """Each row of `parts` is a combination, with a part for each of the `columns`.

    The names and physical columns are those of the `whole`. Standard space loses the coordinates that are now
    fixed. With several combinations it gains a last one, which picks among them in order, by their `weights`.
    """

    def __init__(self, whole: Inputs, columns: Sequence[int], parts: Array, weights: Array) -> None:
        vars(self).update(vars(whole))
        self.whole, self.columns, self.parts = whole, list(columns), parts
        self.splits, self.jumps = {}, ()
        self.least_weight = float(weights.min())
        self._axes = np.searchsorted(whole.dependence.axes, self.columns).tolist()
        fixed = {
            axis
            for axis, column, own in zip(self._axes, columns, parts.T, strict=True)
            if whole.splits[column].single[own].all() and column not in whole.dependence.columns
        }
        #: The coordinates of the whole that remain.
        self.kept = [axis for axis in range(whole.dimension) if axis not in fixed]
        self._picker = Parts(np.arange(len(parts)), weights) if len(parts) > 1 else None
        self.dimension = len(self.kept) + (self._picker is not None)

    def combination(self, u: Array) -> Array:
        """The row of `parts` that each point lies in."""
        return self._picker.from_normal(u[:, -1]).astype(int) if self._picker else np.zeros(len(u), dtype=int)

    def _place(self, u: Array, every: bool, rng: np.random.Generator | None = None) -> tuple[Array, Chosen]:
        """The point of the whole, right in `every` coordinate or only in those that move other variables."""
        shape = len(u), self.whole.dimension
        point = rng.standard_normal(shape) if rng else np.zeros(shape)
        point[:, self.kept] = u[:, : len(self.kept)]
        chosen = {}
        for axis, column, part in zip(self._axes, self.columns, self.parts[self.combination(u)].T, strict=True):
            chosen[column] = part, point[:, axis].copy()
            if every or column in self.dependence.columns:
                point[:, axis] = self.whole.splits[column].score(*chosen[column])
        return point, chosen

    def to_whole(self, u: Array, rng: np.random.Generator | None = None) -> Array:
        """The same points in the standard space of the whole. A single value is a slab: its middle, or at random."""
        return self._place(u, True, rng)[0]

    def direction(self, alpha: Array) -> Array:
        """A direction in the standard space of the whole."""
        direction = np.zeros(self.whole.dimension)
        direction[self.kept] = alpha[: len(self.kept)]
        return direction

    def scores(self, u: Array) -> Array:
        return self.whole.scores(self.to_whole(u))

    def to_physical(self, u: Array) -> Array:
        point, chosen = self._place(u, False)
        return self.whole.from_scores(self.whole.scores(point), chosen)

    def to_standard(self, x: Array) -> Array:
        """Right in the coordinates of the variables without parts; the others are left at zero."""
        return self._from_whole(self.whole.to_standard(x))

    def start(self, values: Mapping[str, float]) -> Array:
        return self._from_whole(self.whole.start(values)[None])[0]

    def _from_whole(self, point: Array) -> Array:
        point[:, self._axes] = 0
        return np.column_stack([point[:, self.kept], np.zeros((len(point), self.dimension - len(self.kept)))])

    def influence(self, u: Array, alpha: Array) -> Array:
        return self.whole.influence(self.to_whole(u[None])[0], self.direction(alpha))
