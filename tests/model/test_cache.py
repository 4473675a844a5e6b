"""The cache serves an unchanged model, and never a changed one."""

import ctypes
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import mppwrap as mw
from mppwrap.model.calls import stored_calls
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.model.source import FileFunction

X = {"x": mw.normal(mean=0, std=1)}

#: Each of these models gives FACTOR*x, with the factor hidden in another place.
MODELS = """
import dataclasses, enum, functools, json, os, threading
import numpy as np, openturns as ot, pandas as pd
from scipy import interpolate
import mppwrap as mw
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.model.source import FileFunction
from pathlib import Path
import helper, settable

K = FACTOR
settable.K = FACTOR
ARRAY, FRAME, NAMES = np.array([K]), pd.DataFrame({"k": [K]}), {"a", "b", "c", str(K)}
CURVE, NORMAL, LOCK = interpolate.CubicSpline([0, 1], [0, K]), ot.Normal(K, 1), threading.Lock()

def closure(k): return lambda x: k * x
def late(x):
    import lazy
    return lazy.K * x
def locked(x):
    with LOCK: return K * x
def vector(v): return [K * v[0]]
def unit(x): return x
@functools.cache
def memo(): return K
@dataclasses.dataclass
class Beam:
    k: float
    def g(self, x): return self.k * x
class Derived:
    @functools.cached_property
    def k(self): return FACTOR
    def __call__(self, x): return self.k * x
class Scaled:
    def __init__(self, f, k): functools.update_wrapper(self, f); self.k = k
    def __call__(self, x): return self.k * self.__wrapped__(x)
class Table(dict):
    def k(self): return FACTOR
class Grade(enum.Enum):
    A = FACTOR
TABLE = Table()

models = {
    "formula": "FACTOR*x", "code": lambda x: FACTOR * x, "global": lambda x: K * x, "closure": closure(K),
    "default": lambda x, k=K: k * x, "partial": functools.partial(lambda k, x: k * x, K), "method": Beam(K).g,
    "helper": lambda x: helper.k() * x, "setting": lambda x: settable.K * x, "late import": late, "lock": locked,
    "array": lambda x: ARRAY[0] * x, "frame": lambda x: FRAME.k[0] * x, "set": lambda x: float(min(NAMES)) * x,
    "spline": lambda x: CURVE(1) * x, "memo": lambda x: memo() * x, "property": Derived(), "wrapper": Scaled(unit, K),
    "subclass": lambda x: TABLE.k() * x, "enum": lambda x: Grade.A.value * x, "eval": lambda x: eval("K") * x,
    "openturns": ot.PythonFunction(1, 1, vector), "distribution": lambda x: NORMAL.getMean()[0] * x,
    "symbolic": ot.SymbolicFunction("x", "FACTOR*x"), "constant": "c*x",
    "parametric": ot.ParametricFunction(ot.SymbolicFunction(["k", "x"], ["k*x"]), [0], [K]),
    "file": FileFunction(Path("model.py"), "g"),
    "script": mw.Command([os.sys.executable, "script.py", "{{x}}"]),
    "template": mw.Command(["cat", "in"], templates={"in": "deck"}, pattern="k"),
    "copied": mw.Command(["cat", "in", "data"], templates={"in": "plain"}, files=["data"], pattern="k"),
    "watched": mw.Command(["sh", "-c", f"cat {os.getcwd()}/data # {{{{x}}}}"], depends=["data"], pattern="k"),
}
found = {}
for name, model in models.items():
    constants = {"c": K} if name == "constant" else {}
    problem = mw.Problem(model, {"x": mw.normal(mean=0, std=1)}, below=0, constants=constants)
    with Evaluator(problem.bound_model(), Resources(cache=Path("cache")), name) as evaluator:
        found[name] = [evaluator._store.key.hex(), evaluator(np.ones((1, 1))).values[0]]
print(json.dumps(found))
"""
FILES = {
    "main.py": MODELS,
    "helper.py": "import deeper\ndef k(): return deeper.K",
    "deeper.py": "K = FACTOR",
    "lazy.py": "K = FACTOR",
    "settable.py": "K = 0",
    "model.py": "from deeper import K\ndef g(x): return K * x",
    "script.py": "import helper, sys\nprint(helper.k() * float(sys.argv[1]))",
    "deck": "k FACTOR {{x}}",
    "plain": "{{x}}\n",
    "data": "k FACTOR",
}


