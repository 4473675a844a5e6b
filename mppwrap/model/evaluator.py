"""The one door to the model: it batches, counts, caches, and enforces the budget."""

import math
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BudgetExhausted, ModelError, MppwrapError
from .base import Array, BoundModel, Outcome
from .cache import Cache
from .progress import Progress
from .workers import Pool, all_cores

_CHUNK_SECONDS = 0.05
_WORTH_WORKERS_SECONDS = 0.5
_FOREIGN_WINDOW = 512


@dataclass(frozen=True)
class Resources:
    """How calls are run. Nothing here changes a result."""

    workers: int | None = None
    executor: Executor | None = None
    cache: Path | None = None
    progress: bool = False


@dataclass(frozen=True)
class _Timed:
    model: BoundModel

    def __call__(self, x: Array) -> tuple[Outcome, float]:
        start = time.perf_counter()
        return self.model(x), time.perf_counter() - start


class Evaluator:
    """Evaluates a model at the rows of a matrix. A call served from the cache counts like any other.

    Without a number of workers it runs serially, or with `spread` on all cores once that pays.
    """

    def __init__(self, model: BoundModel, resources: Resources, label: str, spread: bool = False) -> None:
        self.model = model
        self.resources = resources
        self.workers = resources.workers or (all_cores() if spread else 1)
        self.calls = 0
        self.failed_calls = 0
        #: The count of calls that must not be passed.
        self.ceiling: float = math.inf
        self.progress = Progress(label, None, resources.progress)
        self._seconds_per_call: float | None = None
        self._pool: Pool | None = None
        model.model.started()
        self._cache = Cache(resources.cache, model) if resources.cache else None

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *_: object) -> None:
        with ExitStack() as stack:
            for part in (self.progress, self._cache):
                if part is not None:
                    stack.callback(part.close)
            self._close_pool()

    def _close_pool(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    @property
    def remaining(self) -> float:
        return self.ceiling - self.calls

    @contextmanager
    def budget(self, calls: float) -> Iterator[None]:
        """Allow at most this many further calls."""
        before = self.ceiling
        self.ceiling = min(before, self.calls + calls)
        try:
            yield
        finally:
            self.ceiling = before

    def count(self, calls: int, failed: int = 0) -> None:
        self.calls += calls
        self.failed_calls += failed
        self.progress.show(self.calls)

    def __call__(self, x: Array) -> Outcome:
        if len(x) > self.remaining:
            raise BudgetExhausted("The call budget ran out.")
        _let_interrupts_end_waits()
        outcome = Outcome(np.full(len(x), np.nan))
        rows = np.array(self._cache.load(x, outcome), dtype=int) if self._cache else np.arange(len(x))
        self.count(len(x) - len(rows))

        def keep(chunk: Array, part: Outcome, seconds: float) -> None:
            if self._cache:
                self._cache.store(x[chunk], part)
            outcome.values[chunk] = part.values
            outcome.errors.update({int(chunk[i]): why for i, why in part.errors.items()})
            self._seconds_per_call = max(seconds, 1e-7) / len(chunk)
            self.count(len(chunk))

        while len(rows) and not self._wants_pool(len(rows)):
            chunk, rows = np.split(rows, [self._chunk_size(len(rows), 1)])
            try:
                keep(chunk, *_Timed(self.model)(x[chunk]))
            except ModelError:
                self.count(1, 1)
                raise
        if len(rows):
            self._in_parallel(x, rows, keep)
        self.failed_calls += int(np.isnan(outcome.values).sum())
        return outcome

    def _wants_pool(self, rows: int) -> bool:
        if self.resources.executor is not None:
            return True
        if self.workers == 1 or (rows == 1 and self._pool is None):
            return False
        if self._seconds_per_call is None:
            return self.resources.workers is not None and not self.model.model.vectorized
        started = self._pool is not None or self.resources.workers is not None
        return self._seconds_per_call * rows > (0.01 if started else _WORTH_WORKERS_SECONDS)

    def _chunk_size(self, rows: int, workers: int) -> int:
        share = math.ceil(rows / workers)
        if self.model.model.vectorized:
            return share
        if self._cache or self.model.model.external or self._seconds_per_call is None:
            return 1
        return max(1, min(share, int(_CHUNK_SECONDS / self._seconds_per_call)))

    def _in_parallel(self, x: Array, rows: Array, keep: Callable[[Array, Outcome, float], None]) -> None:
        executor = self.resources.executor
        if self._pool is None:
            self._pool = Pool(_Timed(self.model), self.workers, executor, threads=self.model.model.external)
        window = self.workers
        if executor is not None:
            window = self.resources.workers or getattr(executor, "_max_workers", _FOREIGN_WINDOW)
        total = len(rows)
        pending: dict[Future[Any], Array] = {}
        errors: dict[int, MppwrapError] = {}
        try:
            # After an error nothing new starts, but the calls under way finish and are kept.
            while pending or (len(rows) and not errors):
                while len(rows) and len(pending) < window and not errors:
                    chunk, rows = np.split(rows, [self._chunk_size(total, min(window, 16))])
                    with _worker_errors():
                        pending[self._pool.submit(x[chunk])] = chunk
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    chunk = pending.pop(future)
                    try:
                        with _worker_errors():
                            part, seconds = future.result()
                    except MppwrapError as error:
                        errors[int(chunk[0])] = error
                        self.count(1, 1)
                    else:
                        keep(chunk, part, seconds)
        finally:
            self._abandon(pending)
        if errors:
            self._close_pool()
            raise errors[min(errors)]

    def _abandon(self, futures: Iterable[Future[Any]]) -> None:
        running = {future for future in futures if not future.cancel()}
        if self.model.model.external and self._pool is not None and self._pool.in_threads:
            while running:  # A thread may be between two programs, so one abort is not enough.
                self.model.model.abort()
                running = wait(running, 0.05).not_done

    def can_delegate(self, calls: int) -> bool:
        """Whether whole blocks of work should go to local workers, for a model too quick to send points to."""
        seconds = (self._seconds_per_call or 0.0) + 1e-7
        local = self._cache is None and self.resources.executor is None and not self.model.model.external
        return local and seconds < 5e-5 and (self.workers == 1 or seconds * calls > _WORTH_WORKERS_SECONDS / 4)

    def delegate(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """The results, in order, of a job that calls the model itself. The caller must `count` those calls."""
        if self.workers == 1:
            yield from map(job, tasks)
            return
        self._close_pool()
        self._pool = Pool(job, self.workers, None, threads=False)
        pending: deque[Future[Any]] = deque()
        _let_interrupts_end_waits()
        try:
            with _worker_errors():
                for task in tasks:
                    pending.append(self._pool.submit(task))
                    if len(pending) > 3 * self.workers:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
        finally:
            self._close_pool()


def _let_interrupts_end_waits() -> None:
    """Any OpenTURNS call sets SA_RESTART on SIGINT, so that Ctrl-C would wait until a program or worker is done."""
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)


@contextmanager
def _worker_errors() -> Iterator[None]:
    try:
        yield
    except MppwrapError:
        raise
    except BrokenExecutor:
        raise ModelError("A worker process ended abruptly: the model crashed or ran out of memory.") from None
    except CancelledError:
        raise ModelError("A call was cancelled: the executor was shut down, or the scheduler was lost.") from None
    except Exception as error:
        raise ModelError(f"A worker could not run the model: {type(error).__name__}: {error}") from None
