"""Speed and memory against baselines, measured side by side as whole processes. Prints a Markdown table.

python studies/benchmark_speed.py [--repeats 3] [--pystra-python PYTHON]
python studies/benchmark_speed.py --many-inputs    # CPU time and memory with 100 to 5,000 inputs

Run it on an idle machine. Pystra is measured if this Python, or the one given, has it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from importlib import resources
from pathlib import Path

import psutil

CASE3 = str(resources.files("mppwrap.paper") / "cases" / "case3.toml")
FORMULA = "x1**3/8 + x2*x5/5 + sin(x1*x3/9) - cos(x4**2) + x3*x4/9 + sin(x5/5)"
THRESHOLDS = [0, -1, -2, -2.5, -3, -3.5]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

PLAIN_OPENTURNS = f"""
from math import sin, cos
import openturns as ot
def g(x):
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    return [{FORMULA}]
y = ot.CompositeRandomVector(ot.PythonFunction(5, 1, g), ot.RandomVector(ot.JointDistribution([ot.Normal(1, 1)] * 5)))
for t in {THRESHOLDS}:
    run = ot.ProbabilitySimulationAlgorithm(ot.ThresholdEvent(y, ot.Less(), t), ot.MonteCarloExperiment())
    run.setBlockSize(10_000)
    run.setMaximumOuterSampling(1000)
    run.setMaximumCoefficientOfVariation(0)
    run.run()
    print(run.getResult().getProbabilityEstimate())
"""
# The cube is written as a product, which is several times faster than a power.
NUMPY_LOOP = f"""
import numpy as np
from numpy import sin, cos
rng, counts = np.random.default_rng(0), np.zeros(6)
for _ in range(5000):
    x1, x2, x3, x4, x5 = rng.normal(1, 1, (5, 20_000))
    y = {FORMULA.replace("x1**3", "x1*x1*x1")}
    counts += [np.count_nonzero(y < t) for t in {THRESHOLDS}]
print(counts / 1e8)
"""
PYSTRA = f"""
import pystra as ra
from numpy import sin, cos
model = ra.StochasticModel()
for i in range(1, 6):
    model.add_variable(ra.Normal(f"x{{i}}", 1, 1))
for t in {THRESHOLDS}:
    state = ra.LimitState(lambda x1, x2, x3, x4, x5: {FORMULA} - t)
    options = ra.SimulationOptions(n_samples=10**6, target_cov=1e-9)
    print(ra.CrudeMonteCarlo(model, state, options=options, rng=1).run().failure_probability)
"""
SLEEPER = """
import sys, time
import mppwrap as mw
def g(R, S):
    time.sleep(0.1)
    return R - S
problem = mw.Problem(g, {"R": mw.normal(mean=4, std=1), "S": mw.normal(mean=2, std=1)}, below=0)
mw.mcs(problem, samples=800, workers=int(sys.argv[1]))
"""
# Two opposite planes that lie along no axis. Pf is twice the tail beyond 3.5.
MANY_INPUTS = """
import sys
import mppwrap as mw
method, inputs = sys.argv[1], int(sys.argv[2])
variables = {f"u{i}": mw.normal(mean=0, std=1) for i in range(inputs)}
problem = mw.Problem(lambda u: abs(u.sum(axis=1)) / inputs**0.5, variables, above=3.5, vectorized=True)
result = mw.analyze(problem, method, workers=1, check=False)
ratio = result.pf / 4.6526e-4
"""
FIRST_PASSAGE = """
import sys, tomllib
from pathlib import Path
import mppwrap as mw
result = mw.analyze(mw.Study.load(sys.argv[1]).problem, workers=1)
ratio = result.pf / tomllib.loads(Path(sys.argv[1]).read_text())["reference"][-1]["pf"]
"""
USAGE = """
import resource, time
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(f"{result.status} | {ratio:.2f} | {result.calls:,} | {time.process_time():.0f} s | {peak:,.0f} MB |")
"""


def many_inputs():
    def row(label, script, *arguments):
        command, env = [sys.executable, "-c", script + USAGE, *map(str, arguments)], os.environ | ONE_THREAD
        print(label, subprocess.run(command, check=True, capture_output=True, text=True, env=env).stdout, end="")

    print("| Problem | Method | Status | Pf / exact | Calls | CPU time | Peak memory |\n|---|---|---|--:|--:|--:|--:|")
    for method in ("auto", "subset"):
        for inputs in (100, 1000, 5000):
            row(f"| two planes, {inputs:,} inputs | `{method}` |", MANY_INPUTS, method, inputs)
    row("| first-passage-1501 | `auto` |", FIRST_PASSAGE, Path(__file__).parent / "engineering/first-passage-1501.toml")


def mppwrap(*arguments):
    return [sys.executable, "-m", "mppwrap", *map(str, arguments)]


def mcs(samples, sampler):
    return mppwrap("run", CASE3, "--method", "mcs", "--samples", samples, "--sampler", sampler, "--json")


def seconds(command, repeats=1):
    """The shortest wall time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(command):
    """The highest total resident memory of the process and its workers."""
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        except psutil.Error:
            continue
        time.sleep(0.02)
    return peak / 1e6


