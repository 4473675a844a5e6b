"""Standard space with the values that change made as extreme as the worst of many.

At one time, a load that is renewed daily may cause a thousandth of the failures, and yet most of those of a life.
In this space each way to fail weighs about what it does over the life, so searches and learners attend to it.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from ...model.base import Array
from ...problem.inputs import Inputs

#: The map is a table over these normal scores of the distance from the origin.
_SCORES = np.arange(-5.5, 30, 0.005)
_FAR = 1e6


class Stretch:
    """Moves points away from the origin along `axes`, so that rare values become `count` times as likely.

    Half of the points are about as far out as the farthest of `count`. The others lie evenly over the rarities between.
    """

    def __init__(self, axes: Sequence[int], count: float) -> None:
        self.axes, self.count = list(axes), count
        tail = ndtr(-_SCORES)
        more = (count - 1) * tail
        stretched = (count * tail / (1 + more) + np.log1p(more) / math.log(count)) / 2
        self._near, self._far = (np.r_[0, np.sqrt(chdtri(len(self.axes), p)), _FAR] for p in (stretched, tail))

    def outward(self, u: Array) -> Array:
        return self._moved(u, self._near, self._far)

    def inward(self, u: Array) -> Array:
        return self._moved(u, self._far, self._near)

    def _moved(self, u: Array, old: Array, new: Array) -> Array:
        radius = np.maximum(np.linalg.norm(u[:, self.axes], axis=1), 1e-300)
        moved = u.copy()
        moved[:, self.axes] *= (np.interp(radius, old, new) / radius)[:, None]
        return moved

    def ratio(self, u: Array) -> Array:
        """The density of the points that were moved outward, over the standard normal one."""
        count = self.count
        more = 1 + (count - 1) * chdtrc(len(self.axes), (u[:, self.axes] ** 2).sum(axis=1))
        return np.asarray((count / more**2 + (count - 1) / math.log(count) / more) / 2)

    def applied(self, inputs: Inputs) -> Inputs:
        """Counts and scenarios that change are left whole, since the stretch is what weighs their parts."""
        other = copy.copy(inputs)
        other.dependence = _Stretched(inputs.dependence, self)  # type: ignore[assignment]
        moved = {inputs.owners[inputs.dependence.axes[axis]] for axis in self.axes}
        other.splits = {column: law for column, law in inputs.splits.items() if inputs.owners[column] not in moved}
        return other


class _Stretched:
    """A dependence, after the stretch."""

    def __init__(self, dependence: Any, stretch: Stretch) -> None:
        self._dependence, self._stretch = dependence, stretch

    def to_scores(self, u: Array) -> Array:
        return np.asarray(self._dependence.to_scores(self._stretch.outward(u)))

    def from_scores(self, z: Array, known: Sequence[int] | None = None) -> Array:
        return self._stretch.inward(self._dependence.from_scores(z, known))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._dependence, name)
