"""A function loaded from a user's Python file."""

import ast
import inspect
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..files import read_bytes
from .watch import files_under

_LARGEST_SCRIPT = 2_000_000


class FileFunction:
    """The function `name` of a file. It pickles as its source, so workers run exactly the same code."""

    def __init__(self, path: Path, name: str, source: bytes | None = None) -> None:
        self.path = path.resolve()
        self.name = name
        self.source = read_bytes(path, 50_000_000) if source is None else source
        self.__name__ = f"{path.name}:{name}"
        self.sources = [self.source, *(file.read_bytes() for file in local_imports(self.path))]
        namespace = self._execute()
        if not callable(namespace.get(name)):
            functions = [key for key, value in namespace.items() if callable(value)]
            raise InputError(f"{path.name} has no function '{name}'. {suggest(name, functions)}")
        self.function = namespace[name]
        if not type(self.function).__module__.startswith("openturns"):
            self.__signature__ = inspect.signature(self.function)

    def _execute(self) -> dict[str, Any]:
        folder = self.path.parent
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        sys.path.insert(0, str(folder))
        # An edited helper must not be served from an earlier import.
        for file in local_imports(self.path):
            sys.modules.pop(".".join(file.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"), None)
        module = types.ModuleType(f"mppwrap_model_{self.path.stem}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        # Bytecode is matched to its source by the second, which can miss a quick edit.
        before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(self.path)]
            where = f", line {lines[-1]}" if lines else ""
            raise InputError(f"cannot load {self.path.name}{where}: {type(error).__name__}: {error}") from None
        finally:
            sys.dont_write_bytecode = before
        return vars(module)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, (self.path, self.name, self.source)


def is_script(path: Path, run_by_python: bool) -> bool:
    """Whether a file may be Python code: by its suffix, its first line, or the program that is given it."""
    try:
        with path.open("rb") as file:
            first = file.readline(200)
        small = path.stat().st_size < _LARGEST_SCRIPT
    except OSError:
        return False
    return path.suffix == ".py" or (small and (run_by_python or first.startswith(b"#!")))


def local_imports(script: Path, folder: Path | None = None) -> list[Path]:
    """The files beside a script, or in `folder`, that it imports, directly or through each other."""
    found: set[Path] = set()
    script = script.resolve()  # Python looks beside the file that a link leads to.
    queue = [script]
    while queue:
        try:
            tree = ast.parse(queue.pop().read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module:
                names = [node.module]
            for top in ((folder or script.parent) / name.split(".")[0] for name in names):
                beside = (top.with_suffix(".py"), *files_under(top))
                files = {file for file in beside if file.suffix == ".py" and file.is_file()}
                queue.extend(files - found)
                found |= files
    return sorted(found - {script})
