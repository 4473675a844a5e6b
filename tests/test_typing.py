"""What an editor sees of the Python API: its names, types and docstrings."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mppwrap as mw
from mppwrap.api.study import StudyOptions
from mppwrap.questions.registry import questions

PACKAGE = Path(mw.__file__).parent
FUNCTIONS = [name for name in mw.__all__ if inspect.isfunction(getattr(mw, name))]
#: A line that ends in a comment must draw a message that contains it, and no other line may draw one.
PROGRAM = """\
import mppwrap as mw
problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2, unit="kN")}, below=0)
reveal_type(mw.form(problem, seed=1).pf)  # "float | None"
reveal_type(mw.analyze(problem, max_calls=1e4).design_points[0].x)  # "dict[str, float]"
reveal_type(mw.design(problem, "R.mean", beta=3).value)  # "float | None"
reveal_type(mw.assess(mw.form(problem), beta=3).verdict)  # "str"
results = mw.Study(problem, ["form"], target={"beta": 3}, spend="few").run()
reveal_type(results[0])  # Result"
reveal_type(results.sweeps[0].values)  # "tuple[float, ...]"
reveal_type(mw.gumbel(mean=1, cov=0.1))  # Variable"
several = mw.mcs(problem, samples=[10, 20])
assert isinstance(several, mw.Results)
reveal_type([result.calls for result in several])  # "list[int]"
mw.form(problem, sead=1)  # Unexpected keyword argument "sead"
mw.Study(problem, targit={})  # Unexpected keyword argument "targit"
mw.normal(maen=1, std=1)  # Unexpected keyword argument "maen"
mw.form(problem, seed="1")  # incompatible type
mw.form(problem).bta  # no attribute "bta"
results.desing  # no attribute "desing"
mw.fomr  # no attribute "fomr"
"""


def test_a_type_checker_knows_the_types_and_flags_mistakes(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {PACKAGE.parent}\ncache_dir = {tmp_path / 'cache'}\nfollow_imports = skip\n"
        "ignore_missing_imports = true\nno_site_packages = true\n[mypy-mppwrap.*]\nfollow_imports = silent\n"
    )
    # In this process, mypy would raise the recursion limit for the other tests.
    command = [sys.executable, "-m", "mypy", "--config-file", str(tmp_path / "mypy.ini"), "-c", PROGRAM]
    said = subprocess.run(command, capture_output=True, text=True).stdout.replace("builtins.", "")
    for number, line in enumerate(PROGRAM.splitlines(), 1):
        messages = " ".join(re.findall(rf"^<string>:{number}: (.*)", said, re.MULTILINE))
        expected = line.partition("# ")[2]
        assert expected in messages if expected else not messages, line


def test_the_stub_has_every_public_name_from_its_home():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8"))
    homes = {alias.asname: node.module for node in stub.body for alias in node.names}
    assert homes == mw._HOME_OF | {"__version__": "version"}
    assert (PACKAGE / "py.typed").exists()


def test_editors_know_every_question():
    for name, question in questions().items():
        assert mw.Results.__annotations__[question.field] == tuple[question.answer, ...]
        assert (name in StudyOptions.__annotations__) == (question.keys is not None)


def test_neither_the_import_nor_any_help_loads_a_numerical_library():
    code = "import sys, mppwrap.cli; mppwrap.cli.make_parser(); print({'numpy', 'openturns'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=PACKAGE.parent).strip() == "set()"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_arguments_and_result(name):
    function = getattr(mw, name)
    signature = inspect.signature(function)
    assert "Any" not in str(signature.return_annotation) and "Returns" in function.__doc__
    named = [p.name for p in signature.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    assert [argument for argument in named if argument not in function.__doc__] == []


@pytest.mark.parametrize("name", [*FUNCTIONS, "Problem", "Study", "Results", "Command", "Solver"])
def test_the_example_in_a_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(mw, name).__doc__, {"mw": mw}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
