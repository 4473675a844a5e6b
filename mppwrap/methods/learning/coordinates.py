"""The solver's inputs without their units, on a plain and on a logarithmic scale."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.base import Array

#: The logarithmic scale turns linear this far below an input's lowest likely value, so it takes any number.
_LOG_FLOOR = 0.3
#: For an input of either sign, that scale is linear out to this many spreads, and only tames heavy tails.
_LINEAR_UP_TO = 4.0
#: A constant that has been varied gets at least this spread, relative to its value.
_CONSTANT_SPREAD = 0.03
#: A quantile far in a tail can be infinite, so coordinates end here.
_FARTHEST = 1e6
#: Coordinates are kept until a spread changes by this factor, or a centre moves by this many spreads.
_STRETCH, _SHIFT = 3.0, 20.0


@dataclass(frozen=True)
class Coordinates:
    """Covers the `columns` of a call that vary. Inputs that move together, as in a field, are reduced to `basis`."""

    columns: Array
    centre: Array
    spread: Array
    origin: Array
    floor: Array
    basis: Array | None = None

    @classmethod
    def of(cls, likely: Array, calls: Array, most: int) -> "Coordinates":
        """From a random sample of the solver's inputs, and the calls, in which constants may have had other values."""
        lowest, low, centre, high, highest = np.quantile(likely, [0.001, 0.16, 0.5, 0.84, 0.999], axis=0)
        spread = np.where(high > low, (high - low) / 2, (highest - lowest) / 4)
        width = np.ptp(np.vstack([calls, centre]), axis=0)
        varied = np.where(width > 0, np.maximum(width / 4, _CONSTANT_SPREAD * np.abs(centre)), 0)
        spread = np.where(spread > 0, spread, varied)
        one_sign = lowest * highest > 0
        floor = np.where(one_sign, _LOG_FLOOR * np.minimum(np.abs(lowest), np.abs(highest)), _LINEAR_UP_TO * spread)
        columns = np.flatnonzero(spread > 0)
        parts = [part[columns] for part in (centre, spread, np.where(one_sign, 0.0, centre), floor)]
        full = cls(columns, *parts)
        if len(columns) > most:
            for scale in full(np.vstack([likely[: 4 * most], calls[-4 * most :]])):
                _, singular, axes = np.linalg.svd(scale, full_matrices=False)
                if len(basis := axes[singular > 2e-3 * singular[0]]) <= most:
                    return replace(full, basis=basis.T / (scale @ basis[0]).std())
        return full

    @property
    def size(self) -> int:
        return len(self.columns) if self.basis is None else self.basis.shape[1]

    def suits(self, other: "Coordinates") -> bool:
        """Whether these may stay in place of the other ones, so that what was tuned on them is kept."""
        if self.size != other.size or not np.array_equal(self.columns, other.columns):
            return False
        stretch = np.abs(np.log(self.spread / other.spread)).max(initial=0)
        return bool(stretch < np.log(_STRETCH) and (np.abs(self.centre - other.centre) < _SHIFT * other.spread).all())

    def plain(self, z: Array) -> Array:
        """Each input in spreads from its centre."""
        return np.asarray(((z[:, self.columns] - self.centre) / self.spread).clip(-_FARTHEST, _FARTHEST))

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """The logarithmic and the plain coordinates. They agree at the centre in value and slope."""
        offset = self.centre - self.origin
        bent = np.arcsinh((z[:, self.columns] - self.origin) / self.floor) - np.arcsinh(offset / self.floor)
        bent *= np.hypot(offset, self.floor) / self.spread
        bent, plain = bent.clip(-_FARTHEST, _FARTHEST), self.plain(z)
        return (bent, plain) if self.basis is None else (bent @ self.basis, plain @ self.basis)
