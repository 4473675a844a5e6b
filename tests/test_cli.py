"""The command line: its output streams, exit statuses and questions."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

from mppwrap.cli import main

STUDY = """
[variables]
R = { distribution = "normal", mean = 32, std = 2.4 }
S = { distribution = "normal", mean = 20, std = 1.8 }
[model]
formula = "R - S"
[failure]
below = 0
"""
PYTHON_STUDY = STUDY.replace('formula = "R - S"', 'python = "model.py:g"')
FIXTURES = Path(__file__).parent / "study" / "fixtures"
COMMAND = [sys.executable, "-m", "mppwrap"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY)


@pytest.fixture
def run(capfd):
    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return call


@pytest.fixture
def answer(run):
    def call(line):
        status, out, err = run(line + " --json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return call


def test_init_writes_a_study_that_checks_and_runs_and_is_never_overwritten(run, answer):
    assert run("init")[0] == 0
    assert "The study is valid" in run("check study.toml")[1]
    assert [r["status"] for r in answer("run study.toml")["results"]] == ["ok", "ok"]
    status, _, err = run("init s.toml")
    assert (status, Path("s.toml").read_text()) == (2, STUDY)
    assert "already exists" in err


def test_check_calls_the_model_once(run):
    Path("s.toml").write_text(PYTHON_STUDY)
    Path("model.py").write_text("def g(R, S):\n    print('called')\n    return R - S")
    status, out, err = run("check s.toml")
    assert (status, err.count("called")) == (0, 1)
    assert "the output is 12" in out


def test_json_has_an_entry_for_each_method_and_sample_size(answer):
    found = answer("run s.toml --method form --method mcs --samples 1e3 --samples 2000 --target-beta 3.5")
    form, small, large = found["results"]
    assert found["format"] == 1
    assert (form["pf"], form["beta"]) == pytest.approx((stats.norm.sf(4), 4))
    assert form["design_points"][0]["x"] == pytest.approx({"R": 24.32, "S": 24.32})
    assert (small["calls"], large["calls"], small["beta"]) == (1000, 2000, None)
    assert [a["verdict"] for a in found["assessments"]] == ["pass", "undecided", "undecided"]


def test_a_run_repeats_unless_the_seed_changes(answer):
    first, second, other = (answer(f"run s.toml --method auto {seed}")["results"] for seed in ("", "", "--seed 5"))
    assert first == second != other


def test_each_question_has_its_closed_form(answer):
    assert answer("inverse s.toml --beta 3")["inverse"][0]["value"] == pytest.approx(3, abs=1e-3)
    design = answer(f"design s.toml --parameter R.mean --pf {stats.norm.sf(3)} --between -1e1 50")["design"][0]
    assert design["value"] == pytest.approx(29, abs=1e-3)
    sweep = answer("sweep s.toml --parameter S.mean --between 17 23 --steps 3")["sweeps"][0]
    assert [r["beta"] for r in sweep["results"]] == pytest.approx([5, 4, 3])
    factor = answer("sensitivity s.toml --characteristic S=0.5")["sensitivity"][0]["variables"]["S"]
    assert (factor["importance"], factor["partial_factor"]) == pytest.approx((0.36, 24.32 / 20))


def test_a_flag_replaces_only_its_own_part_of_the_studys_question(run, answer):
    shutil.copy(FIXTURES / "format-1.toml", "f.toml")
    found = answer("design f.toml --beta 2")
    assert [d["value"] for d in found["design"]] == pytest.approx([29, 32], abs=1e-3)
    assert found["results"] == found["inverse"] == []
    assert run("sweep f.toml --parameter k")[0] == 2  # The study's values are those of another parameter.


@pytest.mark.parametrize(
    ("line", "expected"),
    [("inverse s.toml --beta 2", "6"), ("design s.toml --parameter R.mean --beta 3", "29"),
     ("sweep s.toml --parameter R.mean --values 23 26", "R.mean"), ("sensitivity s.toml", "resistance")],
)  # fmt: skip
def test_each_question_is_shown_in_the_terminal(run, line, expected):
    status, out, _ = run(line)
    assert status == 0
    assert expected in out


@pytest.mark.parametrize(
    "line",
    ["", "run", "run missing.toml", "run .", "check missing.toml", "report s.toml", "run s.toml --method nope",
     "run s.toml --seed -1", "run s.toml --seed nan", "run s.toml --samples 0.5", "run s.toml --max-calls 0",
     "run s.toml --workers 0", "run s.toml --start R", "run s.toml --start Q=1", "run s.toml --start R=nan",
     "run s.toml --target-pf 2", "run s.toml --target-cov 5", "run s.toml --sampler nope", "run s.toml --max 5",
     "run s.toml --out s.toml", "inverse s.toml", "design s.toml --beta 3", "sweep s.toml --parameter R.mean",
     "sweep s.toml --parameter R.mean --values inf", "export s.toml --out s.toml", "init " + "x" * 300],
    ids=lambda line: line[:50],
)  # fmt: skip
def test_bad_input_exits_with_2_and_prints_no_results(run, line):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert "error" in err


def test_a_failed_analysis_exits_with_1_and_still_prints_json(run):
    Path("s.toml").write_text(STUDY.replace("R - S", "sqrt(S - R)"))
    status, out, _ = run("run s.toml --json")
    result = json.loads(out)["results"][0]
    assert (status, result["status"], result["pf"]) == (1, "failed", None)
    assert run("check s.toml")[0] == 1


def test_json_is_alone_on_standard_output_whatever_the_model_prints():
    Path("s.toml").write_text(PYTHON_STUDY)
    Path("model.py").write_text(
        "import atexit, ctypes, os, sys\n"
        "print('loading')\n"
        "atexit.register(print, 'leaving')\n"
        "def g(R, S):\n"
        "    print('python'); os.write(1, b'descriptor'); sys.__stdout__.write('original')\n"
        "    if os.name == 'posix': ctypes.CDLL(None).puts(b'compiled')\n"
        "    return R - S\n"
    )
    done = subprocess.run([*COMMAND, "run", "s.toml", "--method", "form", "--json"], capture_output=True, timeout=300)
    assert math.isclose(json.loads(done.stdout)["results"][0]["beta"], 4)
    assert b"python" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_an_interrupt_exits_with_130():
    Path("s.toml").write_text(PYTHON_STUDY)
    Path("model.py").write_text("import time\ndef g(R, S):\n    print('ready', flush=True)\n    time.sleep(600)")
    with subprocess.Popen(
        [*COMMAND, "run", "s.toml"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            next(line for line in process.stderr if b"ready" in line)
            process.send_signal(signal.SIGINT)
            assert b"Traceback" not in process.communicate(timeout=120)[1]
            assert process.returncode == 130
        finally:
            process.kill()


def test_help_imports_no_numerical_library():
    code = (
        "import sys, mppwrap.cli as c; c.make_parser().format_help(); print({'numpy', 'openturns'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_export_writes_to_a_file_or_to_standard_output(run):
    assert run("export s.toml --out script.py")[0] == 0
    assert run("export s.toml")[1] == Path("script.py").read_text()


def test_a_crosscheck_is_printed_and_stored_and_its_report_can_be_drawn_again(run):
    Path("s.toml").write_text(STUDY + "[analysis]\ndistribution = false")
    status, out, _ = run("crosscheck s.toml --samples 1000 --out report")
    assert status == 0
    assert "AbdoRackwitz" in out
    assert json.loads(Path("report/results.json").read_text())["crosscheck"][0]["agreement"] == "agrees"
    Path("report/index.html").unlink()
    assert run("report report")[0] == 0
    assert "AbdoRackwitz" in Path("report/index.html").read_text("utf-8")


def test_a_closed_pipe_does_not_cost_the_report():
    Path("s.toml").write_text(PYTHON_STUDY)
    Path("model.py").write_text("def g(R, S): return R - S")
    with subprocess.Popen([*COMMAND, "run", "s.toml", "--method", "form", "--out", "o"], stdout=subprocess.PIPE) as run:
        run.stdout.close()
    assert (run.returncode, Path("o/index.html").exists()) == (0, True)
