"""Hard reliability problems with exact answers, in standard normal inputs. They guard against tuning to a benchmark."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats

import mppwrap as mw

tail = stats.norm.sf


@dataclass(frozen=True)
class Exact:
    dimension: int
    #: Takes one row for each point; failure is below zero.
    margin: Callable
    pf: float
    #: The correlation of each input with the next. That of the one after is its square, and so on.
    memory: float = 0.0

    def problem(self):
        variables = {f"u{i + 1}": mw.normal(mean=0, std=1) for i in range(self.dimension)}
        correlation = decay(self.dimension, self.memory) if self.memory else None
        return mw.Problem(self.margin, variables, correlation=correlation, below=0, vectorized=True)


def decay(size, memory):
    return memory ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def any_of(*probabilities):
    """The probability of at least one of some independent events."""
    return -np.expm1(np.log1p(-np.array(probabilities)).sum())


def diagonal(u):
    """A standard normal variable that lies along no axis."""
    return u.sum(axis=1) / np.sqrt(u.shape[1])


def over_chi2(dof, probability):
    """The mean of `probability(s)` for a chi-squared `s`."""
    law = stats.chi2(dof)
    return integrate.quad(lambda s: law.pdf(s) * probability(s), 0, law.isf(1e-15), points=[dof / 2, dof], epsabs=0)[0]


EXACT = {
    # No isolated design point.
    "sphere": Exact(10, lambda u: 40 - (u**2).sum(axis=1), stats.chi2.sf(40, 10)),
    "cylinder": Exact(20, lambda u: 4.8 - np.linalg.norm(u[:, :3], axis=1), stats.chi2.sf(4.8**2, 3)),
    # Several and hidden modes.
    "dozen-modes": Exact(12, lambda u: 4 - u.max(axis=1), any_of(*[tail(4)] * 12)),
    "hidden-cliff": Exact(
        6, lambda u: np.where(diagonal(u[:, 1:]) < -3.8, -1, 4.2 - u[:, 0]), any_of(tail(3.8), tail(4.2))
    ),
    # Pass/fail and stepped outputs.
    "pass-fail-box": Exact(4, lambda u: np.where(np.abs(u).max(axis=1) > 4.5, -1.0, 1.0), any_of(*[2 * tail(4.5)] * 4)),
    "staircase": Exact(8, lambda u: np.floor(4 - diagonal(u)) + 0.5, tail(4)),
    # Bounded failure domains.
    "island": Exact(3, lambda u: ((u - [2, -2, 2]) ** 2).sum(axis=1) - 0.49, stats.ncx2.cdf(0.49, 3, 12)),
    "thin-slab": Exact(5, lambda u: np.abs(diagonal(u) - 3.05) - 0.05, tail(3) - tail(3.1)),
    "corner": Exact(5, lambda u: 1.5 - u.min(axis=1), tail(1.5) ** 5),
    # A hundred inputs.
    "bowl-100": Exact(
        100,
        lambda u: 2 + 0.02 * (u[:, 1:] ** 2).sum(axis=1) - u[:, 0],
        over_chi2(99, lambda s: tail(2 + 0.02 * s)),
    ),
    "two-planes-100": Exact(100, lambda u: 4 - np.abs(diagonal(u)), 2 * tail(4)),
    # The ends of the range.
    "very-rare": Exact(4, lambda u: np.exp(7.65 / 3) - np.exp(diagonal(u) / 3), tail(7.65)),
    "nearly-certain": Exact(3, lambda u: diagonal(u) - 3.5, 1 - tail(3.5)),
    "impossible": Exact(3, lambda u: 1.1 + np.sin(u[:, 0]) * np.cos(u[:, 1] * u[:, 2]), 0.0),
}

_WEIGHTS = np.cos(np.arange(60) / 9) + 0.4
#: More problems with many inputs: two modes, correlated inputs, or both.
WIDE = {
    "two-halves-40": Exact(
        40, lambda u: np.minimum(3.3 - diagonal(u[:, :20]), 3.5 + diagonal(u[:, 20:])), any_of(tail(3.3), tail(3.5))
    ),
    "two-units-200": Exact(
        200,
        lambda u: np.minimum(3.6 - diagonal(u[:, :150]), 1000 * (3.4 - diagonal(u[:, 150:]))),
        any_of(tail(3.6), tail(3.4)),
    ),
    "lone-input-80": Exact(
        80, lambda u: np.minimum(3.4 - diagonal(u[:, 1:]), 5 * (3.3 + u[:, 0])), any_of(tail(3.4), tail(3.3))
    ),
    "correlated-60": Exact(
        60,
        lambda x: np.exp(3.7 / 4) - np.exp(x @ _WEIGHTS / np.sqrt(_WEIGHTS @ decay(60, 0.8) @ _WEIGHTS) / 4),
        tail(3.7),
        memory=0.8,
    ),
    "correlated-two-50": Exact(
        50, lambda x: 3.5 - np.abs(x.sum(axis=1)) / np.sqrt(decay(50, 0.6).sum()), 2 * tail(3.5), memory=0.6
    ),
}
