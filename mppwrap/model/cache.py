"""The SQLite file that holds finished calls. What they mean is the business of `store`."""

import contextlib
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, StorageError

FORMAT = 2
_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY, model BLOB NOT NULL, point BLOB NOT NULL, outputs BLOB NOT NULL,
    error TEXT, settings TEXT, processor INTEGER NOT NULL, UNIQUE (model, point));
CREATE TABLE IF NOT EXISTS notes (
    model BLOB NOT NULL, name TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (model, name)) WITHOUT ROWID"""
# A row keeps its place and its outputs for good. Only a failure gives way to a later try.
_INSERT = """INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?) ON CONFLICT (model, point) DO UPDATE
    SET outputs = excluded.outputs, error = excluded.error, settings = excluded.settings WHERE settings IS NOT NULL"""
_NETWORK = ("nfs", "cifs", "smb", "afs", "afp", "lustre", "gpfs", "ceph", "gluster", "beegfs", "panfs", "sshfs", "dav")

#: A model's key, the point, the outputs, and for a failure why and under which settings; then the processor.
Row = tuple[bytes, bytes, bytes, str | None, str | None, int]


class Cache:
    """Several processes on a machine may use the same folder at once. A `durable` one outlives a power cut."""

    def __init__(self, folder: Path, durable: bool) -> None:
        self.path = folder / "calls.sqlite"
        with self._errors():
            folder.mkdir(parents=True, exist_ok=True)
            self.network = network_file_system(folder)
            self._db = sqlite3.connect(self.path, timeout=120)
            try:
                self._prepare(durable)
            except BaseException:
                self._db.close()
                raise

    def _prepare(self, durable: bool) -> None:
        version = self.query("SELECT user_version FROM pragma_user_version")[0][0]
        if version > FORMAT:
            raise InputError(f"the cache {self.path} has format {version}; upgrade mppwrap to use it")
        if self.query("SELECT 1 FROM sqlite_master, pragma_user_version WHERE user_version = 0"):
            raise InputError(f"{self.path} is not an mppwrap cache; choose another folder")
        for attempt in range(100):  # SQLite does not wait for its lock when changing the journal.
            try:
                # The write-ahead log needs shared memory, which a network file system cannot give.
                self._db.execute(f"PRAGMA journal_mode = {'DELETE' if self.network else 'WAL'}")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or attempt == 99:
                    raise
                time.sleep(0.05)
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        if version < FORMAT:
            self._db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA}; PRAGMA user_version = {FORMAT}; COMMIT")
        #: Whether it began in format 1, whose table stays as it was.
        self.has_old_calls = bool(self.query("SELECT 1 FROM sqlite_master WHERE name = 'calls'"))

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise StorageError(
                f"cannot use the cache {self.path}: {error}. "
                "The calls stored so far are kept: mend the cause and run the same command again."
            ) from None

    def query(self, text: str, *values: Any) -> list[Any]:
        with self._errors():
            return self._db.execute(text, values).fetchall()

    def find(self, key: bytes, points: Iterable[bytes]) -> list[Any]:
        """For each point its outputs, error and settings, or None."""
        text = "SELECT outputs, error, settings FROM runs WHERE model = ? AND point = ?"
        with self._errors():
            return [self._db.execute(text, (key, point)).fetchone() for point in points]

    def add(self, rows: Iterable[Row]) -> None:
        with self._errors(), self._db:
            self._db.executemany(_INSERT, rows)

    def recall(self, key: bytes, name: str) -> bytes | None:
        found = self.query("SELECT value FROM notes WHERE model = ? AND name = ?", key, name)
        return bytes(found[0][0]) if found else None

    def remember(self, key: bytes, name: str, value: bytes) -> None:
        with self._errors(), self._db:
            self._db.execute("INSERT OR IGNORE INTO notes VALUES (?, ?, ?)", (key, name, value))

    def close(self) -> None:
        self._db.close()


def network_file_system(folder: Path) -> str | None:
    """The kind of file system that holds the folder, if it is a network's."""
    import psutil

    folder = folder.resolve()
    if folder.drive.startswith("\\\\"):
        return "smb"
    try:
        mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    except (OSError, psutil.Error):
        return None
    for mount in sorted(mounts, key=lambda mount: len(mount.mountpoint))[-1:]:
        kind = str(mount.fstype).lower().removeprefix("fuse.").removeprefix("web")
        if kind.startswith(_NETWORK) or "remote" in mount.opts.split(","):
            return kind
    return None
