"""Spending few calls: one learner for a study, the calls of earlier runs, and the turn to sampling."""

import math
import time

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm
from standard import Counter, codes

import mppwrap as mw
from mppwrap.methods.learning.process import Process

F, A = mw.lognormal(mean=100, cov=0.15), mw.lognormal(mean=2, cov=0.05)
R = mw.lognormal(mean=90, cov=0.08)


def logs(variable):
    return variable.native["mu_log"], variable.native["sigma_log"]


def bar_beta(capacity=R, load=F, width=1.0):
    """The stress F / (A * width) exceeds a lognormal capacity."""
    (r, sr), (f, sf), (a, sa) = map(logs, (capacity, load, A))
    return (r - f + a + math.log(width)) / math.hypot(sr, sf, sa)


class Bar:
    """A solver with two outputs. It counts its runs outside its own state, which is part of the cache's key."""

    def __init__(self, monkeypatch, dies_at=None):
        self.runs, self.dies_at = 0, dies_at
        monkeypatch.setattr(time, "count_run", self.count, raising=False)

    def count(self):
        if self.runs == self.dies_at:
            self.dies_at = None
            raise KeyboardInterrupt
        self.runs += 1

    @staticmethod
    def problem(model="R - stress", capacity=R, load=F, **constants):
        def run(F, A, width):
            time.count_run()
            return {"stress": F / (A * width), "sag": 1e-5 * F / A**2}

        variables = {"R": capacity, "F": load, "A": A}
        solver = mw.Solver(run, ["stress", "sag"])
        return mw.Problem(model, variables, constants={"width": 1.0} | constants, outputs=solver, below=0)


@pytest.fixture
def bar(monkeypatch):
    return Bar(monkeypatch)


def few(problem, **options):
    return mw.analyze(problem, spend="few", workers=1, **options)


def normals(function, size, **keywords):
    variables = {f"u{i}": mw.normal(mean=0, std=1) for i in range(size)}
    return mw.Problem(function, variables, **({"below": 0} | keywords), vectorized=True)


def test_an_input_that_only_a_formula_reads_is_no_input_of_the_learner(bar):
    result = few(bar.problem())
    assert (result.status, result.spend) == ("ok", "few")
    assert result.pf == pytest.approx(norm.sf(bar_beta()), rel=0.05)
    assert result.design_points[0].beta == pytest.approx(bar_beta(), abs=0.01)
    assert result.new_calls == bar.runs <= 60
    assert any("1 output(s) of 2 input(s)" in step for step in result.steps)
    assert any("other failure regions reached" in step for step in result.steps)
    (check,) = result.checks
    assert check.output == "stress"
    assert np.array(check.predicted)[list(check.near)] == pytest.approx(
        np.array(check.real)[list(check.near)], rel=0.01
    )


@pytest.mark.parametrize("unit", [1, 1e9])
def test_modes_and_their_shares_come_from_one_learner_in_any_unit(bar, unit):
    (f, sf), (a, sa) = logs(F), logs(A)
    sag = norm.sf((math.log(45) - f + 2 * a) / math.hypot(sf, 2 * sa))
    found = mw.modes(bar.problem(mw.series(strength="R - stress", sag=f"{unit}*(45e-5 - sag)")), spend="few", workers=1)
    assert found.status == "ok"
    assert found.modes["sag"].result.pf == pytest.approx(sag, rel=0.1)
    assert found.modes["strength"].result.pf == pytest.approx(norm.sf(bar_beta()), rel=0.1)
    assert bar.runs <= 100


def test_a_later_run_starts_from_the_stored_calls_and_a_repeat_is_unchanged_by_it(bar, tmp_path):
    first = few(bar.problem(), cache=tmp_path)
    paid = bar.runs
    load = mw.lognormal(mean=105, cov=0.13)
    other = few(bar.problem(load=load), cache=tmp_path)
    assert other.pf == pytest.approx(norm.sf(bar_beta(load=load)), rel=0.05)
    assert 8 <= other.new_calls == bar.runs - paid <= 25
    assert other.earlier_calls >= 0.8 * paid
    paid = bar.runs
    assert few(bar.problem(), cache=tmp_path) == first
    assert few(bar.problem(load=load), cache=tmp_path) == other
    assert bar.runs == paid
    assert few(bar.problem(load=load), cache=tmp_path, fresh=True).pf == few(bar.problem(load=load)).pf


