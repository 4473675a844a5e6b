"""The key of a model's calls, as the files that it names are edited.

A name does not say whether the file is read or written. So such files are no part of the key at first. The cache notes
what they held when a call first left them alone, and a later edit leads to another key.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from .cache import Cache
from .named import Named
from .watch import digest_files, stamp


@dataclass
class _File:
    paths: list[Path]
    stamps: list[object]
    #: What it holds now, and what it held for the stored calls. Empty if there is no such file.
    content: bytes
    noted: bytes = b""
    changes: int = 0


class Edition:
    def __init__(self, cache: Cache, key: bytes, named: Named) -> None:
        self._cache, self.key = cache, key
        self._files = {
            name: _File(paths, [stamp(path) for path in paths], _content(paths))
            for name, paths in sorted(named.items())
            if not cache.recall(key, f"written {name!r}")
        }
        while edits := self._edits():
            self.key = hashlib.sha256(repr((self.key, edits)).encode()).digest()
        self.edited = self.key != key

    def _edits(self) -> list[tuple[str, bytes]]:
        for name, file in list(self._files.items()):
            file.noted = self._cache.recall(self.key, f"read {name!r}") or b""
            if self._cache.recall(self.key, f"written {name!r}"):
                del self._files[name]
        return [(name, f.content) for name, f in self._files.items() if f.content and f.noted not in (b"", f.content)]

    def called(self) -> None:
        """Note which files the calls so far have left alone, and which they write."""
        for name, file in list(self._files.items()):
            stamps: list[object] = [stamp(path) for path in file.paths]
            file.changes += stamps != file.stamps
            file.stamps = stamps
            # One change to a file that earlier calls left alone is taken for the user's edit.
            if file.changes > bool(file.noted):
                self._cache.remember(self.key, f"written {name!r}", b"yes")
                del self._files[name]
            elif file.content and not file.noted:
                self._cache.remember(self.key, f"read {name!r}", file.content)
                file.noted = file.content


def _content(paths: list[Path]) -> bytes:
    digests = {digest_files([path]) for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)}
    return " ".join(sorted(digests)).encode()
