"""Running calls: here or on workers, in chunks of a size that suits the model."""

import functools
import math
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError, MppwrapError
from ..interrupts import raise_if_interrupted
from ..runtime import depth, lent, nested, one_at_a_time
from .base import Array, BoundModel, Outcome
from .workers import Pool, Unsendable, all_cores, dask_threads

_CHUNK_SECONDS = 0.05
_WORTH_WORKERS_SECONDS = 0.5
#: Calls handed at a time to an executor whose size is unknown.
_FOREIGN_WINDOW = 512
#: How often a cluster is asked for its size.
_RESIZE_SECONDS = 2.0

#: Takes the rows of a chunk and their outputs, or None for a chunk that stops the analysis.
Keep = Callable[[Array, Outcome | None], None]


@dataclass(frozen=True)
class Resources:
    """How calls are run. Nothing here changes a result."""

    workers: int | None = None
    executor: Executor | None = None
    cache: Path | None = None
    progress: bool = False
    #: The question and mode that the calls serve, for the progress line.
    topic: str = ""


@dataclass(frozen=True)
class _Timed:
    """If `exclusive`, the threads of a process take turns with the user's function, which may keep a session."""

    model: BoundModel
    depth: int
    exclusive: bool = False

    def __call__(self, task: tuple[Array, Sequence[bool]]) -> tuple[Outcome, float]:
        start = time.perf_counter()
        with nested(self.depth):
            found = self.model.run(*task, functools.partial(one_at_a_time, "model") if self.exclusive else nullcontext)
        return found, time.perf_counter() - start


