"""A first problem: will a tie rod yield? Put in your own model and variables.

Run it with `python studies/first_problem.py`. Give it the name of a folder to get a report there too.
"""

import math
import sys

import mppwrap as mw


def margin(R: float, F: float, D: float) -> float:
    """Strength minus stress, in MPa. The arguments are the variables' names."""
    return R - F / (math.pi * (D / 2) ** 2)


def main() -> None:
    variables = {
        "R": mw.lognormal(mean=300, std=30, unit="MPa"),
        "F": mw.gumbel(mean=5e4, cov=0.15, unit="N"),
        "D": mw.uniform(lower=19.5, upper=20.5, unit="mm"),
    }
    problem = mw.Problem(margin, variables, below=0, title="Tie rod")

    # auto gives a checked probability, and form the most probable point of failure.
    results = mw.Study(problem, ["auto", "form"], target={"beta": 3.8}, sensitivity={}).run()
    print(results)
    print(mw.design(problem, "D.mean", beta=3.8))
    if len(sys.argv) > 1:
        print("Report:", results.report(sys.argv[1]))


if __name__ == "__main__":
    main()
