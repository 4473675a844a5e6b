"""What a model does to the process does not change the answer, and does not hang."""

import ctypes.util
import functools
import math
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest

import mppwrap as mw
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.runtime import quiet

X = {"x": mw.normal(mean=0, std=1), "y": mw.normal(mean=0, std=1)}
linux = pytest.mark.skipif(sys.platform != "linux", reason="about Linux's threads and signals")


def script(text, folder):
    done = subprocess.run([sys.executable, "-c", text], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_model_that_uses_the_generator_has_a_stream_of_its_own():
    drawn = []

    def seeds(x):
        ot.RandomGenerator.SetSeed(1)
        return 2 - x

    def draws(x):
        drawn.append(ot.RandomGenerator.Generate())
        return 2 - x

    models = (lambda x: 2 - x, seeds, draws)
    found = {mw.directional(mw.Problem(model, {"x": X["x"]}, below=0), target_cov=0.2).pf for model in models}
    assert len(found) == 1
    assert len(set(drawn)) == len(drawn)


@pytest.mark.parametrize("threads", [False, True])
def test_a_model_may_run_an_analysis_of_its_own(threads):
    options = {"solver": "cobyla", "search": "single", "check": False}

    def model(x, y):
        inner = mw.Problem("3 - a", {"a": X["x"]}, below=0)
        return round(mw.form(inner, **options).beta, 3) - (3 * x + 4 * y) / 5

    with ThreadPoolExecutor(2) as executor:
        result = mw.form(mw.Problem(model, X, below=0), executor=executor if threads else None, **options)
    plain = mw.form(mw.Problem(lambda x, y: 3.0 - (3 * x + 4 * y) / 5, X, below=0), **options)
    assert (result.beta, result.calls) == (plain.beta, plain.calls)


def test_overlapping_analyses_leave_the_log_as_it_was():
    before = ot.Log.Flags()
    first, second = quiet(), quiet()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert ot.Log.Flags() == ot.Log.NONE
    second.__exit__(None, None, None)
    assert ot.Log.Flags() == before != ot.Log.NONE


@linux
def test_our_threads_take_turns_with_a_function_that_keeps_a_session():
    session = {}

    def mode(x, y):
        session["x"] = x
        time.sleep(0.005)
        return session["x"]

    problem = mw.Problem(mw.series(a=mode, b=mw.Command(["echo", "{{y}}"])), X, below=0)
    x = np.arange(24.0).reshape(12, 2)
    with Evaluator(problem.bound_model(), Resources(workers=4), "test") as evaluator:
        assert evaluator(x).modes.tolist() == x.tolist()


@linux
def test_dask_threads_share_no_session_and_a_stop_starts_few_more_calls(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    session = {}

    def model(x, y):
        session["g"] = 3 - (3 * x + 4 * y) / 5
        time.sleep(0.02)
        return session["g"]

    broken = mw.Command(["sh", "-c", f"echo {{{{x}}}} >> {tmp_path}/starts; exit 3"], workdir=tmp_path)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=4, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        result = mw.fosm(mw.Problem(model, X, below=0), scheduler=cluster.scheduler_address)
        mw.mcs(mw.Problem(broken, X, below=0), samples=2000, cache=False, scheduler=cluster.scheduler_address)
    assert result.beta == pytest.approx(3)
    assert len((tmp_path / "starts").read_text().splitlines()) <= 6


OPENMP = """
import ctypes, time, mppwrap as mw
def load():
    same = ctypes.CDLL("./same.so").same
    same.restype, same.argtypes = ctypes.c_double, [ctypes.c_double]
    return same
held = load()
for g in (lambda x: time.sleep(0.01) or load()(x), lambda x: time.sleep(0.01) or held(x)):
    print(mw.mcs(mw.Problem(g, {"x": mw.normal(mean=9, std=1)}, above=0), samples=100).pf)
"""


@linux
@pytest.mark.skipif(not (shutil.which("cc") and ctypes.util.find_library("gomp")), reason="needs a compiler and OpenMP")
def test_an_openmp_model_runs_with_the_default_workers(tmp_path):
    (tmp_path / "same.c").write_text(
        "double same(double x) { double s = 0;\n#pragma omp parallel for reduction(+:s) num_threads(2)\n"
        "for (int i = 0; i < 8; i++) s += x / 8;\nreturn s; }"
    )
    subprocess.run(["cc", "-fopenmp", "-shared", "-fPIC", "same.c", "-o", "same.so"], cwd=tmp_path, check=True)
    assert script(OPENMP, tmp_path).split() == ["1.0", "1.0"]


INTERRUPTED = """
import ctypes, os, signal, threading, time
threading.Thread(target=time.sleep, args=(999,), daemon=True).start()  # It takes signals, as NumPy's threads do.
import openturns as ot
import mppwrap as mw
from mppwrap.runtime import shielded
signal.signal(signal.SIGINT, signal.default_int_handler)
present = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
pythons = present(signal.SIGINT)
def handler_is_pythons():
    return bool(ot.PythonFunction(1, 1, lambda x: [float(present(signal.SIGINT) == pythons)])([0.0])[0])
def interrupt(x):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.05)
    return x
def model(x):
    print(handler_is_pythons())
    with shielded():
        print(ot.PythonFunction(1, 1, interrupt)([4.0])[0])
print(handler_is_pythons())
try:
    mw.METHOD(mw.Problem(model, {"x": mw.normal(mean=1, std=1)}, below=0), workers=1)
except KeyboardInterrupt:
    print(handler_is_pythons())
"""


@linux
@pytest.mark.parametrize("method", ["mcs", "form", "analyze"])
def test_openturns_leaves_ctrl_c_to_python_during_an_analysis_and_only_then(method, tmp_path):
    assert script(INTERRUPTED.replace("METHOD", method), tmp_path).split() == ["False", "True", "4.0", "False"]


@pytest.mark.parametrize("instead", [lambda: -1.0, lambda: math.nan, lambda: len(None)])
@pytest.mark.parametrize("method", [mw.form, functools.partial(mw.mcs, samples=50)])
def test_a_ctrl_c_that_is_swallowed_still_ends_the_run_and_leaves_no_value_in_the_cache(method, instead, tmp_path):
    def model(x):
        if x > 1.5 and (tmp_path / "armed").exists():
            (tmp_path / "armed").unlink()
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                return instead()
        return 9 - x

    problem = mw.Problem(model, {"x": mw.normal(mean=1, std=1)}, below=0)
    (tmp_path / "armed").touch()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            method(problem, workers=1, cache=tmp_path / "calls")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    resumed = method(problem, workers=1, cache=tmp_path / "calls")
    assert resumed.pf == pytest.approx(0, abs=1e-14)
    assert not resumed.failed_calls


def test_ctrl_c_carries_the_estimate_so_far(capsys, monkeypatch):
    monkeypatch.setattr("mppwrap.model.progress._DELAY", 0)
    monkeypatch.setattr("mppwrap.model.progress._LOG_EVERY", 0)
    resources = Resources(progress=True, topic="modes, [b]{0}")
    model = mw.Problem("x", X, below=0).bound_model()
    with pytest.raises(KeyboardInterrupt) as stop, Evaluator(model, resources, "auto") as evaluator:
        evaluator(np.zeros((40, 2)))
        evaluator.progress._next = 0
        evaluator.progress.estimate(3e-3, (2e-3, 4e-3), 20)
        raise KeyboardInterrupt
    estimate = "Pf 3.00e-03 (2.00e-03 to 4.00e-03)"
    assert stop.value.__notes__ == [f"Unfinished and unchecked, modes, [b]{{0}}: auto after 40 calls: {estimate}"]
    assert f"modes, [b]{{0}}: auto: {estimate}, 40 calls, about 20 more, 0:" in capsys.readouterr().err


@pytest.mark.parametrize("vectorized", [False, True])
def test_none_is_a_failed_call(vectorized):
    model = (lambda y: [None if v > 0 else 1 for v in y]) if vectorized else (lambda y: None if y > 0 else 1)
    result = mw.mcs(mw.Problem(model, X, below=0, on_error="failure", vectorized=vectorized), samples=200, workers=1)
    assert result.pf == mw.mcs(mw.Problem("y", X, above=0), samples=200).pf


OVERLAPPING = """
import time, mppwrap as mw
from concurrent.futures import ThreadPoolExecutor
def beta(k):
    problem = mw.Problem(lambda a: time.sleep(0.001) or k - a, {"a": mw.normal(mean=0, std=1)}, below=0)
    return round(mw.form(problem, solver="cobyla", search="single", check=False).beta, 2)
with ThreadPoolExecutor(4) as threads:
    print(list(threads.map(beta, [1, 2, 3, 4])))
"""


def test_analyses_with_cobyla_may_overlap(tmp_path):
    assert script(OVERLAPPING, tmp_path) == "[1.0, 2.0, 3.0, 4.0]"
