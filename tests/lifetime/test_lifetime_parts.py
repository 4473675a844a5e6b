"""The processes, the stretched space and the rules of a lifetime."""

import numpy as np
import pytest

import mppwrap as mw
from mppwrap.methods.lifetime.paths import make_process
from mppwrap.methods.lifetime.stretch import Stretch
from mppwrap.problem.field import Kernel
from mppwrap.problem.lifetime import MAX_STEPS, make_lifetime

TIMES = np.array([0, 0.1, 0.5, 1.7, 2, 4, 900, 901.0])
LIFE = {"between": [1, 5], "steps": 5}
LASTING, RENEWED = mw.normal(mean=5, std=1), mw.normal(mean=0, std=1, over_time="renewed")


@pytest.mark.parametrize(("kind", "power"), [("exponential", 1), ("squared-exponential", 2)])
def test_paths_have_their_kernel_at_uneven_times_and_pass_through_a_pin(kind, power):
    process, rng = make_process(Kernel(kind, 1.5), TIMES, np.arange(8)), np.random.default_rng(0)
    wanted = np.exp(-((np.abs(TIMES[:, None] - TIMES) / 1.5) ** power))
    paths = process.draw(40_000, rng)
    assert np.cov(paths.T) == pytest.approx(wanted, abs=0.025)
    pinned = process.through(paths, np.full(len(paths), 3), np.full(len(paths), 4.0))
    assert pinned.mean(axis=0) == pytest.approx(4 * wanted[3], abs=0.02)
    assert pinned.var(axis=0) == pytest.approx(1 - wanted[3] ** 2, abs=0.025)


@pytest.mark.parametrize(("axes", "count"), [([1], 40), ([0, 2], 36_525), ([0, 1, 2], 3)])
def test_the_stretch_can_be_undone_and_its_density_is_that_of_its_points(axes, count):
    stretch, u = Stretch(axes, count), np.random.default_rng(1).standard_normal((100_000, 3))
    moved = stretch.outward(u)
    assert stretch.inward(moved[:200]) == pytest.approx(u[:200])
    assert np.mean((moved[:, axes[0]] > 2) / stretch.ratio(moved)) == pytest.approx(0.02275, rel=0.08)


def test_a_time_that_rounding_moved_still_counts_as_survived():
    assert make_lifetime({"between": [0, 1], "steps": 11, "survived": 0.3}).passed == 4


@pytest.mark.parametrize(
    ("lifetime", "message"),
    [
        ({"between": [1, 5]}, "with steps"),
        ({**LIFE, "times": [1]}, "or else times"),
        ({**LIFE, "step": 1}, "Did you mean 'steps'"),
        ({"between": [5, 1], "steps": 5}, "first before last"),
        ({"between": [0, 1], "steps": 10**12}, f"the limit is {MAX_STEPS:,}"),
        ({"times": range(MAX_STEPS + 1)}, f"the limit is {MAX_STEPS:,}"),
        ({"times": [1, 3, 3]}, "3 follows 3"),
        ({"times": []}, "at least 1"),
        ({"times": "1 2"}, "list of numbers"),
        ({**LIFE, "survived": 5}, "nothing to ask"),
        (None, "over_time needs a lifetime"),
    ],
)
def test_bad_times_are_refused_by_name(lifetime, message):
    with pytest.raises(mw.InputError, match=message):
        mw.Problem("R - S", {"R": LASTING, "S": RENEWED}, below=0, lifetime=lifetime)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constants": {"t": 2}}, "t is the time"),
        ({"correlation": {("R", "S"): 0.3}}, "need the same over_time"),
        ({"variables": {"R": mw.normal(mean="5 - t", std=1), "S": RENEWED}}, "cannot keep one value"),
        ({"variables": {"R": mw.normal(mean="S", std=1), "S": RENEWED}}, "cannot keep one value"),
        ({"observations": [{"formula": "R - S", "above": 0}]}, "needs a time"),
        ({"observations": [{"formula": "R - S", "above": 0, "time": 2.4}]}, "one of the lifetime's times, such as 2"),
    ],
)
def test_what_has_no_meaning_over_time_is_refused(keys, message):
    with pytest.raises(mw.InputError, match=message):
        mw.lifetime(mw.Problem("R - S", **{"variables": {"R": LASTING, "S": RENEWED}} | keys, below=0, lifetime=LIFE))


def test_without_a_lifetime_t_is_an_ordinary_name():
    assert mw.form(mw.Problem("R - t", {"R": LASTING}, constants={"t": 2}, below=0)).beta == pytest.approx(3)
    assert mw.form(mw.Problem("t - 2", {"t": LASTING}, below=0)).beta == pytest.approx(3)
