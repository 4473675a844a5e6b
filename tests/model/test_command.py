"""External programs, run for real."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy import stats

import mppwrap as mw
from mppwrap.errors import ModelError, StorageError
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.problem.rounding import coarse_fields

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the test programs are POSIX shell scripts")

RS = {"R": mw.normal(mean=5, std=0.6), "S": mw.normal(mean=2, std=0.8)}


@pytest.fixture
def program(tmp_path):
    def program(script, on_error="stop", **options):
        (tmp_path / "solve.sh").write_text(script)
        command = mw.Command(["sh", "solve.sh", "{{R}}", "{{S}}"], base=tmp_path, workdir="calls", **options)
        return mw.Problem(command, RS, below=0, on_error=on_error)

    return program


def call(problem, *points, **resources):
    with Evaluator(problem.bound_model(), Resources(**resources), "test") as evaluator:
        return evaluator(np.array(points or [[5, 2]], dtype=float)).values.tolist()


def has_ended(pid):
    for _ in range(500):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@pytest.mark.parametrize("workers", [1, 3])
def test_each_call_has_its_own_folder_and_every_digit(program, tmp_path, workers):
    (tmp_path / "deck").write_text("R = {{R}}\n")
    (tmp_path / "mesh").write_text("nodes\n")
    problem = program("cat mesh in/deck >> out", templates={"in/deck": "deck"}, files=["mesh"], file="out", pattern="R")
    values = [0.1 + 0.2, 2.1e11 / 9, -1e-300 / 3]
    assert call(problem, *([value, 0] for value in values), workers=workers) == values
    assert not list((tmp_path / "calls").iterdir())


def test_a_failed_call_keeps_its_folder_and_shows_its_inputs_and_last_words(program, tmp_path):
    with pytest.raises(ModelError, match=r"(?s)R = 5, S = 2: it exited with status 3.*singular matrix") as caught:
        call(program("echo 1; seq 100 >&2; echo singular matrix >&2; exit 3"))
    (folder,) = (tmp_path / "calls").iterdir()
    assert str(folder) in str(caught.value)


def test_a_missing_output_file_is_a_failed_call(program):
    with pytest.raises(ModelError, match="wrote no file 'out'"):
        call(program("true", file="out"))


def test_a_timeout_ends_the_whole_process_tree(program, tmp_path):
    script = f"""sleep 60 & echo $! >> {tmp_path}/pids
    (sleep 60 & echo $! >> {tmp_path}/pids)
    if command -v setsid; then setsid sleep 60 & echo $! >> {tmp_path}/pids; fi
    wait"""
    with pytest.raises(ModelError, match="ran past the timeout of 1 s"):
        call(program(script, timeout=1))
    assert all(has_ended(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_a_call_is_tried_as_often_as_retries_allows(program, tmp_path):
    script = f"echo >> {tmp_path}/tries; [ $(wc -l < {tmp_path}/tries) -gt 4 ] && echo 7"
    with pytest.raises(ModelError):
        call(program(script, retries=1))
    assert call(program(script, retries=2)) == [7]
    assert len(list((tmp_path / "calls").iterdir())) == 1


def test_a_template_edited_between_runs_is_read_again(program, tmp_path):
    (tmp_path / "deck").write_text("{{R}}")
    problem = program("cat in", templates={"in": "deck"})
    assert call(problem, cache=tmp_path / "cache") == [5]
    (tmp_path / "deck").write_text("{{S}}")
    assert call(problem, cache=tmp_path / "cache") == [2]


def test_a_program_edited_during_a_run_stops_it_and_spoils_no_cache(program, tmp_path):
    with Evaluator(program("echo 1").bound_model(), Resources(cache=tmp_path / "cache"), "test") as evaluator:
        (tmp_path / "solve.sh").write_text("echo 22")
        with pytest.raises(ModelError, match="solve.sh changed during the run"):
            evaluator(np.array([[5.0, 2]]))
    assert call(program("echo 1"), cache=tmp_path / "cache") == [1]


def test_a_run_that_ends_leaves_another_run_of_the_same_command_alone(program, tmp_path):
    problem = program(
        f"[ $1 = 1.0 ] || {{ touch {tmp_path}/began; until [ -e {tmp_path}/go ]; do sleep 0.02; done; }}; echo $1",
        timeout=60,
    )
    with ThreadPoolExecutor(1) as thread:
        slow = thread.submit(call, problem)
        while not (tmp_path / "began").exists() and not slow.done():
            time.sleep(0.02)
        assert call(problem, [1, 0], [1, 1], workers=2) == [1, 1]
        (tmp_path / "go").touch()
        assert slow.result() == [5]


def test_failed_calls_stop_the_analysis_or_count_as_failures_or_give_bounds(program):
    script = 'exec awk "BEGIN { if ($1 > 5.5) exit 1; print $1 - 4.5 }"'
    stop, failure, bounds = (
        mw.mcs(program(script, policy), samples=100, seed=1) for policy in ("stop", "failure", "bounds")
    )
    low = mw.mcs(mw.Problem("R - 4.5", RS, below=0), samples=100, seed=1)
    both = mw.mcs(mw.Problem("R", RS, outside=[4.5, 5.5]), samples=100, seed=1)
    assert (stop.status, stop.pf) == ("failed", None)
    assert "exited with status 1" in stop.warnings[0].message
    assert failure.pf == both.pf
    assert failure.failed_calls == round(100 * (both.pf - low.pf))
    assert "failed-calls" in [warning.code for warning in failure.warnings]
    assert bounds.interval == pytest.approx((low.interval[0], both.interval[1]))


@pytest.mark.parametrize(("printed", "limit"), [("($1) - ($2)", 0), ("100 + ($1) - ($2)", 100)])
def test_form_copes_with_an_output_printed_with_four_digits(program, printed, limit):
    model = program(f"""exec awk "BEGIN {{ printf \\"%.3E\\", {printed} }}" """).model
    result = mw.form(mw.Problem(model, RS, below=limit))
    assert result.pf == pytest.approx(stats.norm.cdf(-3), rel=0.02 if limit == 0 else 0.25)


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        ("sh run.sh", {}, "must be a list of words"),
        (["no-such-solver"], {}, "'no-such-solver' was not found"),
        (["sh"], {}, "no variable reaches the program"),
        (["sh", "{{r}}"], {}, "unknown name 'r'. Did you mean 'R'"),
        (["sh"], {"templates": {"in": "absent"}}, "cannot read"),
        (["sh"], {"files": ["absent"]}, "does not exist"),
        (["sh"], {"file": "../out"}, "must lie inside the folder"),
        (["sh"], {"files": ["out"], "file": "./out"}, "an old value could be read"),
        (["sh"], {"timeout": 0}, "timeout must be above zero"),
    ],
)
def test_a_faulty_command_is_refused_before_any_call(tmp_path, words, options, message):
    (tmp_path / "out").touch()
    with pytest.raises(mw.InputError, match=message):
        mw.Problem(mw.Command(words, base=tmp_path, **options), RS, below=0)


@pytest.mark.parametrize("script", [b"echo 1\n", b"#!/bin/sh\r\necho 1\r\n"])
def test_a_script_that_cannot_start_is_explained(tmp_path, script):
    (tmp_path / "solve").write_bytes(script)
    (tmp_path / "solve").chmod(0o755)
    with pytest.raises(StorageError, match="must begin with #!.*Unix line ends"):
        call(mw.Problem(mw.Command(["./solve", "{{R}}"], base=tmp_path), RS, below=0))


def test_a_null_character_in_a_command_is_refused():
    with pytest.raises(mw.InputError, match="null character"):
        mw.Command(["echo", "{{R}}\0"])


@pytest.mark.parametrize(
    ("fields", "variable", "texts"),
    [
        ("{{C:.6f}}", mw.normal(mean=1e-9, cov=0.05), 1),
        ("{{C:8.1f}}", mw.normal(mean=1, std=0.04), 3),
        ("{{C:.0f}}", mw.normal(mean=1, std=0.03), 1),
        ("{{C:.0f}}", mw.normal(mean=10, std=1), None),
        ("{{C:.6f}} {{C:.6e}}", mw.normal(mean=1e-9, cov=0.05), None),
        ("{{C:.6f}} {{C}}", mw.normal(mean=1e-9, cov=0.05), None),
        ("{{C:fit8}}", mw.normal(mean=1e-9, cov=0.05), None),
        ("{{C:.1f}}", mw.distribution("poisson", mean=0.8), None),
    ],
)
def test_a_format_that_rounds_the_spread_away_is_noticed(fields, variable, texts):
    found = list(coarse_fields(mw.Problem(mw.Command(["echo", fields]), {"C": variable}, below=0)))
    assert [f"only {texts} different" in text for text in found] == ([True] if texts else [])


def test_a_result_warns_of_a_format_that_hides_a_variable():
    command = mw.Command(["awk", "BEGIN { print {{R}} - 1e9 * {{C:.6f}} }"])
    problem = mw.Problem(command, {"R": RS["R"], "C": mw.normal(mean=2e-9, std=8e-10)}, below=3)
    assert "coarse-input" in [notice.code for notice in mw.fosm(problem, cache=False).warnings]
