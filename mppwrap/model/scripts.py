"""The user's code that a script reaches by other means than a plain import."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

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


def _named(script: Path) -> Iterator[Path]:
    try:
        with script.open("rb") as file:
            text = file.read(_LARGEST).decode(errors="replace")
    except OSError:
        return
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if tree is None or not (script.suffix == ".py" or "import" in text):
        words = _CODE.findall(re.sub(r"(?m)(^|\s)#.*", "", text))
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
