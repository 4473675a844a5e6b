"""A Gaussian process, conditioned on the warped values of one output.

OpenTURNS has no kernel with a random trend, and its conditional variances take several times as long.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from ...model.base import Array
from .likelihood import Features, Tuning, kernel

_BLOCK = 500


class Process:
    """Every value and deviation here is a warped one."""

    def __init__(self, tuning: Tuning, features: Features, y: Array) -> None:
        self.tuning = tuning
        self._x = tuning.place(features)
        self._nugget, singular = tuning.nugget / 10, True
        while singular:  # Calls that came after the tuning may lie too close together for its nugget.
            self._nugget *= 10
            covariance = self._prior(self._x, self._x) + self._nugget * np.eye(len(y))
            self._factor, singular = lapack.dpotrf(covariance, lower=True, clean=True)
        self._ones = solve_triangular(self._factor, np.ones(len(y)), lower=True)
        whitened = solve_triangular(self._factor, tuning.warp(y), lower=True)
        self._mean = whitened @ self._ones / (self._ones @ self._ones)
        self._spread = max(float(tuning.warp(y).std()), 1e-300)
        residual = whitened - self._mean * self._ones
        self._weights = solve_triangular(self._factor, residual, lower=True, trans="T")
        self._amplitude = max(math.sqrt(residual @ residual / max(len(y) - 1, 1)), 1e-9)

    def _prior(self, a: Array, b: Array) -> Array:
        products = a @ b.T
        squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * products
        return np.asarray(kernel(self.tuning.smoothness, squares, slope=False)[0] + self.tuning.trend * products)

    def _blocks(self, features: Features) -> list[Array]:
        x = self.tuning.place(features)
        return np.split(x, range(_BLOCK, len(x), _BLOCK))

    def mean(self, features: Features) -> Array:
        return np.concatenate([self._mean + self._prior(x, self._x) @ self._weights for x in self._blocks(features)])

    def predict(self, features: Features) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row."""
        means, variances = [], []
        for x in self._blocks(features):
            cross = self._prior(x, self._x)
            means.append(self._mean + cross @ self._weights)
            known, by_mean = self._explained(cross)
            prior = 1 + self.tuning.trend * (x * x).sum(axis=1)
            variances.append(prior - np.einsum("ij,ij->j", known, known) + by_mean**2)
        variance = np.maximum(np.concatenate(variances), 0) + self._nugget
        return np.concatenate(means), self._amplitude * np.sqrt(variance)

    def correlation(self, features: Features) -> Array:
        """The correlation between the errors of prediction at the rows."""
        x = self.tuning.place(features)
        known, by_mean = self._explained(self._prior(x, self._x))
        covariance = self._prior(x, x) - known.T @ known + np.outer(by_mean, by_mean)
        variance = np.maximum(covariance.diagonal(), 0) + self._nugget
        np.fill_diagonal(covariance, variance)
        return np.asarray(np.clip(covariance / np.sqrt(np.outer(variance, variance)), -1, 1))

    def ridges(self, count: int) -> Array:
        """The directions along which the slope of the mean differs most from call to call, as a start for tuning."""
        x, size = self._x, len(self.tuning.scales)
        squares = (x * x).sum(axis=1)
        pull = kernel(self.tuning.smoothness, squares[:, None] + squares - 2 * x @ x.T)[1] * self._weights
        by_place = pull @ x - pull.sum(axis=1)[:, None] * x
        slopes = by_place[:, :size] / self.tuning.scales + by_place[:, size:] @ self.tuning.ridges.T
        _, singular, directions = np.linalg.svd(slopes - slopes.mean(axis=0), full_matrices=False)
        return np.asarray(directions[:count].T * singular[:count] / max(singular[0], 1e-300))

    def left_out(self) -> Array:
        """How far each call lies above what the others predict for it, in standard deviations of all the calls."""
        return np.asarray(self._weights / lapack.dpotri(self._factor, lower=True)[0].diagonal() / self._spread)

    def _explained(self, cross: Array) -> tuple[Array, Array]:
        known = blas.dtrsm(1.0, self._factor, cross.T, lower=True)
        return known, (1 - self._ones @ known) / math.sqrt(self._ones @ self._ones)
