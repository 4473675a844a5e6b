"""The extra evaluations behind a report's plots: the distribution of the output, and a map of two inputs."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..errors import AnalysisError
from ..methods.codes import faults_method
from ..methods.learned import stand_in
from ..methods.mcs import simulate
from ..methods.output_curve import sweep_levels
from ..methods.sampling.tally import SampledOutput
from ..methods.settings import Settings
from ..model.evaluator import Evaluator, Resources
from ..problem.limit import Limit
from ..problem.problem import Problem
from ..questions.account import Account
from .record import Grid, Record

_FREE_SAMPLES, _DEAR_SAMPLES = 200_000, 200
#: The quantiles of a learned output at which real calls check it.
_CONFIRMED_AT = (0.005, 0.995, 0.5)


def add_distribution(record: Record, problem: Problem, settings: Settings) -> Record:
    """Add the MPP curve, and a sampled one if no `mcs` was run. Sampling also shows which levels to sweep."""
    output = record.sampled_output
    if not problem.model.free and (found := _learned(problem, settings)):
        problem, settings, note = found
        record = replace(record, notes=(*record.notes, note))
    if problem.model.free:
        settings = replace(settings, max_calls=None, resources=replace(settings.resources, cache=None, executor=None))
    if output is None:
        samples = _FREE_SAMPLES if problem.model.free else _DEAR_SAMPLES
        if settings.max_calls is not None:  # The samples and the sweep have one budget between them.
            samples = max(1, min(samples, settings.max_calls // 2))
            settings = replace(settings, max_calls=max(1, settings.max_calls - samples))
        output = simulate(problem, replace(settings, samples=samples))[1]
    if output is None or len(set(output.below)) < 30:  # A stepped output has no design points.
        return replace(record, sampled_output=output)
    curve = sweep_levels(problem, _levels(output, record), replace(settings, solver="abdo-rackwitz"))
    return replace(record, sampled_output=output, mpp_curve=curve)


def _learned(problem: Problem, settings: Settings) -> tuple[Problem, Settings, str] | None:
    """With few calls: the learned model, once real calls have confirmed it in the body and in both tails."""
    account = Account(settings)
    try:
        if not account.learns(problem):
            return None
        account.sharpen(problem, "distribution", batches=0)
        u = np.random.default_rng(settings.seed).standard_normal((2000, problem.inputs.dimension))
        for share in _CONFIRMED_AT:
            if not account.learns(problem):
                return None
            values = account.for_free(problem)[0].bound_model()(problem.inputs.to_physical(u)).values
            level = float(np.nanquantile(values, share))
            limit = Limit(level) if share <= 0.5 else Limit(None, level)
            result = account.run("auto", problem.changed(limits=[limit]), 1.0, "distribution", negligible=0.01)
            if faults_method(result.warnings):
                return None
    except AnalysisError:
        return None
    note = (
        f"The distribution of the output is that of the learned model. {account.calls:,} calls confirmed it from "
        f"{min(_CONFIRMED_AT):.1%} to {max(_CONFIRMED_AT):.1%}; beyond that, rely only on the study's thresholds."
    )
    return (*stand_in(problem, settings), note) if account.learns(problem) else None


def _levels(output: SampledOutput, record: Record) -> list[float]:
    """Levels evenly spaced in beta over what was sampled, and on to the thresholds."""
    scores = ndtri((np.array(output.below) + 0.5) / (output.samples + 1))
    edge = min(3.6, -scores[0])
    wanted = np.r_[-edge, -2.9, np.linspace(-2.4, 2.4, 21), 2.9, edge]
    levels = np.asarray(np.interp(wanted, scores, output.levels))
    ends = np.ravel(record.thresholds)
    beyond = [
        *np.linspace(min(ends.min(), levels[0]), levels[0], 5),
        *np.linspace(levels[-1], max(ends.max(), levels[-1]), 5),
    ]
    return np.unique(np.r_[levels, beyond]).tolist()


def add_grid(record: Record, problem: Problem) -> Record:
    if problem.lifetime or problem.inputs.dimension != 2 or not problem.model.free:
        return record
    reach = max([3.0, *(abs(point.beta) for r in record.results for point in r.design_points[:4])]) + 2
    axis = np.linspace(-reach, reach, 81)
    with Evaluator(problem.bound_model(), Resources(), "map") as evaluator:
        values = evaluator(problem.inputs.to_physical(np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2))).values
    rows = tuple(tuple(float(f"{v:.7g}") if np.isfinite(v) else None for v in row) for row in values.reshape(81, 81))
    return replace(record, grid=Grid(tuple(axis.round(6).tolist()), rows))
