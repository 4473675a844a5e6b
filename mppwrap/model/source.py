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


def local_imports(script: Path) -> list[Path]:
    """The files beside a script that it imports, directly or through each other."""
    found: set[Path] = set()
    queue = [script]
    while queue:
        try:
            tree = ast.parse(queue.pop().read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module:
                names = [node.module]
            for top in (script.parent / name.split(".")[0] for name in names):
                files = {file for file in (top.with_suffix(".py"), *top.rglob("*.py")) if file.is_file()}
                queue.extend(files - found)
                found |= files
    return sorted(found - {script})
