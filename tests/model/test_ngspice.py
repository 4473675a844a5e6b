"""The amplifier example in real ngspice, against the circuit's transfer function."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import mppwrap as mw
from mppwrap.model.evaluator import Evaluator, Resources

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
EXAMPLE = Path(__file__).parents[2] / "studies" / "examples" / "amplifier"


def gain_and_bandwidth(Rs, Rb, Rf, Rg, Cp, Cf, GBW):
    def gain(frequency):
        s = 2j * np.pi * frequency
        divider = 1 / (1 + Rs * (1 / Rb + s * Cp))
        open_loop = 1 / (1e-5 + s / (2 * np.pi * GBW))
        feedback = Rg / (Rg + 1 / (1 / Rf + s * Cf))
        return abs(divider * open_loop / (1 + open_loop * feedback))

    return gain(10), brentq(lambda frequency: gain(frequency) - gain(10) / np.sqrt(2), 1e3, 1e6)


def test_one_run_gives_both_outputs_and_serves_another_limit(tmp_path):
    problem = mw.Study.load(EXAMPLE / "amplifier.toml").problem
    x = problem.inputs.to_physical(2 * np.random.default_rng(0).standard_normal((6, 7)))
    gain, bandwidth = np.array([gain_and_bandwidth(*point) for point in x]).T
    for least, new_calls in ((60e3, 6), (62e3, 0)):
        model = problem.with_parameter("least_bandwidth", least).bound_model()
        with Evaluator(model, Resources(cache=tmp_path, workers=2), "test") as evaluator:
            outcome = evaluator(x)
        assert evaluator.new_calls == new_calls
        assert outcome.modes[:, 0] == pytest.approx(gain - 9.85, abs=1e-4)
        assert outcome.modes[:, 2] + least == pytest.approx(bandwidth, rel=1e-3)


def test_form_on_the_bandwidth_is_near_monte_carlo():
    problem = mw.Study.load(EXAMPLE / "amplifier.toml").problem
    narrow = problem.changed(model=problem.model.modes["narrow"])
    # Of 2e6 samples of the transfer function, 1.31e-3 were too narrow.
    assert mw.form(narrow, cache=False, check=False, search="single").beta == pytest.approx(3.01, abs=0.1)
