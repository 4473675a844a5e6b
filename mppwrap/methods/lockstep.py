"""Runs several serial algorithms side by side, so that their model calls form batches.

OpenTURNS' searches ask for one point at a time. Each task here has a thread, but only one thread runs at any
moment and always in the same order, so results do not depend on timing. The model is called from the caller's
thread, outside OpenTURNS, which also keeps Ctrl-C and the model's errors out of C++ code.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..interrupts import PARKED, shielded
from ..model.base import Array

T = TypeVar("T")


class _Abandoned(Exception):
    """Unwinds a task whose calls will not be answered."""


class Task(threading.Thread):
    """A thread that runs only while its owner waits in `advance`, which belongs inside `shielded`."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(name=PARKED, daemon=True)
        self._work = work
        self._go, self._paused = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._paused.acquire()
        self._answer: Array | None = None
        self.request: Array | None = None
        self.result: Any = None
        self.error: BaseException | None = None

    def run(self) -> None:
        self._go.acquire()
        try:
            self.result = self._work()
        except BaseException as error:
            self.error = error
        finally:
            self._paused.release()

    def ask(self, u: Array) -> Array:
        """Called by the task: wait for the values at these points."""
        self.request = u
        self._paused.release()
        self._go.acquire()
        if self._answer is None:
            raise _Abandoned
        return self._answer

    def advance(self, answer: Array | None) -> None:
        """Let the task run until it asks again or ends."""
        self._answer, self.request = answer, None
        if self.ident is None:
            self.start()
        self._go.release()
        self._paused.acquire()


def current_task() -> Task | None:
    thread = threading.current_thread()
    return thread if isinstance(thread, Task) else None


def together(evaluate: Callable[[Array], Array], works: Sequence[Callable[[], T]]) -> list[T]:
    """The results of the works, whose requests `evaluate` answers in batches."""
    if current_task():
        return [work() for work in works]
    tasks = [Task(work) for work in works]
    try:
        with shielded():
            for task in tasks:
                task.advance(None)
        while True:
            for task in tasks:
                if task.error:
                    raise task.error
            waiting = {task: task.request for task in tasks if task.request is not None}
            if not waiting:
                return [task.result for task in tasks]
            values = evaluate(np.vstack(list(waiting.values())))
            start = 0
            with shielded():
                for task, request in waiting.items():
                    task.advance(values[start : start + len(request)])
                    start += len(request)
    finally:
        with shielded():
            for task in tasks:
                while task.request is not None:
                    task.advance(None)
                if task.ident is not None:
                    task.join()
