"""The paper's study, with fewer samples and starts, against values found without mppwrap."""

import json
import math
from dataclasses import replace
from importlib import resources

import numpy as np
import pytest
from scipy.stats import binom, binomtest, poisson

from mppwrap.cases import CASES, RECOVERED
from mppwrap.cli import main
from mppwrap.model.evaluator import Evaluator, Resources
from mppwrap.paper.record import PaperRecord
from mppwrap.paper.report import paper_summary
from mppwrap.paper.report.agreement import pairs, within_rounding, within_sampling_error
from mppwrap.paper.report.claims import judge
from mppwrap.paper.run import run_paper
from mppwrap.study.loader import load
from mppwrap.study.storage import from_plain, to_json

SAMPLES = 500_000
#: Case 1 in closed form; the others are the smallest that SciPy's SLSQP found from 60 random starts.
GLOBAL_BETAS = [
    [(2 - level) / math.sqrt(2) for level in (0, -1, -2, -3, -4, -5)],
    [0.8835, 2.0149, 2.4078, 2.7496, 3.0562, 3.7202],
    [0.1190, 1.4940, 3.0832, 3.3624, 3.5789, 3.7638],
]


@pytest.fixture(scope="module")
def paper():
    return run_paper(seed=7, workers=1, samples=[SAMPLES], starts=4)


@pytest.mark.parametrize(("name", "case"), [*CASES.items(), ("case2-recovered", RECOVERED["case2"])])
def test_each_python_function_is_the_formula_of_its_case_file(name, case):
    problem = load(resources.files("mppwrap.paper") / "cases" / f"{name}.toml").problem
    x = np.random.default_rng(0).normal(1, 2, (50, problem.inputs.dimension))
    with Evaluator(problem.bound_model(), Resources(), "test") as evaluator:
        assert np.ravel(case.function(x)) == pytest.approx(evaluator(x).values)


def test_all_18_betas_are_the_global_ones(paper):
    assert not paper.failed
    betas = [result.beta for result in paper.results if result.method == "form"]
    assert betas == pytest.approx(np.ravel(GLOBAL_BETAS), abs=1e-3)


def test_monte_carlo_agrees_with_the_last_reference_of_each_case(paper):
    for case in paper.cases:
        for result, exact in zip(case.mcs(SAMPLES), case.record.references[-1].pf, strict=True):
            assert binomtest(round(result.pf * SAMPLES), SAMPLES, exact).pvalue > 1e-4


def test_nonlinearity_matches_the_variance_of_the_quadratic_terms(paper):
    quadratic = 2 * 0.5**2 + 0.25**2 + 1.5**2 + 2 * 0.5**2
    linear = 1.25**2 + 0.25**2 + 1.5**2 + 0.5**2
    assert [case.nonlinearity for case in paper.cases[:2]] == pytest.approx(
        [0, quadratic / (quadratic + linear)], abs=0.01
    )


def test_the_marks_single_out_case_2_and_one_cell_of_case_3(paper):
    marks = [[pair.agrees for pair in pairs(case, "form")] for case in paper.cases]
    assert marks == [[True] * 6, [False] * 6, [True, True, False, True, True, True]]
    assert [{pair.agrees for pair in pairs(case, "mcs")} for case in paper.cases] == [{True}, {False}, {True}]
    text = paper_summary(paper)
    assert "Case 2: Table 2 does not follow from the equation" in text
    assert "Case 3: at Y = -2, Table 3 has a local design point" in text and "beta 3.0940" in text


def test_the_recovered_function_gives_the_mpp_column_of_table_2_and_not_its_mcs_columns(paper):
    other = paper.cases[1].recovered
    assert [r.pf for r in other.form] == pytest.approx(other.record.references[0].pf, rel=5e-5)
    for result, exact in zip(other.mcs(SAMPLES), other.exact.pf, strict=True):
        assert binomtest(round(result.pf * SAMPLES), SAMPLES, exact).pvalue > 1e-4
    text = paper_summary(paper)
    assert "All 18 MPP values are accounted for: 11 by" in text and "6 by that of a neighbouring function" in text
    assert "its MCS columns from neither" in text and "25.5 at Y = 0 and 7.9 at Y = -15" in text


