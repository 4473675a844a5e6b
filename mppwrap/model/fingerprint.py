"""Digests that change whenever a model's outputs may change, and are the same in every process.

Pickles will not do: they name an imported function instead of holding its code, and differ between processes.
"""

import functools
import hashlib
import pickle
import site
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .source import FileFunction

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_ATOMS = (type(None), bool, int, float, complex, str, bytes, Path, range, np.generic)


def digest_files(paths: Iterable[Path]) -> str:
    """A digest of the content of files and folders."""
    total = hashlib.sha256()
    for path in paths:
        for file in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
            try:
                with file.open("rb") as stream:
                    total.update(file.name.encode() + hashlib.file_digest(stream, "sha256").digest())
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
    return total.hexdigest()


def digest(value: Any) -> str:
    """A digest of a callable's code and of all the user's code and data that it refers to."""
    total = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}
    queue = [value]
    while queue:
        item = queue.pop()
        if isinstance(item, _ATOMS):
            total.update(repr(item).encode() + b"\0")
        elif id(item) in seen:
            total.update(b"again %d" % seen[id(item)][0])
        else:
            if not isinstance(item, tuple):
                seen[id(item)] = len(seen), item
            parts = list(_parts(item))
            total.update(f"{type(item).__name__} {len(parts)}".encode())
            queue.extend(parts)
    return total.hexdigest()


def _is_library(module: Any) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return module.__name__ in sys.builtin_module_names or (file is not None and file.startswith(_LIBRARIES))


def _library_name(module: types.ModuleType) -> str:
    return f"{module.__name__} {getattr(sys.modules.get(module.__name__.split('.')[0]), '__version__', '')}"


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))


def _reachable(namespace: dict[str, Any], names: list[str], depth: int = 0) -> Iterator[Any]:
    """The values in a namespace that code using these names can reach, through the user's modules too."""
    for name in names:
        if name in namespace:
            value = namespace[name]
            yield name, value
            if isinstance(value, types.ModuleType) and not _is_library(value) and depth < 3:
                yield from _reachable(vars(value), names, depth + 1)


def _parts(item: Any) -> Iterator[Any]:
    if isinstance(item, list | tuple):
        yield from item
    elif isinstance(item, dict | types.MappingProxyType):
        yield from item.items()
    elif isinstance(item, set | frozenset):
        yield from sorted(map(digest, item))
    elif isinstance(item, np.ndarray):
        yield item.shape, str(item.dtype), item.tolist() if item.dtype.hasobject else item.tobytes()
    elif isinstance(item, FileFunction):
        yield item.sources, item.function
    elif isinstance(item, types.CodeType):
        yield item.co_code, item.co_consts, item.co_names, item.co_varnames
    elif isinstance(item, types.ModuleType):
        file = getattr(item, "__file__", None)
        yield _library_name(item) if _is_library(item) or not file else digest_files([Path(file)])
    elif isinstance(item, types.FunctionType):
        names = sorted(_names(item.__code__))
        yield item.__code__, item.__defaults__, item.__kwdefaults__, vars(item)
        cells = {str(i): _content(cell) for i, cell in enumerate(item.__closure__ or ())}
        yield from _reachable(cells, [*cells, *names])
        module = sys.modules.get(item.__globals__.get("__name__", ""))
        if module is not None and _is_library(module):
            yield module
        else:
            yield from _reachable(item.__globals__, names)
    elif isinstance(item, types.MethodType):
        yield item.__func__, item.__self__
    elif isinstance(item, functools.partial):
        yield item.func, item.args, item.keywords
    elif isinstance(item, property):
        yield item.fget
    elif hasattr(item, "__wrapped__"):
        yield item.__wrapped__
    elif isinstance(item, type):
        yield item.__qualname__
        if not _is_library(sys.modules.get(item.__module__)):
            hidden = ("__dict__", "__weakref__", "_abc_impl", "__dataclass_fields__", "__slotnames__")
            yield item.__bases__, {key: value for key, value in vars(item).items() if key not in hidden}
    else:
        yield type(item), _state(item)


def _content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _state(item: Any) -> Any:
    try:
        state = item.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        if type(item).__module__ in ("_thread", "_io", "builtins", "dataclasses"):
            return getattr(item, "name", None)  # Locks and open files.
        return uuid.uuid4().hex  # Its state cannot be read, so nothing stored may be trusted for it.
    if isinstance(state, str):
        return state
    return tuple(list(part) if isinstance(part, Iterator) else part for part in state)