@pytest.mark.parametrize("dies_at", [7, 25])
def test_a_killed_run_resumes_to_the_unbroken_result_although_others_add_calls(monkeypatch, tmp_path, dies_at):
    bar = Bar(monkeypatch)
    unbroken = few(bar.problem(), cache=tmp_path / "a")
    bar = Bar(monkeypatch, dies_at)
    with pytest.raises(KeyboardInterrupt):
        few(bar.problem(), cache=tmp_path / "b")
    mw.mcs(bar.problem(), samples=50, cache=tmp_path / "b", workers=1)
    assert few(bar.problem(), cache=tmp_path / "b") == unbroken
    assert bar.runs == unbroken.new_calls + 50


def test_a_constant_that_design_varies_becomes_an_input_of_the_learner(bar):
    answer = mw.design(bar.problem(), "width", beta=4.5, spend="few", workers=1)
    assert answer.status == "ok"
    assert -0.02 <= bar_beta(width=answer.value) - 4.5 <= 0.08
    assert answer.check.checks
    assert bar.runs <= 100


def test_a_question_resumed_with_other_rounding_repeats_no_call(bar, tmp_path, monkeypatch):
    def ask(beta):
        return mw.design(bar.problem(), "F.mean", beta=beta, spend="few", workers=1, cache=tmp_path)

    first, paid = ask(4.5), bar.runs
    exact = Process.mean
    monkeypatch.setattr(Process, "mean", lambda self, features: exact(self, features) * (1 + 1e-4))
    assert ask(4.5).value == first.value
    assert bar.runs == paid
    assert bar_beta(load=mw.lognormal(mean=ask(4.6).value, cov=0.15)) == pytest.approx(4.63, abs=0.05)


def test_inverse_and_sweep_use_the_learner(bar):
    (f, sf), (a, sa) = logs(F), logs(A)
    answer = mw.inverse(bar.problem("-stress"), beta=3.5, spend="few", workers=1)
    assert -0.02 <= (math.log(-answer.value) - f + a) / math.hypot(sf, sa) - 3.5 <= 0.08
    assert bar.runs <= 80
    widths, bar.runs = [0.9, 1.0, 1.1, 1.2], 0
    swept = mw.sweep(bar.problem(), "width", widths, spend="few", workers=1)
    assert swept.betas == pytest.approx([bar_beta(width=width) for width in widths], abs=0.03)
    assert bar.runs <= 130


def test_the_distribution_of_the_output_comes_from_the_learner(bar):
    (f, sf), (a, sa) = logs(F), logs(A)
    results = mw.Study(bar.problem("90 - stress"), distribution=True, spend="few", workers=1).run()
    assert results.sampled_output.mean == pytest.approx(90 - math.exp(f - a + (sf**2 + sa**2) / 2), rel=0.005)
    assert any("learned model" in note for note in results.notes)
    assert bar.runs <= 150


def test_the_far_wall_of_a_resonance_is_not_missed():
    def resonance(u):
        return 4 - 1 / np.hypot(0.2, (u[:, 0] + 0.1 * u[:, 1] ** 2 - 2.6) / 3)

    exact = integrate.quad(lambda v: norm.pdf(v) * (norm.sf(2.15 - 0.1 * v * v) - norm.sf(3.05 - 0.1 * v * v)), -9, 9)[
        0
    ]
    for seed in (1, 2):
        low, high = few(normals(resonance, 2), seed=seed).interval
        assert low < exact < high


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        pytest.param(lambda u: np.where(u[:, 0] + u[:, 1] > 4, -1.0, 1.0), norm.sf(4 / 2**0.5), id="pass or fail"),
        pytest.param(lambda u: np.where(u[:, 1] < -3.2, -1, 3.5 - u[:, 0]), norm.sf(3.2) + norm.sf(3.5), id="cliff"),
    ],
)
def test_an_output_that_jumps_is_still_answered(function, exact):
    result = few(normals(function, 3))
    assert result.status == "ok"
    assert result.pf == pytest.approx(exact, rel=0.15)
    assert any("went on by sampling" in step or "corrected it" in step for step in result.steps)


