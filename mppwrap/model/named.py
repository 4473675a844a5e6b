"""Files that a model names without listing them, such as an included mesh or a table that a function loads."""

import functools
import inspect
import os
import re
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .fingerprint import cell_content, nested_code
from .libraries import is_installed
from .source import FileFunction
from .watch import BY_PRODUCTS

#: Each name as it is written, and the files that it may mean.
Named = dict[str, list[Path]]

_MOST_NAMES, _MOST_FOLDERS, _MOST_VALUES, _LONGEST = 200, 8, 3000, 1000
_FILE = re.compile(r"[^\n\0]*\w\.[A-Za-z]\w{0,7}")
_ROOT = r"(?:/|[A-Za-z]:[\\/])"
_FULL_PATH = re.compile(rf"""["']({_ROOT}[^"'\n]+)["']|(?:(?<![\w./*)}}<])|(?<=^-\w))({_ROOT}[^\s"',;<>|()]+)""")
_NOT_FILES = ("/dev/", "/proc/", "/sys/")


def full_paths(text: str) -> list[str]:
    """The full paths in an input deck, or in an argument such as `--mesh=/models/beam.msh`."""
    return [quoted or bare for quoted, bare in _FULL_PATH.findall(text)]


def locate(words: Iterable[str], homes: Iterable[Path], known: Iterable[Path] = ()) -> Named:
    """The files that the words may mean, seen from one of the `homes` or from a folder that another word names.

    Those that do not exist yet are kept, since a call may write them. The `known` ones are left out.
    """
    words = [word for word in dict.fromkeys(words) if 1 < len(word) < _LONGEST and not word.startswith(_NOT_FILES)]
    folders, skipped = list(dict.fromkeys(homes)), {os.path.realpath(path) for path in known}
    inner = (home / word for word in words[: 10 * _MOST_NAMES] for home in folders or [Path(os.sep)])
    folders += [path for path in dict.fromkeys(inner) if os.path.isdir(path)][:_MOST_FOLDERS]
    found: Named = {}
    for word in (word for word in words if os.path.isabs(word) or _FILE.fullmatch(word)):
        paths = [Path(word)] if os.path.isabs(word) else [folder / word for folder in folders]
        paths = [path for path in paths if os.path.isdir(path.parent) and not os.path.isdir(path)]
        paths = [path for path in paths if "\0" not in word and os.path.realpath(path) not in skipped]
        if paths and not word.endswith(".log") and not paths[0].name.startswith(BY_PRODUCTS):
            found[word] = paths
        if len(found) == _MOST_NAMES:
            break
    return found


def named_by(function: Any) -> Named:
    """The files named in a function, and in the values that it refers to by name."""
    words: list[str] = []
    sources: list[Path] = []
    seen: dict[tuple[int, frozenset[str]], Any] = {}
    queue: list[tuple[Any, frozenset[str]]] = [(function, frozenset({"__call__"}))]
    while queue and len(seen) < _MOST_VALUES:
        item, names = queue.pop()
        if (id(item), names) in seen:
            continue
        seen[id(item), names] = item
        if isinstance(item, str | Path):
            words.append(str(item))
        elif not isinstance(item, types.FunctionType):
            queue += [(member, names) for member in _members(item, names)]
            if (method := _method(item)) is not None:
                queue += [(method, names), (getattr(item, "__self__", item), _uses(method))]
        elif not is_installed(item.__module__ or "", item.__code__.co_filename):
            sources.append(Path(item.__code__.co_filename).absolute())
            words += _texts(item.__code__)
            values = [*map(cell_content, item.__closure__ or ()), *(item.__defaults__ or ())]
            values += [item.__globals__.get(name) for part in nested_code(item.__code__) for name in part.co_names]
            queue += [(value, _uses(item)) for value in (*values, *(item.__kwdefaults__ or {}).values())]
    return locate(words, [Path.cwd(), *(source.parent for source in sources)], sources)


def _texts(code: types.CodeType) -> list[str]:
    return [text for part in nested_code(code) for text in part.co_consts if isinstance(text, str)]


def _uses(function: types.FunctionType) -> frozenset[str]:
    """The names and keys that a function may look up."""
    return frozenset(_texts(function.__code__)).union(*(part.co_names for part in nested_code(function.__code__)))


def _method(item: Any) -> types.FunctionType | None:
    """The function that a call of a method or an object runs."""
    found = item.__func__ if isinstance(item, types.MethodType) else inspect.getattr_static(item, "__call__", None)
    return found if isinstance(found, types.FunctionType) else None


def _members(item: Any, names: frozenset[str]) -> list[Any]:
    """What code that uses these names can get from an object. A setting that it never reads is not among them."""
    if isinstance(item, FileFunction):
        return [item.function]
    if isinstance(item, functools.partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, list | tuple):
        return list(item[:_MOST_NAMES])
    if isinstance(item, dict):
        return [item[name] for name in sorted(names & item.keys())]
    if isinstance(item, types.ModuleType) and is_installed(item.__name__, vars(item).get("__file__")):
        return []
    found = [inspect.getattr_static(item, name, None) for name in sorted({*names, "__wrapped__"})]
    return [types.MethodType(f, item) if _binds(f, item) else f for f in found if f is not None]


def _binds(member: Any, owner: Any) -> bool:
    return isinstance(member, types.FunctionType) and not isinstance(owner, types.ModuleType)
