"""The calls of one solver, and what they say about its outputs anywhere else.

Nothing here knows of limits, formulas or standard space, so one learner serves every question of a study.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array
from ...problem.limit import Limit
from ..limit_state import HUGE
from .charts import Chart
from .coordinates import Coordinates
from .likelihood import Features
from .output import Output

#: With more inputs than this, each output is learned along the few directions of its chart.
NARROW = 24
#: The cost of a fit grows with the cube of its points. Past this number the oldest half is thinned.
MOST_POINTS = 600


class Learner:
    """`z` has a row for each call and a column for each input of the solver; `values` has one for each output."""

    def __init__(self, inputs: int, outputs: int) -> None:
        self.z, self.values = np.empty((0, inputs)), np.empty((0, outputs))
        self.coordinates = Coordinates(*[np.empty(0, dtype=int)] * 5)
        self.charts: dict[int, Chart] = {}
        #: The outputs that some question has needed, by their column.
        self.outputs: dict[int, Output] = {}
        self._levels: dict[int, Limit | None] = {}
        self._seen: set[bytes] = set()

    @property
    def wide(self) -> bool:
        return self.coordinates.size > NARROW

    @property
    def usable(self) -> Array:
        """Which calls gave every output that is needed. The others would tear a smooth process."""
        return np.asarray((np.abs(self.values[:, list(self._levels)]) < HUGE).all(axis=1))

    def has(self, z: Array) -> Array:
        """Which rows it has been given before, whether or not it kept them."""
        return np.array([row.tobytes() in self._seen for row in z], dtype=bool)

    def note(self, z: Array) -> None:
        """Know of calls without fitting them."""
        self._seen.update(row.tobytes() for row in z)

    def focus(self, likely: Array, levels: Mapping[int, Limit | None]) -> None:
        """Prepare for a question: `likely` is a sample of the inputs, and `levels` has the outputs that it needs."""
        wanted = Coordinates.of(likely, self.z, NARROW)
        stale = not self.coordinates.suits(wanted)
        if stale:
            self.coordinates, self.charts = wanted, {}
        self._levels = {**levels, **self._levels}
        self._fit(afresh=stale)

    def chart(self, charts: Mapping[int, Chart]) -> None:
        self.charts = {**self.charts, **charts}
        self._fit(afresh=True)

    def add(self, z: Array, values: Array, surprised: bool = False, fit: bool = True) -> None:
        new = ~self.has(z) & np.isin(np.arange(len(z)), np.unique(z, axis=0, return_index=True)[1])
        self.note(z)
        self.z, self.values = np.vstack([self.z, z[new]]), np.vstack([self.values, values[new]])
        if (extra := len(self.z) - MOST_POINTS) > 0:
            places = self.coordinates.plain(self.z[: max(MOST_POINTS // 2, 2 * extra)])
            crowding = np.tril(cdist(places, places), -1) + np.triu(np.full((len(places),) * 2, np.inf))
            dropped = np.argsort(crowding.min(axis=1), kind="stable")[:extra]
            self.z, self.values = np.delete(self.z, dropped, axis=0), np.delete(self.values, dropped, axis=0)
        if fit:
            self._fit(surprised=surprised)

    def _fit(self, afresh: bool = False, surprised: bool = False) -> None:
        usable = self.usable
        for column, level in self._levels.items():
            if afresh or column not in self.outputs:
                self.outputs[column] = Output(level)
            if not self.wide or column in self.charts:
                features = self.features(self.z[usable], column)
                self.outputs[column].fit(features, self.values[usable, column], surprised)

    def features(self, z: Array, column: int) -> Features:
        if not self.wide:
            return self.coordinates(z)
        reduced = self.charts[column](self.coordinates.plain(z))
        return reduced, reduced

    def predict(self, z: Array, column: int) -> tuple[Array, Array]:
        """The warped mean and standard deviation of one output. `outputs[column].physical` undoes the warp."""
        process = self.outputs[column].process
        return process.predict(self.features(z, column)) if process else (np.zeros(len(z)), np.zeros(len(z)))

    def best_guess(self, z: Array, columns: Collection[int] | None = None) -> Array:
        """Every output, with zero for one that is not among the `columns` or that no question has needed."""
        values = np.zeros((len(z), self.values.shape[1]))
        for column, output in self.outputs.items():
            if columns is not None and column not in columns:
                continue
            warped = output.process.mean(self.features(z, column)) if output.process else np.zeros(len(z))
            values[:, column] = output.physical(warped)
        return values
