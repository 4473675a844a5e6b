"""The limit state as a search sees it: positive at the origin, with derivatives that suit its noise."""

import math

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from ...problem.limit import Limit
from ..limit_state import LimitState, fails
from .rays import oblique, unit

_LINE = np.array([0.0, 0.13, 0.31, 0.46, 0.68, 0.83, 1.0])
_SMOOTH, _MOST_NOISE = 1e-8, 0.05
#: Steps along the axes are made this many at a time, so that memory does not grow with the square of the inputs.
_AXES_AT_ONCE = 512


class Surface:
    """The margin to one limit, with its sign turned if the origin fails. The region `beyond` is the far side."""

    def __init__(self, g: LimitState, side: Limit | None = None) -> None:
        self.g = g
        self.side = side
        self.dimension = g.dimension
        self.origin = np.zeros(g.dimension)
        margin = float(g(self.origin[None], side)[0])
        if math.isnan(margin):
            if g.evaluator.model.on_error == "stop":
                raise g.undefined_error()
            raise AnalysisError("The model has no output at the median, so no search can start.", "no-design-point")
        self.sign = -1.0 if margin < 0 else 1.0
        self.at_origin = abs(margin)
        self._values = {self.origin.tobytes(): self.at_origin}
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

    def value(self, u: Array) -> float:
        if u.tobytes() not in self._values:
            self._values[u.tobytes()] = float(self(u[None])[0])
        return self._values[u.tobytes()]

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
            ahead = self.along_axes(u, self.step)
            if self.noisy:
                slopes = (ahead - self.along_axes(u, -self.step)) / (2 * self.step)
            else:
                slopes = (ahead - self.value(u)) / self.step
            self._gradients[u.tobytes()] = slopes
        return self._gradients[u.tobytes()]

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
