"""The joint distribution of the random variables, as a map from standard normal space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..model.base import Array
from .dependence import Dependence, Link
from .marginal import FARTHEST, Marginal


class Inputs:
    """Each row of `u` or `x` is a point, with one column for each name."""

    def __init__(self, marginals: Mapping[str, Marginal], links: Sequence[Link]) -> None:
        self.names = tuple(marginals)
        self.marginals = tuple(marginals.values())
        self.dimension = len(self.names)
        self.dependence = Dependence(links, marginals)
        normal = {i: m.moments for i, m in enumerate(self.marginals) if getattr(m, "kind", "") == "Normal"}
        self._shift, self._scale = np.array([normal.get(i, (0.0, 1.0)) for i in range(self.dimension)]).T[:, :, None]
        self._others = [i for i in range(self.dimension) if i not in normal]

    def to_physical(self, u: Array) -> Array:
        return self.from_scores(self.dependence.to_scores(u))

    def from_scores(self, z: Array) -> Array:
        # Columns lie together in memory, which is what formulas read.
        columns = np.multiply(z.T, self._scale, order="C")
        columns += self._shift
        for i in self._others:
            columns[i] = self.marginals[i].from_normal(columns[i])
        return columns.T

    def to_scores(self, x: Array) -> Array:
        return np.column_stack([m.to_normal(column) for m, column in zip(self.marginals, x.T, strict=True)])

    def to_standard(self, x: Array) -> Array:
        return self.dependence.from_scores(np.clip(self.to_scores(x), -FARTHEST, FARTHEST))

    def unresolved(self, u: Array) -> list[str]:
        """The variables whose distribution cannot be computed accurately as far out as the point `u`."""
        back = self.to_standard(self.to_physical(u[None]))[0]
        return [name for name, error in zip(self.names, np.abs(back - u), strict=True) if not error < 0.02]

    def influence(self, u: Array, alpha: Array) -> Array:
        """The unit normal `alpha` at `u`, referred to the variables themselves (Der Kiureghian's gamma).

        With dependence, the squares of alpha depend on the order of the variables; these do not.
        """
        if not self.dependence.links:
            return alpha
        step = 1e-4 * np.eye(self.dimension)
        jacobian = (self.dependence.to_scores(u + step) - self.dependence.to_scores(u - step)).T / 2e-4
        gamma = np.linalg.lstsq(jacobian.T, alpha, rcond=None)[0] * np.linalg.norm(jacobian, axis=1)
        return np.asarray(gamma / np.linalg.norm(gamma))

    def to_openturns(self) -> Any:
        marginals = [marginal.to_openturns() for marginal in self.marginals]
        return ot.JointDistribution(marginals, self.dependence.to_openturns(self.dimension))
