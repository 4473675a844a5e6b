"""OpenTURNS as it comes: in physical space, from the mean, with default tolerances and none of our guards."""

from typing import Any

import numpy as np
import openturns as ot

from .task import Answer, Outputs, Peer, Task

_BLOCK = 10_000


def peer() -> Peer:
    methods = {
        "FORM (AbdoRackwitz)": ("form", "AbdoRackwitz"),
        "FORM (Cobyla)": ("form", "Cobyla"),
        "SORM (Breitung)": ("sorm", ""),
        "Monte Carlo": ("mcs", ""),
    }
    return Peer("OpenTURNS", solve, methods, most_values=10_000_000)


def solve(task: Task, outputs: Outputs) -> Answer:
    distribution = task.inputs.to_openturns()
    event = _event(task, outputs, distribution)
    if task.kind == "mcs":
        return _sample(task, event)
    if task.kind == "form":
        result = _search(ot.FORM, task.solver, event, distribution)
        pf = result.getEventProbability()
    else:
        try:
            result = _search(ot.SORM, "AbdoRackwitz", event, distribution)
        except (RuntimeError, TypeError):
            result = _search(ot.SORM, "Cobyla", event, distribution)
        pf = result.getEventProbabilityBreitung()
    sign = -1 if result.getIsStandardPointOriginInFailureSpace() else 1
    # A probability that rounds to 0 or 1 no longer holds its index.
    beta = None if 0 < pf < 1 - 1e-12 else sign * result.getHasoferReliabilityIndex()
    return Answer(pf, beta, tuple(result.getPhysicalSpaceDesignPoint()))


def _event(task: Task, outputs: Outputs, distribution: Any) -> Any:
    limit = task.limit

    def sample(points: Any) -> Any:
        y = outputs(np.array(points, dtype=float))
        return ot.Sample(np.ascontiguousarray((limit.margin(y) if limit.kind == "outside" else y)[:, None]))

    function = ot.PythonFunction(task.inputs.dimension, 1, func_sample=sample)
    output = ot.CompositeRandomVector(function, ot.RandomVector(distribution))
    if limit.kind == "outside":
        return ot.ThresholdEvent(output, ot.Less(), 0.0)
    return ot.ThresholdEvent(output, ot.Less() if limit.kind == "below" else ot.Greater(), limit.threshold)


def _search(method: Any, solver_name: str, event: Any, distribution: Any) -> Any:
    solver = getattr(ot, solver_name)()
    solver.setStartingPoint(distribution.getMean())
    algorithm = method(solver, event)
    algorithm.run()
    return algorithm.getResult()


def _sample(task: Task, event: Any) -> Answer:
    blocks = -(-task.calls // _BLOCK)
    ot.RandomGenerator.SetSeed(task.seed)
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(task.calls // blocks)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.setMaximumStandardDeviation(-1.0)
    algorithm.run()
    result = algorithm.getResult()
    return Answer(result.getProbabilityEstimate(), samples=result.getOuterSampling() * result.getBlockSize())
