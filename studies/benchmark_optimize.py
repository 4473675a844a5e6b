"""Calls, cost and true beta of `optimize`, with each model as a black-box solver. Prints a Markdown table.

python studies/benchmark_optimize.py                       # every problem in studies/optimize, spend = "few"
python studies/benchmark_optimize.py youn-choi --spend many --seeds 5 --each
python studies/benchmark_optimize.py --reference           # the least costs, by NumPy and SciPy alone
"""

import argparse
import statistics
import time
from dataclasses import dataclass

from design_problems import CASES, FOLDER

import mppwrap as mw

SAMPLES, REFERENCE_SAMPLES = 4_000_000, 1_000_000
#: The true beta should lie this far from the target.
WINDOW = -0.02, 0.08


@dataclass(frozen=True)
class Run:
    status: str
    calls: int
    excess_cost: float
    excess_beta: float
    seconds: float


def black_box(case):
    """The study's problem, with each mode as an output of one opaque solver."""
    given, modes = mw.Study.load(FOLDER / f"{case.name}.toml").problem, list(case.study["modes"])
    variables = {
        name: mw.distribution(table["distribution"], **{k: v for k, v in table.items() if k != "distribution"})
        for name, table in case.study["variables"].items()
    }
    return mw.Problem(
        mw.series(**{name: name for name in modes}),
        variables,
        constants=given.constants,
        correlation={tuple(entry["between"]): entry["pearson"] for entry in case.study.get("correlation", [])},
        outputs=mw.Solver(case.solver, modes, vectorized=True),
        below=0,
    )


def run_one(case, sample, seed, spend):
    start = time.process_time()
    best = mw.optimize(black_box(case), **case.study["optimize"], seed=seed, spend=spend, progress=False)
    seconds, design = time.process_time() - start, list(best.values.values())
    excess = case.beta(sample, design) - best.target_beta
    return Run(best.status, best.calls, best.cost / case.least - 1, excess, seconds), best


def row(case, runs):
    calls, costs, betas = ([getattr(run, name) for run in runs] for name in ("calls", "excess_cost", "excess_beta"))
    cells = [
        case.name,
        f"{len(case.study['optimize']['parameters'])}, {len(case.study['modes'])}",
        f"{sum(run.status == 'ok' for run in runs)} of {len(runs)}",
        f"{statistics.median(calls):,.0f} ({max(calls):,})",
        f"{statistics.median(costs):+.2%} ({max(costs):+.2%})",
        f"{min(betas):+.3f} to {max(betas):+.3f}",
        f"{sum(WINDOW[0] <= beta <= WINDOW[1] for beta in betas)} of {len(runs)}",
        f"{statistics.median(run.seconds for run in runs):.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--spend", default="few")
    parser.add_argument("--each", action="store_true", help="print every run")
    parser.add_argument("--reference", action="store_true")
    arguments = parser.parse_args()
    cases = [CASES[name] for name in arguments.problems or CASES]
    if arguments.reference:
        for case in cases:
            design = case.reference(REFERENCE_SAMPLES)
            beta = case.beta(case.sample(SAMPLES, seed=1), design)
            print(f"{case.name}: cost {case.cost(design):.6g} at {design.round(4)}, beta {beta:.3f} on other samples")
        return
    print("| Problem | Parameters, modes | Ok | Calls (most) | Cost over the least (most) ", end="")
    print("| True beta less the target | In the window | CPU s |\n" + "|---" * 8 + "|")
    for case in cases:
        sample, runs = case.sample(SAMPLES, seed=1), []
        for seed in range(arguments.seeds):
            run, best = run_one(case, sample, seed, arguments.spend)
            runs.append(run)
            if arguments.each:
                print(f"{best}\n  {' '.join(best.steps)}\n  {run}", flush=True)
        print(row(case, runs), flush=True)


if __name__ == "__main__":
    main()