class Dispatcher:
    """Without a number of workers it runs serially, or with `spread` on all cores once that pays."""

    def __init__(self, model: BoundModel, resources: Resources, spread: bool) -> None:
        self.model = model
        self.resources = resources
        self.workers = resources.workers or (all_cores() if spread else 1)
        #: How long the latest call took.
        self.seconds_per_call: float | None = None
        self._pool: Pool | None = None
        self._cluster: tuple[float, int | None] = (-math.inf, None)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    def run(self, z: Array, rows: Array, wanted: Sequence[bool], keep: Keep) -> None:
        """Call the wanted parts at these rows of `z`, and hand each chunk to `keep` as it finishes."""
        raise_if_interrupted()
        _let_interrupts_end_waits()

        def timed(chunk: Array, found: Outcome, seconds: float) -> None:
            raise_if_interrupted()  # What a call gives after it has caught Ctrl-C is not the model's value.
            self.seconds_per_call = max(seconds, 1e-7) / len(chunk)
            keep(chunk, found)

        while len(rows) and not (self._wants_pool(len(rows)) and self._open_pool()):
            size = self._chunk_size(len(rows), 1)
            chunk, rows = rows[:size], rows[size:]
            try:
                timed(chunk, *_Timed(self.model, depth())((z if len(chunk) == len(z) else z[chunk], wanted)))
            except ModelError:
                raise_if_interrupted()
                keep(chunk, None)
                raise
        if len(rows):
            with lent():
                errors = self._in_parallel(z, rows, wanted, timed)
            for row in errors:
                keep(np.array([row]), None)
            if errors:
                self.close()
                raise errors[min(errors)]

    def _open_pool(self, job: Callable[[Any], Any] | None = None) -> bool:
        """Whether there are workers. If none were asked for, a model that cannot reach them runs here."""
        if self._pool is None:
            executor, model = self.resources.executor, self.model.model
            # Threads that the user gave are the user's choice.
            job = job or _Timed(self.model, depth(), exclusive=not isinstance(executor, ThreadPoolExecutor))
            try:
                self._pool = Pool(job, self.workers, executor, model.external, model.free)
            except Unsendable:
                if executor is not None or self.resources.workers is not None:
                    raise
                self.workers = 1
        return self._pool is not None

    def _window(self) -> int:
        """How many chunks to hand out at a time. Dask cannot take one back, so it gets few more than it can run."""
        executor = self.resources.executor
        if executor is None or self.resources.workers:
            return self.workers
        if time.monotonic() > self._cluster[0] + _RESIZE_SECONDS:
            with _worker_errors():
                self._cluster = time.monotonic(), dask_threads(executor)
        if (threads := self._cluster[1]) is None:
            return int(getattr(executor, "_max_workers", _FOREIGN_WINDOW))
        quick = self.seconds_per_call is not None and self.seconds_per_call < 1
        return threads + 1 + (threads if quick else threads // 4)  # A queue lets an adaptive cluster grow.

    def _wants_pool(self, rows: int) -> bool:
        if self.resources.executor is not None:
            return True
        if self.workers == 1 or (rows == 1 and self._pool is None):
            return False
        if self.seconds_per_call is None:
            return self.resources.workers is not None and not self.model.model.vectorized
        started = self._pool is not None or self.resources.workers is not None
        return self.seconds_per_call * rows > (0.01 if started else _WORTH_WORKERS_SECONDS)

    def _chunk_size(self, rows: int, workers: int) -> int:
        share = math.ceil(rows / workers)
        if self.model.model.vectorized:
            return share
        if self.resources.cache or self.model.model.external or self.seconds_per_call is None:
            return 1
        return max(1, min(share, int(_CHUNK_SECONDS / self.seconds_per_call)))

    def _in_parallel(
        self, z: Array, rows: Array, wanted: Sequence[bool], keep: Callable[[Array, Outcome, float], None]
    ) -> dict[int, MppwrapError]:
        """Returns the errors, by the first row of their chunk."""
        assert self._pool is not None
        total = len(rows)
        pending: dict[Future[Any], Array] = {}
        errors: dict[int, MppwrapError] = {}
        try:
            # After an error nothing new starts, but the calls under way finish and are kept.
            while pending or (len(rows) and not errors):
                window = self._window()
                while len(rows) and len(pending) < window and not errors:
                    chunk, rows = np.split(rows, [self._chunk_size(total, min(window, 16))])
                    with _worker_errors():
                        pending[self._pool.submit((z[chunk], wanted))] = chunk
                for future in wait(pending, _RESIZE_SECONDS, FIRST_COMPLETED).done:
                    chunk = pending.pop(future)
                    try:
                        with _worker_errors():
                            found, seconds = future.result()
                    except MppwrapError as error:
                        errors[int(chunk[0])] = error
                    else:
                        keep(chunk, found, seconds)
                if errors and not hasattr(self.resources.executor, "_client"):  # Dask would drop running calls too.
                    first = min(errors)
                    pending = {f: chunk for f, chunk in pending.items() if chunk[0] < first or not f.cancel()}
        finally:
            self._abandon(pending)
        return errors

    def _abandon(self, futures: Iterable[Future[Any]]) -> None:
        running = {future for future in futures if not future.cancel()}
        if self.model.model.external and self._pool is not None and self._pool.in_threads:
            while running:  # A thread may be between two programs, so one abort is not enough.
                for part in self.model.parts:
                    part.abort()
                running = wait(running, 0.05).not_done

    def can_delegate(self, calls: int) -> bool:
        seconds = (self.seconds_per_call or 0.0) + 1e-7
        local = not self.resources.cache and self.resources.executor is None and not self.model.model.external
        return local and seconds < 5e-5 and (self.workers == 1 or seconds * calls > _WORTH_WORKERS_SECONDS / 4)

    def delegate(self, job: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        self.close()
        tasks = _until_interrupted(tasks)
        if self.workers == 1 or not self._open_pool(job):
            yield from map(job, tasks)
            return
        assert self._pool is not None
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
            self.close()


def _until_interrupted(tasks: Iterable[Any]) -> Iterator[Any]:
    for task in tasks:
        raise_if_interrupted()
        yield task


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
