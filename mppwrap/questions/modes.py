"""Each failure mode's part in a system's probability of failure."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..errors import AnalysisError
from ..methods.result import Notice, Result, Threshold
from ..methods.settings import Settings
from ..model.system import System, SystemModel
from ..problem.problem import Problem
from .account import Account
from .question import Asked, Question, Solve, best_result

#: What is wrong with a mode in these ways is wrong with the system.
_SYSTEM_DOUBTS = ("evidence-conflict", "output-at-limit")
#: On the learner, a mode is resolved no finer than one that holds this share of the failures.
_NEGLIGIBLE = 0.4


@dataclass(frozen=True)
class Mode:
    """The mode on its own, and the `share` of the system's failures in which it fails. Shares can overlap."""

    result: Result
    share: float | None


@dataclass(frozen=True)
class Breakdown:
    threshold: Threshold
    status: str
    system: Result
    modes: dict[str, Mode]
    #: The calls spent on the modes, beyond those of the system's own result.
    calls: int
    warnings: tuple[Notice, ...] = ()
    new_calls: int | None = field(default=None, compare=False)


def prepare(asked: Asked) -> Solve[Breakdown]:
    problems = asked.each_limit()
    share = asked.sharing(len(problems))
    return lambda settings, results: (
        break_down(problem, whole, share(settings))
        for problem in problems
        if (whole := best_result(results, problem.limits[0].threshold))
    )


def _with_doubts(result: Result, answers: Sequence[Breakdown]) -> Result:
    doubts = [w for b in answers if b.threshold == result.threshold for w in b.warnings if w.code in _SYSTEM_DOUBTS]
    if result.pf is None or not doubts:
        return result
    return replace(result, status="warning", warnings=(*result.warnings, *doubts))


QUESTION = Question("modes", Breakdown, prepare, unasked=lambda p: isinstance(p.model, SystemModel), amend=_with_doubts)


def break_down(problem: Problem, whole: Result, settings: Settings) -> Breakdown:
    """For the problem's first limit, whose result is `whole`."""
    model = problem.model
    assert isinstance(model, SystemModel)
    account = Account(settings)
    modes, notices = {}, []
    try:
        learns = whole.pf is not None and account.learns(problem)
        negligible = _NEGLIGIBLE * (whole.pf or 0.0) if learns else 0.0
        for index, (name, mode) in enumerate(model.modes.items() if whole.pf is not None else ()):
            part = 1 / (len(model.modes) - index)
            # As a system of one it keeps the outputs of the others, and with them the same learner.
            lone = SystemModel(System("series", {name: mode}), model.modes, model.low_fails) if learns else mode
            alone = account.run("auto", problem.changed(model=lone), part / 2, f"mode {name}", negligible=negligible)
            joint = alone
            if model.system.kind == "parallel" and name in model.system.modes:
                joint = whole
            elif not _fails_system(model.system, name):
                both = SystemModel(System("parallel", {name: mode}, (model.system,)), model.modes, model.low_fails)
                joint = account.run(
                    "auto", problem.changed(model=both), part, f"share of {name}", negligible=negligible
                )
            share = min(1.0, joint.pf / whole.pf) if whole.pf and joint.pf is not None else None
            modes[name] = Mode(replace(alone, convergence=(), evaluated=()), share)
            notices += [Notice(w.code, f"Mode {name}: {w.message}") for w in alone.warnings if w.code != "no-failures"]
            if joint.interval and whole.pf is not None and joint.interval[0] > 1.2 * (whole.interval or [whole.pf])[-1]:
                why = f"Mode {name} alone accounts for {joint.pf:.3g}, more than the system's Pf of {whole.pf:.3g}."
                notices.append(Notice("evidence-conflict", why))
    except AnalysisError as error:
        notices.append(Notice(error.code, str(error)))
    total = sum(mode.share or 0.0 for mode in modes.values())
    if 0 < total < 1 and len(modes) == len(model.modes) and not notices:
        # Some mode fails in every failure, so shares that add to less than 1 do so by sampling error.
        modes = {name: replace(mode, share=mode.share and mode.share / total) for name, mode in modes.items()}
    status = "failed" if whole.pf is None else "warning" if notices else whole.status
    system = replace(whole, convergence=(), evaluated=())
    return Breakdown(whole.threshold, status, system, modes, account.calls, tuple(notices), account.new_calls)


def _fails_system(system: System, name: str) -> bool:
    """Whether this mode's failure is enough."""
    members = [*(other == name for other in system.modes), *(_fails_system(group, name) for group in system.groups)]
    return any(members) if system.kind == "series" else all(members)
