"""Workers, executors and a Dask cluster give the result of a serial run."""

import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openturns as ot
import pytest

import mppwrap as mw
from mppwrap.errors import ModelError
from mppwrap.model import workers
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.model.function import PythonModel
from mppwrap.model.source import FileFunction

X = {"x": mw.normal(mean=1, std=1)}
POINTS = np.arange(12.0)[:, None]


def call(model, **resources):
    with Evaluator(mw.Problem(model, X, below=0).bound_model(), Resources(**resources), "test") as evaluator:
        return evaluator(POINTS).values


@pytest.fixture(params=["fork", "loky"])
def start_method(request, monkeypatch):
    if request.param == "fork":
        if sys.platform != "linux":
            pytest.skip("workers are forked only on Linux")
        monkeypatch.setattr(workers, "_alone", lambda: True)  # The test runner may have idle threads of its own.
        yield
        return
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    yield
    done.set()
    thread.join()


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def helper(tmp_path, monkeypatch):
    (tmp_path / "beam_helper.py").write_text("K = 1\ndef scale(x): return K * x")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("beam_helper")
    sys.modules.pop("beam_helper")


def test_workers_run_a_closure_and_see_the_settings_of_its_modules(start_method, helper):
    helper.K, here = 3, os.getpid()
    assert call(lambda x: helper.scale(x) + (os.getpid() == here), workers=2).tolist() == list(range(0, 36, 3))


def test_a_worker_that_crashes_gives_a_failed_result(start_method):
    here = os.getpid()
    problem = mw.Problem(lambda x: os._exit(1) if os.getpid() != here else time.sleep(0.02) or x, X, below=0)
    result = mw.mcs(problem, samples=50, workers=2)
    assert result.status == "failed"
    assert "worker process ended abruptly" in result.warnings[0].message


def test_an_error_on_a_worker_names_the_first_point_at_fault(processes):
    with pytest.raises(ModelError, match="at x = 5: IndexError"):
        call(lambda x: [0, 1, 2, 3, 4][int(x)], executor=processes)


def test_a_users_executor_gives_the_serial_result_and_stays_open(processes):
    problem = mw.Problem(lambda x: 9 - x**2, X, below=0)
    serial = mw.form(problem)
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, processes):
            result = mw.form(problem, executor=executor)
            assert (result.pf, result.calls) == (serial.pf, serial.calls)
            assert executor.submit(abs, -1).result() == 1


def test_a_lasting_worker_takes_up_an_edited_helper(processes, helper, tmp_path):
    (tmp_path / "model.py").write_text("import beam_helper\ndef g(x): return beam_helper.K * x")
    for k in (10, 200):
        (tmp_path / "beam_helper.py").write_text(f"K = {k}")
        assert call(PythonModel(FileFunction(tmp_path / "model.py", "g")), executor=processes)[1] == k


def test_an_openturns_function_from_a_script_takes_its_globals_along(processes, monkeypatch):
    script = sys.modules["__main__"]
    monkeypatch.setattr(script, "STIFFNESS", 3, raising=False)
    function = ot.PythonFunction(1, 1, eval("lambda x: [STIFFNESS * x[0]]", vars(script)))
    assert call(function, executor=processes)[1] == 3


def test_a_model_that_cannot_be_sent_is_refused(processes):
    lock = threading.Lock()
    with pytest.raises(mw.InputError, match="cannot be sent to worker processes"):
        call(lambda x: lock.locked(), executor=processes)


def test_a_dask_worker_killed_mid_run_leaves_the_result_unchanged(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

    def model(x):
        if x > 2.5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return x

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        result = mw.mcs(mw.Problem(model, X, below=0), samples=100, scheduler=cluster.scheduler_address)
    serial = mw.mcs(mw.Problem("x", X, below=0), samples=100)
    assert (tmp_path / "killed").exists()
    assert (result.pf, result.calls) == (serial.pf, serial.calls)


HALF_SENT = """
import multiprocessing.connection, os, pathlib, time
from mppwrap.model.workers import Pool

def job(_):
    def half(self, data):
        os.write(self.fileno(), bytes(data)[: len(data) // 2])
        pathlib.Path("sent").touch()
        time.sleep(600)

    multiprocessing.connection.Connection._send = half
    return bytes(1000)

pool = Pool(job, 2, None, threads=False, plain=True)
pool.submit(0)
while not os.path.exists("sent"):
    time.sleep(0.01)
pool.close()
print("closed")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_workers_can_be_ended_in_the_middle_of_sending_a_result(tmp_path):
    done = subprocess.run([sys.executable, "-c", HALF_SENT], cwd=tmp_path, capture_output=True, text=True, timeout=40)
    assert (done.stdout, done.stderr) == ("closed\n", "")
