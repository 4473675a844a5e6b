"""A user's program, written against the first release. Do not edit it: it must keep running as it is."""

import json
import math

import openturns as ot
from scipy import stats

import mppwrap as mw
from mppwrap.cases import CASES


def near(value, expected, tolerance=0.1):
    assert abs(value - expected) < tolerance, (value, expected)


variables = {"R": mw.normal(mean=10, std=0.8, unit="kN"), "S": ot.Normal(7, 0.6)}
problem = mw.Problem(lambda R, S, k: R - k * S, variables, constants={"k": 1}, below=0, title="Rod")
for method in (mw.analyze, mw.form, mw.multi_form, mw.sorm, mw.fosm, mw.importance, mw.line, mw.surrogate):
    near(method(problem, seed=1).beta, 3)
quick = mw.Problem("R - S", variables, below=0)
for method in (mw.subset, mw.directional, mw.cross_entropy):
    near(method(quick, max_calls=100_000, target_cov=0.05, check=False, progress=False).beta, 3)
result = mw.form(problem, solver="cobyla", search="single", start={"R": 9}, workers=1, cache=False)
assert isinstance(result, mw.Result) and result.status == "ok" and result.warnings == ()
near(result.design_points[0].x["R"], 8.08, 0.01)
near(result.design_points[0].importance["R"], 0.64, 0.01)
assert [r.calls for r in mw.mcs(quick, samples=[100, 1000], sampler="numpy")] == [100, 1000]
near(mw.analyze(problem=quick, method="form").beta, 3)

assert mw.assess(result, beta=2).verdict == "pass"
near(mw.inverse(quick, beta=2).value, 1)
assert len(mw.inverse(quick, pf=[0.1, 0.01])) == 2
near(mw.design(quick, "R.mean", beta=4, between=(10, 12)).value, 11)
near(mw.sweep(quick, "R.mean", [9, 11], method="form").betas[1], 4)
near(mw.sensitivity(quick, characteristic={"R": 0.05}).variables["R"].dbeta_dmean, 1)
system = mw.Problem(mw.series(mw.parallel(a="R - S", b="R - S - 1"), c="12 - S"), variables, below=0)
near(mw.modes(system).modes["a"].share, 1, 0.25)

for family in (mw.lognormal, mw.uniform, mw.gumbel, mw.gumbel_min, mw.weibull, mw.frechet, mw.gamma, mw.exponential):
    near(family(mean=5, cov=0.1).std, 0.5, 1e-6)
near(mw.beta(alpha=2, beta=2, lower=0, upper=4).mean, 2)
near(mw.triangular(lower=0, mode=1, upper=5).mean, 2)
near(mw.student(location=1, scale=1, dof=4).std, math.sqrt(2))
near(mw.normal(mu=0, sigma=1, truncate=(0, math.inf)).mean, math.sqrt(2 / math.pi))
near(mw.distribution("Logistic", parameters=[3, 1]).mean, 3)
near(mw.fit([9, 10, 11, 10.5, 9.5], family="normal").mean, 10)
linked = mw.Problem("R - S", {**variables, "S": stats.norm(7, 0.6)}, correlation={("R", "S"): 0.5}, below=0)
near(mw.form(linked).beta, 3 / math.sqrt(0.52))
near(mw.form(mw.Problem(CASES["case1"].function, CASES["case1"].distribution, below=0)).beta, math.sqrt(2))
near(mw.form(mw.Problem(mw.Command(["echo", "{{R}}"]), {"R": variables["R"]}, above=12), check=False).beta, 2.5)

study = mw.Study(quick, ["form"], target={"pf": 0.01}, sensitivity={}, inverse=None, distribution=False, seed=2)
results = study.run()
assert (results.seed, results.assessments[0].verdict, results.design) == (2, "pass", ())
assert list(results.to_frame().columns[:5]) == ["method", "threshold", "samples", "status", "pf"]
assert json.loads(results.to_json())["results"][0]["pf"] == results[0].pf
assert mw.Results.load(results.report("report").with_name("results.json"))[0].pf == results[0].pf
assert "openturns" in study.export()
assert issubclass(mw.InputError, ValueError) and issubclass(mw.StorageError, mw.MppwrapError)
