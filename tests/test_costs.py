"""What a study will cost, what it did cost, and its calls as a table."""

import csv
import io
from dataclasses import replace

import pytest

import mppwrap as mw
from mppwrap.cli import main
from mppwrap.model.progress import Progress
from mppwrap.report.cost import duration, forecast
from mppwrap.study.cost import estimate
from mppwrap.study.plan import Plan

VARIABLES = {name: mw.normal(mean=0, std=1) for name in "abcde"}
FUNCTION = mw.Problem(lambda a, b, c, d, e: 3 - a, VARIABLES, below=0)
STUDY = """
[variables]
"=R" = { distribution = "normal", mean = 10, std = 2 }
[model]
python = "model.py:g"
on_error = "failure"
[failure]
below = 16
[analysis]
methods = ["mcs"]
samples = 20
cache = "kept"
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text("def g(x):\n    return 2 * x[0] if x[0] < 11 else float('nan')\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return str(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("seconds", "options", "calls"),
    [(1e-5, {}, 3300), (60, {}, 90), (60, {"spend": "many"}, 3300), (1e-5, {"max_calls": 500}, 500)],
)
def test_the_cost_follows_the_time_of_a_call_and_the_options(seconds, options, calls):
    cost = estimate(Plan(FUNCTION, ["auto", "mcs"], options={"samples": 10, **options}), seconds)
    assert cost.calls == {"auto": calls, "mcs": 10}
    assert cost.seconds == pytest.approx((calls + 10) * seconds)


def test_the_forecast_counts_workers_and_names_the_questions():
    text = " ".join(forecast(Plan(FUNCTION, options={"workers": 3}, questions={"inverse": {"beta": 2}}), 3600))
    assert "90 for auto (spend = few)" in text and "30 hours, on 3 workers" in text and "inverse adds more" in text
    assert [duration(s) for s in (1e-5, 0.5, 95, 4e8)] == ["0.01 ms", "500 ms", "95 s", "4,600 days"]


def test_check_says_what_a_run_will_cost(study, capsys):
    assert main(["check", study]) == 0
    printed = capsys.readouterr().out
    assert "That call took" in printed and "20 for mcs" in printed


def test_the_stored_calls_are_a_table_with_every_digit_and_inert_headers(study, capsys):
    assert main(["calls", study]) == 0
    assert "holds no calls" in capsys.readouterr().err
    mw.Study.load(study).run()
    assert main(["calls", study]) == 0
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert header == ["'=R", "output"] and len(rows) == 20
    assert [y for _, y in rows] == [repr(2 * float(x)) if float(x) < 11 else "" for x, _ in rows]
    assert list(mw.Study.load(study).calls()["=R"]) == [float(x) for x, _ in rows]


def test_new_calls_are_shown_only_where_a_cache_served_some(study):
    first = mw.Study.load(study).run()
    second = mw.Study.load(study).run(samples=25)
    assert "New calls" not in repr(first) and "New calls" in repr(second)
    assert list(second.to_frame()[["calls", "new_calls"]].iloc[0]) == [25, 5]
    assert replace(second[0], new_calls=0) == second[0]


def test_progress_names_the_question_and_the_mode(monkeypatch):
    labels = set()
    monkeypatch.setattr(Progress, "close", lambda self: labels.add(self.label))
    system = mw.Problem(mw.series(low="a + 2", high="3 - a"), {"a": VARIABLES["a"]}, below=0)
    mw.Study(system, sweep={"parameter": "a.mean", "values": [0.5]}, distribution=False).run()
    assert {"modes, mode high: auto", "sweep, a.mean = 0.5: form"} <= labels


def test_an_interrupt_prints_the_estimate_so_far(study, monkeypatch, capsys):
    stop = KeyboardInterrupt()
    stop.add_note("Unfinished: Pf about 0.1")

    def run(*_, **__):
        raise stop

    monkeypatch.setattr(Plan, "run", run)
    assert main(["run", study]) == 130
    assert "Unfinished: Pf about 0.1" in capsys.readouterr().err
