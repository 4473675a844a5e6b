"""Keeping the samples that fell in a region, in bounded memory, for the questions that reweight them."""

import numpy as np

from ...model.base import Array
from ..result import Hits

_MOST_ROWS = 20_000
_MOST_NUMBERS = 4_000_000


def room(dimension: int, regions: int = 1) -> int:
    """How many hits to keep for each of some regions."""
    return max(1, min(_MOST_ROWS, _MOST_NUMBERS // (dimension * regions)))


class HitLog:
    """The first hits of a sequence of draws. Those are a fair sample of all of them."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.count = 0
        self._parts: list[tuple[Array, Array, Array]] = []

    @property
    def full(self) -> bool:
        return self.count >= self.most

    def add(self, start: int, u: Array, weights: Array) -> None:
        """Take in the draws numbered from `start`. Those with a weight are hits."""
        rows = np.flatnonzero(weights)[: self.most - self.count]
        self._append(start + rows, u[rows], weights[rows].astype(float))

    def merge(self, later: "HitLog") -> None:
        for part in later._parts:
            self._append(*(column[: self.most - self.count] for column in part))

    def _append(self, numbers: Array, u: Array, weights: Array) -> None:
        if len(numbers):
            self._parts.append((numbers, u, weights))
            self.count += len(numbers)

    def hits(self, size: int, probability: float, complement: bool) -> Hits | None:
        """The hits among the first `size` draws, which gave the region this probability."""
        if not self._parts:
            return None
        numbers, u, weights = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        size = min(size, int(numbers[-1]) + 1) if self.full else size
        u, weights = u[numbers < size], weights[numbers < size]
        return Hits(u, weights / weights.sum() * probability, size, complement) if len(u) else None
