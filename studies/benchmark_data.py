"""How often the interval of `data_uncertainty` holds the true Pf, and how near it is to the exact bounds.

Each trial draws a data set from a known distribution, fits it, and analyses the result with `auto`.
Run: python studies/benchmark_data.py [TRIALS [CASE ...]]
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

import mppwrap as mw

SIZES = (10, 20, 100)


@dataclass(frozen=True)
class Case:
    """`truths` are the distributions that are measured, each with the family to fit. `others` are known."""

    model: Any
    truths: dict[str, tuple[Any, str]]
    others: dict[str, Any]
    pf: Callable[[], float]
    method: str = "auto"


def r_below_s(r: Any, s: Any) -> float:
    return integrate.quad(lambda x: r.cdf(x) * s.pdf(x), s.ppf(1e-14), s.isf(1e-14), limit=200)[0]


STRENGTH, BRITTLE = stats.lognorm(0.12, scale=300), stats.weibull_min(12, scale=320)
LOAD, NORMAL = stats.gumbel_r(140, 18), stats.norm(300, 30)
KNOWN = {"S": mw.gumbel(location=140, scale=18)}
CASES = {
    "normal": Case("R - 210", {"R": (NORMAL, "normal")}, {}, lambda: NORMAL.cdf(210)),
    "lognormal": Case(lambda R, S: R - S, {"R": (STRENGTH, "lognormal")}, KNOWN, lambda: r_below_s(STRENGTH, LOAD)),
    "form": Case(lambda R, S: R - S, {"R": (STRENGTH, "lognormal")}, KNOWN, lambda: r_below_s(STRENGTH, LOAD), "form"),
    "two": Case("R - S", {"R": (BRITTLE, "weibull"), "S": (LOAD, "gumbel")}, {}, lambda: r_below_s(BRITTLE, LOAD)),
    "best-gumbel": Case("270 - S", {"S": (LOAD, "best")}, {}, lambda: LOAD.sf(270)),
    "best-lognormal": Case("R - S", {"R": (STRENGTH, "best")}, KNOWN, lambda: r_below_s(STRENGTH, LOAD)),
    "best-weibull": Case("R - S", {"R": (BRITTLE, "best")}, KNOWN, lambda: r_below_s(BRITTLE, LOAD)),
}


def exact_bounds(values: np.ndarray, limit: float) -> np.ndarray:
    """For a normal variable below a limit: Student's predictive Pf, and the non-central t bounds."""
    n = len(values)
    k = (values.mean() - limit) / values.std(ddof=1)
    spreads = np.sqrt(stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, n - 1) / (n - 1))

    def excess(beta: float, level: float) -> float:  # SciPy's own nct gives NaN far in its tails.
        return stats.norm.cdf(math.sqrt(n) * (k * spreads - beta)).mean() - level

    ends = [stats.norm.sf(optimize.brentq(excess, -10, 40, args=(level,))) for level in (0.025, 0.975)]
    return np.array([stats.t.sf(k / math.sqrt(1 + 1 / n), n - 1), *ends])


def measure(name: str, size: int, trials: int) -> str:
    case, rng = CASES[name], np.random.default_rng(size)
    truth, rows, errors = case.pf(), [], []
    for trial in range(trials):
        data = {key: law.rvs(size, random_state=rng) for key, (law, _) in case.truths.items()}
        fitted = {key: mw.fit(data[key], family=family) for key, (_, family) in case.truths.items()}
        result = mw.analyze(mw.Problem(case.model, fitted | case.others, below=0), case.method, seed=trial)
        found = result.data_uncertainty
        low, high = (found and found.interval) or (math.nan, math.nan)
        least, most = result.interval or (math.nan, math.nan)
        rows.append((low <= truth <= high, truth > high, least <= truth <= most, bool(found and found.calls)))
        if name == "normal":
            errors.append(np.abs(np.log([found.predictive_pf, low, high] / exact_bounds(data["R"], 210))))
    held, above, as_fitted, called = np.mean(rows, axis=0)
    against = ", ".join(f"{math.expm1(error):.0%}" for error in np.median(errors, axis=0)) if errors else ""
    return f"| {name} | {size} | {held:.1%} | {above:.1%} | {as_fitted:.0%} | {called:.0%} | {against} |"


def main(trials: str = "200", *names: str) -> None:
    columns = "Held", "True Pf above it", "Held as fitted", "Took calls", "Median error: predictive, low, high"
    print(f"| Case | Values | {' | '.join(columns)} |\n{'|---' * 7}|")
    for name in names or CASES:
        for size in SIZES:
            print(measure(name, size, int(trials)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
