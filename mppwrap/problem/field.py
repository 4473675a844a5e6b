"""Random fields: a kernel for the correlation of normal scores, and its Karhunen-Loeve terms at some points."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, choice, finite, positive, suggest, whole
from ..model.base import Array

MAX_POINTS = 2000
KERNELS = ("exponential", "squared-exponential")
#: Terms are kept until no point lacks more than this share of its variance.
LEFT_OUT = 1e-5


@dataclass(frozen=True)
class Kernel:
    """exp(-d/length), or exp(-(d/length)^2), at a distance d."""

    kind: str
    length: float

    def correlation(self, points: Array) -> Array:
        """The matrix for rows of coordinates."""
        scale = [1.0] * points.shape[1]
        if self.kind == "exponential":
            model = ot.ExponentialModel(scale, [1.0])
        else:
            model = ot.SquaredExponential([1 / math.sqrt(2)] * len(scale))  # OpenTURNS halves the exponent.
        model.setNuggetFactor(0.0)
        return np.array(model.discretize(ot.Sample(np.ascontiguousarray(points / self.length))))

    def __str__(self) -> str:
        return f"{self.kind} kernel of length {self.length:g}"


@dataclass(frozen=True, eq=False)
class Terms:
    """Scores are `u @ basis.T` for independent normals `u`. `left_out` is the share of variance that was dropped."""

    basis: Array
    left_out: float


@dataclass(frozen=True)
class Field:
    """`points` are rows of one to three coordinates."""

    points: tuple[tuple[float, ...], ...]
    kernel: Kernel

    @property
    def terms(self) -> Terms:
        return _terms(self)

    def __str__(self) -> str:
        return f"{len(self.points):,} points, {self.kernel}"


@functools.lru_cache(maxsize=16)
def _terms(field: Field) -> Terms:
    # The field is wanted only at its points, so its Karhunen-Loeve terms are the eigenvectors of their matrix.
    values, vectors = np.linalg.eigh(field.kernel.correlation(np.array(field.points)))
    basis = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    lacking = 1 - np.cumsum(basis**2, axis=1)
    kept = int(np.argmax(lacking.max(axis=0) <= LEFT_OUT)) + 1
    basis = basis[:, :kept]
    # An eigenvector's sign is arbitrary. Fixing it lets a run resume with another LAPACK.
    leading = np.argmax(np.abs(basis) > 0.1 * np.abs(basis).max(axis=0), axis=0)
    basis = basis * np.sign(basis[leading, np.arange(kept)])
    left_out = max(0.0, float(lacking[:, kept - 1].mean())) if kept < len(values) else 0.0
    return Terms(basis / np.linalg.norm(basis, axis=1, keepdims=True), left_out)


def _kernel(given: Any, what: str, other_keys: tuple[str, ...] = ()) -> Kernel:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a table with kernel and length")
    keys = ("kernel", "length", *other_keys)
    for key in given:
        if key not in keys:
            raise InputError(f"{what} has the unknown key '{key}'. {suggest(str(key), keys)}")
    if "kernel" not in given:
        raise InputError(f"{what} needs a kernel: {' or '.join(KERNELS)}")
    kind = choice(given["kernel"], KERNELS, "kernel")
    if "length" not in given:
        raise InputError(f"{what} needs the length of its kernel")
    return Kernel(kind, positive(given["length"], f"the length of {what}"))


def make_over_time(given: Any) -> Kernel | str | None:
    if given is None:
        return None
    return choice(given, ["renewed"], "over_time") if isinstance(given, str) else _kernel(given, "over_time")


def make_field(given: Any) -> Field | None:
    if given is None:
        return None
    kernel = _kernel(given, "the field", ("between", "points", "at"))
    place = {key: np.asarray(given[key], dtype=object).tolist() for key in ("between", "points", "at") if key in given}
    if place.keys() == {"at"}:
        return Field(_points(place["at"]), kernel)
    if place.keys() != {"between", "points"}:
        raise InputError("the field needs between and points, or else at")
    if not isinstance(place["between"], list) or len(place["between"]) != 2:
        raise InputError("between of the field must be [first, last]")
    first, last = (finite(end, "each end of the field") for end in place["between"])
    if first == last:
        raise InputError("the two ends of the field must differ")
    count = whole(place["points"], "the number of points of the field", 2, MAX_POINTS)
    return Field(tuple((x,) for x in np.linspace(first, last, count).tolist()), kernel)


def _points(at: Any) -> tuple[tuple[float, ...], ...]:
    if not isinstance(at, list):
        raise InputError("at of the field must be a list of points")
    whole(len(at), "the number of points of the field", 1, MAX_POINTS)
    rows = [point if isinstance(point, list | tuple) else [point] for point in at]
    if len({len(row) for row in rows}) != 1 or not 1 <= len(rows[0]) <= 3:
        raise InputError("the points of the field must all have one, two or three coordinates")
    return tuple(tuple(finite(x, "each coordinate of the field") for x in row) for row in rows)
