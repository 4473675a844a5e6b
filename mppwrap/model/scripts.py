"""The user's code and files that a script reaches by other means than a plain import."""

import ast
import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from .named import full_paths
from .source import local_imports

#: Only code counts. Any other file that a script names may be one that it writes.
_CODE = re.compile(r"[\w./-]+\.(?:py|sh|bash|awk|pl|rb|tcl|jl|lua|js|R|m)\b(?!\.)")
_LARGEST = 2_000_000


def named_code(scripts: Iterable[Path]) -> set[Path]:
    """The scripts that these name, and the modules that they load by name or through `sys.path`; and so on."""
    found = {script.resolve() for script in scripts}
    queue = list(found)
    while queue:
        script = queue.pop()
        new = {file.resolve() for file in (*local_imports(script), *_named(script)) if os.path.isfile(file)} - found
        found |= new
        queue += new
    return found


def beginning(path: Path) -> str:
    """The first part of a text file. Of anything else, nothing."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST)
    except OSError:
        return ""
    return "" if b"\0" in data else data.decode(errors="replace")


def is_code(path: Path) -> bool:
    return bool(_CODE.fullmatch(f"a{path.suffix}")) or beginning(path).startswith("#!")


def finds_itself(script: Path) -> bool:
    """Whether it asks where it lies, as it must to open a file beside it."""
    return bool(re.search(r"(?i)__file__|\$\{?0|BASH_SOURCE|argv\[0\]|dirname|mfilename", beginning(script)))


def words_of(script: Path) -> list[str]:
    """What may be the name of a file or folder in a script."""
    text, tree = _parsed(script)
    if tree is not None:
        return _strings(tree)
    words = re.findall(r"[\w./-]+", text)
    return [*full_paths(text), *words, *(word.partition("/")[2] for word in words)]


def _parsed(script: Path) -> tuple[str, ast.AST | None]:
    """The text without its comments, and the tree if it is Python."""
    text, tree = beginning(script), None
    if script.suffix == ".py" or "import" in text:
        with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            tree = ast.parse(text)
    return re.sub(r"(?m)(^|\s)#.*", "", text), tree


def _named(script: Path) -> Iterator[Path]:
    text, tree = _parsed(script)
    if tree is None:
        words = _CODE.findall(text)
        written = _CODE.findall(" ".join(re.findall(r">\s*((?:\$\([^)]*\)|\S)+)", text)))
    else:
        written = []
        words = [word for word in _strings(tree) if _CODE.fullmatch(word)]
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            called = ast.unparse(call.func)
            if called.endswith(("import_module", "__import__")):
                words += [name.replace(".", "/") + ".py" for name in _strings(call)]
            elif ".write_" in called or (called.endswith("open") and {"w", "wb"} & set(_strings(call))):
                written += _strings(call)
            elif called.startswith("sys.path."):
                folder = script.parent.joinpath(*(part.removeprefix("./") for part in _strings(call)))
                yield from local_imports(script, folder) if os.path.isdir(folder) else ()
    made = set(map(os.path.basename, written))
    for word in (word for word in words if os.path.basename(word) not in made):
        # In "$HERE/mesh.sh" the word is "HERE/mesh.sh", and in "$(dirname $0)/mesh.sh" it is "/mesh.sh".
        yield from (script.parent / word, script.parent / word.partition("/")[2])


def _strings(tree: ast.AST) -> list[str]:
    """The strings in some code, in their written order."""
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [str(node.value) for node in sorted(nodes, key=lambda node: (node.lineno, node.col_offset))]
