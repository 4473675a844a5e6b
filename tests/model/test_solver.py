"""A solver with several outputs, whose calls are paid for once."""

import os
import runpy
import sqlite3
import sys
from contextlib import closing

import numpy as np
import openturns as ot
import pytest

import mppwrap as mw
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.peers.script.model import ModelSource

posix = pytest.mark.skipif(sys.platform == "win32", reason="the test programs are POSIX tools")
VARIABLES = {name: mw.normal(mean=1, std=1) for name in ("R", "a", "b")}
X = np.array([[10.0, 1, 2], [20, 3, 4], [30, 5, 7]])


def run(b, a, k):
    return {"s": a + k * b, "d": a - b, "log": "ignored"}


def problem_of(model, solver=run, variables=VARIABLES, k=1, vectorized=False, **options):
    solver = mw.Solver(solver, ["s", "d"], vectorized=vectorized)
    return mw.Problem(model, variables, below=0, constants={"k": k, "c": 2}, outputs=solver, **options)


def opened(problem, cache=None, workers=None, **options):
    return Evaluator(problem.bound_model(), Resources(cache=cache, workers=workers), "test", **options)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_formulas_expressions_and_functions_use_the_outputs(vectorized, workers):
    system = mw.series(f="R - twice", g=lambda d, R: R * d, free="R - c", own=lambda a: 9 * a)
    problem = problem_of(system, vectorized=vectorized, expressions={"twice": "2*s"})
    with opened(problem, workers=workers) as evaluator:
        outcome, model = evaluator(X), evaluator.model
        other = evaluator.call(np.array([[1.0, 2, 1], [1, 2, 5]]))
    assert problem.model.output_names == ("s", "d", "own")
    assert model.reads == ("a", "b", "k")
    assert model.to_call(X).tolist() == [[1, 2, 1], [3, 4, 1], [5, 7, 1]]
    assert outcome.outputs.tolist() == [[3, -1, 9], [7, -1, 27], [12, -2, 45]]
    assert outcome.modes[0].tolist() == [4, -10, 8, 9]
    assert outcome.values.tolist() == [-10, -20, -60] == model(X).values.tolist()
    assert model.govern(model.modes(X, outcome.outputs)).tolist() == [-10, -20, -60]
    assert other.outputs[:, 0].tolist() == [3, 11]
    assert evaluator.calls == evaluator.new_calls == 5


def test_only_what_the_solver_reads_is_part_of_a_call(tmp_path):
    def new_calls(problem, x):
        with opened(problem, tmp_path) as evaluator:
            return evaluator(x).values.tolist(), evaluator.new_calls

    system = problem_of(mw.series(one="R - s", two="d"))
    assert new_calls(system, X) == ([-1, -1, -2], 3)
    assert new_calls(system.changed(model=system.model.modes["one"]), X) == ([7, 13, 18], 0)
    assert new_calls(system.with_parameter("c", 5), X + np.array([1, 0, 0]))[1] == 0
    others = {"b": mw.gumbel(mean=1, std=1), "k2": 4, "a": mw.normal(mean=0, std=9)}
    assert new_calls(problem_of("s*d", variables=others), X[:, [2, 1]]) == ([-3, -7, -24], 0)
    assert new_calls(problem_of("s", k=2), X) == ([5, 11, 19], 3)
    swapped = mw.Problem("d", {**VARIABLES, "k": 1}, below=0, outputs=mw.Solver(run, ["d", "s"]))
    assert new_calls(swapped, X) == ([-1, -1, -2], 0)


@pytest.mark.parametrize("cached", [False, True])
def test_points_that_differ_only_in_what_a_formula_reads_share_a_run(tmp_path, cached):
    with opened(problem_of("R - s"), tmp_path if cached else None) as evaluator:
        assert evaluator(np.array([[5.0, 1, 2], [6, 1, 2]])).values.tolist() == [2, 3]
    assert (evaluator.calls, evaluator.new_calls) == (1, 1)


