"""The limit state as a search sees it: positive at the origin, with derivatives that suit its noise."""

import math

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from ...problem.limit import Limit
from ..limit_state import LimitState, fails
from .rays import norms, oblique, unit

_LINE = np.array([0.0, 0.13, 0.31, 0.46, 0.68, 0.83, 1.0])
_SMOOTH, _MOST_NOISE = 1e-8, 0.05
#: Steps along the axes are made this many at a time, so that memory does not grow with the square of the inputs.
_AXES_AT_ONCE = 512
#: A user's gradient is checked in this many directions, with at least this step, and may be off by this share.
_CHECKED_DIRECTIONS, _LEAST_CHECK_STEP, _GRADIENT_TOLERANCE = 3, 1e-3, 0.01


class Surface:
    """The margin to one limit, with its sign turned if the origin fails. The region `beyond` is the far side."""

    def __init__(self, g: LimitState, side: Limit | None = None) -> None:
        self.g = g
        self.side = side
        self.dimension = g.dimension
        self.origin = np.zeros(g.dimension)
        #: The terms at the points whose value is known.
        self._terms = {self.origin.tobytes(): g.terms(self.origin[None])[0]}
        margin = float(g.margin(self.terms_at(self.origin)[None], side)[0])
        if math.isnan(margin):
            if g.evaluator.model.on_error == "stop":
                raise g.undefined_error()
            raise AnalysisError("The model has no output at the median, so no search can start.", "no-design-point")
        self.sign = -1.0 if margin < 0 else 1.0
        self.at_origin = abs(margin)
        self._values: dict[bytes, float] = {}
        self._gradient_checked = False
        self._gradients: dict[bytes, Array] = {}
        #: The output's rounding error, as a distance in standard space.
        self.noise = 0.0
        #: Searches go no farther out than this, where a model may break, until nothing nearer has been found.
        self.horizon = 9.5

    def __call__(self, u: Array) -> Array:
        return self.sign * self.g(u, self.side)

    def is_beyond(self, values: Array) -> Array:
        return fails(values) if self.sign > 0 else values <= 0

    def beyond(self, u: Array) -> Array:
        return self.is_beyond(self(u))

    def nearest_beyond(self) -> Array | None:
        """The nearest point on the far side that any user of the limit state has evaluated."""
        return self.g.nearest(self.sign > 0, self.side)

    def along_axes(self, u: Array, step: float) -> Array:
        """The values one `step` from `u` along each axis."""
        d = self.dimension
        blocks = (np.eye(min(_AXES_AT_ONCE, d - first), d, first) for first in range(0, d, _AXES_AT_ONCE))
        return np.concatenate([self(u + step * block) for block in blocks])

    def from_terms(self, terms: Array) -> Array:
        return self.sign * self.g.margin(terms, self.side)

    def terms_at(self, u: Array) -> Array:
        if u.tobytes() not in self._terms:
            self._terms[u.tobytes()] = self.g.terms(u[None])[0]
        return self._terms[u.tobytes()]

    def value(self, u: Array) -> float:
        if u.tobytes() not in self._values:
            self._values[u.tobytes()] = float(self.from_terms(self.terms_at(u)[None])[0])
        return self._values[u.tobytes()]

    def in_output_units(self, slope: float, u: Array | None) -> float | None:
        """A slope that was measured at `u`, in the unit of the mode that governs there, if that is known."""
        if len(self.terms_at(self.origin)) == 1:
            return slope
        terms = None if u is None else self._terms.get(u.tobytes())
        return None if terms is None else slope / abs(self.g.governing(terms, self.side)[1])

    @property
    def noisy(self) -> bool:
        return self.noise > _SMOOTH

    @property
    def resolution(self) -> float:
        """Distances from the origin that differ by less than this cannot be told apart."""
        return 1e-3 + 8 * self.noise

    @property
    def step(self) -> float:
        """The finite-difference step that balances rounding against curvature."""
        return min(0.5, 3 * self.noise ** (1 / 3)) if self.noisy else max(1e-6, 2 * math.sqrt(self.noise))

    def blur(self, u: Array) -> float:
        """How far noise in the gradient can move a design point sideways."""
        return float(3 * np.linalg.norm(u) * self.noise * math.sqrt(len(u)) / self.step) if self.noisy else 0.0

    def gradient(self, u: Array) -> Array:
        if u.tobytes() not in self._gradients:
            if self.g.has_gradient and not self._gradient_checked:
                self._gradient_checked = True
                # Off the axes, where no part of the gradient vanishes by symmetry and no two modes tie.
                self.vouch(0.5 * oblique(self.dimension))
            slopes = self._given_gradient(u) if self.g.has_gradient else None
            usable = slopes is not None and np.isfinite(slopes).all()
            self._gradients[u.tobytes()] = slopes if slopes is not None and usable else self._differences(u)
        return self._gradients[u.tobytes()]

    def _differences(self, u: Array) -> Array:
        ahead = self.along_axes(u, self.step)
        if self.noisy:
            return np.asarray((ahead - self.along_axes(u, -self.step)) / (2 * self.step))
        return (ahead - self.value(u)) / self.step

    def _given_gradient(self, u: Array) -> Array:
        term, factor = self.g.governing(self.terms_at(u), self.side)
        return np.asarray(self.sign * factor * self.g.term_gradients(u)[term])

    def vouch(self, u: Array) -> bool:
        """Compare the user's gradient with differences in a few directions. False if that has just shown it wrong."""
        if not self.g.has_gradient:
            return True
        d, step = self.dimension, max(self.step, _LEAST_CHECK_STEP)
        directions = np.linalg.qr(np.random.default_rng(0).standard_normal((d, min(d, _CHECKED_DIRECTIONS))))[0].T
        given = directions @ (
            self._gradients[u.tobytes()] if u.tobytes() in self._gradients else self._given_gradient(u)
        )
        ahead, behind = np.split((self(u + step * np.vstack([directions, -directions])) - self.value(u)) / step, 2)
        measured = (ahead - behind) / 2
        size = max(float(norms(measured)), float(norms(given)))
        # The two one-sided differences disagree as far as curvature, a kink or noise makes them unreliable.
        doubt = size * (_GRADIENT_TOLERANCE + 3 * self.noise / step * math.sqrt(d)) + norms(ahead + behind)
        if not norms(measured - given) > doubt:
            return True
        self._gradients.clear()
        self.g.distrust_gradient(
            f"The gradient that was given differs from finite differences by {norms(measured - given) / size:.0%} at "
            f"{self.g.show(u)}, so differences were used instead. It must be the derivative of the output by each "
            "variable, in the variables' own units."
        )
        return False

    def calibrate(self, at: Array) -> None:
        """Measure the noise of a rounded output, which would otherwise hide inputs from the gradient."""
        direction = unit(oblique(self.dimension) + 0.3)
        for length in (0.02, 0.3, 2.0):
            if self._measure(at, direction, length):
                break
        flat = self.gradient(at) == 0
        if flat.any() and not flat.all():
            # Those inputs are unused, idle here, or rounded too coarsely for the step.
            direction = unit(np.where(flat, direction, 0.0))
            slope = float(np.linalg.norm(self.gradient(at)))
            ahead, behind = self(at + 0.5 * np.array([direction, -direction])) - self.value(at)
            if ahead * behind < 0:
                if not self._measure(at, direction, 0.5, slope):
                    self.noise = _MOST_NOISE
                if self.noisy:
                    self._gradients.clear()

    def recalibrate(self, beyond: Array) -> bool:
        """Measure the noise outward from a point on the far side. Returns whether it is far coarser there."""
        before = self.noise
        # A line that is flat or crosses the limit state shows a jump, which is not noise.
        for length in (0.02, 0.3):
            if self.value(beyond + length * unit(beyond)) < 0 and self._measure(beyond, unit(beyond), length):
                break
        if not (self.noisy and 10 * before < self.noise < _MOST_NOISE / 5):
            self.noise = before
            return False
        self._gradients.clear()
        return True

    def _measure(self, at: Array, direction: Array, length: float, slope: float = 0.0) -> bool:
        """Fit a cubic along a short line; what is left over is noise. False if the line is too short to tell."""
        values = np.r_[0.0, self(at + length * _LINE[1:, None] * direction) - self.value(at)]
        if not np.isfinite(values).all():
            return True
        if len(set(values)) < 4:
            return False
        residual = values - np.polyval(np.polyfit(_LINE, values, 3), _LINE)
        slope = max(slope, np.ptp(values) / length, self.at_origin / 10)
        # Evenly rounded values can lie on a line by chance, but then they are multiples of their last digit.
        rounding = max(math.sqrt((residual**2).sum() / 3), _last_digit(values) / 3.5)
        self.noise = max(self.noise, min(_MOST_NOISE, rounding / slope))
        return True


def _last_digit(differences: Array) -> float:
    """The power of ten of which all the differences are multiples, if that is a coarse one."""
    top = math.floor(math.log10(np.abs(differences).max()))
    for power in range(top, top - 4, -1):
        multiples = differences / 10.0**power
        if np.abs(multiples - multiples.round()).max() < 1e-5:
            return 10.0**power
    return 0.0
