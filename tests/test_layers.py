import ast
from pathlib import Path

import mppwrap

PACKAGE = Path(mppwrap.__file__).parent
ORDER = ["version", "errors", "interrupts", "files", "runtime", "model", "problem", "methods", "questions", "study",
         "peers", "report", "cases", "paper", "results", "api", "commands", "cli", "__main__", "__init__"]  # fmt: skip


def imports(path):
    """The parts of the package that a file imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]


def part(path):
    return path.relative_to(PACKAGE).with_suffix("").parts[0]


def test_imports_point_one_way():
    files = PACKAGE.rglob("*.py")
    assert [(f.name, to) for f in files for to in imports(f) if ORDER.index(to) > ORDER.index(part(f))] == []


def test_nothing_that_the_paper_imports_knows_of_it():
    below = [f for f in PACKAGE.rglob("*.py") if ORDER.index(part(f)) < ORDER.index("cases")]
    assert [f.name for f in below if "paper" in f.read_text("utf-8").lower()] == []
