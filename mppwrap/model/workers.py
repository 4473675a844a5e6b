"""Where calls run: local processes or threads, the user's executor, or a Dask cluster."""

import functools
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle

from ..errors import InputError
from ..interrupts import PARKED, mask_interrupts
from .libraries import own_modules

#: Jobs that forked workers inherit, so that they need not be pickled.
_inherited: dict[str, Callable[..., Any]] = {}
_pickling = threading.Lock()


def all_cores() -> int:
    """The cores that this process may use, within a container's quota too."""
    from loky import cpu_count

    return 1 if multiprocessing.current_process().daemon else int(cpu_count())  # A daemon may start no workers.


class Unsendable(InputError):
    """The job cannot be pickled, and workers cannot safely inherit it."""


class Pool:
    """Runs one job with many arguments, on `executor` or on local workers of its own.

    threads: the job only waits for programs. plain: it runs none of the user's code.
    """

    def __init__(
        self, job: Callable[..., Any], workers: int, executor: Executor | None, threads: bool, plain: bool
    ) -> None:
        self._key = uuid.uuid4().hex
        self._owned = executor is None
        self._call = job
        if executor is None and threads:
            executor = ThreadPoolExecutor(workers)
        elif executor is None and _should_fork(job, plain):
            # Forking starts at once, and is safe while no other thread can hold a lock.
            _inherited[self._key] = job
            context = multiprocessing.get_context("fork")
            executor = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(os.getpid(),))
            self._call = functools.partial(_run_inherited, self._key)
        elif not isinstance(executor, ThreadPoolExecutor):
            self._call = functools.partial(_run_pickled, self._key, _pickle(job))
        if executor is None:
            import loky

            executor = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
        self._executor: Executor = executor
        self.in_threads = isinstance(executor, ThreadPoolExecutor)

    def submit(self, argument: Any) -> Future[Any]:
        # Workers start here and inherit the mask, so Ctrl-C reaches the main thread alone.
        with mask_interrupts(self._owned), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded, use of fork", DeprecationWarning)  # Idle BLAS threads.
            return self._executor.submit(self._call, argument)

    def close(self) -> None:
        """End our own workers, with whatever they are still running."""
        _inherited.pop(self._key, None)
        if not self._owned:
            return
        if isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor):
            for process in list((getattr(self._executor, "_processes", None) or {}).values()):
                process.kill()
            # A result that was half sent is waited for until the last writing end of its pipe is closed, which is ours.
            if (results := getattr(self._executor, "_result_queue", None)) is not None:
                results._writer.close()
            self._executor.shutdown(cancel_futures=True)
        else:
            self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


def _should_fork(job: Callable[..., Any], plain: bool) -> bool:
    """A library's pool of threads, such as OpenMP's, is lost in a forked child, which would wait for it for good."""
    if sys.platform != "linux" or not _alone():
        return False
    if plain or not _native_threads():
        return True
    with suppress(Unsendable):
        _pickle(job)
        return False
    loaded = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    return not any(re.search(r"/lib(gomp|omp|iomp|tbb)", line) and "openturns" not in line for line in loaded)


def _native_threads() -> bool:
    """Whether libraries have threads that they do not end for a fork, as OpenBLAS does."""

    def some() -> bool:
        names = []
        for task in Path("/proc/self/task").glob("*/comm"):
            with suppress(OSError):
                names.append(task.read_bytes())
        return sum(not name.startswith(b"jemalloc") for name in names) > threading.active_count()

    if not some():
        return False
    with mask_interrupts(), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        if not (child := os.fork()):
            os._exit(0)
        with suppress(ChildProcessError):
            os.waitpid(child, 0)
    return some()


def _alone() -> bool:
    return sum(thread.name != PARKED for thread in threading.enumerate()) == 1


@contextmanager
def _own_code_by_value() -> Iterator[None]:
    """Send the user's modules as they are here. A worker may lack them, or hold other versions or settings."""
    import dill

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in own_modules() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    # OpenTURNS pickles the Python code inside its functions with dill, which by default leaves out the globals.
    recurse, dill.settings["recurse"] = dill.settings["recurse"], True
    try:
        yield
    finally:
        dill.settings["recurse"] = recurse
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _pickle(job: Callable[..., Any]) -> bytes:
    with suppress(Exception), _pickling, _own_code_by_value():
        return bytes(cloudpickle.dumps(job))
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise Unsendable(f"the model cannot be sent to worker processes ({error}); use workers=1") from None


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _run_inherited(key: str, argument: Any) -> Any:
    return _inherited[key](argument)


@functools.lru_cache(maxsize=4)
def _unpickle(run: str, job: bytes) -> Any:
    """Load the job once for each run: the same bytes may import other files the next time."""
    return cloudpickle.loads(job)


def _run_pickled(run: str, job: bytes, argument: Any) -> Any:
    with _pickling:  # A model file is executed as it loads, which two threads must not do at once.
        function = _unpickle(run, job)
    return function(argument)


def dask_threads(executor: Executor | None) -> int | None:
    """How many calls a Dask executor can run at once now. None for any other executor."""
    client = getattr(executor, "_client", None)
    return sum(client.nthreads().values()) if client is not None and hasattr(client, "nthreads") else None


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`, which runs again the calls of a worker that is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs the dask extra: pip install ".[dask]" in a clone of mppwrap') from None
    try:
        with mask_interrupts():
            client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
