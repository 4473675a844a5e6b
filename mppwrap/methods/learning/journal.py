"""The choices of one answer, kept in the cache so that a repeated or resumed run makes the same ones.

They could otherwise differ in two ways: other runs add calls to start from, and another processor rounds differently.
"""

import io
import itertools
from dataclasses import dataclass, field

import numpy as np

from ...model.base import Array
from ...model.evaluator import Evaluator

#: Part of every key. It changes when the steps change their meaning, and older ones are then passed over.
FORMAT = 1


@dataclass(frozen=True)
class Step:
    """What to do next, and at which points."""

    purpose: str
    points: Array = field(default_factory=lambda: np.empty((0, 0)))


class Journal:
    def __init__(self, evaluator: Evaluator, key: str) -> None:
        self._evaluator = evaluator
        self._keys = (f"journal {FORMAT} {key} {number}" for number in itertools.count())

    def settle(self, step: Step) -> Step:
        """The step that the first run of this answer took here, which is `step` if this is that run."""
        key, packed = next(self._keys), io.BytesIO()
        np.save(packed, step.points.astype("<f8"), allow_pickle=False)
        self._evaluator.remember(key, step.purpose.encode() + b"\n" + packed.getvalue())
        if (kept := self._evaluator.recall(key)) is None:
            return step
        purpose, _, points = kept.partition(b"\n")
        return Step(purpose.decode(), np.load(io.BytesIO(points), allow_pickle=False))
