"""Finished model calls, kept in SQLite."""

import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, StorageError
from .base import Array, BoundModel, Outcome

FORMAT = 1
_SCHEMA = """CREATE TABLE IF NOT EXISTS calls (
    model BLOB NOT NULL, point BLOB NOT NULL, value REAL, error TEXT, settings TEXT, PRIMARY KEY (model, point))"""


class Cache:
    """The stored calls of one model. Several processes on a machine may use the same folder at once."""

    def __init__(self, folder: Path, model: BoundModel) -> None:
        self.path = folder / "calls.sqlite"
        self.model = model
        self.key = bytes.fromhex(model.fingerprint())
        with self._errors():
            folder.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(self.path, timeout=120)
            try:
                self._prepare()
            except BaseException:
                self.db.close()
                raise

    def _prepare(self) -> None:
        version, tables = self.db.execute(
            "SELECT (SELECT user_version FROM pragma_user_version), (SELECT count(*) FROM sqlite_master)"
        ).fetchone()
        if version > FORMAT:
            raise InputError(f"the cache {self.path} has format {version}; upgrade mppwrap to use it")
        if version == 0 and tables:
            raise InputError(f"{self.path} is not an mppwrap cache; choose another folder")
        for attempt in range(100):  # SQLite does not wait for its lock when changing the journal.
            try:
                self.db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or attempt == 99:
                    raise
                time.sleep(0.05)
        self.db.execute(f"PRAGMA synchronous = {'FULL' if self.model.model.external else 'NORMAL'}")
        if version == 0:
            self.db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; PRAGMA user_version = {FORMAT}; COMMIT")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise StorageError(
                f"cannot use the cache {self.path}: {error}. "
                "The calls stored so far are kept: mend the cause and run the same command again."
            ) from None

    def load(self, x: Array, outcome: Outcome) -> list[int]:
        """Fill in the stored outputs, and return the rows that still need a call."""
        missing = []
        query = "SELECT value, settings, error FROM calls WHERE model = ? AND point = ?"
        with self._errors():
            for i, row in enumerate(x.astype("<f8")):
                found = self.db.execute(query, (self.key, row.tobytes())).fetchone()
                if found is None or (found[0] is None and found[1] != self._settings()):
                    missing.append(i)
                elif found[0] is not None:
                    outcome.values[i] = found[0]
                elif found[2]:
                    outcome.errors[i] = found[2]
        return missing

    def _settings(self) -> str:
        """A stored failure is tried again when these differ."""
        return f"{self.model.on_error == 'stop'} {self.model.model.failure_tag}"

    def store(self, x: Array, outcome: Outcome) -> None:
        rows = [
            (self.key, point.tobytes(), value, outcome.errors.get(i), self._settings() if math.isnan(value) else None)
            for i, (point, value) in enumerate(zip(x.astype("<f8"), outcome.values.tolist(), strict=True))
        ]
        with self._errors(), self.db:
            self.db.executemany("INSERT OR REPLACE INTO calls VALUES (?, ?, ?, ?, ?)", rows)

    def close(self) -> None:
        self.db.close()
        self.model.model.finished()
