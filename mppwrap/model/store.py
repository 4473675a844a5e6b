"""The stored calls of one model. A call is known by its part and the inputs that this reads, and nothing else."""

import functools
import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .base import Array, BoundModel, Model, Outcome
from .cache import Cache, Row
from .edition import Edition
from .nearby import Nearby, processor

_FLOAT = "<f8"
#: The processor of a call of format 1.
_UNKNOWN = 0


@dataclass(frozen=True)
class _Shelf:
    """The calls under one key: which columns of a call's inputs and outputs they hold, in their stored order."""

    key: bytes
    inputs: list[int]
    outputs: list[int]
    #: A stored failure is tried again when these differ.
    settings: str

    def aside(self, purpose: str) -> "_Shelf":
        """A place for calls that are kept apart from these."""
        return replace(self, key=_key(self.key, purpose)) if purpose else self

    def points(self, z: Array) -> Array:
        return np.ascontiguousarray(z[:, self.inputs], _FLOAT)

    def rows(self, z: Array, found: Outcome, made_by: int) -> Iterator[Row]:
        outputs = np.ascontiguousarray(found.values[:, self.outputs], _FLOAT)
        for i, (point, failed) in enumerate(zip(self.points(z), np.isnan(outputs).any(axis=1), strict=True)):
            why, settings = (found.errors.get(i), self.settings) if failed else (None, None)
            yield self.key, point.tobytes(), outputs[i].tobytes(), why, settings, made_by


