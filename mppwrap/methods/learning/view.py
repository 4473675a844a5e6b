"""One limit state as the learner sees it: how sure it is, at any point of standard space, of failure or safety."""

import numpy as np
from scipy.spatial.distance import cdist

from ...model.base import Array
from ..limit_state import HUGE, fails
from .event import Event
from .learner import Learner

#: A point is classified with confidence when its score is beyond this, on either side of zero.
SURE = 2.0
CERTAIN = 1e6
#: A formula of the outputs is tried with each of them off by this many deviations, to see when its sign turns.
_LADDER = (1.0, 2.0, 4.0, 8.0)


class View:
    """A score is the predicted margin in its own standard deviations, negative for failure.

    `u` and `failed` are the calls as points of standard space. `active` marks the axes that reach the solver.
    """

    def __init__(self, learner: Learner, event: Event, sample: Array) -> None:
        """`sample` holds plain random points of standard space."""
        self.learner, self.event = learner, event
        self.dimension = sample.shape[1]
        self._x = event.inputs.to_physical(sample)
        self.likely = event.model.to_call(self._x)
        self.levels, self._direct = event.roles(self._x[:20])
        self.active = _active_axes(event, sample[:3])
        self.u, self.failed = np.empty((0, self.dimension)), np.empty(0, dtype=bool)
        #: The calls that were made at other constants. Their `failed` is only the learner's guess at the time.
        self.guessed = np.empty(0, dtype=bool)
        #: Widens the learner's deviations where real calls have shown them to be too small.
        self.inflation = 1.0
        #: Whether the output takes few values. A smooth process is too sure of where a step lies.
        self.stepped = False
        self._spreads: Array | None = None

    def to_call(self, u: Array) -> Array:
        return self.event.model.to_call(self.event.inputs.to_physical(u))

    def place(self, u: Array, failed: Array, guessed: Array | bool = False) -> None:
        self.guessed = np.append(self.guessed, np.broadcast_to(guessed, len(u)))
        self.u, self.failed = np.vstack([self.u, u]), np.append(self.failed, failed)
        self._spreads = None

    def place_known(self, constants: Array) -> None:
        """Place the learner's calls. The inputs marked as `constants` may have had other values in them."""
        model, z = self.event.model, self.learner.z
        x = np.tile(np.median(self._x, axis=0), (len(z), 1))
        for column, name in enumerate(model.reads):
            if name in model.random:
                x[:, model.random.index(name)] = z[:, column]
        with np.errstate(all="ignore"):
            u = np.nan_to_num(self.event.inputs.to_standard(x)) if len(z) else self.u
            x = self.event.inputs.to_physical(u)
        same = np.abs(model.to_call(x) - z) <= 1e-3 * self.likely.std(axis=0) + 1e-12 * np.abs(z)
        kept = (same | constants).all(axis=1)
        if kept.any():
            values = np.where(same.all(axis=1)[:, None], self.learner.values, self.learner.best_guess(model.to_call(x)))
            self.place(u[kept], fails(self.event.margin(x, values))[kept], ~same.all(axis=1)[kept])

    def mean(self, u: Array) -> Array:
        """The predicted margin. Each mode is measured in its own spread, so none weighs more for its unit."""
        if self._spreads is None:
            margins = self.event.margins(self._x[:200], self.learner.best_guess(self.likely[:200]))
            spreads = np.subtract(*np.quantile(margins, [0.84, 0.16], axis=0)) / 2
            self._spreads = np.where(spreads > 0, spreads, np.abs(margins).max(axis=0) + 1e-300)
        x = self.event.inputs.to_physical(u)
        margins = self.event.margins(x, self.learner.best_guess(self.event.model.to_call(x)))
        with np.errstate(over="ignore"):
            return np.asarray(np.arcsinh(self.event.govern(margins / self._spreads).clip(-HUGE, HUGE)))

    def score(self, u: Array) -> Array:
        return self.judge(u)[0]

    def judge(self, u: Array) -> tuple[Array, Array]:
        """The score at each point, and the output that most of the doubt is about (-1 for a gap in the outputs)."""
        x = self.event.inputs.to_physical(u)
        z = self.event.model.to_call(x)
        predictions = {column: self.learner.predict(z, column) for column in self.levels}
        values = np.zeros((len(u), self.learner.values.shape[1]))
        for column, (mean, _) in predictions.items():
            values[:, column] = self.learner.outputs[column].physical(mean)
        margins = self.event.margins(x, values)
        doubts = np.array([self._doubts(x, values, margins, column, *pair) for column, pair in predictions.items()])
        scores = np.where(margins < 0, -1, 1) / np.maximum(self.inflation * np.linalg.norm(doubts, axis=0), 1 / CERTAIN)
        score = self.event.govern(scores)
        governing = (scores == score[:, None]).argmax(axis=1)
        blame = np.array(list(predictions))[doubts[:, np.arange(len(u)), governing].argmax(axis=0)]
        claimed = self._claimed(z, score)
        if self.stepped and self.failed.any() and not self.failed.all():
            distances = cdist(u, self.u) + 1e-12
            by_neighbours = _nearer(distances, ~self.failed)
            claimed = np.where(claimed * by_neighbours > 0, 1, 0.1) * np.minimum(np.abs(claimed), np.abs(by_neighbours))
            claimed *= np.sign(by_neighbours)
        return claimed, np.where(claimed == score, blame, -1)

    def _doubts(self, x: Array, values: Array, margins: Array, column: int, mean: Array, deviation: Array) -> Array:
        """For each point and mode, one over the number of deviations in this output that would turn the sign."""
        output, doubts = self.learner.outputs[column], np.zeros(margins.shape)
        if output.process is None:
            return doubts
        if self._direct:
            threshold = output.process.tuning.warp(output.unitless(self.event.limit.threshold))
            own = [mode for mode, source in self._direct.items() if source == column]
            doubts[:, own] = (deviation / np.maximum(np.abs(mean - threshold), 1e-12 * deviation))[:, None]
            return doubts
        moved, side = values.copy(), np.where(margins < 0, -1.0, 1.0)
        for sign in (1, -1):
            last_step, last, turn = 0.0, np.abs(margins), np.full(margins.shape, np.inf)
            for step in _LADDER:
                moved[:, column] = output.physical(mean + sign * step * deviation)
                now = side * self.event.margins(x, moved)
                found = np.isinf(turn) & (now < last) & ((now <= 0) | (step == _LADDER[-1]))
                turn[found] = last_step + (step - last_step) * last[found] / (last - now)[found]
                last_step, last = step, now
            doubts = np.maximum(doubts, 1 / np.maximum(turn, 1e-12))
        return doubts

    def _claimed(self, z: Array, score: Array) -> Array:
        """A call without finite outputs claims the points that are nearer to it than to any other."""
        learner = self.learner
        if (usable := learner.usable).all():
            return score
        x = np.tile(self._x[0], (len(usable), 1))
        failing = fails(self.event.margin(x, learner.values))
        distances = cdist(learner.coordinates.plain(z), learner.coordinates.plain(learner.z)) + 1e-12
        for sign, blind in ((1, ~usable & ~failing), (-1, ~usable & failing)):
            if blind.all():
                return np.full(len(z), sign * CERTAIN)
            if blind.any():
                score = sign * np.maximum(sign * score, _nearer(distances, blind))
        return score

    def correlation(self, u: Array) -> Array:
        """How much a call at one row would say about the doubt at another."""
        z, blame = self.to_call(u), self.judge(u)[1]
        correlation = np.eye(len(u))
        for column in np.unique(blame).tolist():
            rows = np.flatnonzero(blame == column)
            if column >= 0 and (process := self.learner.outputs[column].process):
                block = process.correlation(self.learner.features(z[rows], column))
            else:
                places = self.learner.coordinates.plain(z[rows])
                gap = cdist(places, self.learner.coordinates.plain(self.learner.z)).min(axis=1) + 1e-12
                block = np.exp(-np.minimum(cdist(places, places) ** 2 / np.outer(gap, gap), 50))
            correlation[np.ix_(rows, rows)] = block
        return correlation

    def errors(self, u: Array, values: Array) -> Array:
        """How many of its own deviations the learner was off, in the output that it doubts most at each point."""
        z, blame, errors = self.to_call(u), self.judge(u)[1], np.zeros(len(u))
        for column in set(blame.tolist()) - {-1}:
            output, rows = self.learner.outputs[column], (blame == column) & np.isfinite(values[:, column])
            if output.process and rows.any():
                mean, deviation = self.learner.predict(z[rows], column)
                errors[rows] = (output.process.tuning.warp(output.unitless(values[rows, column])) - mean) / deviation
        return errors


def _nearer(distances: Array, chosen: Array) -> Array:
    """A score that is positive where a chosen call is the nearest, and sure where it is much nearer than the rest."""
    return np.asarray(2 * SURE * np.log(distances[:, ~chosen].min(axis=1) / distances[:, chosen].min(axis=1)))


def _active_axes(event: Event, starts: Array) -> Array:
    dimension, model = starts.shape[1], event.model
    if set(model.random) <= set(model.reads):
        return np.ones(dimension, dtype=bool)
    active = np.zeros(dimension, dtype=bool)
    for start in starts:
        for axes in np.array_split(np.arange(dimension), 1 + dimension // 500):
            u = np.tile(start, (2 * len(axes) + 1, 1))
            u[1 + np.arange(2 * len(axes)), np.tile(axes, 2)] = np.repeat([-6.0, 6.0], len(axes))
            z = model.to_call(event.inputs.to_physical(u))
            active[axes] |= (np.abs(z[1:] - z[0]) > 1e-13 * np.abs(z[0])).any(axis=1).reshape(2, -1).any(axis=0)
    return active
