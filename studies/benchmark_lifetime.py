"""Accuracy and cost over a lifetime. Prints a Markdown table; times are CPU seconds.

python studies/benchmark_lifetime.py                  # the studies in studies/lifetime
python studies/benchmark_lifetime.py --set solver     # ageing-beam as a black box, with spend = "few"
python studies/benchmark_lifetime.py --set hard       # our own problems, against quadrature
"""

import argparse
import re
import time
import tomllib
from pathlib import Path

import numpy as np
from lifetime_problems import ageing_beam, hard_cases

import mppwrap as mw

SEEDS = {"files": 20, "solver": 5, "hard": 3}
COLUMNS = ("Problem", "Pf", "Ok", "Worst error: end", "mid-life", "Intervals hold: end", "mid-life", "Calls", "Seconds")


class Beam:
    """The two margins of ageing-beam, as a solver that counts its own runs."""

    runs = 0

    def __call__(self, M, V, w, t):
        self.runs += 1
        return {"b": M * np.exp(-0.003 * t) - 3.125 * w, "s": V * np.exp(-0.003 * t) - 2.5 * w}


def row(name, study, middle, exact, seeds, solver=None):
    """`exact` is the cumulative Pf at the last step and at the step `middle`. Each run is the whole study's."""
    errors, held, ok, calls, seconds = [], [], 0, [], []
    for seed in range(seeds):
        start, before = time.process_time(), solver.runs if solver else 0
        (life,) = study.run(seed=seed).lifetime
        seconds.append(time.process_time() - start)
        calls.append(solver.runs - before if solver else life.calls)
        ok += life.status == "ok"
        errors.append(np.array(life.cumulative)[[-1, middle]] / exact - 1)
        low, high = np.array(life.cumulative_interval)[[-1, middle]].T
        held.append((low <= exact) & (exact <= high))
    worst = [f"{max(column, key=abs):+.1%}" for column in np.transpose(errors)]
    counts = [f"{count}/{seeds}" for count in (ok, *np.sum(held, axis=0))]
    cells = (name, f"{exact[0]:.3g}", counts[0], *worst, *counts[1:], f"{max(calls):,}", f"{max(seconds):.1f}")
    print(f"| {' | '.join(cells)} |", flush=True)


def against_quadrature(name, case, seeds, solver=None):
    life = case.problem.lifetime
    middle = (life.passed + len(life.times) - 1) // 2
    study = mw.Study(case.problem, spend="few" if solver else None)
    row(name, study, middle, case.exact()[0, [-1, middle]], seeds, solver)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--set", choices=SEEDS, default="files")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--only", default="", help="of the hard problems, those whose names hold this text")
    arguments = parser.parse_args()
    seeds = arguments.seeds or SEEDS[arguments.set]
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    if arguments.set == "files":
        for path in sorted((Path(__file__).parent / "lifetime").glob("*.toml")):
            text = path.read_text("utf-8")
            middle, value = re.search(r"cumulative\[(\d+)\] = (\S+)", text).groups()
            exact = np.array([tomllib.loads(text)["reference"][0]["pf"], float(value)])
            row(path.stem, mw.Study.load(path), int(middle), exact, seeds)
    elif arguments.set == "solver":
        for steps in (40, 400):
            against_quadrature(f"ageing-beam, {steps} steps", ageing_beam(steps, solver := Beam()), seeds, solver)
    else:
        for name, case in hard_cases().items():
            if arguments.only in name:
                against_quadrature(name, case, seeds)


if __name__ == "__main__":
    main()
