"""The paper's study: its three cases by the most probable point and by Monte Carlo, and the tests of its claims."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import resources

import numpy as np

from ..cases import CASES, Case
from ..methods import registry
from ..methods.result import Result
from ..methods.settings import Settings
from ..problem.problem import Problem
from .curves import add_grid
from .loader import load
from .paper_record import SAME_BETA, START_RANGE, PaperCase, PaperRecord, RandomStarts, SingleSearch
from .plan import Plan
from .record import FORMAT, Record

TITLE = "A numerical comparative study on the most probable point, reproduced"
SAMPLES = (500_000, 2_000_000, 10_000_000)
STARTS = 20
_REGRESSION_SAMPLES = 200_000


def run_paper(
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    *,
    samples: Sequence[int] = SAMPLES,
    starts: int = STARTS,
) -> PaperRecord:
    """Run the three cases. `starts` is the number of random starting points at each threshold."""
    options = {"seed": seed, "workers": workers, "progress": progress, "samples": samples}
    cases = []
    for index, (name, case) in enumerate(CASES.items()):
        with resources.as_file(resources.files(__package__) / "paper_cases" / f"{name}.toml") as path:
            printed = load(path)
        thresholds = [limit.threshold for limit in printed.problem.limits]
        problem = Problem(case.function, case.distribution, below=thresholds, title=printed.problem.title)
        plan = Plan(problem, ("form", "mcs"), options=options, references=printed.references, distribution=True)
        record = add_grid(plan.run(), printed.problem)
        rng = np.random.default_rng([plan.settings.seed, index])
        cases.append(
            PaperCase(
                replace(record, results=tuple(replace(result, evaluated=()) for result in record.results)),
                printed.problem.model.describe(),
                nonlinearity(case, rng),
                _from_mean(problem),
                _from_random_starts(problem, record, starts, rng),
            )
        )
    results = tuple(replace(result, convergence=()) for case in cases for result in case.record.results)
    return PaperRecord(FORMAT, TITLE, results, tuple(cases))


def nonlinearity(case: Case, rng: np.random.Generator) -> float:
    """The share of the output's variance that a least-squares plane leaves unexplained."""
    mean, std = np.array(case.distribution.getMean()), np.array(case.distribution.getStandardDeviation())
    u = rng.standard_normal((_REGRESSION_SAMPLES, len(mean)))
    y = np.array(case.function(mean + std * u))[:, 0]
    terms = np.column_stack([np.ones(len(u)), u])
    residuals = y - terms @ np.linalg.lstsq(terms, y, rcond=None)[0]
    return round(float(residuals.var() / y.var()), 6)


def _search_once(problem: Problem, solver: str, start: dict[str, float] | None = None) -> list[Result]:
    return registry.run("form", problem, Settings(solver=solver, search="single", check=False, start=start))


def _from_mean(problem: Problem) -> tuple[SingleSearch, ...]:
    return tuple(
        SingleSearch(solver, result.limit.threshold, result.beta, result.pf, result.calls)
        for solver in ("abdo-rackwitz", "cobyla")
        for result in _search_once(problem, solver)
    )


def _from_random_starts(
    problem: Problem, record: Record, starts: int, rng: np.random.Generator
) -> tuple[RandomStarts, ...]:
    inputs = problem.inputs
    points = inputs.to_physical(rng.uniform(-START_RANGE, START_RANGE, (starts, inputs.dimension)))
    runs = [_search_once(problem, "both", dict(zip(inputs.names, x, strict=True))) for x in points.tolist()]
    counts = []
    for index, best in enumerate(result for result in record.results if result.method == "form"):
        betas = [beta for run in runs if (beta := run[index].beta) is not None]
        same = sum(best.beta is not None and abs(beta - best.beta) < SAME_BETA for beta in betas)
        counts.append(RandomStarts(best.limit.threshold, same, len(betas) - same, starts - len(betas)))
    return tuple(counts)
