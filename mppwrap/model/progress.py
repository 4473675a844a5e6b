"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Sequence
from typing import Any

_DELAY, _REDRAW, _LOG_EVERY = 0.5, 0.1, 5.0


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


class Progress:
    """Shows nothing for work that ends quickly."""

    def __init__(self, label: str, total: int | None, enabled: bool) -> None:
        self.label = _printable(label)
        self.total = total
        self._enabled = enabled
        self._start = time.monotonic()
        self._next = self._start + _DELAY
        self._bar: Any = None
        self._done = self._new = 0
        self._estimate = ""
        #: What the estimates are conditional on, in words.
        self.given = ""
        self._likely_total: int | None = None

    def estimate(
        self, pf: float | None, interval: Sequence[float] | None = None, calls_left: float | None = None
    ) -> None:
        """Note the present estimate. None withdraws it, as when work on another threshold begins."""
        self._estimate = "" if pf is None else f"Pf {pf:.2e}"
        if pf is not None and interval is not None:
            self._estimate += f" ({interval[0]:.2e} to {interval[1]:.2e})"
        if pf is not None and self.given:
            self._estimate += f" given {_printable(self.given):.60}"
        known = calls_left is not None and 0 <= calls_left < 1e18
        self._likely_total = self._done + round(calls_left or 0) if known else None
        self.show(self._done, self._new)

    def unfinished(self) -> str | None:
        """The estimate so far, for a run that is cut short."""
        if not self._estimate:
            return None
        return f"Unfinished and unchecked, {self.label} after {self._done:,} calls: {self._estimate}"

    def show(self, done: int, new: int | None = None) -> None:
        """`new` calls are those that took time, since the cache did not hold them."""
        self._done, self._new = done, done if new is None else new
        now = time.monotonic()
        if not self._enabled or now < self._next or not done:
            return
        text = f"{self.label}: {self._text(now - self._start)}"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._draw(text)
            self._next = now + _REDRAW
        else:
            print(text, file=sys.stderr, flush=True)
            self._next = now + max(_LOG_EVERY, (now - self._start) / 10)

    def _text(self, seconds: float) -> str:
        done, total = self._done, self.total or self._likely_total
        parts = [self._estimate, f"{done:,} of {self.total:,} calls" if self.total else f"{done:,} calls"]
        if total and total > done:
            parts.append("" if self.total else f"about {total - done:,} more")
            if self._new:
                left = round(seconds * (total - done) / self._new)
                parts.append(f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02} left")
        return ", ".join(filter(None, parts))

    def _draw(self, text: str) -> None:
        if self._bar is None:
            from rich import console, progress, table

            self._bar = progress.Progress(
                progress.BarColumn(12),
                progress.TextColumn("{task.description}", markup=False, table_column=table.Column()),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task(text, total=None)
            self._bar.start()
        total = self.total or self._likely_total
        self._bar.update(self._task, completed=self._done, total=total, description=text, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
