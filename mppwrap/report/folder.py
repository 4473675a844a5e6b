"""A report's folder, in which only the files that we wrote are ever replaced or removed."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from ..errors import InputError, StorageError
from ..files import read_bytes, write_atomically

MANIFEST = "mppwrap-files.json"
PAGE, MARKDOWN, RESULTS = "index.html", "report.md", "results.json"
_FORMAT = 1
_OUR_NAMES = re.compile(r"index\.html|report\.md|results\.json|(tables|figures)/[a-z0-9-]+\.[a-z]+")
_ADVICE = "Move it, or choose another folder."


class Folder:
    """A file is ours while its content has a digest that the manifest lists for it.

    A digest is listed before its file is written, and the old one is dropped only at the end. Wherever a write is
    interrupted, every file is therefore still known.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            existing = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
            if not existing.is_dir():
                raise InputError(f"{existing} is a file, and the report needs a folder")
            if not os.access(existing, os.W_OK | os.X_OK):
                raise StorageError(f"cannot write a report in {existing}: permission denied")
            for inner in (path / "tables", path / "figures"):
                if inner.is_symlink() or (inner.exists() and not inner.is_dir()):
                    raise InputError(f"{inner} is in the way of the report's folder of that name. {_ADVICE}")
        except OSError as error:
            raise StorageError(f"cannot write a report in {path}: {error.strerror}") from None
        self._digests = self._read_manifest()

    def _read_manifest(self) -> dict[str, list[str]]:
        path = self.path / MANIFEST
        if not os.path.lexists(path):
            return {}
        try:
            data = json.loads(read_bytes(path, 10_000_000))
            version, files = int(data["format"]), {name: list(known) for name, known in data["files"].items()}
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(f"{path} is damaged, or was not written by mppwrap. {_ADVICE}") from None
        if version > _FORMAT:
            raise InputError(f"{path} was written by a newer mppwrap. Upgrade, or choose another folder.")
        return {name: known for name, known in files.items() if _OUR_NAMES.fullmatch(name)}

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        try:
            if name not in self._digests or path.is_symlink() or not path.is_file():
                return False
            return _digest(path.read_bytes()) in self._digests[name]
        except OSError:
            return False

    def _is_free(self, name: str) -> bool:
        return not os.path.lexists(self.path / name) or self._is_ours(name)

    def require(self, *names: str) -> None:
        """Refuse if writing these files would overwrite someone else's."""
        for name in names:
            if not self._is_free(name):
                why = (
                    "has been changed since mppwrap wrote it"
                    if name in self._digests
                    else "was not written as part of a report here"
                )
                raise InputError(f"{self.path / name} {why}, so it will not be overwritten. {_ADVICE}")

    def free_name(self, stem: str, suffix: str) -> str:
        """The usual name of a table or figure, or a variant if someone else's file has that one."""
        variants = (f"{stem}-new{number or ''}{suffix}" for number in itertools.count())
        return next(filter(self._is_free, itertools.chain([stem + suffix], variants)))

    def write(self, files: Mapping[str, bytes]) -> None:
        self.require(*files)
        for name, data in files.items():
            self._digests[name] = sorted({*self._digests.get(name, ()), _digest(data)})
        self._write_manifest()
        for name, data in files.items():
            write_atomically(self.path / name, data)
            self._digests[name] = [_digest(data)]

    def keep_only(self, names: Collection[str]) -> None:
        """Remove the other files of ours, which an earlier report left."""
        for name in [name for name in self._digests if name not in names]:
            try:
                if self._is_ours(name):
                    (self.path / name).unlink()
            except OSError as error:
                raise StorageError(f"cannot remove the outdated {self.path / name}: {error.strerror}") from None
            del self._digests[name]
        self._write_manifest()

    def _write_manifest(self) -> None:
        text = json.dumps({"format": _FORMAT, "files": dict(sorted(self._digests.items()))}, indent=1)
        write_atomically(self.path / MANIFEST, text.encode() + b"\n")


def _digest(data: bytes) -> str:
    """The same whichever line ends a git checkout gave the file."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:32]
