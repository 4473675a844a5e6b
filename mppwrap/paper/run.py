"""The paper's study: its three cases by the most probable point and by Monte Carlo, and the tests of its claims."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..cases import CASES, RECOVERED, Case
from ..methods import registry
from ..methods.settings import Settings
from ..model.evaluator import Evaluator, Resources
from ..peers import plain_openturns
from ..peers.host import Host
from ..peers.task import Task
from ..problem.problem import Problem
from ..study.curves import add_grid
from ..study.loader import load
from ..study.plan import Plan
from ..study.record import FORMAT, Record
from .record import SAME_BETA, START_RANGE, PaperCase, PaperRecord, RandomStarts, SingleSearch

TITLE = "A numerical comparative study on the most probable point, reproduced"
SAMPLES = (500_000, 2_000_000, 10_000_000)
STARTS = 20
_REGRESSION_SAMPLES = 200_000
_PLAIN_CALLS = 100_000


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
        printed, plan = _plans(name, case, options, distribution=True)
        problem = plan.problem
        record = add_grid(plan.run(), printed.problem)
        rng = np.random.default_rng([plan.settings.seed, index])
        cases.append(
            PaperCase(
                replace(record, results=tuple(replace(result, evaluated=()) for result in record.results)),
                printed.problem.model.describe(),
                nonlinearity(case, rng),
                _from_mean(problem),
                _from_random_starts(problem, record, starts, rng),
                _recovered(name, options, rng) if name in RECOVERED else None,
            )
        )
    results = tuple(replace(result, convergence=()) for case in cases for result in case.record.results)
    return PaperRecord(FORMAT, TITLE, results, tuple(cases))


def _plans(name: str, case: Case, options: Mapping[str, Any], distribution: bool) -> tuple[Plan, Plan]:
    """The case's study file, and the plan that runs its `PythonFunction` against that file's values."""
    with resources.as_file(resources.files(__package__) / "cases" / f"{name}.toml") as path:
        file = load(path)
    thresholds = [limit.threshold for limit in file.problem.limits]
    problem = Problem(case.function, case.distribution, below=thresholds, title=file.problem.title)
    return file, Plan(problem, ("form", "mcs"), options=options, references=file.references, distribution=distribution)


def _recovered(name: str, options: Mapping[str, Any], rng: np.random.Generator) -> PaperCase:
    file, plan = _plans(f"{name}-recovered", RECOVERED[name], options, distribution=False)
    record = plan.run(plots=False)
    results = tuple(replace(result, evaluated=(), convergence=()) for result in record.results)
    record = replace(record, results=results, sampled_output=None)
    return PaperCase(record, file.problem.model.describe(), nonlinearity(RECOVERED[name], rng), (), ())


def nonlinearity(case: Case, rng: np.random.Generator) -> float:
    """The share of the output's variance that a least-squares plane leaves unexplained."""
    mean, std = np.array(case.distribution.getMean()), np.array(case.distribution.getStandardDeviation())
    u = rng.standard_normal((_REGRESSION_SAMPLES, len(mean)))
    y = np.array(case.function(mean + std * u))[:, 0]
    terms = np.column_stack([np.ones(len(u)), u])
    residuals = y - terms @ np.linalg.lstsq(terms, y, rcond=None)[0]
    return round(float(residuals.var() / y.var()), 6)


def _from_mean(problem: Problem) -> tuple[SingleSearch, ...]:
    """What a thin wrapper would report: OpenTURNS alone, with its defaults."""
    searches = []
    with Evaluator(problem.bound_model(), Resources(), "from the mean") as evaluator, closing(Host(evaluator)) as host:
        for solver, name in (("abdo-rackwitz", "AbdoRackwitz"), ("cobyla", "Cobyla")):
            for limit in problem.limits:
                task = Task("form", name, limit, _PLAIN_CALLS, 0, problem.variables, problem.inputs)
                answer = host.ask(plain_openturns.solve, task)
                beta = None if answer.pf is None else float(-ndtri(answer.pf))
                searches.append(SingleSearch(solver, limit.threshold, beta, answer.pf, answer.calls or 0))
    return tuple(searches)


def _from_random_starts(
    problem: Problem, record: Record, starts: int, rng: np.random.Generator
) -> tuple[RandomStarts, ...]:
    inputs = problem.inputs
    points = inputs.to_physical(rng.uniform(-START_RANGE, START_RANGE, (starts, inputs.dimension)))
    runs = [
        registry.run(
            "form", problem, Settings(search="single", check=False, start=dict(zip(inputs.names, x, strict=True)))
        )
        for x in points.tolist()
    ]
    counts = []
    for index, best in enumerate(result for result in record.results if result.method == "form"):
        betas = [beta for run in runs if (beta := run[index].beta) is not None]
        same = sum(best.beta is not None and abs(beta - best.beta) < SAME_BETA for beta in betas)
        counts.append(RandomStarts(best.limit.threshold, same, len(betas) - same, starts - len(betas)))
    return tuple(counts)
