"""Finding the calls that another processor stored, whose points differ from ours in the last bits."""

import functools
import os
import platform
import zlib

import numpy as np
import openturns as ot
import scipy
from scipy import spatial, special

from .base import Array

#: Two values are the same if they differ by this share of the input's spread, or by a few roundings.
_SHARE, _ROUNDINGS = 1e-10, 2
_CANDIDATES = 8


@functools.cache
def processor() -> int:
    """A number that differs between machines whose arithmetic does."""
    grid = np.arange(1, 1025) / 1031
    square = grid.reshape(32, 32) ** 3
    probes = [np.exp(9 * grid), np.log(grid), grid**1.7, special.ndtri(grid), square @ square, square @ grid[:32]]
    versions = (platform.machine(), platform.system(), np.__version__, scipy.__version__, ot.__version__)
    choices = [os.environ.get(name) for name in ("NPY_DISABLE_CPU_FEATURES", "OPENBLAS_CORETYPE")]
    return 1 + zlib.crc32(repr((versions, choices)).encode() + b"".join(probe.tobytes() for probe in probes))


class Nearby:
    """Matches points one to one, so that the two ends of a finite difference never get the same call."""

    def __init__(self, points: Array) -> None:
        self._points = points = points[np.isfinite(points).all(axis=1)]
        self._taken: dict[int, bytes] = {}
        if points.size:
            low, high = np.quantile(points, [0.1, 0.9], axis=0)
            self._spread = high - low
            self._signed = (points.min(axis=0) <= 0) & (points.max(axis=0) >= 0)
            self._unit = np.maximum(self._tolerance(np.maximum(np.abs(low), np.abs(high))), 1e-300)
            self._tree = spatial.KDTree(self._scaled(points))

    def _scaled(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip(np.nan_to_num(points / self._unit), -1e150, 1e150)

    def _tolerance(self, point: Array) -> Array:
        # An input that keeps its sign may span many decades, so that its spread says nothing of a small value.
        scale = np.where(self._signed, self._spread, np.minimum(self._spread, np.abs(point)))
        return np.asarray(np.maximum(_SHARE * scale, _ROUNDINGS * np.spacing(np.abs(point))))

    def match(self, point: Array) -> Array | None:
        """The stored point that stands for this one, if there is just one and it stands for no other."""
        if not self._points.size:
            return None
        _, found = self._tree.query(self._scaled(point), _CANDIDATES, p=np.inf, distance_upper_bound=1e3)
        tolerance = self._tolerance(point)
        gaps = {int(i): np.abs(self._points[i] - point) for i in found if i < len(self._points)}
        close = [i for i, gap in gaps.items() if not gap.any()] or [i for i in gaps if (gaps[i] <= tolerance).all()]
        if len(close) != 1 or self._taken.setdefault(close[0], point.tobytes()) != point.tobytes():
            return None
        return np.asarray(self._points[close[0]])
