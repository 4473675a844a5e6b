"""The one door to the model: it batches, counts, caches, and enforces the budget."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import BudgetExhausted, ModelError
from .base import Array, BoundModel, Model, Outcome
from .dispatch import Dispatcher, Resources
from .gradient import Slopes, chain, jacobian, slope_models
from .progress import Progress
from .store import Store

__all__ = ["Evaluator", "Resources"]


class Evaluator:
    """Evaluates a model at the rows of a matrix. A call served from the cache counts like any other.

    spread: without a number of workers, use all cores once that pays.
    values_only: the caller needs no `outputs` or `modes`, so a system's calls of format 1 can serve.
    """

    def __init__(
        self, model: BoundModel, resources: Resources, label: str, spread: bool = False, values_only: bool = False
    ) -> None:
        for part in model.parts:
            part.started()
        self.model = model = replace(model)  # An edited template may read other inputs.
        self.resources = resources
        self.calls = 0
        #: The calls that were really run.
        self.new_calls = 0
        self.failed_calls = 0
        #: The count of calls that must not be passed.
        self.ceiling: float = math.inf
        self.progress = Progress(f"{resources.topic}: {label}" if resources.topic else label, None, resources.progress)
        self._dispatcher = Dispatcher(model, resources, spread)
        self.workers = self._dispatcher.workers
        self._values_only = values_only
        self._store = Store(resources.cache, model) if resources.cache else None
        self._notes: dict[str, bytes] = {}
        #: The code and text of each thing that a result must say.
        self.notices: list[tuple[str, str]] = self._store.notices() if self._store else []
        self._slopes: dict[Model, Evaluator] = {}
        with ExitStack() as stack:
            for owned in (self.progress, self._store, self._dispatcher):
                if owned is not None:
                    stack.callback(owned.close)
            for part, slopes in slope_models(model).items():
                self._slopes[part] = stack.enter_context(Evaluator(slopes, replace(resources, progress=False), label))
            self._closing = stack.pop_all()

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt) and (note := self.progress.unfinished()):
            error.add_note(note)
        self._closing.close()

    @property
    def remaining(self) -> float:
        return self.ceiling - self.calls

    @property
    def seconds_per_call(self) -> float | None:
        """How long the latest new call took, if there has been one."""
        return self._dispatcher.seconds_per_call

    @contextmanager
    def budget(self, calls: float) -> Iterator[None]:
        """Allow at most this many further calls."""
        before = self.ceiling
        self.ceiling = min(before, self.calls + calls)
        try:
            yield
        finally:
            self.ceiling = before

    def count(self, calls: int, failed: int = 0, new: bool = True) -> None:
        self.calls += calls
        self.new_calls += calls if new else 0
        self.failed_calls += failed
        self.progress.show(self.calls, self.new_calls)

    def __call__(self, x: Array) -> Outcome:
        """The model at rows of its random variables."""
        if not (self._values_only and self._store):
            return self._evaluate(x)
        self._afford(len(x))
        outcome = Outcome(self._store.old_values(x))
        rows = np.flatnonzero(np.isnan(outcome.values))
        self.count(len(x) - len(rows), new=False)
        found = self._evaluate(x[rows])
        outcome.values[rows] = found.values
        outcome.errors = {int(rows[i]): why for i, why in found.errors.items()}
        return outcome

    def repeat(self, x: Array, number: int = 1) -> Outcome:
        """A further call at the same points, to see noise. Each `number` is stored apart from the first call."""
        return self._evaluate(x, f"repeat {number}")

    def call(self, z: Array) -> Outcome:
        """The `outputs` at rows over `model.reads`. The values are the first output."""
        found = self._outputs(np.asarray(z, dtype=float), "")
        self.failed_calls += int(np.isnan(found.values).any(axis=1).sum())
        return Outcome(found.values[:, 0], found.errors, found.values)

    @property
    def has_gradient(self) -> bool:
        """Whether the user gave derivatives for every dear part."""
        return bool(self._slopes)

    def gradient(
        self, x: Array, terms: bool = False, outputs: Array | None = None, scale: Array | None = None
    ) -> Array | None:
        """The user's derivatives of the value by each random variable, or None. A point counts as one call.

        terms: give those of each of `model.terms`, as an array of points by terms by variables.
        outputs: those at `x`, if known. Unless the model is a lone function they otherwise cost a call.
        scale: each variable's spread, which sets the steps through formulas. By default its size.
        """
        if not self.has_gradient:
            return None
        model = self.model
        if outputs is None:
            outputs = np.zeros((len(x), 1)) if model.model in model.parts else self._evaluate(x).outputs
        self._afford(len(x))
        found, new = {}, 0
        for part, evaluator in self._slopes.items():
            before, slopes = evaluator.new_calls, evaluator.model.model
            assert isinstance(slopes, Slopes)
            found[part] = slopes.wanted, evaluator.call(evaluator.model.to_call(x)).outputs
            new = max(new, evaluator.new_calls - before)
        self.count(new)
        self.count(len(x) - new, new=False)
        scales = np.broadcast_to(np.where(x == 0, 1.0, np.abs(x)) if scale is None else scale, x.shape)
        finish = model.terms if terms else lambda *point: model.govern(model.modes(*point))[:, None]
        rows = np.empty((len(x), model.model.term_count if terms else 1, x.shape[1]))
        for i in range(len(x)):
            matrix = jacobian(model, {part: (names, values[i]) for part, (names, values) in found.items()})
            rows[i] = chain(model, x[i], outputs[i], matrix, scales[i], finish)
        return rows if terms else rows[:, 0]

    def stored(self, most: float = math.inf) -> tuple[Array, Array]:
        """The inputs and outputs of the earliest stored calls. Later calls only add rows."""
        if self._store is None:
            return np.empty((0, len(self.model.reads))), np.empty((0, self.model.width))
        return self._store.first(most)

    def recall(self, key: str) -> bytes | None:
        """What was remembered under this key for the same solver."""
        return self._store.recall(key) if self._store else self._notes.get(key)

    def remember(self, key: str, value: bytes) -> None:
        """Keep a value beside the calls, unless the key has one. Without a cache it ends with this evaluator."""
        if self._store:
            self._store.remember(key, value)
        else:
            self._notes.setdefault(key, value)

    def _afford(self, calls: int) -> None:
        if calls > self.remaining:
            raise BudgetExhausted("The call budget ran out.")

    def _evaluate(self, x: Array, purpose: str = "") -> Outcome:
        found = self._outputs(self.model.to_call(x), purpose)
        try:
            outcome = self.model.derive(x, found.values)
        except ModelError:
            self.failed_calls += 1
            raise
        outcome.errors.update(found.errors)
        self.failed_calls += int(np.isnan(outcome.values).sum())
        return outcome

    def _outputs(self, z: Array, purpose: str) -> Outcome:
        """The values have a column for each output. Rows that differ in no input of a call share one."""
        self._afford(len(z))
        model = self.model
        # These are one call with or without a cache, so that the count does not depend on having one.
        merged = len(z) > 1 and not model.model.vectorized and bool(set(model.random) - set(model.reads))
        if not (merged or (self._store and len(z) > 1)):
            return self._fetch(z, purpose)
        seen: dict[bytes, int] = {}
        source = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in z])
        found = self._fetch(z[np.unique(source, return_index=True)[1]], purpose)
        self.count(0 if merged else len(z) - len(seen), new=False)
        errors = {i: found.errors[row] for i, row in enumerate(source.tolist()) if row in found.errors}
        return Outcome(found.values[source], errors)

    def _fetch(self, z: Array, purpose: str) -> Outcome:
        found = Outcome(np.full((len(z), self.model.width), np.nan, order="F"))
        if self._store is None:
            self._run(z, np.arange(len(z)), [True] * len(self.model.parts), found, purpose)
            return found
        kept = np.array(self._store.kept)
        missing = self._store.load(z, found, purpose) & kept
        if not kept.all():
            self._fill(found, np.arange(len(z)), self.model.run(z, (~kept).tolist()), (~kept).tolist())
        self.count(int((~missing.any(axis=1)).sum()), new=False)
        for wanted in np.unique(missing[missing.any(axis=1)], axis=0):
            self._run(z, np.flatnonzero((missing == wanted).all(axis=1)), wanted.tolist(), found, purpose)
        return found

    def _run(self, z: Array, rows: Array, wanted: Sequence[bool], found: Outcome, purpose: str) -> None:
        def keep(chunk: Array, new: Outcome | None) -> None:
            if new is None:
                self.count(1, 1)
                return
            self._fill(found, chunk, new, wanted)
            if self._store:
                self._store.add(z[chunk], Outcome(found.values[chunk], new.errors), wanted, purpose)
            self.count(len(chunk))

        self._dispatcher.run(z, rows, wanted, keep)

    def _fill(self, found: Outcome, rows: Array, new: Outcome, wanted: Sequence[bool]) -> None:
        if all(wanted):
            found.values[rows if len(rows) < len(found.values) else slice(None)] = new.values
        else:
            for place, called in zip(self.model.parts.values(), wanted, strict=True):
                if called:
                    found.values[rows, place] = new.values[:, place]
        found.errors.update({int(rows[i]): why for i, why in new.errors.items()})

    def can_delegate(self, calls: int) -> bool:
        """Whether whole blocks of work should go to local workers, for a model too quick to send points to."""
        return self._dispatcher.can_delegate(calls)

    def delegate(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """The results, in order, of a job that calls the model itself. The caller must `count` those calls."""
        return self._dispatcher.delegate(job, tasks)
