"""Deferring Ctrl-C. For the length of every call, OpenTURNS installs a handler for it that can end the process."""

import ctypes
import functools
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

#: The name of threads that wait, holding no lock, whenever the model is called.
PARKED = "mppwrap-parked"
#: For each open `insistent`, whether Ctrl-C has raised in it.
_watched: list[threading.Event] = []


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


@contextmanager
def insistent() -> Iterator[None]:
    """End with KeyboardInterrupt once Ctrl-C has raised one, even if that one is lost.

    OpenTURNS' wrappers drop it or make a TypeError of it, and a finaliser or a model's bare `except` drops it too.
    """
    handler = signal.getsignal(signal.SIGINT) if _in_main() else None
    if not callable(handler):
        yield
        return
    raised = threading.Event()

    def noting(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            raised.set()
            raise

    _watched.append(raised)
    try:
        signal.signal(signal.SIGINT, noting)
        yield
    except Exception:
        if not raised.is_set():
            raise
    finally:
        _watched.remove(raised)
        if signal.getsignal(signal.SIGINT) is noting:
            signal.signal(signal.SIGINT, handler)
    if raised.is_set():
        raise KeyboardInterrupt


def raise_if_interrupted() -> None:
    """Raise again a KeyboardInterrupt that was lost inside `insistent`."""
    if _in_main() and any(raised.is_set() for raised in _watched):
        raise KeyboardInterrupt


def disarm_openturns(disarmed: bool) -> None:
    """Keep OpenTURNS from installing its handler, or let it again.

    The handler throws a C++ exception in whichever thread gets the signal, and no mask covers a thread that was
    started before we were imported. OpenTURNS has no switch for it. So its modules' links to C's `signal` are
    pointed at `PyOS_getsig`, which likewise returns the present handler, but sets none.
    """
    for link in _links_to_signal():
        link.value = _address(ctypes.pythonapi.PyOS_getsig if disarmed else _libc().signal).value


@functools.cache
def _links_to_signal() -> list[ctypes.c_void_p]:
    """They lie in the writable data of the Linux wheels' modules. Other builds give none."""
    try:
        target, maps = bytes(_address(_libc().signal)), Path("/proc/self/maps").read_text(errors="replace")
    except OSError:
        return []
    links = []
    for span in re.findall(r"^(\w+)-(\w+) rw-p .*/openturns/_\w+\.[\w.-]*so$", maps, re.MULTILINE):
        start, end = (int(address, 16) for address in span)
        places = [found.start() for found in re.finditer(re.escape(target), ctypes.string_at(start, end - start))]
        links += [ctypes.c_void_p.from_address(start + place) for place in places if not place % len(target)]
    return links


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL("libc.so.6")


def _address(function: Any) -> ctypes.c_void_p:
    return ctypes.cast(function, ctypes.c_void_p)