class Store:
    """Each part has its own shelf, so a mode alone finds the calls of its system."""

    def __init__(self, folder: Path, model: BoundModel) -> None:
        self.model = model
        #: Formulas beside dearer parts are computed afresh.
        self.kept = [model.model.free or not part.free for part in model.parts]
        self._shelves = {part: self._shelf(part) for part, kept in zip(model.parts, self.kept, strict=True) if kept}
        self._nearby: dict[bytes, Nearby | None] = {}
        self._cache = Cache(folder, durable=model.model.external)
        try:
            self._editions = {p: Edition(self._cache, shelf.key, p.named_files()) for p, shelf in self._shelves.items()}
            for part, edition in self._editions.items():
                self._shelves[part] = replace(self._shelves[part], key=edition.key)
                if self._cache.has_old_calls and not edition.edited:
                    self._adopt(part, self._shelves[part])
        except BaseException:
            self._cache.close()
            raise
        self._whole = self._join(list(self._shelves.values()))
        self.key = self._whole.key
        for part in self._shelves:
            part.keyed()

    def _shelf(self, part: Model) -> _Shelf:
        model = self.model
        names = part.binding(model.variables, model.constants, model.arrays)
        place = {name: i for i, name in enumerate(model.reads)}
        outputs = sorted(zip(part.labels, range(model.width)[model.parts[part]], strict=True))
        return _Shelf(
            _key(part.identity(), names, [label for label, _ in outputs]),
            [place[name] for name in names],
            [column for _, column in outputs],
            f"{model.on_error == 'stop'} {part.failure_tag}",
        )

    def _join(self, shelves: list[_Shelf]) -> _Shelf:
        """The shelf that lists whole calls."""
        reads = self.model.reads
        if len(shelves) == 1 and len(shelves[0].inputs) == len(reads):
            return shelves[0]
        shelves = sorted(shelves, key=lambda shelf: shelf.key)
        key = _key([shelf.key for shelf in shelves], sorted(reads))
        inputs = sorted(range(len(reads)), key=reads.__getitem__)
        return _Shelf(key, inputs, [column for shelf in shelves for column in shelf.outputs], "")

    def _adopt(self, part: Model, shelf: _Shelf) -> None:
        """Take over the calls of format 1. Their key is a digest, so only the model that made them can find them."""
        old = replace(self.model, model=part).fingerprint()
        if len(part.labels) > 1 or self._cache.recall(shelf.key, old) is not None:
            return
        text = "SELECT point, value, error, settings FROM calls WHERE model = ? ORDER BY rowid"
        if found := self._cache.query(text, bytes.fromhex(old)):
            points = shelf.points(self.model.to_call(_matrix([row[0] for row in found], len(self.model.random))))
            self._cache.add(
                (shelf.key, point.tobytes(), np.array(value, _FLOAT).tobytes(), error, settings, _UNKNOWN)
                for point, (_, value, error, settings) in zip(points, found, strict=True)
            )
            self._cache.remember(shelf.key, old, b"adopted")

    def old_values(self, x: Array) -> Array:
        """What a cache of format 1 holds of a system: the governing value, without the modes. NaN if nothing."""
        values = np.full(len(x), np.nan)
        text = "SELECT value FROM calls WHERE model = ? AND point = ? AND value IS NOT NULL"
        for i, point in enumerate(x.astype(_FLOAT) if self._old_key else ()):
            for (values[i],) in self._cache.query(text, self._old_key, point.tobytes()):
                break
        return values

    @functools.cached_property
    def _old_key(self) -> bytes | None:
        edited = any(edition.edited for edition in self._editions.values())
        if self._cache.has_old_calls and self.model.model not in self.model.parts and not edited:
            return bytes.fromhex(self.model.fingerprint())
        return None

    def load(self, z: Array, found: Outcome, purpose: str = "") -> Array:
        """Fill in the stored outputs. Returns for each row and part whether it is still to be called."""
        missing = np.ones((len(z), len(self.kept)), dtype=bool)
        for column, part in enumerate(self.model.parts):
            if part not in self._shelves:
                continue
            shelf = self._shelves[part].aside(purpose)
            rows, outputs = [], []
            for i, row in enumerate(self._cache.find(shelf.key, self._known_as(shelf, shelf.points(z)))):
                if row is not None and row[2] in (None, shelf.settings):
                    rows.append(i)
                    outputs.append(row[0])
                    if row[1]:
                        found.errors[i] = row[1]
            found.values[np.ix_(rows, shelf.outputs)] = _matrix(outputs, len(shelf.outputs))
            missing[rows, column] = False
        return missing

    def _known_as(self, shelf: _Shelf, points: Array) -> list[bytes]:
        """Each point as it is stored. Calls of this processor match exactly, so that results repeat bit for bit."""
        if shelf.key not in self._nearby:
            found = self._cache.query(
                "SELECT point FROM runs WHERE model = ? AND processor != ?", shelf.key, processor()
            )
            self._nearby[shelf.key] = Nearby(_matrix([row[0] for row in found], points.shape[1])) if found else None
        exact = [point.tobytes() for point in points]
        if (nearby := self._nearby[shelf.key]) is None:
            return exact
        matches = map(nearby.match, points)
        return [
            point if row is not None or match is None else match.tobytes()
            for point, row, match in zip(exact, self._cache.find(shelf.key, exact), matches, strict=True)
        ]

    def add(self, z: Array, found: Outcome, called: Sequence[bool], purpose: str = "") -> None:
        """Keep the outputs of the parts that were called. `found` holds those of the others too."""
        parts = [part for part, new in zip(self.model.parts, called, strict=True) if new and part in self._shelves]
        for part in parts:
            self._editions[part].called()
        shelves = {shelf.key: shelf for shelf in (*map(self._shelves.__getitem__, parts), self._whole)}
        self._cache.add(row for shelf in shelves.values() for row in shelf.aside(purpose).rows(z, found, processor()))

    def first(self, most: float) -> tuple[Array, Array]:
        """The inputs and outputs of the earliest calls."""
        shelf = self._whole
        text = "SELECT point, outputs FROM runs WHERE model = ? ORDER BY id LIMIT ?"
        rows = self._cache.query(text, shelf.key, -1 if math.isinf(most) else int(most))
        z = np.empty((len(rows), len(shelf.inputs)))
        z[:, shelf.inputs] = _matrix([row[0] for row in rows], len(shelf.inputs))
        outputs = self.model.run(z, [not kept for kept in self.kept]).values
        outputs[:, shelf.outputs] = _matrix([row[1] for row in rows], len(shelf.outputs))
        return z, outputs

    def recall(self, name: str) -> bytes | None:
        return self._cache.recall(self.key, name)

    def remember(self, name: str, value: bytes) -> None:
        self._cache.remember(self.key, name, value)

    def notices(self) -> list[tuple[str, str]]:
        """The code and text of what the user should know about this cache."""
        notices = [
            (
                "cannot-resume",
                f"This run cannot be resumed, and a later one cannot use its calls: the model holds {why}, "
                "whose state the cache cannot read. If it is a library or a connection, open it inside the "
                "function, and list its file in depends.",
            )
            for why in {part.unstable for part in self._shelves if part.unstable}
        ]
        if self._cache.network:
            why = (
                f"The cache {self._cache.path} is on a network file system ({self._cache.network}), whose locks "
                "SQLite cannot trust. Use it from one run at a time, or move it to a local disk with --cache."
            )
            notices.append(("network-cache", why))
        return notices

    def close(self) -> None:
        self._cache.close()
        for part in self._shelves:
            part.finished()


def _key(*parts: object) -> bytes:
    return hashlib.sha256(repr(parts).encode()).digest()


def _matrix(rows: Sequence[bytes], width: int) -> Array:
    return np.frombuffer(b"".join(rows), _FLOAT).reshape(len(rows), width)