def test_noise_is_in_the_answer_and_its_interval():
    rng = np.random.default_rng(0)
    result = few(normals(lambda u: 3 - u[:, 0] + 0.1 * rng.standard_normal(len(u)), 2))
    assert codes(result) == {"noisy-model"}
    assert result.interval[0] < norm.sf(3 / math.hypot(1, 0.1)) < result.interval[1]


def test_many_inputs_with_a_second_mode_take_a_few_calls_for_each():
    model = Counter(lambda u: np.minimum(3.3 - u[:, :20].sum(1) / 20**0.5, 3.4 + u[:, 20:].sum(1) / 30**0.5))
    result = few(normals(model, 50))
    assert result.status == "ok"
    assert result.pf == pytest.approx(norm.sf(3.3) + norm.sf(3.4), rel=0.15)
    assert result.calls == len(model.points) <= 20 * 50


@pytest.mark.parametrize("seed", [2, 3])
def test_many_inputs_with_a_kink_at_the_centre_are_not_taken_for_safe(seed):
    result = few(normals(lambda u: 4 - np.abs(u.sum(axis=1)) / 30**0.5, 30), seed=seed)
    assert result.status == "ok"
    assert result.pf == pytest.approx(2 * norm.sf(4), rel=0.15)


def test_scenarios_that_each_matter_little_still_add_up():
    shifts, chances = [0, *np.linspace(0.9, 1.2, 6)], [0.994] + [0.001] * 6
    variables = {"x": mw.normal(mean=0, std=1), "k": mw.distribution(values=shifts, probabilities=chances)}
    result = few(mw.Problem("3.1 - k - x", variables, below=0))
    assert result.pf == pytest.approx(np.dot(chances, norm.cdf(np.array(shifts) - 3.1)), rel=0.025)


def test_a_mode_that_another_masks_is_traced_from_a_stray_failure():
    def masked(u):
        return np.minimum(3.2 - u[:, :3].sum(1) / 3**0.5, 30 * (3.2 - (u[:, 3] - u[:, 4] + u[:, 5]) / 3**0.5))

    result = few(normals(masked, 8), seed=3)
    assert result.pf == pytest.approx(2 * norm.sf(3.2), rel=0.15)


def test_a_limit_out_of_reach_gives_a_bound_with_a_warning():
    result = few(normals(lambda u: 30 - u[:, 0] - u[:, 1], 2))
    assert (result.pf, codes(result)) == (0, {"no-failures"})
    assert result.interval[1] < 1e-15
    assert result.calls < 100


def test_the_choice_follows_the_kind_of_model_and_is_kept_in_the_cache(tmp_path, monkeypatch):
    def model(u0, u1):
        time.maybe_sleep()
        return 3 - u0 - 0.1 * u1

    variables = {name: mw.normal(mean=0, std=1) for name in ("u0", "u1")}
    assert mw.analyze(mw.Problem("3 - u0 - 0.1*u1", variables, below=0)).spend == "many"
    monkeypatch.setattr(time, "maybe_sleep", lambda: time.sleep(0.025), raising=False)
    slow = mw.analyze(mw.Problem(model, variables, below=0), cache=tmp_path, workers=1)
    assert slow.spend == "few"
    assert "takes over 20 ms" in slow.steps[0]
    monkeypatch.setattr(time, "maybe_sleep", lambda: None)
    assert mw.analyze(mw.Problem(model, variables, below=0), cache=tmp_path, workers=1) == slow
    assert mw.analyze(mw.Problem(model, variables, below=0), workers=1).spend == "many"
    assert "cache" in mw.analyze(mw.Problem(model, variables, below=0), spend="few", workers=1).steps[0]
