"""One answer's dealings with the learner: the calls that it makes, and what they showed."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ...model.base import Array, BoundModel
from ..limit_state import LimitState, fails
from ..settings import Settings
from .charts import Chart, along_axes, beside
from .coordinates import Coordinates
from .design import farthest
from .event import Event
from .journal import Journal, Step
from .learner import NARROW, Learner
from .view import SURE, View

#: The stored calls that are looked at, the most that a learner starts from, and how far out they may lie.
_MOST_STORED, _MOST_INHERITED, _FARTHEST_SPREADS = 200_000, 320, 25.0
#: Fewer are the run's own probes for noise, and must not make it differ from a run without a cache.
_FEWEST_INHERITED = 4
#: The learner's deviations are judged by its errors at this many of the latest calls near the limit state.
_RECENT, _MOST_INFLATION, _WORST_ERROR = 16, 3.0, 5.0
#: A call that is off by this many deviations has the learner tuned again.
_SURPRISE = 3.0
#: One that is off by this many, and has less than this share of its predicted margin, hints at another mode.
_HINT_ERROR, _HINT_SHARE = 6.0, 0.7
_NEAR_LIMIT = ("learn", "confirm", "correct")


def solver_key(model: BoundModel) -> Any:
    """What the problems that can share a learner have in common."""
    return tuple(model.parts), model.reads


@dataclass
class Ledger:
    #: The calls made, and how many of them the learner had confidently on the wrong side, by their purpose.
    spent: Counter[str] = field(default_factory=Counter)
    wrong: Counter[str] = field(default_factory=Counter)
    #: The rounds of calls in which there were such.
    strikes: Counter[str] = field(default_factory=Counter)
    #: The learner's errors near the limit state, in its own deviations.
    errors: list[float] = field(default_factory=list)
    #: For each call that tested the learner: the predicted outputs, the real ones, and whether it was near the limit.
    tests: list[tuple[Array, Array, bool]] = field(default_factory=list)
    #: The reach and effort of the last exploration that held, and the estimate that was last confirmed.
    explored: tuple[float, int] = (0.0, 0)
    confirmed: float = math.nan
    #: Whether an exploring call, though safe, came far nearer to failure than predicted.
    hinted: bool = False
    #: Exploring calls that are still to be traced, with their margins; and the calls that a trace goes on with.
    strays: dict[bytes, tuple[Array, float]] = field(default_factory=dict)
    probes: Array | None = None
    #: The nearest known point of a region that the learner does not predict yet.
    region: Array | None = None
    #: The steps taken, by their purpose.
    rounds: Counter[str] = field(default_factory=Counter)
    #: A call that a new chart may explain, and the charts that have been tried.
    puzzle: Array | None = None
    charts: int = 0
    #: Rows of calls, estimate, and the ends of its interval.
    history: list[tuple[int, float, float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Seen:
    """Some calls, beside what the learner had predicted for them."""

    failed: Array
    margins: Array
    #: How sure it was of the wrong side, and how far off in the output, both in its own deviations.
    mistaken: Array
    errors: Array
    #: Whether a call came far nearer to failure than predicted.
    nearer: Array

    @property
    def wrong(self) -> Array:
        return self.mistaken > SURE


class Lesson:
    def __init__(self, g: LimitState, settings: Settings, kind: str, users_threads: Any) -> None:
        self.g, self.settings, self.ledger, self._users_threads = g, settings, Ledger(), users_threads
        model, memory = g.evaluator.model, settings.memory
        event = Event(g.inputs, model, g.limit)
        sample = np.random.default_rng(0).standard_normal((max(200, min(2000, 2**20 // g.dimension)), g.dimension))
        memory.history = _signature(event, settings, kind, sample[:3])
        self.journal = Journal(g.evaluator, memory.history)
        first = solver_key(model) not in memory.learners
        self.learner: Learner = memory.learners.setdefault(solver_key(model), Learner(len(model.reads), model.width))
        self.view = View(self.learner, event, sample)
        if first and not settings.fresh:
            memory.inherited += self._inherit()
        self.learner.focus(self.view.likely, self.view.levels)
        self.constants = np.array([name not in model.random for name in model.reads], dtype=bool)
        self.view.place_known(self.constants)
        #: The calls that the learner had when this answer began.
        self.known = len(self.learner.z)

    def _inherit(self) -> int:
        """Start from a spread of the stored calls: those that there were when this answer was first sought."""
        z, values = self.g.evaluator.stored(_MOST_STORED)
        count = int(self.journal.settle(Step("start", np.array([[len(z)]]))).points[0, 0])
        z, rows = np.unique(z[:count], axis=0, return_index=True)  # The order of storing depends on the workers.
        if len(z) < _FEWEST_INHERITED:
            return 0
        coordinates = Coordinates.of(self.view.likely, z, NARROW)
        plain = coordinates.plain(z)
        # A constant's spread follows its values, so one that was of another magnitude is judged by its own size.
        centre = coordinates.centre
        near = (np.abs(plain) < _FARTHEST_SPREADS).all(axis=1)
        fixed = self.view.likely[:, coordinates.columns].std(axis=0) == 0
        near &= (np.abs(z[:, coordinates.columns] - centre) <= 4 * np.abs(centre))[:, fixed & (centre != 0)].all(axis=1)
        if coordinates.size > NARROW:  # The calls of charts and of exploring are not like those that matter.
            near &= np.abs(np.log(np.maximum((plain**2).mean(axis=1), 1e-9))) < 1.1
        kept = np.flatnonzero(near)[farthest(plain[near], plain[:0], _MOST_INHERITED, 1e-3)[0]]
        self.learner.add(z[kept], values[rows[kept]], fit=False)
        return len(kept)

    def call(self, step: Step, fit: bool = True) -> Seen:
        """Make the step's calls and learn from them."""
        u, view, ledger = step.points[:, : self.g.dimension], self.view, self.ledger
        with self._model_runs():
            outcome = self.g.outcome(u)
        z, failed = view.to_call(u), fails(self.g.limit.margin(outcome.values))
        ledger.spent[step.purpose] += len(u)
        ledger.rounds[step.purpose] += 1
        seen = self._compare(step.purpose, u, outcome.outputs, failed)
        # With many inputs, exploring calls lie so far out that they would only blur the fit.
        kept = seen.wrong if self.learner.wide and step.purpose == "explore" else np.ones(len(u), dtype=bool)
        surprised = bool(seen.wrong.any() or (np.abs(seen.errors) > _SURPRISE).any())
        self.learner.add(z[kept], outcome.outputs[kept], surprised, fit)
        self.learner.note(z)
        view.place(u, failed)
        if fit and len(recent := np.array(ledger.errors[-_RECENT:])):
            # Half as many errors again of the expected size keep a few from deciding alone.
            variance = (recent @ recent + _RECENT / 2) / (len(recent) + _RECENT / 2)
            view.inflation = float(np.clip(math.sqrt(variance), 1, _MOST_INFLATION))
        return seen

    def _compare(self, purpose: str, u: Array, outputs: Array, failed: Array) -> Seen:
        """Set new calls against what the learner predicts before it knows them."""
        view, ledger, event = self.view, self.ledger, self.view.event
        x = event.inputs.to_physical(u)
        real = event.margins(x, outputs)
        if purpose == "first":
            return Seen(failed, event.govern(real), np.zeros(len(u)), np.zeros(len(u)), np.zeros(len(u), dtype=bool))
        predicted, errors = self.learner.best_guess(view.to_call(u)), view.errors(u, outputs)
        expected = event.margins(x, predicted)
        nearer = ((real < _HINT_SHARE * expected) & (expected > 0)).any(axis=1) & (np.abs(errors) > _HINT_ERROR)
        seen = Seen(failed, event.govern(real), np.where(failed, 1, -1) * view.score(u), errors, nearer)
        ledger.wrong[purpose] += int(seen.wrong.sum())
        ledger.strikes[purpose] += bool(seen.wrong.any())
        if purpose in _NEAR_LIMIT:
            ledger.errors += np.minimum(np.abs(errors), _WORST_ERROR).tolist()
        if purpose in ("explore", "confirm", "correct"):
            ledger.tests += zip(predicted, outputs, [purpose != "explore"] * len(u), strict=True)
        return seen

    def call_inputs(self, z: Array) -> None:
        """Make calls that are given by the solver's inputs, so that its constants may differ from the problem's."""
        with self._model_runs():
            values = self.g.evaluator.call(z).outputs
        self.learner.add(z, values, fit=False)
        self.learner.focus(self.view.likely, self.view.levels)

    def chart(self, anchor: Array | None) -> bool:
        """Measure the first chart, or another at `anchor`. Returns whether that showed anything new."""
        learner, coordinates = self.learner, self.learner.coordinates
        z = along_axes(self.view.likely, coordinates) if anchor is None else beside(anchor, coordinates)
        if len(z) > self.g.remaining:
            return False
        z = self.journal.settle(Step("axes", z)).points if anchor is None else z
        with self._model_runs():
            values = self.g.evaluator.call(z).outputs
        self.ledger.spent["chart"] += len(z)
        plain, charts = coordinates.plain(z), {}
        for column in (column for column in learner.outputs if np.isfinite(values[:, column]).all()):
            if anchor is None:
                charts[column] = Chart.at_centre(plain, values[:, column])
            elif extended := learner.charts[column].with_slopes(plain, values[:, column]):
                charts[column] = extended
        if charts:
            learner.chart(charts)
        return bool(charts)

    @contextmanager
    def _model_runs(self) -> Iterator[None]:
        threads, limits = self._users_threads
        limits.restore_original_limits()
        try:
            yield
        finally:
            threads.limit(limits=1, user_api="blas")


@contextmanager
def open_lesson(g: LimitState, settings: Settings, kind: str) -> Iterator[Lesson]:
    """The number of BLAS threads changes the last bits, so the learner has one. The model keeps the user's."""
    threads = ThreadpoolController()
    with threads.limit(limits=1, user_api="blas") as limits:
        yield Lesson(g, settings, kind, (threads, limits))


def _signature(event: Event, settings: Settings, kind: str, u: Array) -> str:
    """A digest of what is asked, now and before, in so few digits that every processor agrees on it."""
    x = event.inputs.to_physical(u)
    margins = event.margins(x, 1 + np.random.default_rng(0).random((len(x), event.model.width)))
    numbers = [f"{value:.6g}" for value in (*x[0], *(x[1:] - x[0]).ravel(), *margins.ravel())]
    numbers += [f"{value:.6g}" for value in (*event.model.fixed.values(), *np.ravel(event.limit.threshold))]
    asked = settings.memory.history, kind, event.model.reads, event.limit.kind, event.model.on_error, numbers
    how = settings.seed, settings.target_cov, settings.batch, settings.max_calls, settings.fresh, settings.check
    return hashlib.sha256(repr((asked, how, settings.resources.topic)).encode()).hexdigest()[:32]
