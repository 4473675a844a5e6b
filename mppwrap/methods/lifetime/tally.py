"""Sums over lives, from which the curves follow.

A life that fails at several times could have been reached from a pin at any of them, so its weight is shared among
those times. What is left counts each failing life once, whatever ties its times together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from .lives import Lives
from .observed import starts
from .pins import Pins, Span
from .purse import Purse


@dataclass(frozen=True, eq=False)
class Tally:
    """Rows for failing first at each time, by that time, and at that time, all with the evidence as it was found."""

    sums: Array
    variances: Array
    #: The part of the second row that comes from lives with a time without an output.
    blank: Array
    #: The usual weight of a life that is pinned near each time.
    grain: Array
    lives: int


@dataclass(frozen=True, eq=False)
class Cohort:
    """Plain random lives: the step of each one's first failure, and its weight times the likelihood of the evidence."""

    first: Array
    weights: Array
    blank: Array
    #: The probability of the evidence, survival included, and its relative variance.
    evidence: float
    variance: float


def tally(lives: Lives, spans: Sequence[Span], effort: float, apart: bool, rng: np.random.Generator) -> Tally:
    """Follow the share `effort` of each span's lives. `apart` tries each pin at every time, for renewed values."""
    steps, followed = len(lives.course.times), 0
    sums, variances = np.zeros((2, 3, steps))
    blank, grain, density = np.zeros((3, steps))
    for span in (span for span in spans if span.runs):
        density[span.steps] = span.lives / span.total
    for span in spans:
        weights = [np.zeros(1)]
        for pins in (run.thinned(effort * span.lives / len(span.runs), rng) for run in span.runs):
            total, squares = np.zeros((2, 3, steps))
            for rows in lives.batches(len(pins.u)):
                first, failing, lacking = (_apart if apart else _pinned)(lives, pins, rows, density, rng)
                by_then = np.cumsum(first, axis=1)
                for row, terms in enumerate((first, by_then, failing)):
                    total[row] += terms.sum(axis=0)
                    squares[row] += np.einsum("ij,ij->j", terms, terms)
                blank += by_then[lacking].sum(axis=0)
                weights.append(failing.max(axis=1))
            sums += total
            variances += np.maximum(squares - total**2 / pins.size, (pins.cov * total) ** 2)
            followed += len(pins.u)
        grain[span.steps] = np.concatenate(weights).sum() / max(np.count_nonzero(np.concatenate(weights)), 1)
    return Tally(sums, variances, blank, grain, followed)


def shared(pins: Pins, rows: slice, failing: Array, density: Array) -> Array:
    """Each pin's part in the weight of its life. It failed at its own step, whatever a noisy model says now."""
    failing[np.arange(len(failing)), pins.steps[rows]] = True
    return np.asarray(pins.weights[rows] * density[pins.steps[rows]] / (failing @ density))


def _pinned(
    lives: Lives, pins: Pins, rows: slice, density: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    u = pins.u[rows]
    paths = lives.through(u, pins.steps[rows], rng)
    life = lives.follow(u, paths)
    weights = shared(pins, rows, life.failing, density)
    weights *= lives.likelihood(u, paths) * (life.first >= lives.course.passed)
    first = np.zeros(life.failing.shape)
    first[np.arange(len(u)), life.first] = weights
    return first, weights[:, None] * life.failing, life.blank


def _apart(
    lives: Lives, pins: Pins, rows: slice, density: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The first failure is at a time if the pin's values fail then, and a life with other values has lasted so long."""
    u, passed = pins.u[rows], lives.course.passed
    held, other = lives.follow(u, {}), lives.follow(u, lives.paths(len(u), rng))
    weights = shared(pins, rows, held.failing, density) * (other.first >= passed)
    held.failing[:, :passed] = False
    failing = weights[:, None] * held.failing
    return failing * (np.arange(len(density)) <= other.first[:, None]), failing, held.blank


def cohort(lives: Lives, size: int, stop: int | None, purse: Purse) -> Cohort:
    """Followed up to the step `stop`."""
    drawn = starts(lives.course.moment, size, purse)
    u, parts = drawn.u, []
    for rows in lives.batches(len(u)):
        paths = lives.paths(len(u[rows]), purse.rng)
        life = lives.follow(u[rows], paths, stop)
        first = life.first if life.failing.size else np.zeros(len(life.blank), dtype=int)
        parts.append((first, lives.likelihood(u[rows], paths) * (first >= lives.course.passed), life.blank))
    first, likelihood, blank = map(np.concatenate, zip(*parts, strict=True))
    evidence = float(drawn.weights @ likelihood)
    variance = float(drawn.weights**2 @ (likelihood / evidence - 1) ** 2) if evidence else np.inf
    return Cohort(first, drawn.weights * likelihood, blank, evidence, variance)
