"""Accuracy and cost of every method, with plain OpenTURNS beside it. Prints Markdown tables.

python studies/benchmark_accuracy.py                                  # every method on studies/benchmarks
python studies/benchmark_accuracy.py --set exact --method auto --each  # our own problems, one row each
python studies/benchmark_accuracy.py --set small --method few          # spend = "few", up to 20 inputs
python studies/benchmark_accuracy.py --set wide --method few --method many
"""

import argparse
import statistics
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openturns as ot
from exact_problems import EXACT, WIDE
from loky import ProcessPoolExecutor
from peer_learners import LEARNERS

import mppwrap as mw
from mppwrap.methods.registry import METHODS

FOLDERS = [Path(__file__).parent / name for name in ("benchmarks", "engineering")]
FILES = {path.stem: path for folder in FOLDERS for path in sorted(folder.glob("*.toml"))}
SPENDS = ("few", "many")
PLAIN = ("OpenTURNS FORM", "OpenTURNS FORM + importance", "OpenTURNS subset")
SEEDS = {"auto": 20, "many": 5, "few": 5, "directional": 1, "line": 1}
#: Each set's least and most inputs, among the files and our own problems with exact answers.
SIZES = {"small": (1, 20), "wide": (21, 200), "history": (201, 5000)}


@dataclass(frozen=True)
class Run:
    name: str
    status: str
    ratio: float | None
    covered: bool | None
    calls: int
    seconds: float
    inputs: int

    def off_by(self, factor):
        return self.ratio is not None and not 1 / factor <= self.ratio <= factor

    def within(self, tolerance):
        return self.ratio is not None and abs(self.ratio - 1) <= tolerance


def load(name):
    """The problem with its model as an opaque Python function, that function, and the reference."""
    if exact := (EXACT | WIDE).get(name):
        return exact.problem(), exact.margin, exact.pf
    path = FILES[name]
    study, text = mw.Study.load(path).problem, tomllib.loads(path.read_text())
    formula = study.bound_model()

    def function(x):
        return formula(x).values

    correlation = {link.names: {link.measure: link.value} for link in study.links}
    problem = mw.Problem(function, study.variables, correlation=correlation, vectorized=True, **text["failure"])
    return problem, function, text["reference"][-1]["pf"]


def members(name):
    if name == "exact":
        return list(EXACT)
    if name == "benchmarks":
        return [stem for stem, path in FILES.items() if path.parent == FOLDERS[0]]
    own = [*WIDE, *(stem for stem, exact in EXACT.items() if exact.dimension > 20)] if name == "wide" else []
    sizes = {stem: len(tomllib.loads(path.read_text())["variables"]) for stem, path in FILES.items()}
    return [stem for stem, size in sizes.items() if SIZES[name][0] <= size <= SIZES[name][1]] + own


def plain_openturns(method, problem, function, seed):
    """Default settings in physical space, with a 5% target for importance sampling. Returns Pf, interval, calls."""
    calls = 0

    def counted(points):
        nonlocal calls
        calls += len(points)
        return function(np.array(points))[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    joint = problem.inputs.to_openturns()
    model = ot.PythonFunction(joint.getDimension(), 1, func_sample=counted)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(joint)), ot.Less(), problem.limits[0].low)
    try:
        if method == "OpenTURNS subset":
            algorithm = ot.SubsetSampling(event)
            algorithm.setBlockSize(1000)
            algorithm.setMaximumOuterSampling(10)
        else:
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint(joint.getMean())
            form = ot.FORM(solver, event)
            form.run()
            if method == "OpenTURNS FORM":
                return form.getResult().getEventProbability(), None, calls
            algorithm = ot.PostAnalyticalImportanceSampling(form.getResult())
            algorithm.setBlockSize(100)
            algorithm.setMaximumOuterSampling(1000)
            algorithm.setMaximumCoefficientOfVariation(0.05)
        algorithm.run()
    except (RuntimeError, TypeError, ValueError):
        return None, None, calls
    pf, half = algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getConfidenceLength() / 2
    return pf, (pf - half, pf + half), calls


def run_one(method, name, seed, max_calls):
    problem, function, reference = load(name)
    start = time.process_time()
    if method in LEARNERS:
        pf, interval, calls = LEARNERS[method](problem, function, seed)
        status = "failed" if pf is None else "ok"
    elif method in PLAIN:
        pf, interval, calls = plain_openturns(method, problem, function, seed)
        status = "failed" if pf is None else "ok"
    else:
        method, spend = ("auto", method) if method in SPENDS else (method, "many")
        result = mw.analyze(problem, method, seed=seed, workers=1, progress=False, max_calls=max_calls, spend=spend)
        pf, interval, calls, status = result.pf, result.interval, result.calls, result.status
    ratio = None if pf is None else pf / reference if reference else 1.0 if pf == 0 else np.inf
    covered = None if interval is None else interval[0] <= reference <= interval[1]
    return Run(name, status, ratio, covered, calls, time.process_time() - start, problem.inputs.dimension)


def row(label, runs):
    def share(flags):
        return f"{np.mean(flags):.1%}".replace(".0%", "%") if flags else "-"

    cells = [
        label,
        len(runs),
        share([run.within(0.15) for run in runs]),
        share([run.status == "ok" for run in runs]),
        sum(run.status == "ok" and run.off_by(1.5) for run in runs),
        share([run.status == "failed" for run in runs]),
        share([run.status != "ok" for run in runs if run.within(0.05)]),
        share([run.covered for run in runs if run.covered is not None]),
        f"{statistics.median(run.calls for run in runs):,.0f}",
        f"{statistics.median(run.calls / run.inputs for run in runs):,.1f}",
        f"{statistics.median(run.seconds for run in runs):.2f}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--set", choices=["benchmarks", "exact", *SIZES], default="benchmarks")
    parser.add_argument("--problem", action="append", choices=[*FILES, *EXACT, *WIDE], help="in place of a set")
    parser.add_argument("--method", action="append", choices=[*METHODS, *SPENDS, *PLAIN, *LEARNERS])
    parser.add_argument("--seeds", type=int, help="default: 20 for auto, 5 for few and many, 1 for lines, else 3")
    parser.add_argument("--max-calls", type=int)
    parser.add_argument("--each", action="store_true", help="add a row for each problem")
    arguments = parser.parse_args()
    names = arguments.problem or members(arguments.set)

    print(
        "| Method | runs | within 15% | status ok | ok but off by 1.5x | no answer | warned though within 5% "
        "| interval holds | median calls | for each input | median CPU s |\n|---|" + "--:|" * 10
    )
    with ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        for method in arguments.method or (*METHODS, *PLAIN):
            seeds = range(1, 1 + (arguments.seeds or SEEDS.get(method, 3)))
            jobs = [pool.submit(run_one, method, name, seed, arguments.max_calls) for name in names for seed in seeds]
            runs = [job.result() for job in jobs]
            print(row(method if " " in method else f"`{method}`", runs), flush=True)
            for name in names if arguments.each else ():
                print(row(name, [run for run in runs if run.name == name]), flush=True)


if __name__ == "__main__":
    main()