@pytest.mark.skipif(sys.platform == "win32", reason="the test programs are POSIX tools")
def test_a_new_process_finds_an_unchanged_model_and_never_a_changed_one(tmp_path):
    def run(factor, hash_seed):
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace("FACTOR", repr(factor)))
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, "main.py"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    first, again, edited = run(2.0, "1"), run(2.0, "2"), run(2.000000001, "1")
    assert again == first
    assert {name: value for name, (_, value) in edited.items()} == pytest.approx(
        dict.fromkeys(first, 2.000000001), rel=1e-12
    )


def call(model, cache, *points, **options):
    problem = mw.Problem(model, X, below=0, **options)
    with Evaluator(problem.bound_model(), Resources(cache=cache), "test") as evaluator:
        return evaluator(np.array(points, dtype=float)[:, None]).values.tolist()


def test_only_new_points_are_evaluated_though_the_function_records_its_calls(tmp_path):
    seen = []

    def model(x):
        seen.append(x)
        return x * np.inf if x == 2 else x / 3

    assert call(model, tmp_path, 1, 2) == [1 / 3, np.inf]
    assert call(model, tmp_path, 2, 3, 1) == [np.inf, 1, 1 / 3]
    assert seen == [1, 2, 3]


def test_a_setting_changed_between_runs_in_one_process_is_noticed(tmp_path):
    settings = {"k": 1}

    def model(x):
        return settings["k"] * x

    for settings["k"] in (1, 2, 1):
        assert call(model, tmp_path, 1) == [settings["k"]]


def test_a_helper_edited_between_runs_in_one_process_is_noticed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "model.py").write_text("import edited_helper\ndef g(x): return edited_helper.K * x")
    for k in (1, 2):
        (tmp_path / "edited_helper.py").write_text(f"K = {k}")
        assert call(FileFunction(tmp_path / "model.py", "g"), tmp_path / "cache", 1) == [k]


def test_a_stored_failure_is_tried_again_only_with_other_settings(tmp_path):
    script = ["sh", "-c", f"cat {tmp_path}/licence # {{{{x}}}}"]

    def run(**options):
        return call(mw.Command(script, workdir=tmp_path, **options), tmp_path, 1, on_error="failure")[0]

    assert np.isnan(run())
    (tmp_path / "licence").write_text("5")
    assert np.isnan(run())
    assert run(retries=1) == 5


@pytest.mark.parametrize(
    ("statement", "message"),
    [("CREATE TABLE mine (a)", "not an mppwrap cache"), ("PRAGMA user_version = 9", "upgrade")],
)
def test_a_database_that_is_not_ours_is_left_as_it_is(tmp_path, statement, message):
    with closing(sqlite3.connect(tmp_path / "calls.sqlite")) as database:
        database.execute(statement)
    before = (tmp_path / "calls.sqlite").read_bytes()
    with pytest.raises(mw.InputError, match=message):
        call("x", tmp_path, 1)
    assert (tmp_path / "calls.sqlite").read_bytes() == before


