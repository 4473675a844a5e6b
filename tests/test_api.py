"""The names that Python users meet."""

import copy
import pickle

import openturns as ot
import pytest
from scipy import stats

import mppwrap as mw

VARIABLES = {"R": mw.normal(mean=32, std=2.4), "S": ot.Normal(20, 1.8)}
PROBLEM = mw.Problem(lambda R, S: R - S, VARIABLES, below=6, title="<script>")


def test_every_public_name_exists_and_is_documented():
    for name in mw.__all__:
        assert getattr(mw, name).__doc__, name


@pytest.mark.parametrize(
    "name",
    ["analyze", "form", "multi_form", "sorm", "fosm", "importance", "subset", "directional", "line", "cross_entropy"],
)
def test_each_method_returns_one_result_for_one_threshold(name):
    result = getattr(mw, name)(PROBLEM, seed=1, max_calls=5000)
    assert isinstance(result, mw.Result)
    assert result.pf == pytest.approx(stats.norm.sf(2), rel=0.2)


def test_several_sample_sizes_give_a_sequence_that_explains_itself():
    results = mw.mcs(PROBLEM, samples=[100, 1000])
    assert list(results.to_frame()["calls"]) == [r.calls for r in results] == [100, 1000]
    assert list(pickle.loads(pickle.dumps(results))) == list(copy.deepcopy(results)) == list(results)
    assert "<script>" not in results._repr_html_()
    with pytest.raises(AttributeError, match=r"results\[0\].pf"):
        _ = results.pf


def test_options_given_to_run_replace_the_studys_own_for_that_run_only():
    study = mw.Study(PROBLEM, ["mcs"], samples=100)
    assert [study.run(samples=50)[0].calls, study.run()[0].calls, study.run("form")[0].method] == [50, 100, "form"]


@pytest.mark.parametrize(("distribution", "parts"), [(None, 1), (True, 2)])
def test_plots_spend_calls_of_a_python_model_only_on_request_and_within_the_budget(distribution, parts):
    calls = []
    problem = mw.Problem(lambda R, S: calls.append(1) or R - S, VARIABLES, below=6)
    results = mw.Study(problem, ["fosm"], distribution=distribution, max_calls=60).run()
    assert len(calls) - results[0].calls <= 60 * (parts - 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mw.mcs(PROBLEM, sample=10), "Did you mean 'samples'"),
        (lambda: mw.analyze(PROBLEM, "subsett"), "Did you mean 'subset'"),
        (lambda: mw.analyze("R - S"), "expected a Problem"),
        (lambda: mw.modes("R - S"), "expected a Problem"),
        (lambda: mw.form(PROBLEM, cache=3), "cache must be"),
        (lambda: mw.form(PROBLEM, executor=4), "executor must be"),
        (lambda: mw.Study(PROBLEM, []), "methods must be"),
        (lambda: mw.Study(PROBLEM, 5), "methods must be"),
        (lambda: mw.Study(PROBLEM, target=3.8), "target must map"),
        (lambda: mw.Study(PROBLEM, inverse={}, target=3.8), "target must map"),
        (lambda: mw.Study(PROBLEM).run(questions=1), "unknown option"),
        (lambda: mw.Study(PROBLEM).run(sample=None), "unknown option"),
        (lambda: mw.assess(mw.mcs(PROBLEM, samples=[10, 20]), beta=3), "one result"),
    ],
)
def test_a_wrong_argument_is_refused_in_words(call, message):
    with pytest.raises(mw.InputError, match=message):
        call()
