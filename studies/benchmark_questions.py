"""What a whole study costs with few calls, and how true the answers of design and inverse are. Prints Markdown.

python studies/benchmark_questions.py amplifier    # needs ngspice
python studies/benchmark_questions.py window
"""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
from scipy import integrate
from scipy.stats import norm

import mppwrap as mw

AMPLIFIER = Path(__file__).parent / "examples" / "amplifier"
#: Each later run: a change to the text of the study, or a question that is asked alone.
LATER = {
    "The same again": ("", "", ""),
    "`least_bandwidth` = 62e3": ("60e3", "62e3", ""),
    "A CoV of 0.10 on GBW": ("cov = 0.15", "cov = 0.10", ""),
    "GBW's mean for beta 2.9": ("", "", '[design]\nparameter = "GBW.mean"\nbeta = 2.9'),
    "A sweep of five means of GBW": ("", "", '[sweep]\nparameter = "GBW.mean"\nbetween = [1.6e6, 2.4e6]\nsteps = 5'),
}


def amplifier(seeds):
    """Every later run starts from the cache as the first one left it."""
    rows = {}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as temporary:
            first = Path(shutil.copytree(AMPLIFIER, Path(temporary) / "first", ignore=shutil.ignore_patterns(".*")))
            rows.setdefault("Pf, the modes' shares and what drives the risk", []).append(run(first, "", "", "", seed))
            for index, (label, change) in enumerate(LATER.items()):
                folder = Path(shutil.copytree(first, Path(temporary) / str(index)))
                rows.setdefault(label, []).append(run(folder, *change, seed))
    print("| Run | New solver runs (most) | Answer | Ok |\n|---|--:|--:|--:|")
    for label, runs in rows.items():
        calls, answers, ok = zip(*runs, strict=True)
        shown = "-" if None in answers else f"{min(answers):.3g} to {max(answers):.3g}"
        print(f"| {label} | {statistics.median(calls):.0f} ({max(calls)}) | {shown} | {sum(ok)} of {len(ok)} |")


def run(folder, old, new, question, seed):
    path = next(folder.glob("*.toml"))
    path.write_text(f"{path.read_text('utf-8').replace(old, new)}\n{question}\n", "utf-8")
    results = mw.Study.load(path).run([] if question else None, seed=seed, progress=False)
    answers = [*results, *results.modes, *results.design, *(r for sweep in results.sweeps for r in sweep.results)]
    answer = results[0].pf if len(results) else results.design[0].value if results.design else None
    return sum(a.new_calls for a in answers), answer, all(a.status == "ok" for a in answers)


def over_normal(function):
    return integrate.quad(lambda v: norm.pdf(v) * function(v), -9, 9, epsabs=0)[0]


#: A load on two standard normal inputs, and the exact probability that it exceeds k.
LOADS = {
    "plane": (lambda a, b: (a + b) / 2**0.5, norm.sf),
    "paraboloid": (lambda a, b: a + 0.1 * b**2, lambda k: over_normal(lambda b: norm.sf(k - 0.1 * b**2))),
    "nearly a plane": (lambda a, b: a + 0.015 * b**2, lambda k: over_normal(lambda b: norm.sf(k - 0.015 * b**2))),
    "two modes": (lambda a, b: np.maximum(a, b - 0.2), lambda k: 1 - norm.cdf(k) * norm.cdf(k + 0.2)),
}


def window(seeds):
    print(
        "| Question | Spend | Runs | In the window | True beta less the target | Median calls |\n|---|---|" + "--:|" * 4
    )
    for question in ("design", "inverse"):
        for spend in ("many", "few"):
            runs = [solve(question, *load, spend, seed) for load in LOADS.values() for seed in seeds]
            misses, calls = map(np.array, zip(*runs, strict=True))
            inside = np.mean((misses >= -0.02) & (misses <= 0.08))
            span = f"{misses.min():+.3f} to {misses.max():+.3f}"
            print(
                f"| `{question}` | {spend} | {len(runs)} | {inside:.0%} | {span} | {np.median(calls):,.0f} |",
                flush=True,
            )


def solve(question, load, exact, spend, seed):
    target = (1.5, 3.0, 4.5)[seed % 3]
    variables = {name: mw.normal(mean=0, std=1) for name in "ab"}
    options = {"beta": target, "spend": spend, "seed": seed, "workers": 1, "progress": False}
    if question == "inverse":
        answer = mw.inverse(mw.Problem(load, variables, above=2, vectorized=True), **options)
    else:
        problem = mw.Problem(lambda a, b, k: k - load(a, b), variables, constants={"k": 2.5}, below=0, vectorized=True)
        answer = mw.design(problem, "k", **options)
    return norm.isf(exact(answer.value)) - target if answer.status == "ok" else np.inf, answer.calls


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["amplifier", "window"])
    parser.add_argument("--seeds", type=int, help="default: 3 for the amplifier, 6 for the window")
    arguments = parser.parse_args()
    count = arguments.seeds or (3 if arguments.table == "amplifier" else 6)
    {"amplifier": amplifier, "window": window}[arguments.table](range(1, count + 1))