def test_a_damaged_cache_is_reported(tmp_path):
    (tmp_path / "calls.sqlite").write_text("not a database" * 100)
    with pytest.raises(mw.StorageError, match="cannot use the cache"):
        call("x", tmp_path, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and POSIX tools")
def test_an_edit_behind_a_link_or_to_a_module_of_a_script_without_a_suffix_is_noticed(tmp_path):
    for folder in ("deck", "library", "bin"):
        (tmp_path / folder).mkdir()
    (tmp_path / "deck/material").symlink_to("../library")
    (tmp_path / "library/loop").symlink_to("../deck")
    (tmp_path / "library/solver").write_text(f"#!{sys.executable} -SB\nimport helper\nprint('K', helper.K)")
    (tmp_path / "library/solver").chmod(0o755)
    (tmp_path / "bin/solver").symlink_to("../library/solver")
    commands = [
        {"command": ["sh", "-c", "cat deck/material/helper.py # {{x}}"], "depends": ["deck"]},
        {"command": ["bin/solver", "{{x}}"]},
        {"command": [sys.executable, "-SB", "library/solver", "{{x}}"]},
    ]
    commands[0]["command"][2] = f"cd {tmp_path}; " + commands[0]["command"][2]
    for k in (1, 2):
        (tmp_path / "library/helper.py").write_text(f"K = {k}")
        models = [mw.Command(**keys, pattern="K", base=tmp_path) for keys in commands]
        assert [call(model, tmp_path / "cache", 1) for model in models] == [[k]] * 3


def notices(model, cache):
    with Evaluator(mw.Problem(model, X, below=0).bound_model(), Resources(cache=cache), "test") as evaluator:
        return [code for code, _ in evaluator.notices]


def test_a_model_that_holds_a_library_says_that_it_cannot_resume(tmp_path):
    library = ctypes.pythonapi
    function = library.Py_IsInitialized
    assert notices(lambda x: x * library.Py_IsInitialized(), tmp_path) == ["cannot-resume"]
    assert notices(lambda x: x * function(), tmp_path) == ["cannot-resume"]
    assert notices(lambda x: x, tmp_path) == []


def test_a_network_file_system_is_noticed_and_gets_no_write_ahead_log(tmp_path, monkeypatch):
    mounts = [("/", "ext4"), (str(tmp_path.resolve() / "far"), "nfs4")]
    mounts = [SimpleNamespace(mountpoint=at, fstype=kind, opts="rw") for at, kind in mounts]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts)
    assert notices("x", tmp_path / "far" / "cache") == ["network-cache"]
    assert notices("x", tmp_path / "farther") == []
    with closing(sqlite3.connect(tmp_path / "far/cache/calls.sqlite")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


@pytest.mark.parametrize(("mean", "std"), [(0, 1), (1e9, 1), (1e-9, 1e-11), (300, 30)])
def test_another_processor_finds_the_calls_but_never_takes_a_neighbour_for_one(tmp_path, monkeypatch, mean, std):
    points = mean + std * np.random.default_rng(0).normal(size=20)
    nudged, neighbours = np.nextafter(points, np.inf), points + 1e-6 * std
    call("x", tmp_path / "same", *points)
    assert call("x", tmp_path / "same", *nudged) == nudged.tolist()
    call("x", tmp_path, *points)
    monkeypatch.setattr("mppwrap.model.store.processor", lambda: -1)
    assert call("x", tmp_path, *neighbours) == neighbours.tolist()
    assert call("x", tmp_path, *nudged) == points.tolist()
    assert len(set(call("x", tmp_path, points[0], nudged[0]))) == 2


def test_the_stored_calls_are_a_table(tmp_path):
    problem = mw.Problem(mw.series(x="2*x", root="sqrt(x)"), X, below=0)
    assert stored_calls(problem.bound_model(), tmp_path / "none").empty and not (tmp_path / "none").exists()
    with Evaluator(problem.bound_model(), Resources(cache=tmp_path), "test") as evaluator:
        evaluator(np.array([[4.0], [-1.0]]))
    table = stored_calls(problem.bound_model(), tmp_path)
    assert list(table) == ["x", "x (output)", "root"]
    np.testing.assert_equal(table.to_numpy(), [[4, 8, 2], [-1, -2, np.nan]])


def test_a_run_inside_another_shares_the_calls_of_a_function_that_counts_them(tmp_path):
    seen = []
    model = mw.Problem(lambda x: seen.append(x) or x, X, below=0).bound_model()
    with Evaluator(model, Resources(cache=tmp_path), "outer") as outer:
        outer(np.ones((1, 1)))
        with Evaluator(model, Resources(cache=tmp_path), "inner") as inner:
            inner(np.ones((1, 1)))
    assert seen == [1]
