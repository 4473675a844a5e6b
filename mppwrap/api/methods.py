"""The methods, as functions of a problem."""

from typing import Unpack

from ..methods.result import Result
from ..problem.problem import Problem
from ..study.options import Options
from ..study.plan import Plan
from .several import SeveralResults


def analyze(problem: Problem, method: str = "auto", **options: Unpack[Options]) -> Result | SeveralResults:
    """The probability of failure, by default with `auto`, which picks an estimator and checks it.

    problem: the model, its inputs and the limits.
    method: the name of a method, such as "form" or "cross-entropy".
    options: None stands for the default.
        seed: the same seed gives the same result.
        spend: "few" learns the model from about a hundred calls; "many" samples it.
        max_calls, target_cov: the budget, and the coefficient of variation to sample to.
        check: whether to spend calls on checking the result.
        cache, fresh: a folder to keep calls in, and whether to ignore those of earlier runs.
        workers, executor, scheduler: where calls run.
        progress: whether to show progress on standard error.
        samples, sampler, solver, search, start, batch: see `mcs`, `form` and `surrogate`.

    Returns a `Result`, or `Results` for several thresholds or sample sizes. An analysis that cannot give a
    probability returns a result with status "failed"; only bad input raises an error.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> result = mw.analyze(problem, seed=1)
    >>> result.status, round(result.beta, 1)
    ('ok', 3.0)
    """
    record = Plan(problem, [method], options=options).run(plots=False, unasked=False)
    return record.results[0] if len(record.results) == 1 else SeveralResults(record)


def form(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """FORM at the global design point, with a verdict on whether the plane is a fair approximation.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `solver`, `search`, `start` and `check` steer the search.

    Returns a `Result` with `design_points`, nearest first, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> result = mw.form(problem)
    >>> round(result.beta, 3), round(result.design_points[0].x["R"], 3)
    (3.0, 4.0)
    """
    return analyze(problem, "form", **options)


def multi_form(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """FORM over all the design points.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `solver`, `search`, `start` and `check` steer the search.

    Returns a `Result` with `design_points`, nearest first, or `Results` for several thresholds.

    >>> problem = mw.Problem("x", {"x": mw.normal(mean=0, std=1)}, outside=(-3, 3))
    >>> result = mw.multi_form(problem)
    >>> len(result.design_points), round(result.pf, 4)
    (2, 0.0027)
    """
    return analyze(problem, "multi-form", **options)


def sorm(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """SORM at the global design point.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `solver`, `search`, `start` and `check` steer the search.

    Returns a `Result` whose `details` hold each formula's value, or `Results` for several thresholds.

    >>> z = mw.normal(mean=0, std=1)
    >>> problem = mw.Problem("3 - x + 0.1*y^2", {"x": z, "y": z}, below=0)
    >>> round(mw.sorm(problem).details["breitung"], 5)
    0.00107
    """
    return analyze(problem, "sorm", **options)


def fosm(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """The mean and variance of the output to first order: a baseline.

    problem: the model, its inputs and the limits.
    options: those of `analyze`.

    Returns a `Result` that always has a warning, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.fosm(problem).beta, 3)
    3.0
    """
    return analyze(problem, "fosm", **options)


def mcs(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Plain Monte Carlo with exactly `samples` samples.

    problem: the model, its inputs and the limits.
    options: those of `analyze`. `samples` is a size or a list of them; `sampler` is "openturns" or "numpy".

    Returns a `Result` with an exact `interval`, or `Results` for several thresholds or sizes.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> [result.calls for result in mw.mcs(problem, samples=[1000, 10_000])]
    [1000, 10000]
    """
    return analyze(problem, "mcs", **options)


def importance(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Importance sampling from a mixture over all the design points.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `target_cov` and `max_calls` say when to stop.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.importance(problem).beta, 1)
    3.0
    """
    return analyze(problem, "importance", **options)


def subset(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Subset sampling.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `target_cov` and `max_calls` say when to stop.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.subset(problem).beta, 1)
    3.0
    """
    return analyze(problem, "subset", **options)


def directional(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Directional sampling.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `target_cov` and `max_calls` say when to stop.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.directional(problem).beta, 1)
    3.0
    """
    return analyze(problem, "directional", **options)


def line(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Line sampling along the normals of the design points.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `target_cov` and `max_calls` say when to stop.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.line(problem).beta, 1)
    3.0
    """
    return analyze(problem, "line", **options)


def cross_entropy(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Cross-entropy importance sampling.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `target_cov` and `max_calls` say when to stop.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> round(mw.cross_entropy(problem).beta, 1)
    3.0
    """
    return analyze(problem, "cross-entropy", **options)


def surrogate(problem: Problem, **options: Unpack[Options]) -> Result | SeveralResults:
    """Active learning, for a model whose calls are dear.

    problem: the model, its inputs and the limits.
    options: those of `analyze`; `batch` is the number of calls added at a time.

    Returns a `Result` with an `interval`, or `Results` for several thresholds.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> result = mw.surrogate(problem)
    >>> round(result.beta, 1), result.calls < 100
    (3.0, True)
    """
    return analyze(problem, "surrogate", **options)
