"""Plain Monte Carlo simulation: one pass for all thresholds, all sample sizes, the histogram and the moments."""

import collections
import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import AnalysisError
from ..model.base import Array, BoundModel, Outcome
from ..model.evaluator import Evaluator
from ..problem.problem import Problem
from ..runtime import quiet
from .limit_state import undefined_error
from .result import Hits, Notice, Result
from .runner import AT_LIMIT, failed_calls_notice, finish, with_store
from .sampling.binomial import IMPRECISE, counted, exact_interval
from .sampling.hits import room
from .sampling.samplers import SAMPLERS, OpenTurnsSampler
from .sampling.simulation import Estimates, simulate_events
from .sampling.tally import SampledOutput, Scheme, Tally
from .settings import Settings

_FIRST_ROWS = 2048
_BLOCKS_PER_TASK = 16


@dataclass(frozen=True)
class _Task:
    """Consecutive blocks of equal size, whose first sample has the number `start`."""

    blocks: range
    rows: int
    start: int

    @property
    def size(self) -> int:
        return len(self.blocks) * self.rows


def _tasks(total: int, dimension: int) -> Iterator[_Task]:
    """The same split whatever the number of workers. A block's columns fit in a processor's cache."""
    rows = int(np.clip(2**17 // dimension, 1024, 2**14))
    task = _Task(range(1), min(total, _FIRST_ROWS), 0)
    while task.size:
        yield task
        start, block = task.start + task.size, task.blocks.stop
        count = max(1, min(_BLOCKS_PER_TASK, (total - start) // rows))
        task = _Task(range(block, block + count), min(rows, total - start), start)


@dataclass
class _Job:
    sampler: Any
    model: BoundModel
    make_scheme: Callable[[Array], Scheme]
    #: Whether OpenTURNS' simulation algorithm waits for the outputs.
    streams: bool
    scheme: Scheme | None = None

    def __call__(self, task: _Task, evaluate: Callable[[Array], Outcome] | None = None) -> tuple[Tally, Array]:
        tally, outputs = None, [np.empty(0)]
        for start, (x, u) in zip(itertools.count(task.start, task.rows), self.sampler.draw(task.blocks, task.rows)):
            outcome = (evaluate or self.model)(x)
            self.scheme = self.scheme or self.make_scheme(outcome.values)
            tally = tally or Tally(self.scheme)
            tally.add(self.scheme, start, outcome.values)
            tally.keep(self.scheme, start, x if u is None else u, outcome.values)
            if tally.counts[-1, -1] and not tally.first_error:
                i = int(np.isnan(outcome.values).argmax())
                tally.first_error = self.model.explain(x[i], outcome.errors.get(i))
                if self.model.on_error == "stop":
                    raise undefined_error(tally.first_error)
            if self.streams:
                outputs.append(outcome.values)
        assert tally is not None
        return tally, np.concatenate(outputs)


def simulate(problem: Problem, settings: Settings) -> tuple[list[Result], SampledOutput | None]:
    """A result for each limit and sample size, and the distribution of the output at the largest size."""
    total = min(settings.samples[-1], settings.max_calls or settings.samples[-1])
    sizes = sorted({min(size, total) for size in settings.samples})
    marks = sorted({*sizes, *np.geomspace(min(100, total), total, 30).round().astype(int).tolist()})
    sampler = SAMPLERS[settings.sampler](problem.inputs, settings.seed)
    scheme = functools.partial(Scheme, problem.limits, marks, room(len(problem.inputs.names), len(problem.limits)))
    job = _Job(sampler, problem.bound_model(), scheme, isinstance(sampler, OpenTurnsSampler))
    with Evaluator(job.model, settings.resources, "mcs", spread=True, values_only=True) as evaluator, quiet():
        evaluator.progress.total = total
        try:
            tally, estimates = _run(job, evaluator, problem, sizes)
        except AnalysisError as error:
            failed = Result(warnings=(Notice(error.code, str(error)),), calls=evaluator.calls)
            failed = with_store(failed, evaluator, evaluator.new_calls)
            return [finish(replace(failed, samples=n), "mcs", problem, k) for k in problem.limits for n in sizes], None
    assert job.scheme is not None
    output = tally.output(job.scheme)
    results = []
    for (column, limit), size in itertools.product(enumerate(problem.limits), sizes):
        history = [(mark, int(row[column]), int(row[-1])) for mark, row in zip(marks, tally.counts, strict=True)]
        result = _result([row for row in history if row[0] <= size], problem.on_error, tally.first_error)
        result = replace(result, pf=estimates.get((limit, size), result.pf))
        result = replace(result, hits=_hits(job, tally, column, result))
        if size == total:
            result = replace(result, details={k: getattr(output, k) for k in ("mean", "std", "skewness", "kurtosis")})
        if result.pf == 0 and (output.minimum == limit.low is not None or output.maximum == limit.high is not None):
            result = replace(result, warnings=(*result.warnings, AT_LIMIT))
        if size == total < settings.samples[-1]:
            why = f"The budget allowed {total:,} of the {settings.samples[-1]:,} samples asked."
            result = replace(result, warnings=(*result.warnings, Notice("budget-exhausted", why)))
        result = with_store(result, evaluator, max(0, size - (evaluator.calls - evaluator.new_calls)))
        results.append(finish(result, "mcs", problem, limit))
    return results, output


def _run(job: _Job, evaluator: Evaluator, problem: Problem, sizes: list[int]) -> tuple[Tally, Estimates]:
    parts = _parts(job, evaluator, sizes[-1], len(problem.inputs.names))
    tally, first = next(parts)

    def outputs() -> Iterator[Array]:
        yield first
        for part, y in parts:
            tally.merge(part)
            _show(evaluator, tally, sizes[-1])
            yield y

    with contextlib.closing(parts):
        stream = outputs()
        estimates = simulate_events(stream, problem.limits, sizes) if job.streams else {}
        collections.deque(stream, maxlen=0)
    return tally, estimates


def _show(evaluator: Evaluator, tally: Tally, total: int) -> None:
    """The estimate so far at the first limit."""
    size, failures = tally.size, int(tally.counts[-1, 0] + tally.counts[-1, -1])
    evaluator.progress.estimate(failures / size, exact_interval(failures, size), total - size)


def _parts(job: _Job, evaluator: Evaluator, total: int, dimension: int) -> Generator[tuple[Tally, Array], None, None]:
    tasks = _tasks(total, dimension)
    yield job(next(tasks), evaluator)
    if not evaluator.can_delegate(total):
        yield from (job(task, evaluator) for task in tasks)
        return
    tasks, sizes = itertools.tee(tasks)
    for part, task in zip(evaluator.delegate(job, tasks), sizes, strict=True):
        evaluator.count(task.size)
        yield part


def _hits(job: _Job, tally: Tally, column: int, result: Result) -> Hits | None:
    assert job.scheme and result.samples and result.pf is not None
    complement = job.scheme.complements[column]
    size = min(result.samples, job.scheme.spans[column])
    hits = tally.logs[column].hits(size, 1 - result.pf if complement else result.pf, complement)
    if hits is None or job.streams:
        return hits
    return replace(hits, u=job.sampler.inputs.to_standard(hits.u))


def _result(history: list[tuple[int, int, int]], policy: str, example: str) -> Result:
    """From rows of samples, failures and undefined outputs, the last of which is the one to report."""
    size, failures, undefined = history[-1]
    result = counted(failures + undefined, size)
    notices = list(result.warnings)
    if result.cov and result.cov > IMPRECISE:
        why = f"Only {failures + undefined} of {size:,} samples failed, so Pf is rough. Take more samples, or run auto."
        notices.append(Notice("imprecise", why))
    if undefined:
        notices.append(failed_calls_notice(undefined, policy, example))
    low = exact_interval(failures + undefined * (policy != "bounds"), size)[0]
    return replace(
        result,
        interval=(low, exact_interval(failures + undefined, size)[1]),
        calls=size,
        failed_calls=undefined,
        warnings=tuple(notices),
        convergence=tuple((n, (k + lost) / n, *exact_interval(k + lost, n)) for n, k, lost in history),
    )
