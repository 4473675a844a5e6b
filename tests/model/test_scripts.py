"""An edit to code that a script reaches gives new calls; one to a file that it only mentions does not."""

import importlib
import sys

import pytest

import mppwrap as mw
from mppwrap.model.fingerprint import digest


@pytest.mark.parametrize(
    ("script", "text", "edited", "noticed"),
    [
        ("run.py", "import importlib\nimportlib.import_module('helper')", "helper.py", True),
        ("run.py", "import sys\nsys.path.insert(0, str(HERE / 'lib'))\nimport deep", "lib/deep.py", True),
        ("run.py", "import subprocess\nsubprocess.run(['sh', HERE / 'step.sh'])", "helper.py", True),
        ("run.sh", '. "$(dirname "$0")/step.sh"', "step.sh", True),
        ("run.sh", 'python "$HERE/lib/deep.py" "$@"', "lib/deep.py", True),
        ("run.sh", "echo 1 >> $HERE/count.txt # see helper.py", "helper.py", False),
        ("run.sh", "echo 1 >> $HERE/count.txt", "count.txt", False),
        ("run.sh", "echo $1 > $(dirname $0)/helper.py; python $HERE/helper.py", "helper.py", False),
        ("run.py", "(HERE / 'step.sh').write_text(deck)\nrun(['sh', HERE / 'step.sh'])", "step.sh", False),
        ("run.py", '"""Started by helper.py"""', "helper.py", False),
    ],
)
def test_the_key_follows_the_code_that_a_script_reaches(tmp_path, script, text, edited, noticed):
    (tmp_path / "lib").mkdir()
    files = {script: text, "helper.py": "", "lib/deep.py": "", "step.sh": "python $HERE/helper.py", "count.txt": ""}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    command = mw.Command([sys.executable, script, "{{x}}"], base=tmp_path)
    before = command.identity()
    (tmp_path / edited).write_text(files[edited] + "\nK=2")
    assert (command.identity() != before) == noticed


def test_the_key_of_a_function_follows_a_module_that_it_loads_by_name(tmp_path, monkeypatch):
    def g(x):
        return importlib.import_module("loaded_by_name").K * x

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "loaded_by_name.py").write_text("K = 1")
    before = digest(g)
    assert digest(g) == before
    (tmp_path / "loaded_by_name.py").write_text("K = 2")
    assert digest(g) != before
    del sys.modules["loaded_by_name"]
