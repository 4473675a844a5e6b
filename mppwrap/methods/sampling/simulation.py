"""OpenTURNS' Monte Carlo estimates for every limit and sample size, from one stream of model outputs.

Each limit and size has its own `ProbabilitySimulationAlgorithm`. They run side by side and read the same outputs,
so a call is made once and is forgotten as soon as all have read it.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ...model.base import Array
from ...problem.limit import Limit
from ..lockstep import current_task, together

#: This many outputs may be held at once.
_HELD = 2**20
#: OpenTURNS is quickest with blocks of about the first size, and slow below the second.
_BEST_BLOCK, _LEAST_BLOCK = 2**16, 250

Estimates = dict[tuple[Limit, int], float]


def simulate_events(outputs: Iterator[Array], limits: Sequence[Limit], sizes: Sequence[int]) -> Estimates:
    """The probability of each limit among the first outputs, for each size. NaN counts as failure."""

    def short_runs(short: list[int]) -> Estimates:
        held = _Reader().take(max(short))
        return {(k, n): _tidy(_simulate(k, lambda size: held[:size], n, 1), n) for k in limits for n in short}

    def long_run(limit: Limit, size: int) -> Estimates:
        take, block = _Reader().take, _block_size(size)
        estimate = _simulate(limit, take, block, size // block)
        if rest := size % block:  # The blocks of one run are all of one size.
            estimate += (_simulate(limit, take, rest, 1) - estimate) * rest / size
        return {(limit, size): _tidy(estimate, size)}

    def answer(requests: Array) -> Array:
        chunk = next(outputs)
        return np.broadcast_to(chunk, (len(requests), len(chunk)))

    works = [functools.partial(long_run, limit, size) for limit in limits for size in sizes if size > _HELD]
    if short := [size for size in sizes if size <= _HELD]:
        works.append(functools.partial(short_runs, short))
    return {key: value for part in together(answer, works) for key, value in part.items()}


def _tidy(estimate: float, size: int) -> float:
    """Without the rounding error of a running mean, which could take it past 1."""
    nearest = round(estimate * size) / size
    return nearest if math.isclose(nearest, estimate, rel_tol=1e-10) else estimate


def _block_size(size: int) -> int:
    """A divisor of the size, if it has one that will do."""
    blocks = np.arange(_LEAST_BLOCK, _HELD + 1)
    divisors = blocks[size % blocks == 0]
    return int(divisors[np.abs(np.log(divisors / _BEST_BLOCK)).argmin()]) if len(divisors) else _BEST_BLOCK


def _simulate(limit: Limit, take: Callable[[int], Array], block: int, blocks: int) -> float:
    # OpenTURNS counts NaN as safe.
    failing = -np.inf if limit.high is None else np.inf

    def sample(size: int) -> Array:
        y = take(size)
        return np.where(np.isnan(y), failing, y)

    source = _Output(sample)
    algorithm = ot.ProbabilitySimulationAlgorithm(_event(source, limit), ot.MonteCarloExperiment())
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(blocks)
    # The defaults stop the run long before the number of samples asked.
    algorithm.setMaximumCoefficientOfVariation(-2.0)
    algorithm.setMaximumStandardDeviation(-1.0)
    algorithm.setStopCallback(lambda: source.error is not None)
    algorithm.run()
    if source.error:
        raise source.error
    return float(algorithm.getResult().getProbabilityEstimate())


def _event(source: "_Output", limit: Limit) -> Any:
    output = ot.CompositeRandomVector(ot.IdentityFunction(1), ot.RandomVector(ot.Distribution(source)))
    if limit.kind == "outside":
        return ot.DomainEvent(output, ot.DomainComplement(ot.Interval(limit.low, limit.high)))
    return ot.ThresholdEvent(output, ot.Less() if limit.kind == "below" else ot.Greater(), limit.threshold)


class _Reader:
    """One run's place in the stream of outputs."""

    def __init__(self) -> None:
        self._unread = np.empty(0)

    def take(self, size: int) -> Array:
        task = current_task()
        assert task is not None
        parts = []
        while size:
            chunk = self._unread if len(self._unread) else task.ask(np.empty((1, 0)))[0]
            parts.append(chunk[:size])
            self._unread = chunk[size:]
            size -= len(parts[-1])
        return np.concatenate(parts)


class _Output(ot.PythonDistribution):
    """The model's output as a distribution that can only be sampled.

    An event on a `PythonFunction` would call the model once for each limit, and pass each block as tuples.
    """

    def __init__(self, sample: Callable[[int], Array]) -> None:
        super().__init__(1)
        self.sample = sample
        self.error: BaseException | None = None

    def __deepcopy__(self, memo: Any) -> "_Output":
        return self

    def getRange(self) -> Any:
        return ot.Interval([-1.0], [1.0], [False], [False])

    def getSample(self, size: int) -> Any:
        try:
            return self.sample(size).reshape(-1, 1)
        except BaseException as error:  # Raised after the run, outside the C++ code.
            self.error = error
            return np.zeros((size, 1))
