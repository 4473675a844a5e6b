"""Ordinary mistakes that would otherwise give a plausible wrong answer."""

import math
import sys

import numpy as np
import pytest
from scipy import stats
from standard import codes, standard

import mppwrap as mw


@pytest.mark.parametrize("model", ["a < b", mw.series(buckling="3 - a", yielding="a < b")], ids=["formula", "mode"])
def test_a_comparison_that_can_never_pass_the_threshold_is_refused(model):
    with pytest.raises(mw.InputError, match="is a comparison, which is 0 or 1"):
        standard(model)


def test_a_comparison_with_a_threshold_between_its_values_is_a_pass_fail_model():
    assert mw.analyze(standard("a > 2", above=0.5)).pf == pytest.approx(stats.norm.sf(2), rel=0.2)


@pytest.mark.parametrize("method", ["auto", "mcs"])
@pytest.mark.parametrize("model", [lambda a, b: a < b, lambda a, b: max(0, 1 - a)], ids=["true or false", "clipped"])
def test_an_output_that_only_touches_the_threshold_never_passes_a_target(model, method):
    result = mw.analyze(standard(model), method, samples=5000, max_calls=5000)
    assert "output-at-limit" in codes(result)
    assert mw.assess(result, pf=0.01).verdict == "undecided"


def test_a_doubtful_mode_puts_the_system_in_doubt():
    (result,) = mw.Study(standard(mw.series(sound="2 - a", condition=lambda b: b > 1))).run()
    assert (result.status, codes(result)) == ("warning", {"output-at-limit"})


def test_a_variable_that_never_reaches_the_program_is_a_warning():
    command = mw.Command([sys.executable, "-S", "-c", "print(3 - {{a}})  # ${b}"])
    result = mw.form(standard(command), search="single", check=False, cache=False)
    assert codes(result) == {"unused-input"}


def test_a_correlation_matrix_is_read_as_pearson_coefficients():
    result = mw.form(standard("3 - a - b", correlation=np.array([[1, 0.3], [0.3, 1]])))
    assert result.beta == pytest.approx(3 / math.sqrt(2.6))
    with pytest.raises(mw.InputError, match="symmetric 2 by 2 matrix"):
        standard("3 - a", correlation=[[4, 0.3], [0.3, 1]])


def test_an_unknown_distribution_lists_the_usual_families_first():
    with pytest.raises(mw.InputError, match="Valid names: normal, lognormal"):
        mw.distribution("Type I", mean=1, std=1)


def test_a_cov_in_percent_gets_a_note():
    problem = mw.Problem("R", {"R": mw.lognormal(mean=1, cov=30)}, below=0.5)
    assert "For 30%, write 0.3" in mw.Study(problem, ["fosm"], distribution=False).run().notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_an_inverse_answer_errs_on_the_safe_side_where_first_order_is_a_little_off(seed):
    def pf(threshold):
        return stats.norm.expect(lambda b: stats.norm.sf(threshold - 0.035 * b**2))

    answer = mw.inverse(standard("a + 0.035*b^2", above=0), pf=1e-3, seed=seed)
    assert pf(answer.first_order) > 1.13e-3
    for probability in (*answer.check.interval, pf(answer.value)):
        assert -0.02 <= stats.norm.isf(probability) - stats.norm.isf(1e-3) <= 0.08


def test_a_design_on_a_small_budget_gets_an_answer_or_says_how_far_it_got():
    problem = standard("k - a - b", constants={"k": 3})
    assert mw.design(problem, "k", beta=3, max_calls=250).value == pytest.approx(3 * math.sqrt(2), abs=0.01)
    message = mw.design(problem, "k", beta=3, max_calls=40).warnings[0].message
    assert "budget of 40 calls" in message
    assert "The nearest of" in message
