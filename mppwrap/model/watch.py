"""Noticing changes to the files that a model rests on."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError, ModelError

BY_PRODUCTS = ("__pycache__", "calls.sqlite", "mppwrap-call-", ".git")


def files_under(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files of a folder, also behind links. A link back to a folder above it is not followed."""
    if (real := folder.resolve()) in above:
        return
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(BY_PRODUCTS)]
    except OSError:
        return
    for entry in entries:
        if entry.is_dir():
            yield from files_under(entry, (*above, real))
        elif entry.is_file():
            yield entry


def _files(paths: Iterable[Path]) -> list[tuple[str, Path]]:
    """Each file with its name, which inside a folder is its path from there."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append((path.name, path))
            continue
        found += [(file.relative_to(path).as_posix(), file) for file in sorted(files_under(path))]
    return found


def digest_files(paths: Iterable[Path]) -> str:
    """A digest of the content of files and folders."""
    total = hashlib.sha256()
    for name, file in _files(paths):
        try:
            with file.open("rb") as stream:
                total.update(repr(name).encode() + hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    return total.hexdigest()


class Watch:
    """Remembers the content of files. One is read again only when its size or time differs."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._before = {file: (stamp(file), digest_files([file])) for _, file in _files(paths)}

    def check(self) -> None:
        """Raise `ModelError` if a file has changed."""
        for file, (before, content) in self._before.items():
            if stamp(file) != before and (not file.is_file() or digest_files([file]) != content):
                raise ModelError(f"{file} changed during the run, which would mix two models. Run it again.")


def stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
