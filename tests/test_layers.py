import ast
from pathlib import Path

import mppwrap

PACKAGE = Path(mppwrap.__file__).parent
ORDER = ["version", "errors", "interrupts", "files", "runtime", "model", "cases", "problem", "methods", "questions",
         "study", "peers", "report", "paper", "results", "api", "commands", "cli", "__main__", "__init__"]  # fmt: skip


def test_imports_point_one_way():
    backward = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                backward += [(path.name, target) for target in targets if ORDER.index(target) > ORDER.index(parts[0])]
    assert backward == []
