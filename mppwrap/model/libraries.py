"""Telling the user's own modules from installed libraries."""

import site
import sys
import sysconfig
import types
from typing import Any

_FOLDERS = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_OURS = __name__.partition(".")[0]


def is_installed(name: str, file: str | None) -> bool:
    """Whether the module of this name and file is a library."""
    if name == "__main__":
        return False
    return name in sys.builtin_module_names or name.partition(".")[0] == _OURS or (file or "").startswith(_FOLDERS)


def is_library(module: Any) -> bool:
    return module is not None and is_installed(module.__name__, getattr(module, "__file__", None))


def own_modules() -> list[types.ModuleType]:
    """The user's imported modules, apart from packages with compiled parts."""
    files = {
        name: file
        for name, module in list(sys.modules.items())
        if type(module) is types.ModuleType and module.__name__ == name != "__main__"
        if (file := vars(module).get("__file__")) and not is_installed(name, file)
    }
    compiled = {name.partition(".")[0] for name, file in files.items() if not file.endswith(".py")}
    return [sys.modules[name] for name in files if name.partition(".")[0] not in compiled]
