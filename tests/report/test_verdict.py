"""The opening of a report never claims more than the results show."""

import pytest

from mppwrap.peers.agreement import MISSED
from mppwrap.questions.solution import Solution
from mppwrap.report.sections.verdict import opening
from mppwrap.report.text import deviation, number, probability
from mppwrap.study.record import Comparison


def verdict(record):
    callout = opening(record)[0]
    return callout.tone, callout.title, " ".join(callout.lines)


def test_sampling_is_quoted_before_an_approximation_that_agrees(record, result):
    tone, title, text = verdict(record(result("form", 1.2e-3), result("auto", 1e-3, (9e-4, 1.1e-3))))
    assert (tone, title) == ("good", "Pf = 1.00e-3, with no warning on it")
    assert "about 1 in 1,000 (95% interval 9.00e-4 to 1.10e-3). Its beta is 3.090" in text


def test_trusted_methods_that_disagree_are_both_named(record, result):
    tone, title, text = verdict(record(result("form", 1e-4), result("auto", 1e-3, (9e-4, 1.1e-3))))
    assert tone == "bad" and title.startswith("The methods disagree")
    assert "auto gives 1.00e-3 and form gives 1.00e-4" in text


def test_an_approximation_that_warned_is_no_disagreement(record, result):
    assert verdict(record(result("form", 1e-4, warning="curvature"), result("auto", 1e-3, (9e-4, 1.1e-3))))[0] == "good"


def test_intervals_that_barely_miss_each_other_are_no_disagreement(record, result):
    assert (
        verdict(record(result("line", 1.22e-3, (1.12e-3, 1.32e-3)), result("auto", 1e-3, (9e-4, 1.1e-3))))[0] == "good"
    )


def test_a_bound_from_sampling_can_contradict_an_approximation(record, result):
    assert "disagree" in verdict(record(result("form", 1e-3), result("mcs", 0.0, (0, 7e-6), "no-failures")))[1]


def test_near_one_it_is_the_complements_that_are_compared(record, result):
    assert "disagree" in verdict(record(result("form", 0.9999), result("mcs", 0.99, (0.989, 0.991))))[1]


def test_no_failures_give_the_tightest_bound_and_not_zero(record, result):
    bounds = result("auto", 0.0, (0, 3.7e-4), "no-failures"), result("mcs", 0.0, (0, 7.4e-6), "no-failures")
    assert verdict(record(*bounds))[:2] == ("caution", "Only a bound. Pf is less than 7.4e-6")


def test_the_warning_on_the_quoted_result_is_in_the_opening(record, result):
    tone, title, text = verdict(record(result("form", 1e-3, warning="kink")))
    assert tone == "caution" and title.startswith("Use with caution") and "The message of kink." in text


def test_an_unchecked_approximation_is_not_shown_as_trusted(record, result):
    assert verdict(record(result("form", 1e-3), options={"check": "False"}))[:2] == (
        "caution",
        "Not checked. Pf = 1.00e-3",
    )


def test_a_failed_analysis_gives_no_answer_and_says_why(record, result):
    tone, title, text = verdict(record(result("form", None, warning="not-converged")))
    assert (tone, title) == ("bad", "No answer") and "The message of not-converged." in text


@pytest.mark.parametrize(
    ("target", "tone", "word"), [(2e-3, "good", "Pass"), (1e-3, "caution", "Undecided"), (5e-4, "bad", "Fail")]
)
def test_a_target_is_passed_failed_or_undecided(record, result, target, tone, word):
    assert verdict(record(result("auto", 1e-3, (9e-4, 1.1e-3)), target=target))[:2] == (tone, f"{word}. Pf = 1.00e-3")


def test_nothing_passes_while_trusted_methods_disagree_about_it(record, result):
    both = record(result("form", 1e-2), result("auto", 1e-3, (9e-4, 1.1e-3)), target=2e-3)
    assert verdict(both)[1].startswith("Undecided. The methods disagree")


def test_the_worst_of_several_thresholds_makes_the_headline(record, result):
    results = [result("form", 10.0**-k, threshold=float(k)) for k in (2, 3, 4)]
    tone, title, text = verdict(record(*results, result("form", None, warning="kink", threshold=5.0), target=2e-3))
    assert (tone, title) == ("bad", "Fail at 1 of 4 thresholds. No answer at 1 of 4 thresholds")
    assert "No answer: output below 5." in text


def test_a_question_alone_opens_with_its_answer(record):
    solution = Solution("D.mean", 3.0, 1.35e-3, "ok", 21.5, 21.5, 90)
    assert "D.mean = 21.5, to first order and unchecked" in verdict(record(design=(solution,)))[2]


def test_a_toolkit_that_differs_is_mentioned(record, result):
    tone, _, text = verdict(record(result("form", 1e-3), crosscheck=(Comparison("peer", "form", 0.0, "differs"),)))
    assert tone == "caution" and "differ from us in 1 of 1 comparison" in text


def test_a_nearer_point_from_another_toolkit_heads_the_verdict(record, result):
    row = Comparison("peer", "form", 0.0, "differs", evidence=MISSED)
    tone, title, _ = verdict(record(result("form", 1e-3), crosscheck=(row,)))
    assert tone == "bad" and title.startswith("Another toolkit found a design point that we missed")


def test_numbers_keep_their_meaning_when_rounded():
    assert [probability(pf) for pf in (None, 0, 1.23456e-300, 0.5, 0.995, 1 - 2e-9, 1)] == [
        "-", "0", "1.235e-300", "5.000e-1", "0.9950", "1 - 2.00e-9", "1",
    ]  # fmt: skip
    assert [number(x) for x in (-0.0, 210000.0, 2.1e11, -1.5e-7)] == ["0", "210000", "2.1e11", "-1.5e-7"]
    assert [deviation(ratio) for ratio in (0.99999, 0.75, 71.2)] == ["+0.0%", "-25.0%", "71.2x"]