@pytest.mark.parametrize("model", ["a - b", lambda a, b: a - b, mw.series(f="R", g=lambda b: b, h=lambda a: -a)])
def test_stored_calls_keep_their_order_for_any_model(tmp_path, model):
    problem = mw.Problem(model, VARIABLES, below=0)
    with opened(problem, tmp_path) as evaluator:
        outputs = np.vstack([evaluator(X[2:]).outputs, evaluator(X).outputs[:2]])
        evaluator.repeat(X)
        evaluator.remember("key", b"first")
    with opened(problem, tmp_path) as evaluator:
        evaluator.remember("key", b"second")
        evaluator.repeat(X)
        z, stored = evaluator.stored(99)
        assert z.tolist() == evaluator.model.to_call(X[[2, 0, 1]]).tolist()
        assert stored.tolist() == outputs.tolist()
        assert evaluator.stored(1)[1].tolist() == outputs[:1].tolist()
        assert (evaluator.recall("key"), evaluator.recall("other"), evaluator.new_calls) == (b"first", None, 0)


def test_a_repeat_is_a_new_call_once(tmp_path):
    problem = mw.Problem(lambda a: a + np.random.default_rng().random(), VARIABLES, below=0)
    seen = []
    for _ in range(2):
        with opened(problem, tmp_path) as evaluator:
            seen.append([evaluator(X[:1]).values[0], evaluator.repeat(X[:1]).values[0]])
    assert seen[0] == seen[1] and seen[0][0] != seen[0][1]


@posix
def test_modes_with_the_same_command_share_a_run(tmp_path):
    words = ["sh", "-c", f"echo >> {tmp_path}/log; echo p={{{{a}}}} q={{{{b}}}}"]
    system = mw.parallel(one=mw.Command(words, pattern="p"), two=mw.Command(words, pattern="q"))
    problem = mw.Problem(system, VARIABLES, below=0)
    with opened(problem, tmp_path) as evaluator:
        assert evaluator(X).modes.tolist() == X[:, 1:].tolist()
    with opened(problem.changed(model=problem.model.modes["two"]), tmp_path) as evaluator:
        assert evaluator(X).values.tolist() == [2, 4, 7]
    assert problem.model.output_names == ("one", "two")
    assert (tmp_path / "log").read_text() == "\n" * 3


@posix
def test_an_unreadable_output_fails_only_the_modes_that_read_it(tmp_path):
    command = mw.Command(["echo", "s = {{a}} ds = 4 d = failed"], workdir=tmp_path)
    system = mw.series(one="s", two=lambda d: 1 if d < 0 else 2, three="where(R > 0, 1, d)")
    with opened(problem_of(system, command, on_error="failure")) as evaluator:
        outcome = evaluator(X[:1])
    np.testing.assert_equal(outcome.modes, [[1, np.nan, np.nan]])
    assert "for 'd'" in outcome.errors[0]


def test_an_openturns_function_is_a_solver():
    with opened(problem_of("s*d", ot.SymbolicFunction(list(VARIABLES), ["R + a", "b"]))) as evaluator:
        assert evaluator(X).values.tolist() == [22, 92, 245]


@pytest.mark.parametrize(
    ("formula", "count"),
    [("min(a, b)", 2), ("1 - max(a, min(b, R))", 3), ("-2*e/3 + R", 2), ("a*min(a, b)", 1), ("e + e", 1), ("a", 1)],
)
def test_the_terms_of_a_min_or_max_combine_to_its_value(formula, count):
    x = np.random.default_rng(0).normal(size=(50, 3))
    for model, extra in ((formula, 0), (mw.parallel(f=formula, g="min(R, b)"), 2)):
        with opened(mw.Problem(model, VARIABLES, below=0, expressions={"e": "max(a, b)"})) as evaluator:
            outcome = evaluator(x)
        terms = evaluator.model.terms(x, outcome.outputs)
        assert terms.shape == (50, count + extra)
        assert outcome.modes.shape == (50, extra or count)
        assert (evaluator.model.combine(terms) == outcome.values).all()
        assert (evaluator.model.govern(outcome.modes) == outcome.values).all()


