"""Fitting a mixture to weighted samples, keeping only the features that stand out from sampling noise."""

import math

import numpy as np

from ...model.base import Array
from ..search.local import MANY_INPUTS
from ..search.rays import norms, unit
from .mixture import Gaussian, Mixture
from .pool import Pool, effective_size

#: A proposal that is too narrow costs far more than one that is too wide, so spreads are raised and have a floor.
_WIDER, _NARROWEST = 1.12, 0.02
#: Among many inputs a free fit needs this many effective samples, and must gain this much in log density.
_FREE_FIT_NEEDS, _FREE_FIT_GAIN = 20, 0.05
#: A hit with less than this share of a typical one's weight has none to speak of.
_WEIGHTLESS = 1e-3


def refit(mixture: Mixture, pool: Pool) -> Mixture:
    """One step of expectation-maximisation toward the distribution of the region's points."""
    logs = mixture.log_parts(pool.hits)
    belonging = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
    wide, size = pool.g.dimension > MANY_INPUTS, effective_size(pool.shares)
    parts, fit = [], _cautious_fit if wide else fit_gaussian
    # Among many inputs the hits of a wide scatter lie far out, and would mislead a part with few others.
    usable = pool.shares > (_WEIGHTLESS / size if wide and size >= _FREE_FIT_NEEDS else -1)
    for part, share in zip(mixture.parts, belonging, strict=True):
        own = (share > 0.05) & usable
        log_weights = pool.log_weights[own] + np.log(share[own])
        parts.append(fit(pool.hits[own], _clipped(log_weights), part) if own.sum() >= 8 else part)
    masses = belonging @ pool.shares
    # With few effective samples for each part, the measured shares are too noisy to follow alone.
    trust = size / (size + 2 * len(parts))
    return Mixture(parts, trust * masses + (1 - trust) * mixture.weights)


def _clipped(log_weights: Array) -> Array:
    """Weights with the largest few made equal, so that no single sample decides the fit."""
    cap = np.sort(log_weights)[-min(len(log_weights), max(6, int(1.5 * math.sqrt(len(log_weights)))))]
    weights = np.exp(np.minimum(log_weights - cap, 0))
    return np.asarray(weights / weights.sum())


def _cautious_fit(u: Array, weights: Array, before: Gaussian) -> Gaussian:
    """Among many inputs a free fit is mostly noise, so it must beat a rescaling on samples that it has not seen."""
    if effective_size(weights) >= _FREE_FIT_NEEDS:
        held = np.arange(len(u)) % 4 == 0
        seen = u[~held], weights[~held] / weights[~held].sum(), before
        free, scaled = (Mixture([fit(*seen)]).log_ratio(u[held]) for fit in (fit_gaussian, _rescale))
        if np.average(free - scaled, weights=weights[held]) > _FREE_FIT_GAIN:
            return fit_gaussian(u, weights, before)
    return _rescale(u, weights, before)


def _rescale(u: Array, weights: Array, before: Gaussian) -> Gaussian:
    """The same axes, with the mean moved along itself and the spreads fitted. Few samples move it only part way."""
    n, free = effective_size(weights), len(before.mean) - len(before.scales)
    trust, along = n / (n + 10), unit(before.mean)
    mean = before.mean + trust * (weights @ (u @ along) - norms(before.mean)) * along
    offsets = u - mean
    variances = weights @ (offsets @ before.axes.T) ** 2
    depth = np.abs(before.axes @ along) > 0.9
    scales = np.where(depth, _covering(np.sqrt(variances)), _WIDER * np.sqrt(variances))
    level = (weights @ norms(offsets) ** 2 - variances.sum()) / free if free else 1.0
    rest = math.sqrt(max(level, 0.0)) * (1 + (_WIDER - 1) / math.sqrt(max(free, 1)))
    scales = np.maximum(before.scales + trust * (scales - before.scales), _NARROWEST)
    return Gaussian(mean, before.axes, scales, max(before.rest + trust * (rest - before.rest), _NARROWEST))


def _covering(depth: Array | float) -> Array:
    """The region thins out quickly along the way out, and the tail there must stay covered."""
    return np.asarray(np.minimum(1.5 * depth, 0.25 + 1.05 * depth))


def fit_gaussian(u: Array, weights: Array, before: Gaussian, size: float | None = None) -> Gaussian:
    """`size` is the number of independent samples, if that is less than the weights suggest."""
    n, d = size or effective_size(weights), u.shape[1]
    keep = weights > 1e-4 * weights.max()
    u, weights = u[keep], weights[keep] / weights[keep].sum()
    centre = weights @ u
    spread = math.sqrt(weights @ norms(u - centre) ** 2 / d)
    if spread == 0:
        return before
    mean = _shrunk_mean(centre, before.mean, spread / math.sqrt(n))
    offsets = (u - mean) * np.sqrt(weights)[:, None]
    axes, scales = np.empty((0, d)), np.empty(0)
    if norms(mean) > 0.7 or d == 1:
        axes = unit(mean + (not mean.any()))[None]
        depth = float(norms(offsets @ axes[0]))
        scales = np.array([max(float(_covering(depth)), _NARROWEST, 3 / (n + 3))])
        offsets = offsets - offsets @ axes.T @ axes
    if d == len(axes):
        return Gaussian(mean, axes, scales, 1.0)
    marked, marked_scales, rest = _spread(offsets, d - len(axes), n)
    return Gaussian(mean, np.vstack([axes, marked]), np.r_[scales, marked_scales], rest)


def _shrunk_mean(centre: Array, before: Array, error: float) -> Array:
    """Move along the old mean, and in coordinates that clearly changed; shrink the rest (James and Stein)."""
    along = unit(before)
    base = (centre @ along) * along
    change = centre - base
    clear = np.abs(change) > error * math.sqrt(2 * math.log(len(centre)) + 2)
    noise = change * ~clear
    factor = max(0.0, 1 - max(0, (~clear).sum() - 3) * error**2 / max(noise @ noise, 1e-300))
    return np.asarray(base + change * clear + factor * noise)


def _spread(offsets: Array, free: int, n: float) -> tuple[Array, Array, float]:
    """The directions whose variance lies outside the range that noise gives (Marchenko and Pastur), and the rest."""
    _, singular, vectors = np.linalg.svd(offsets, full_matrices=False)
    variances, vectors = singular[:free] ** 2, vectors[:free]
    width = math.sqrt(free / n) + 1 / math.sqrt(n)
    marked = np.zeros(len(variances), dtype=bool)
    level = variances.sum() / free
    for _ in range(3):
        marked = (variances > level * (1 + width) ** 2) | (variances < level * max(0.0, 1 - 1.3 * width) ** 2)
        marked &= variances > 1e-12
        if marked.sum() < free:
            level = variances[~marked].sum() / (free - marked.sum())
    safety = 1 + (_WIDER - 1 + 2 / n) / math.sqrt(free)
    scales = np.maximum(_WIDER * np.sqrt(variances[marked]), _NARROWEST)
    return vectors[marked], scales, max(math.sqrt(level) * safety, _NARROWEST)
