"""Runs peers in a child process, so that an error, a hang or an exit of theirs is only an answer.

The model stays in this process, behind the evaluator, so a peer's calls are counted and held to a budget.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from dataclasses import replace
from typing import Any

import cloudpickle

from ..errors import AnalysisError, BudgetExhausted
from ..model.evaluator import Evaluator
from .task import Answer, Solve, Task

#: The seconds that a peer may spend on one row, not counting the model's time.
TIME_LIMIT = 120.0
_START_SECONDS = 120.0


class _Lost(Exception):
    """The child has ended, or must be ended."""


class Host:
    """One child at a time, replaced when it is lost."""

    def __init__(self, evaluator: Evaluator, time_limit: float = TIME_LIMIT) -> None:
        self._evaluator = evaluator
        self._time_limit = time_limit
        self._child: _Child | None = None

    def close(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None

    def ask(self, solve: Solve, task: Task) -> Answer:
        try:
            job = cloudpickle.dumps((solve, task))
        except Exception as error:
            return Answer(trouble=f"The inputs cannot be sent to another process: {error}", supported=False)
        before = self._evaluator.calls
        try:
            with self._evaluator.budget(task.calls):
                answer = self._serve(job, task.calls)
        except _Lost as error:
            self.close()
            answer = Answer(trouble=str(error))
        return replace(answer, calls=self._evaluator.calls - before)

    def _serve(self, job: bytes, budget: int) -> Answer:
        if self._child is None:
            self._child = _Child()
            self._child.receive(_START_SECONDS)
        reply: Any = job
        left, refusal = self._time_limit, ""
        while True:
            start = time.monotonic()
            self._child.send(reply)
            message = self._child.receive(left)
            left -= time.monotonic() - start
            if isinstance(message, Answer):
                return Answer(trouble=refusal) if refusal else message
            try:
                reply = None if refusal else self._evaluator(message).values
            except BudgetExhausted:
                reply, refusal = None, f"It needed more than its budget of {budget:,} calls."
            except AnalysisError as error:
                reply, refusal = None, str(error)


class _Child:
    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "agg"},
                start_new_session=True,
            )
        except OSError as error:
            raise _Lost(f"Its process could not be started: {error}") from None
        self._input: Any = self._process.stdin
        self._output: Any = self._process.stdout
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        with contextlib.suppress(Exception), self._output:
            while True:
                self._messages.put(pickle.load(self._output))
        self._messages.put(_Lost)

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # `receive` reports a child that has gone.
            pickle.dump(message, self._input)
            self._input.flush()

    def receive(self, seconds: float) -> Any:
        try:
            if seconds <= 0:
                raise queue.Empty
            message = self._messages.get(timeout=seconds)
            if message is not _Lost:
                return message
            status = self._process.wait(seconds)
        except (queue.Empty, subprocess.TimeoutExpired):
            raise _Lost("It gave no answer within its time limit, and was stopped.") from None
        how = f"with exit status {status}" if status >= 0 else f"by signal {-status}"
        raise _Lost(f"It ended its process {how}, without an answer.")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._input.close()
        self._reader.join(5)
