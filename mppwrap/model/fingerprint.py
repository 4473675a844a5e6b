"""Digests that change whenever a model's outputs may change, and are the same in every process.

Pickles will not do: they name an imported function instead of holding its code, and differ between processes.
"""

import contextlib
import ctypes
import dis
import functools
import hashlib
import importlib
import importlib.util
import pickle
import re
import sys
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .libraries import is_installed, is_library
from .native import is_native, native_state
from .source import FileFunction
from .watch import digest_files

_ATOMS = (type(None), bool, int, float, complex, str, bytes, Path, range, np.generic)
_UNREADABLE = "\0unreadable "
_LOOKUPS = {"eval", "exec", "getattr", "globals", "vars"}


def digest(value: Any) -> str:
    """A digest of a callable's code and of all the user's code and data that it refers to."""
    total = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}
    queue = [value]
    while queue:
        item = queue.pop()
        if isinstance(item, str) and item.startswith(_UNREADABLE):
            return item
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


def unreadable(state: str) -> str:
    """What made a digest one that is never given again, if anything did."""
    return state.removeprefix(_UNREADABLE).rpartition(" ")[0] if state.startswith(_UNREADABLE) else ""


def _never_again(item: Any) -> str:
    """The item's state cannot be read, so nothing stored may be trusted for it."""
    return f"{_UNREADABLE}an object of type {type(item).__module__}.{type(item).__name__} {uuid.uuid4().hex}"


def _library_name(module: types.ModuleType) -> str:
    return f"{module.__name__} {getattr(sys.modules.get(module.__name__.split('.')[0]), '__version__', '')}"


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def _names(code: types.CodeType) -> set[str]:
    """The names that code uses, with those in its strings if it can look a name up by its text."""
    names = {name for part in nested_code(code) for name in part.co_names}
    if names & _LOOKUPS:
        texts = [constant for part in nested_code(code) for constant in part.co_consts if isinstance(constant, str)]
        names.update(re.findall(r"\w+", " ".join(texts)))
    return names


def _late_imports(function: types.FunctionType) -> dict[str, Any]:
    """The user's modules that a function imports in its own body."""
    found = {}
    for part in nested_code(function.__code__):
        steps = [step for step in dis.get_instructions(part) if step.opname not in ("EXTENDED_ARG", "PUSH_NULL")]
        for first, second, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                level, members, name = first.argval, second.argval, step.argval
            elif first.argval in ("import_module", "__import__") and second.opname == "LOAD_CONST":
                level, members, name = 0, None, second.argval
            else:
                continue
            with contextlib.suppress(Exception):  # The function meets the same error, if it gets that far.
                package = function.__globals__.get("__package__")
                name = importlib.util.resolve_name("." * level + name, package)
                top = importlib.util.find_spec(name.partition(".")[0])
                if top and top.origin != "frozen" and not is_installed(top.name, top.origin):
                    found[name] = __import__(name, fromlist=members or ["__name__"])
    return found


def _reachable(namespace: dict[str, Any], names: list[str], depth: int = 0) -> Iterator[Any]:
    """The values in a namespace that code using these names can reach, through the user's modules too."""
    for name in names:
        if name in namespace:
            value = namespace[name]
            yield name, value
            if isinstance(value, types.ModuleType) and not is_library(value) and depth < 3:
                yield from _reachable(vars(value), names, depth + 1)


def _parts(item: Any) -> Iterator[Any]:
    if not is_library(sys.modules.get(type(item).__module__)) and not isinstance(item, type):
        yield type(item), getattr(item, "__dict__", None)  # The user's own class may extend any of the kinds below.
    if isinstance(item, ctypes.CDLL):  # It answers to any attribute, and its handle is an address.
        yield _never_again(item)
    elif isinstance(item, list | tuple):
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
        yield _library_name(item) if is_library(item) or not file else digest_files([Path(file)])
    elif isinstance(item, types.FunctionType):
        names = sorted(_names(item.__code__))
        yield item.__code__, item.__defaults__, item.__kwdefaults__, vars(item)
        cells = {str(i): cell_content(cell) for i, cell in enumerate(item.__closure__ or ())}
        yield from _reachable(cells, [*cells, *names])
        module = sys.modules.get(item.__globals__.get("__name__", ""))
        if module is not None and is_library(module):
            yield module
        else:
            yield from _reachable(item.__globals__, names)
            late = _late_imports(item)
            yield from _reachable(late, [*late, *names])
    elif isinstance(item, types.MethodType):
        yield item.__func__, item.__self__
    elif isinstance(item, functools.partial):
        yield item.func, item.args, item.keywords
    elif isinstance(item, property):
        yield item.fget
    elif isinstance(item, functools.cached_property):
        yield item.func
    elif hasattr(item, "__wrapped__"):
        yield item.__wrapped__
    elif isinstance(item, type):
        yield item.__qualname__
        if not is_library(sys.modules.get(item.__module__)):
            hidden = ("__dict__", "__weakref__", "_abc_impl", "__dataclass_fields__", "__slotnames__")
            yield item.__bases__, {key: value for key, value in vars(item).items() if key not in hidden}
    else:
        yield type(item), _state(item)


def cell_content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _state(item: Any) -> Any:
    try:
        if is_native(item):
            return native_state(item)
        state = item.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        if type(item).__module__ in ("_thread", "_io", "builtins", "dataclasses"):
            return getattr(item, "name", None)  # Locks and open files.
        return _never_again(item)
    if isinstance(state, str):
        return state
    return tuple(list(part) if isinstance(part, Iterator) else part for part in state)
