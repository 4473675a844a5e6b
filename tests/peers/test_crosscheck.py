"""The cross-check against plain OpenTURNS, and what happens when a peer misbehaves."""

import contextlib
import math
import os
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy import stats

import mppwrap as mw
from mppwrap.methods.limit_state import LimitState
from mppwrap.methods.result import Result
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.peers import plain_pystra
from mppwrap.peers.agreement import compare, umpire
from mppwrap.peers.host import Host
from mppwrap.peers.task import Answer, Task
from mppwrap.study.record import Comparison

STANDARD = {"a": mw.normal(mean=0, std=1), "b": mw.normal(mean=0, std=1)}
LINEAR = mw.Problem("0.6*a + 0.8*b", STANDARD, above=2)


@pytest.fixture(autouse=True)
def without_pystra(monkeypatch):
    monkeypatch.setattr(plain_pystra, "version", lambda: "")


def rows(problem, methods=("mcs",), **options):
    results = mw.Study(problem, methods, distribution=False, **{"samples": 20_000, **options}).crosscheck()
    return {row.method: row for row in results.crosscheck}


def test_every_row_agrees_on_a_linear_problem_and_holds_the_closed_form():
    problem = mw.Problem("0.6*a + 0.8*b", STANDARD, above=[2, 1])
    results = mw.Study(problem, ["fosm"], samples=50_000, distribution=False).crosscheck()
    *compared, pystra = results.crosscheck
    assert [r.method for r in results[::2]] == ["fosm", "form", "auto"]
    assert len(compared) == 8
    for row in compared:
        assert (row.peer, row.agreement) == ("OpenTURNS", "agrees")
        assert row.pf == pytest.approx(stats.norm.sf(row.threshold), rel=0.1 if row.method == "Monte Carlo" else 1e-3)
        assert row.tolerance
    assert compared[3].calls == 50_000
    assert (pystra.peer, pystra.agreement) == ("Pystra", "unsupported")
    assert "not installed" in pystra.evidence


def test_a_peer_that_stops_at_a_saddle_is_shown_to_be_farther():
    row = rows(mw.Problem("5 - b - a^2", STANDARD, below=0))["FORM (AbdoRackwitz)"]
    assert row.agreement == "differs"
    assert (row.beta, row.our_beta) == pytest.approx((5, math.sqrt(4.75)), abs=1e-3)
    assert "lies on the limit state, but ours is nearer" in row.evidence


def test_awkward_units_defeat_the_peer_and_not_us():
    variables = {
        "E": mw.lognormal(mean=2.1e11, std=1.5e10),
        "A": mw.lognormal(mean=4e-6, std=2e-7),
        "F": mw.lognormal(mean=500, std=60),
    }
    found = rows(mw.Problem("F/(E*A)", variables, above=1e-3))
    assert found["FORM (AbdoRackwitz)"].agreement == found["SORM (Breitung)"].agreement == "error"
    assert "is not on the limit state" in found["FORM (Cobyla)"].evidence
    assert found["Monte Carlo"].agreement == "agrees"


def test_a_peer_fails_outside_two_limits_as_we_do():
    row = rows(mw.Problem("a + 0*b", STANDARD, outside=(-1, 2)))["Monte Carlo"]
    assert row.agreement == "agrees"
    assert row.pf == pytest.approx(stats.norm.cdf(-1) + stats.norm.sf(2), rel=0.05)


def test_peers_keep_to_the_budget_with_a_model_that_cannot_be_pickled():
    counter = (n for n in range(10**9))

    def model(a, b):
        next(counter)
        return a + b

    results = mw.Study(mw.Problem(model, STANDARD, above=1), ["mcs"], max_calls=20).crosscheck()
    found = {row.method: row for row in results.crosscheck}
    assert all((row.calls or 0) <= 20 for row in found.values())
    assert "more than its budget" in found["FORM (Cobyla)"].evidence
    assert next(counter) <= 7 * 20


def test_an_error_of_the_model_is_a_row():
    def model(a, b):
        raise KeyError("mesh")

    for row in list(rows(mw.Problem(model, STANDARD, above=1)).values())[:4]:
        assert row.agreement == "error"
        assert "mesh" in row.evidence


def test_a_peer_that_raises_exits_or_hangs_leaves_an_answer_and_no_process():
    def noisy(task, outputs):
        print("chatter", flush=True)
        return Answer(float(outputs(np.array([[0.0, 0.5]]))[0]))

    task = Task("form", "", LINEAR.limits[0], 10, 0, LINEAR.variables, LINEAR.inputs)
    before = set(psutil.Process().children())
    with Evaluator(LINEAR.bound_model(), Resources(), "") as evaluator:
        with contextlib.closing(Host(evaluator)) as host:
            assert "ZeroDivisionError" in host.ask(lambda *_: 1 / 0, task).trouble
            assert "exit status 0" in host.ask(lambda *_: os._exit(0), task).trouble
            assert host.ask(noisy, task) == Answer(0.4, calls=1)
        with contextlib.closing(Host(evaluator, time_limit=0.2)) as host:
            assert "time limit" in host.ask(lambda *_: time.sleep(600), task).trouble
    assert set(psutil.Process().children()) <= before


def judge(problem, kind, answer, ours):
    with Evaluator(problem.bound_model(), Resources(), "") as evaluator:
        return compare(
            "Peer", kind, kind, answer, ours, LimitState(problem.inputs, problem.limits[0], evaluator, balanced=False)
        )


def test_a_nearer_point_of_the_peer_counts_against_us():
    problem = mw.Problem("min(3 - a, 2 + b)", STANDARD, below=0)
    options = {"search": "single", "start": {"a": 3.0}, "check": False, "samples": 1000, "distribution": False}
    results = mw.Study(problem, ["form", "mcs"], target={"beta": 2.5}, **options).crosscheck()
    row = results.crosscheck[0]
    assert (row.agreement, row.beta, row.our_beta) == ("differs", pytest.approx(2), pytest.approx(3))
    assert "nearer than ours" in row.evidence
    assert "evidence-conflict" in [notice.code for notice in results[0].warnings]
    assert results.assessments[0].verdict == "undecided"


@pytest.mark.parametrize(
    ("pf", "samples", "agreement"),
    [(1.05e-3, 10**6, "agrees"), (1.3e-3, 10**6, "differs"), (0.0, 100, "unsupported"), (0.0, 10**6, "differs")],
)
def test_monte_carlo_is_judged_by_sampling_error(pf, samples, agreement):
    ours = Result("auto", 2.0, pf=1e-3, interval=(0.95e-3, 1.05e-3))
    assert judge(LINEAR, "mcs", Answer(pf, samples=samples), ours).agreement == agreement


@pytest.mark.parametrize("pf", [-1.0, math.nan])
def test_what_is_not_a_probability_is_an_error(pf):
    assert judge(LINEAR, "form", Answer(pf), mw.form(LINEAR)).agreement == "error"


@pytest.mark.parametrize(
    ("theirs", "ours", "side"),
    [(4e-4, 1e-3, "our value"), (1e-3, 4e-4, "the peer's value"), (4e-4, 3e-3, "neither"), (9e-4, 1.1e-3, "both")],
)
def test_sampling_decides_between_approximations_that_differ(theirs, ours, side):
    row = Comparison("peer", "SORM", 0.0, "differs", theirs, our_method="sorm", our_pf=ours)
    sampled = mw.Result("auto", pf=1e-3, interval=(9e-4, 1.1e-3))
    assert umpire(row, sampled).evidence.endswith(f"bears out {side}.")
    assert umpire(row, replace(sampled, status="warning")) == row