def test_the_account_of_table_2_follows_the_results(paper):
    one, two, three = paper.cases
    text = paper_summary(replace(paper, cases=(one, replace(two, recovered=two), three)))
    assert "12 of the 18 MPP values" in text and "does not give the MPP column" in text


def test_results_stored_without_the_recovered_function_are_drawn(paper, tmp_path):
    stored = json.loads(to_json(paper))
    for case in stored["cases"]:
        del case["recovered"]
    assert "12 of the 18 MPP values" in paper_summary(from_plain(PaperRecord, stored, tmp_path))


def test_only_the_nonlinear_cases_depend_on_the_start(paper):
    assert [any(starts.other for starts in case.random_starts) for case in paper.cases] == [False, True, True]
    for case, betas in zip(paper.cases, GLOBAL_BETAS, strict=True):
        assert all(s.beta is None or s.beta > beta - 1e-3 for s, beta in zip(case.from_mean, betas * 2, strict=True))
    assert paper.cases[2].from_mean[-1].pf == pytest.approx(1.175e-6, rel=1e-3)


def test_the_verdicts_follow_the_figures(paper):
    def verdicts(cases):
        return [claim.verdict for claim in judge(cases)]

    assert verdicts(paper.cases) == ["holds", "holds", "holds in part", "holds", "holds"]
    one, two, three = paper.cases
    assert verdicts([one, two, replace(three, nonlinearity=0.9)])[2] == "holds"
    assert verdicts([replace(case, random_starts=one.random_starts) for case in paper.cases])[4] == "does not hold"
    worse = tuple(replace(r, pf=3 * r.pf, calls=10**6) if r.method == "form" else r for r in one.record.results)
    assert verdicts([replace(one, record=replace(one.record, results=worse)), two, three])[0] == "does not hold"


def test_a_failed_analysis_is_said_first(paper):
    case = paper.cases[2]
    failed = replace(case.form[3], pf=None, beta=None, status="failed", design_points=())
    results = tuple(failed if result is case.form[3] else result for result in case.record.results)
    broken = replace(paper, cases=(*paper.cases[:2], replace(case, record=replace(case.record, results=results))))
    assert broken.failed and "Some of our analyses failed" in paper_summary(broken)


def test_the_report_is_drawn_from_the_json_alone(paper, tmp_path):
    (tmp_path / "results.json").write_text(to_json(paper))
    assert [entry["method"] for entry in json.loads(to_json(paper))["results"]] == (["form"] * 6 + ["mcs"] * 6) * 3
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "index.html").read_text("utf-8")
    assert all(f"Figure {n}." in page and (tmp_path / f"figures/figure-{n}.png").exists() for n in range(1, 8))
    assert all(f"Table {n}." in page and (tmp_path / f"tables/table-{n}.csv").exists() for n in range(1, 4))
    assert "1.0238e-3 ✗" in page and "3.8415e-5 ✓" in page
    assert sum(file.stat().st_size for file in tmp_path.rglob("*")) < 2_000_000


def test_rounding_allows_one_unit_of_the_fifth_digit():
    assert within_rounding(7.8650e-2, 7.86509e-2) and not within_rounding(7.8650e-2, 7.8652e-2)


@pytest.mark.parametrize("expected", [0.2, 2, 20])
@pytest.mark.parametrize("times", [1, 4])
def test_chance_seldom_marks_tiny_counts_as_different(expected, times):
    size = 10**6
    alarms = sum(
        poisson.pmf(one, expected) * poisson.pmf(np.flatnonzero(differ), times * expected).sum()
        for one in range(60)
        for differ in [
            [not within_sampling_error(one / size, size, k / times / size, times * size) for k in range(150)]
        ]
    )
    assert alarms <= 0.001


def test_no_failures_differ_from_eleven_but_not_from_ten():
    assert 2 * binom.cdf(0, 11, 0.5) < 0.001 < 2 * binom.cdf(0, 10, 0.5)
    assert [within_sampling_error(0, 10**6, k / 10**6, 10**6) for k in (0, 10, 11)] == [True, True, False]
