"""An OpenTURNS Gaussian process, conditioned on warped margins."""

import math

import numpy as np
import openturns as ot
from scipy.linalg import blas, solve_triangular

from ...errors import AnalysisError
from ...model.base import Array
from ...runtime import reason, shielded
from .likelihood import Tuning

_BLOCK = 1000
#: Noise mostly averages out of a probability, but a jump that was taken for noise does not.
_NOISE_KEPT = 0.1


def _sample(rows: Array) -> ot.Sample:
    return ot.Sample(np.ascontiguousarray(rows, dtype=float))


class Process:
    """Predicts the warped margin. `GaussianProcessConditionalCovariance` gives the same four times more slowly."""

    def __init__(self, tuning: Tuning, u: Array, margin: Array) -> None:
        scales = tuning.scales.tolist()
        if tuning.smoothness == math.inf:
            self._kernel = ot.SquaredExponential(scales, [1.0])
        else:
            self._kernel = ot.MaternModel(scales, [1.0], tuning.smoothness)
        self._kernel.setNuggetFactor(0.0)
        self._u, self._nugget = _sample(u), tuning.nugget
        noisy = ot.CovarianceModel(self._kernel)
        noisy.setNuggetFactor(tuning.nugget)
        y = tuning.warp(margin)
        fitter = ot.GaussianProcessFitter(
            self._u, _sample(y[:, None]), noisy, ot.ConstantBasisFactory(u.shape[1]).build()
        )
        fitter.setOptimizeParameters(False)
        fitter.setKeepCholeskyFactor(True)
        try:
            with shielded():
                fitter.run()
        except (RuntimeError, TypeError) as error:
            raise AnalysisError(f"The surrogate could not be fitted: {reason(error)}", "not-converged") from None
        fit = fitter.getResult()
        self._trend = fit.getTrendCoefficients()[0]
        factor = np.tril(np.array(fit.getCholeskyFactor())) / fit.getCovarianceModel().getAmplitude()[0]
        self._factor = np.asfortranarray(factor)
        self._residual = solve_triangular(factor, y - self._trend, lower=True)
        self._ones = solve_triangular(factor, np.ones(len(u)), lower=True)
        self._amplitude = max(math.sqrt(self._residual @ self._residual / max(len(u) - 1, 1)), 1e-9)

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row."""
        means, variances = [], []
        for start in range(0, len(u), _BLOCK):
            known, by_trend = self._explained(u[start : start + _BLOCK])
            means.append(self._trend + self._residual @ known)
            variances.append(1 - np.einsum("ij,ij->j", known, known) + by_trend**2)
        variance = np.maximum(np.concatenate(variances), 0) + _NOISE_KEPT * self._nugget
        return np.concatenate(means), self._amplitude * np.sqrt(variance)

    def correlation(self, u: Array) -> Array:
        """The correlation between the errors of prediction at the rows."""
        known, by_trend = self._explained(u)
        prior = np.array(self._kernel.computeCrossCovariance(_sample(u), _sample(u)))
        covariance = prior - known.T @ known + np.outer(by_trend, by_trend)
        variance = np.maximum(covariance.diagonal(), 0) + self._nugget
        np.fill_diagonal(covariance, variance)
        return np.asarray(covariance / np.sqrt(np.outer(variance, variance)))

    def _explained(self, u: Array) -> tuple[Array, Array]:
        cross = np.asarray(self._kernel.computeCrossCovariance(self._u, _sample(u)))
        known = blas.dtrsm(1.0, self._factor, cross, lower=True)
        return known, (1 - self._ones @ known) / math.sqrt(self._ones @ self._ones)
