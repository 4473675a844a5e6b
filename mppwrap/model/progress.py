"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from typing import Any

_DELAY, _REDRAW, _LOG_EVERY = 0.5, 0.1, 5.0


class Progress:
    """Shows nothing for work that ends quickly."""

    def __init__(self, label: str, total: int | None, enabled: bool) -> None:
        self.label = label
        self.total = total
        self._enabled = enabled
        self._start = time.monotonic()
        self._next = self._start + _DELAY
        self._bar: Any = None

    def show(self, done: int) -> None:
        now = time.monotonic()
        if not self._enabled or now < self._next or not done:
            return
        text = f"{done:,} calls"
        if self.total:
            left = round((now - self._start) * (self.total - done) / done)
            text = f"{done:,} of {self.total:,} calls, {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._draw(done, text)
            self._next = now + _REDRAW
        else:
            print(f"{self.label}: {text}", file=sys.stderr, flush=True)
            self._next = now + max(_LOG_EVERY, (now - self._start) / 10)

    def _draw(self, done: int, text: str) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                self.label,
                progress.BarColumn(),
                "{task.description}",
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task(text, total=self.total)
            self._bar.start()
        self._bar.update(self._task, completed=done, description=text, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
