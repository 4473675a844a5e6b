"""Gaussian mixtures for importance sampling in standard space.

OpenTURNS' mixtures need full covariance matrices and have densities that underflow in many dimensions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array


@dataclass(frozen=True)
class Gaussian:
    """Standard deviations `scales` along the orthonormal `axes`, and `rest` in every other direction."""

    mean: Array
    axes: Array
    scales: Array
    rest: float

    @classmethod
    def round(cls, mean: Array, scale: float = 1.0) -> "Gaussian":
        return cls(mean, np.empty((0, len(mean))), np.empty(0), scale)

    def place(self, z: Array) -> Array:
        return self.mean + self.rest * z + (z @ self.axes.T * (self.scales - self.rest)) @ self.axes

    def log_ratio(self, u: Array, squares: Array) -> Array:
        """The log of this density over the standard normal one, at points whose squared norms are given."""
        along = (u @ self.axes.T - self.axes @ self.mean) ** 2
        distance = squares - 2 * u @ self.mean + self.mean @ self.mean
        form = distance / self.rest**2 + along @ (self.scales**-2.0 - self.rest**-2.0)
        size = np.log(self.scales).sum() + (len(self.mean) - len(self.scales)) * np.log(self.rest)
        return np.asarray((squares - form) / 2 - size)

    def widened(self) -> "Gaussian":
        """At least unit spread in its marked directions, which keeps the weights bounded there."""
        return Gaussian(
            self.mean, self.axes, np.maximum(1.2 * self.scales, np.minimum(1.0, 4 * self.scales)), self.rest
        )


class Mixture:
    def __init__(self, parts: Sequence[Gaussian], weights: Sequence[float] | Array = (1.0,)) -> None:
        self.parts = [part for part, weight in zip(parts, weights, strict=True) if weight > 0]
        self.weights = np.array([weight for weight in weights if weight > 0]) / np.sum(weights)

    @classmethod
    def blend(cls, *shares: tuple[float, "Mixture"]) -> "Mixture":
        parts = [part for _, mixture in shares for part in mixture.parts]
        return cls(parts, np.concatenate([share * mixture.weights for share, mixture in shares]))

    def place(self, z: Array, rng: np.random.Generator) -> Array:
        """Samples of the mixture, from standard normal ones."""
        which = rng.choice(len(self.parts), len(z), p=self.weights)
        u = np.empty_like(z)
        for k in np.unique(which):
            u[which == k] = self.parts[k].place(z[which == k])
        return u

    def log_parts(self, u: Array) -> Array:
        squares = (u**2).sum(axis=1)
        return np.array([part.log_ratio(u, squares) for part in self.parts]) + np.log(self.weights)[:, None]

    def log_ratio(self, u: Array) -> Array:
        return np.asarray(np.logaddexp.reduce(self.log_parts(u), axis=0))
