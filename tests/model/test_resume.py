"""A run that is cut short loses only the calls in flight, and leaves nothing running."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and a shell")

SAMPLES = 40
STUDY = f"""
[variables]
x = {{ distribution = "normal", mean = 1, std = 1 }}
[failure]
below = 0
[analysis]
methods = ["mcs"]
samples = {SAMPLES}
[model]
"""
MODELS = {"command": 'command = ["sh", "solve.sh", "{{x}}"]', "python": 'python = "model.py:g"'}
# While the file `hold` exists, every call after the tenth waits.
SCRIPT = """cd "$(dirname "$0")"
echo $1 >> calls
if [ -e hold ] && [ $(wc -l < calls) -gt 10 ]; then echo >> waiting; sleep 100; fi
echo $1
"""
FUNCTION = """import os, time
def g(x):
    with open("calls", "a") as log:
        print(x, file=log)
    if os.path.exists("hold") and len(open("calls").readlines()) > 10:
        with open("waiting", "a") as log:
            print(file=log)
        time.sleep(100)
    return x
"""


class Site:
    """A study in a folder, and the runs of it."""

    def __init__(self, folder, kind):
        self.folder, self.runs = folder, []
        for name, text in (("study.toml", STUDY + MODELS[kind]), ("solve.sh", SCRIPT), ("model.py", FUNCTION)):
            (folder / name).write_text(text)

    def start(self, workers=1, file_limit=None):
        def prepare():
            import resource

            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if file_limit:
                resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))

        words = [sys.executable, "-B", "-m", "mppwrap", "run", "study.toml", "--json", "--cache", "cache"]
        self.runs.append(
            subprocess.Popen(
                [*words, "--workers", str(workers)], cwd=self.folder, env=os.environ | {"TMPDIR": str(self.folder)},
                stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=prepare,
            )
        )  # fmt: skip
        return self.runs[-1]

    def lines(self, name):
        return (self.folder / name).read_text().splitlines() if (self.folder / name).exists() else []


def answer(run):
    out, err = run.communicate(timeout=120)
    assert run.returncode == 0, err
    (result,) = json.loads(out)["results"]
    return result["pf"], result["interval"], result["calls"]


def until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("gave up waiting")


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("unbroken"), "command")
    return answer(site.start()), set(site.lines("calls"))


@pytest.fixture
def site(tmp_path, request):
    site = Site(tmp_path, getattr(request, "param", "command"))
    yield site
    for run in site.runs:
        run.kill()
        run.wait()


@pytest.mark.parametrize(
    ("site", "workers", "how"),
    [
        ("command", 1, "SIGINT"),
        ("command", 2, "SIGINT"),
        ("python", 2, "SIGINT"),
        ("command", 2, "SIGKILL"),
        ("python", 2, "SIGKILL"),
    ],
    indirect=["site"],
)
def test_a_run_that_is_ended_resumes_with_the_same_result(site, workers, how, unbroken):
    (site.folder / "hold").touch()
    run = site.start(workers)
    until(lambda: len(site.lines("waiting")) == workers or run.poll() is not None)
    family = psutil.Process(run.pid).children(recursive=True)
    (os.killpg if how == "SIGINT" else os.kill)(run.pid, getattr(signal, how))
    _, err = run.communicate(timeout=20)
    assert run.returncode == (130 if how == "SIGINT" else -9)
    assert "Traceback" not in err
    until(lambda: not any(map(alive, family)))

    (site.folder / "hold").unlink()
    assert (answer(site.start()), set(site.lines("calls"))) == unbroken
    assert len(site.lines("calls")) == SAMPLES + workers


def test_a_run_that_fills_the_disk_resumes_with_the_same_result(site, unbroken):
    run = site.start(file_limit=100_000)
    _, err = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "The calls stored so far are kept" in err and "Traceback" not in err
    assert 1 < len(site.lines("calls")) < SAMPLES
    assert answer(site.start()) == unbroken[0]
    assert len(site.lines("calls")) == SAMPLES + 1


def test_two_runs_share_a_cache(site, unbroken):
    assert [answer(run) for run in (site.start(), site.start(2))] == [unbroken[0]] * 2
    (site.folder / "calls").unlink()
    assert answer(site.start()) == unbroken[0]
    assert not site.lines("calls")
