"""Where calls run: local processes or threads, the user's executor, or a Dask cluster."""

import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from ..errors import InputError
from ..interrupts import mask_interrupts
from .libraries import own_modules

#: The name of threads that wait, holding no lock, whenever the model is called.
PARKED = "mppwrap-parked"
#: Jobs that forked workers inherit, so that they need not be pickled.
_inherited: dict[str, Callable[..., Any]] = {}
_pickling = threading.Lock()


def all_cores() -> int:
    """The cores that this process may use, within a container's quota too."""
    from loky import cpu_count

    return 1 if multiprocessing.current_process().daemon else int(cpu_count())  # A daemon may start no workers.


class Pool:
    """Runs one job with many arguments, on `executor` or on local workers of its own."""

    def __init__(self, job: Callable[..., Any], workers: int, executor: Executor | None, threads: bool) -> None:
        self._key = uuid.uuid4().hex
        self._owned = executor is None
        self._call = job
        if executor is None and threads:
            executor = ThreadPoolExecutor(workers)
        elif executor is None and sys.platform == "linux" and _alone():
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
            self._executor.shutdown(cancel_futures=True)
        else:
            self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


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
        raise InputError(f"the model cannot be sent to worker processes ({error}); use workers=1") from None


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
