"""The failure event: the output is below a threshold, above one, or outside two."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, finite
from ..model.base import Array

MAX_THRESHOLDS = 1000


@dataclass(frozen=True)
class Limit:
    """Failure is strictly beyond an end. A missing end is None."""

    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, kind: str, threshold: Any) -> "Limit":
        return cls(*threshold) if kind == "outside" else cls(threshold) if kind == "below" else cls(None, threshold)

    @property
    def kind(self) -> str:
        return "below" if self.high is None else "above" if self.low is None else "outside"

    @property
    def threshold(self) -> Any:
        return self.low if self.high is None else self.high if self.low is None else (self.low, self.high)

    def sides(self) -> list["Limit"]:
        return [Limit(self.low), Limit(None, self.high)] if self.kind == "outside" else [self]

    def margin(self, y: Array) -> Array:
        """Negative where the output fails, and NaN where it is NaN."""
        if self.kind == "outside":
            return np.minimum(y - self.low, self.high - y)
        return y - self.low if self.high is None else self.high - y

    def __str__(self) -> str:
        return f"outside [{self.low:g}, {self.high:g}]" if self.kind == "outside" else f"{self.kind} {self.threshold:g}"


def make_limits(below: Any, above: Any, outside: Any) -> tuple[Limit, ...]:
    """The limits for one threshold or a list of them."""
    given = {k: v for k, v in (("below", below), ("above", above), ("outside", outside)) if v is not None}
    if len(given) != 1:
        raise InputError("give exactly one of below, above and outside; two limits are outside = [low, high]")
    ((kind, value),) = given.items()
    items = _listed(value)
    if kind == "outside" and items and not isinstance(items[0], list | tuple | np.ndarray):
        items = [items]
    if not 1 <= len(items) <= MAX_THRESHOLDS:
        raise InputError(f"{kind} needs from 1 to {MAX_THRESHOLDS:,} thresholds, not {len(items):,}")
    if kind != "outside":
        return tuple(dict.fromkeys(Limit.of(kind, finite(item, kind)) for item in items))
    pairs = [[finite(end, "each end of outside") for end in _listed(item)] for item in items]
    if any(len(pair) != 2 or pair[0] >= pair[1] for pair in pairs):
        raise InputError("outside must be [low, high] with low below high, or a list of such pairs")
    return tuple(dict.fromkeys(Limit(*pair) for pair in pairs))


def _listed(value: Any) -> list[Any]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]
