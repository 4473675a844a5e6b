"""Gaussian mixtures for importance sampling in standard space.

OpenTURNS' mixtures need full covariance matrices and have densities that underflow in many dimensions.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...model.base import Array
from ..search.rays import norms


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

    @functools.cached_property
    def _stacked(self) -> tuple[Any, ...]:
        """The parts as arrays, so that all their densities come from two matrix products."""
        parts = self.parts
        owners = np.repeat(np.arange(len(parts)), [len(part.scales) for part in parts])
        means, rests = np.array([part.mean for part in parts]), np.array([part.rest for part in parts])
        axes, scales = np.vstack([part.axes for part in parts]), np.concatenate([part.scales for part in parts])
        entries = scales**-2.0 - rests[owners] ** -2.0, (owners, np.arange(len(axes)))
        gains = sparse.csr_array(entries, shape=(len(parts), len(axes)))
        sizes = np.bincount(owners, np.log(scales / rests[owners]), len(parts)) + means.shape[1] * np.log(rests)
        centres = (axes * means[owners]).sum(axis=1)
        constants = np.log(self.weights) - sizes - (norms(means) / rests) ** 2 / 2
        return means, rests[:, None], axes, centres[:, None], gains, constants[:, None]

    def log_parts(self, u: Array) -> Array:
        """For each part, the log of its weighted density over the standard normal one."""
        means, rests, axes, centres, gains, constants = self._stacked
        squares = np.einsum("ij,ij->i", u, u)
        logs = (means / rests**2) @ u.T
        logs += constants
        logs += (1 - rests**-2.0) / 2 * squares
        if len(axes):
            logs -= gains @ (axes @ u.T - centres) ** 2 / 2
        return np.asarray(logs)

    def log_ratio(self, u: Array) -> Array:
        logs = self.log_parts(u)
        top = logs.max(axis=0)
        logs -= top
        # Underflow is slow.
        return np.asarray(top + np.log(np.exp(np.maximum(logs, -50, out=logs), out=logs).sum(axis=0)))