def form_calls(inputs):
    names = [f"x{i}" for i in range(inputs)]
    lines = ["[variables]", *(f'{name} = {{ distribution = "normal", mean = 0, std = 1 }}' for name in names)]
    lines += ["[model]", f'formula = "{" + ".join(names)}"', "[failure]", f"above = {3 * inputs**0.5}"]
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "linear.toml")
        study.write_text("\n".join(lines))
        output = subprocess.run(mppwrap("run", study, "--method", "form", "--json"), check=True, capture_output=True)
    return json.loads(output.stdout)["results"][0]["calls"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3, help="for the short runs; the shortest time counts")
    parser.add_argument("--pystra-python", default=sys.executable)
    parser.add_argument("--many-inputs", action="store_true", help="measure that table instead")
    arguments = parser.parse_args()
    if arguments.many_inputs:
        many_inputs()
        return
    repeats, python = arguments.repeats, [sys.executable, "-c"]

    def speed(work, baseline, ours, theirs):
        print(f"| {work} | {ours:.2f} s | {baseline} | {theirs:.2f} s | {theirs / ours:.2f}x as fast |", flush=True)

    def size(work, baseline, ours, theirs, unit):
        print(f"| {work} | {ours:,.0f} {unit} | {baseline} | {theirs:,.0f} {unit} | {ours / theirs:.2f}x |", flush=True)

    print("| Work | Ours | Baseline | Its figure | Ratio |\n|---|--:|---|--:|--:|")
    ours, theirs = seconds(mcs(10**7, "openturns"), repeats), seconds([*python, PLAIN_OPENTURNS])
    speed("Case 3, six thresholds, 1e7 samples", "plain OpenTURNS script", ours, theirs)
    ours, theirs = seconds(mcs(10**8, "numpy"), repeats), seconds([*python, NUMPY_LOOP], repeats)
    speed("The same, 1e8 samples, NumPy sampler", "single-thread NumPy loop", ours, theirs)
    if subprocess.run([arguments.pystra_python, "-c", "import pystra"], capture_output=True).returncode == 0:
        ours, theirs = seconds(mcs(10**6, "numpy"), repeats), seconds([arguments.pystra_python, "-c", PYSTRA])
        speed("The same, 1e6 samples, NumPy sampler", "Pystra's crude Monte Carlo", ours, theirs)
    for sampler in ("openturns", "numpy"):
        large, small = (peak_megabytes(mcs(samples, sampler)) for samples in (10**8, 10**7))
        size(f"Peak memory, 1e8 samples, {sampler} sampler", "itself at 1e7", large, small, "MB")
    size("`form`, linear, 1,000 inputs", "itself with 100", form_calls(1000), form_calls(100), "calls")
    ours, theirs = seconds(mppwrap("--help"), repeats), seconds([*python, "import openturns"], repeats)
    speed("`mppwrap --help`", "importing OpenTURNS", ours, theirs)
    ours, theirs = seconds([*python, SLEEPER, "8"]), seconds([*python, SLEEPER, "1"])
    speed("800 calls of 0.1 s on 8 workers", "one worker", ours, theirs)


if __name__ == "__main__":
    main()
