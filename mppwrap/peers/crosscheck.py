"""Solves a study again with other toolkits, and sets their answers beside ours."""

import contextlib
import math
import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..errors import AnalysisError, InputError
from ..methods import registry
from ..methods.limit_state import LimitState
from ..methods.result import Notice, Result
from ..methods.settings import Settings
from ..model.evaluator import Evaluator
from ..problem.limit import Limit
from ..problem.problem import Problem
from ..questions import sensitivity, target
from ..questions.sensitivity import Sensitivity
from ..runtime import quiet
from ..study.options import open_settings
from ..study.plan import Plan
from ..study.record import Comparison, Record
from . import plain_openturns, plain_pystra
from .agreement import EVIDENCE_CALLS, MISSED, compare, umpire
from .host import Host
from .task import Answer, Peer, Task

_Doubted = TypeVar("_Doubted", Result, Sensitivity)
_APPROXIMATIONS = ("form", "multi-form", "sorm", "fosm")
#: The model's time that one Monte Carlo method may take, and the bounds on its samples.
_SECONDS, _FEWEST, _MOST = 30.0, 100, 1_000_000
_SEARCH_CALLS = 100_000
#: A peer's Hessian takes about 2 d^2 calls, all held in memory at once.
_SORM_UP_TO = 100


def crosscheck(plan: Plan, plots: bool = True) -> Record:
    """Run the plan, with `form` and a sampling method added if it lacks them, and fill in `crosscheck`."""
    if plan.problem.lifetime:
        raise InputError("the cross-check does not cover a lifetime; run auto for its Pf")
    if plan.problem.observations:
        raise InputError("the cross-check does not cover observations; remove them to check Pf before them")
    sampled = any(method not in _APPROXIMATIONS for method in plan.methods)
    record = plan.changed([*plan.methods, "form", *([] if sampled else ["auto"])]).run(plots)
    peers = [plain_openturns.peer(), plain_pystra.peer()]
    with open_settings(plan.options, plan.problem, plan.folder) as settings:
        sorm = [] if "sorm" in plan.methods else registry.run("sorm", plan.problem, replace(settings, check=False))
        ours = replace(record, results=(*record.results, *sorm))
        rows = tuple(umpire(row, record.best(row.threshold)) for row in _consult(peers, plan, ours, settings))
    versions = {} if peers[1].missing else {"pystra": plain_pystra.version()}
    return _own_up(replace(record, crosscheck=rows, versions=record.versions | versions))


def _own_up(record: Record) -> Record:
    """Put a warning on each answer that rests on a design point which a peer has bettered."""
    notices = {
        row.threshold: Notice("evidence-conflict", f"{row.peer} found a nearer design point; see the cross-check.")
        for row in record.crosscheck
        if MISSED in row.evidence
    }

    def warned(answer: _Doubted) -> _Doubted:
        if answer.threshold not in notices or answer.status == "failed":
            return answer
        return replace(answer, status="warning", warnings=(*answer.warnings, notices[answer.threshold]))

    results = tuple(warned(r) if r.method in ("form", "multi-form", "sorm") else r for r in record.results)
    old = target.QUESTION.answers(record)
    assessments = tuple(target.assess(r, beta=a.target_beta) for r, a in zip(results, old, strict=False))
    record = record.answered(target.QUESTION, assessments, results)
    return record.answered(sensitivity.QUESTION, tuple(map(warned, sensitivity.QUESTION.answers(record))), results)


@dataclass(frozen=True)
class _Allowance:
    """The calls that each of a peer's methods has for all thresholds together."""

    samples: int
    search: int


def _consult(peers: Sequence[Peer], plan: Plan, ours: Record, settings: Settings) -> Iterator[Comparison]:
    problem = plan.problem
    # Without the cache, a stale entry shows as a difference.
    resources = replace(settings.resources, cache=None)
    with (
        Evaluator(problem.bound_model(), resources, "crosscheck") as evaluator,
        contextlib.closing(Host(evaluator)) as host,
        quiet(),
    ):
        allowance = _allow(problem, settings, evaluator, plan.options.get("samples") is not None)
        for peer in peers:
            if peer.missing:
                yield Comparison(peer.name, "all", problem.limits[0].threshold, "unsupported", evidence=peer.missing)
                continue
            for limit in problem.limits:
                g = LimitState(problem.inputs, limit, evaluator, balanced=False)
                for label, (kind, solver) in peer.methods.items():
                    # A seed of its own keeps the peer's samples independent of ours.
                    seed = zlib.crc32(f"{peer.name} {settings.seed} {limit.threshold}".encode())
                    calls = _calls(peer, kind, allowance, problem)
                    task = Task(kind, solver, limit, calls, seed, problem.variables, problem.inputs)
                    answer = _refuse(task) or host.ask(peer.solve, task)
                    yield compare(peer.name, label, kind, answer, _counterpart(ours, kind, limit), g)


def _allow(problem: Problem, settings: Settings, evaluator: Evaluator, samples_given: bool) -> _Allowance:
    budget = settings.max_calls or math.inf
    limits = len(problem.limits)
    affordable = _MOST * limits if problem.model.free else _affordable(problem, evaluator, budget // 10)
    search = min(_SEARCH_CALLS * limits, max(affordable, 200 * (problem.inputs.dimension + 2) * limits))
    samples = settings.samples[-1] * limits if samples_given else affordable
    return _Allowance(int(min(samples, budget - evaluator.calls)), int(min(search, budget)))


def _affordable(problem: Problem, evaluator: Evaluator, most: float) -> int:
    """The power of ten of calls that fit in the time allowed, from timing ever larger batches."""
    rate = 0.0
    rng = np.random.default_rng(0)
    with contextlib.suppress(AnalysisError), evaluator.budget(most):
        for size in (1, 10, 100, 1000):
            x = problem.inputs.to_physical(rng.standard_normal((size, problem.inputs.dimension)))
            start = time.perf_counter()
            evaluator(x)
            seconds = max(time.perf_counter() - start, 1e-9)
            rate = size / seconds
            if seconds > 0.1:
                break
    return int(10 ** math.floor(math.log10(min(max(rate * _SECONDS, _FEWEST), _MOST))))


def _calls(peer: Peer, kind: str, allowance: _Allowance, problem: Problem) -> int:
    limits = len(problem.limits)
    if kind != "mcs":
        return allowance.search // limits - EVIDENCE_CALLS
    return min(allowance.samples // limits, max(_FEWEST, peer.most_values // problem.inputs.dimension // limits))


def _refuse(task: Task) -> Answer | None:
    if task.inputs.special:
        return Answer(trouble=f"A plain script does not cover {task.inputs.special}.", supported=False)
    if task.calls < 1:
        return Answer(trouble="The budget leaves it no calls. Raise max_calls.", supported=False)
    if task.kind == "sorm" and task.inputs.dimension > _SORM_UP_TO:
        return Answer(trouble=f"Its SORM is not run with more than {_SORM_UP_TO} inputs.", supported=False)
    return None


def _counterpart(ours: Record, kind: str, limit: Limit) -> Result:
    alike = [r for r in ours.results if (r.method not in _APPROXIMATIONS if kind == "mcs" else r.method == kind)]
    result = replace(ours, results=tuple(alike)).best(limit.threshold)
    assert result is not None
    return result