@pytest.mark.parametrize("model", [lambda b, a: a - b, mw.series(f="a - b", g="R")])
def test_calls_of_format_1_count(tmp_path, model):
    problem = mw.Problem(model, VARIABLES, below=0)
    with closing(sqlite3.connect(tmp_path / "calls.sqlite")) as old, old:
        old.execute("CREATE TABLE calls (model, point, value, error, settings, PRIMARY KEY (model, point))")
        old.execute("PRAGMA user_version = 1")
        key = bytes.fromhex(problem.bound_model().fingerprint())
        old.executemany("INSERT INTO calls VALUES (?, ?, ?, NULL, NULL)", [(key, x.tobytes(), 77.0) for x in X[:2]])
    with opened(problem, tmp_path, values_only=True) as evaluator:
        assert evaluator(X).values.tolist() == [77, 77, -2]
        assert (evaluator.calls, evaluator.new_calls) == (3, 1)
        if callable(model):
            assert np.column_stack(evaluator.stored()).tolist() == [[1, 2, 77], [3, 4, 77], [5, 7, -2]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: problem_of("R"), "uses none of the solver's outputs"),
        (lambda: problem_of("s", variables={**VARIABLES, "d": 1}), "'d' names both"),
        (lambda: problem_of("s", expressions={"d": "1"}), "'d' names both"),
        (lambda: problem_of("ss + d"), "Did you mean 's'"),
        (lambda: mw.Solver(run, "s"), "must list the names"),
        (lambda: mw.Solver(run, ["s", "s"]), "two outputs"),
        (lambda: mw.Solver(run, {"s": {"pattern": "s"}}), "only a command"),
        (lambda: mw.Solver(mw.Command([sys.executable]), {"s": {"patern": "s"}}), "Did you mean 'pattern'"),
        (lambda: mw.Problem(mw.Solver(run, ["s"]), VARIABLES, below=0), "not a model by itself"),
    ],
)
def test_mistakes_are_refused(build, message):
    with pytest.raises(mw.InputError, match=message):
        build()


@pytest.mark.parametrize(("returned", "message"), [({"s": 1, "D": 2}, "Did you mean 'D'"), ((1, 2), "a mapping")])
def test_a_solver_that_returns_something_else_is_told_what_to_return(returned, message):
    result = mw.fosm(problem_of("s", lambda a: returned))
    assert result.status == "failed" and message in result.warnings[0].message


STUDY = """
[variables]
R = { distribution = "normal", mean = 5, std = 0.6 }
F = { distribution = "normal", mean = 4, std = 1.6 }
[constants]
A = 2
[solver]
python = "bar.py:run"
gradient = "bar.py:slopes"
outputs = ["stress", "mass"]
[expressions]
spare = "R - stress"
[modes]
breaks = "spare"
heavy = { python = "bar.py:heavy" }
[model]
system = "series"
[failure]
below = 0
"""
BAR = """
def run(F, A): return {"stress": F / A, "mass": 7 * A}
def slopes(A): return {"stress": [1 / A], "mass": [0]}
def heavy(mass, R): return 100 + R - mass
"""


def load(folder, old="", new=""):
    (folder / "bar.py").write_text(BAR)
    (folder / "study.toml").write_text(STUDY.replace(old, new))
    return mw.Study.load(folder / "study.toml")


def test_a_study_files_solver_is_cached_by_default_and_can_be_exported(tmp_path):
    study = load(tmp_path)
    assert study.run(methods=["form"])[0].beta == pytest.approx(3, abs=1e-3)
    assert (tmp_path / ".mppwrap-cache" / "calls.sqlite").exists()
    script = {"np": np, "os": os, "runpy": runpy, "sys": sys}
    exec("\n".join(ModelSource(study.problem, ["R", "F"]).blocks), script)
    assert script["model"]([5, 3]) == 3.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('python = "bar.py:run"', 'formula = "R"', "exactly one of python, command"),
        ('"mass"]', '"R"]', "'R' names both"),
        ("R - stress", "R - stres", "Did you mean 'stress'"),
        ("bar.py:slopes", "bar.py:heavy", "gradient: the model's argument 'mass'"),
        ('"bar.py:heavy"', '"bar.py:heavy", gradient = "bar.py:slopes"', "give the gradient to the solver"),
    ],
)
def test_mistakes_in_a_study_file_are_refused_with_their_line(tmp_path, old, new, message):
    with pytest.raises(mw.InputError, match=rf"line \d+.*{message}"):
        load(tmp_path, old, new)
