"""Keeps the process-wide state of OpenTURNS (log, generator, signal handler) apart from the user's."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import openturns as ot

from .interrupts import disarm_openturns, restore_interrupts, shielded

__all__ = [
    "depth",
    "lent",
    "nested",
    "one_at_a_time",
    "quiet",
    "reason",
    "restore_interrupts",
    "seeded",
    "shielded",
]


class _Log:
    lock = threading.Lock()
    #: The analyses that want silence now, and the user's flags from before the first.
    analyses = 0
    flags = 0


class _Turn(threading.local):
    """OpenTURNS has one generator for the whole process, so threads take turns with it."""

    lock = threading.Lock()
    #: The state of the user's own stream, while it is this thread's turn.
    outside: Any = None


_turn = _Turn()
_nesting = threading.local()
_queues: dict[tuple[str, int], threading.Lock] = {}


def _after_fork() -> None:
    """The threads that held a lock do not exist in a forked child."""
    _Log.lock, _Turn.lock = threading.Lock(), threading.Lock()
    _queues.clear()
    if _turn.outside is not None:
        _Turn.lock.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def quiet() -> Iterator[None]:
    """Turn off OpenTURNS' log, which bypasses `sys.stderr`, and its Ctrl-C handler.

    The last of overlapping analyses restores them.
    """
    try:
        with shielded(), _Log.lock:
            _Log.analyses += 1
            if _Log.analyses == 1:
                disarm_openturns(True)
                _Log.flags = ot.Log.Flags()
            ot.Log.Show(ot.Log.NONE)
        yield
    finally:
        with shielded(), _Log.lock:
            _Log.analyses -= 1
            if not _Log.analyses:
                ot.Log.Show(_Log.flags)
                disarm_openturns(False)


def _take_turn() -> None:
    _Turn.lock.acquire()
    try:
        _turn.outside = ot.RandomGenerator.GetState()
    except BaseException:
        _Turn.lock.release()
        raise


def _end_turn() -> None:
    if (outside := _turn.outside) is not None:
        try:
            _turn.outside = None
            ot.RandomGenerator.SetState(outside)
        finally:
            _Turn.lock.release()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Own the OpenTURNS generator, started from `seed`, and give it back as it was."""
    before = None if _turn.outside is None else ot.RandomGenerator.GetState()
    try:
        if before is None:
            _take_turn()
        ot.RandomGenerator.SetSeed(int(seed) % 2**32)
        yield
    finally:
        if before is None:
            _end_turn()
        else:
            ot.RandomGenerator.SetState(before)


@contextmanager
def lent() -> Iterator[None]:
    """Give the generator back while the user's code runs, which may seed it, draw from it or run an analysis."""
    ours = None if _turn.outside is None else ot.RandomGenerator.GetState()
    _end_turn()
    try:
        with nested(depth() + 1):
            yield
    finally:
        if ours is not None:
            _take_turn()
            ot.RandomGenerator.SetState(ours)


def depth() -> int:
    """How many analyses wait for what this thread does, since it runs inside their models."""
    return int(getattr(_nesting, "depth", 0))


@contextmanager
def nested(level: int) -> Iterator[None]:
    before, _nesting.depth = depth(), level
    try:
        yield
    finally:
        _nesting.depth = before


@contextmanager
def one_at_a_time(what: str) -> Iterator[None]:
    """Threads take turns at this. An analysis inside a model has its own queue, since the outer one waits for it.

    Cobyla needs it: while it waits for a call it holds one of the few places in OpenTURNS' pool of threads.
    """
    queue = _queues.setdefault((what, depth()), threading.Lock())
    with ExitStack() as stack:
        with lent():  # The thread ahead needs the generator to finish.
            stack.enter_context(queue)
        yield


def reason(error: Exception) -> str:
    """The readable part of an OpenTURNS exception."""
    return str(error).split("Exception : ")[-1].removeprefix("Error: ").strip().split("\n")[0][:300]
