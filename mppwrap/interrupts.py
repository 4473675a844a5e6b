"""Deferring Ctrl-C. Threads and processes started meanwhile inherit the mask and never receive it."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def mask_interrupts(blocked: bool = True) -> Iterator[None]:
    """Block (or unblock) SIGINT in this thread. Windows has no signal masks, so there it does nothing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
