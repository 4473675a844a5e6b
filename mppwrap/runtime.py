"""Keeps the process-wide state of OpenTURNS (log, generator, signal handler) away from the user."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import openturns as ot

from .interrupts import mask_interrupts

# OpenTURNS has one generator for the whole process, so threads take turns with it.
_generator_lock = threading.RLock()


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the OpenTURNS log, which bypasses `sys.stderr`."""
    flags = ot.Log.Flags()
    ot.Log.Show(ot.Log.NONE)
    try:
        yield
    finally:
        ot.Log.Show(flags)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Own the OpenTURNS generator, started from `seed`, and give it back as it was."""
    with _generator_lock:
        state = ot.RandomGenerator.GetState()
        ot.RandomGenerator.SetSeed(int(seed) % 2**32)
        try:
            yield
        finally:
            ot.RandomGenerator.SetState(state)


def restore_interrupts() -> None:
    """Put back Python's Ctrl-C handler, which every OpenTURNS `run()` replaces with one that crashes."""
    if threading.current_thread() is threading.main_thread():
        handler = signal.getsignal(signal.SIGINT)
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


@contextmanager
def shielded() -> Iterator[None]:
    """Hold Ctrl-C back while OpenTURNS code runs, and deliver it afterwards."""
    with mask_interrupts():
        try:
            yield
        finally:
            restore_interrupts()


def reason(error: Exception) -> str:
    """The readable part of an OpenTURNS exception."""
    return str(error).split("Exception : ")[-1].removeprefix("Error: ").strip().split("\n")[0][:300]
