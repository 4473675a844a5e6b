"""Deferring Ctrl-C. For the length of every call, OpenTURNS installs a handler for it that can end the process."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: The name of threads that wait, holding no lock, whenever the model is called.
PARKED = "mppwrap-parked"
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))


@contextmanager
def mask_interrupts(blocked: bool = True) -> Iterator[None]:
    """Block (or unblock) SIGINT in this thread, and those that it starts. Windows has no signal masks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _in_main() -> bool:
    return threading.current_thread() is threading.main_thread()


def restore_interrupts() -> None:
    """Put back Python's Ctrl-C handler, from inside an OpenTURNS call."""
    if _in_main() and (handler := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def shielded() -> Iterator[None]:
    """Hold Ctrl-C back, and deliver it afterwards.

    A mask alone would send it to a thread that NumPy started before we were imported, and Python would still raise.
    """
    handler = signal.getsignal(signal.SIGINT) if _in_main() else None
    caught: list[int] = []
    try:
        with mask_interrupts():
            if handler is not None:
                signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
            yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
            if caught:
                signal.raise_signal(signal.SIGINT)


class Relay(threading.Thread):
    """A thread that runs only while its owner waits in `resume`, which belongs inside `shielded`.

    Linux gives a signal to the main thread if that waits for it, and then runs no handler. So OpenTURNS' handler
    is never run, whatever other threads there are.
    """

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(name=PARKED, daemon=True)
        self._work = work
        self._go, self._paused = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._paused.acquire()
        self._owner = threading.get_ident() if sys.platform == "linux" and _in_main() else None
        self._handler = None
        self.result: Any = None
        self.error: BaseException | None = None

    def run(self) -> None:
        self._go.acquire()
        try:
            self.result = self._work()
        except BaseException as error:
            self.error = error
        finally:
            self._wake_owner()

    def _wake_owner(self) -> None:
        if self._owner is not None:
            _set_handler(signal.SIGINT, self._handler)
        self._paused.release()
        if self._owner is not None:
            signal.pthread_kill(self._owner, signal.SIGURG)

    def pause(self) -> None:
        """Called by the work: hand over to the owner until it resumes this thread."""
        self._wake_owner()
        self._go.acquire()

    def resume(self) -> None:
        """Let the work run until it pauses or ends."""
        if self.ident is None:
            self.start()
        if self._owner is None:
            self._go.release()
            self._paused.acquire()
            return
        self._handler = _get_handler(signal.SIGINT)
        awaited = (signal.SIGINT, signal.SIGURG)
        before, interrupted = signal.pthread_sigmask(signal.SIG_BLOCK, awaited), False
        try:
            self._go.release()
            while True:
                if signal.sigwait(awaited) == signal.SIGINT:
                    interrupted = True
                elif self._paused.acquire(blocking=False):
                    break
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        if interrupted:
            signal.pthread_kill(self._owner, signal.SIGINT)
