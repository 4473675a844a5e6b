"""What matters? Importance, sensitivities of beta and partial safety factors, from a FORM result at no calls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, finite, suggest
from ..methods.auto import SAMPLING_NEEDS
from ..methods.codes import faults_method
from ..methods.result import DesignPoint, Notice, Result, Threshold
from ..methods.search.finder import relevant_radius
from ..methods.settings import Settings
from ..problem.dependence import Dependence
from ..problem.marginal import Marginal
from ..problem.problem import Problem
from .account import Account
from .drivers import Drivers, find_drivers
from .question import Asked, Question, Solve, best_result

COMMAND = "show what matters, and partial safety factors"
KEYS = {"characteristic": ("pairs", "a variable's quantile, such as R=0.05; repeat for each name")}
_STEP = 1e-4


@dataclass(frozen=True)
class Factor:
    """One variable at the design point. `role` is "load" if higher values harm, "resistance" if lower ones do.

    `partial_factor` is design over characteristic value for a load, and the inverse for a resistance.
    """

    role: str
    importance: float
    dbeta_dmean: float | None
    dbeta_dstd: float | None
    design_value: float
    quantile: float
    characteristic_value: float
    partial_factor: float | None


@dataclass(frozen=True)
class Sensitivity:
    """First-order figures at the nearest design point. They carry the warnings of the FORM result.

    `drivers` has the figures over the whole failure region, where there were samples to take them from.
    """

    threshold: Threshold
    status: str
    beta: float | None
    variables: dict[str, Factor]
    calls: int
    warnings: tuple[Notice, ...] = ()
    drivers: Drivers | None = None


def prepare(asked: Asked) -> Solve[Sensitivity]:
    problem, characteristic = asked.problem, asked.keys.get("characteristic", {})
    _check_quantiles(problem, characteristic)

    if problem.lifetime:
        raise InputError("sensitivity does not cover a lifetime; sweep a constant or a moment instead")
    problems = asked.each_limit()
    share = asked.sharing(len(problems))
    return lambda settings, results: [_answer(p, characteristic, share(settings), results) for p in problems]


QUESTION = Question("sensitivity", Sensitivity, prepare, KEYS)


def _answer(
    problem: Problem, characteristic: Mapping[str, float], settings: Settings, results: Sequence[Result]
) -> Sensitivity:
    """The study's own results serve where there are any. With few calls, the design point is the learner's."""
    account, limit = Account(settings), problem.limits[0]
    form = next((r for r in results if r.method == "form" and r.limit == limit), None)
    sampled = best_result([r for r in results if r.hits], limit.threshold)
    borrowed = form.calls if form else 0
    if form is None and account.learns(problem):
        sampled = sampled if sampled and sampled.method == "auto" else account.run("auto", problem)
        form = _at_design_point(sampled)
    form = form or account.run("form", problem)
    # Where first order misleads, only samples show what matters.
    wanted = faults_method(form.warnings) and settings.check and not problem.model.free
    if sampled is None and wanted and account.left >= SAMPLING_NEEDS:
        sampled = account.run("auto", problem)
    drivers = find_drivers(problem, sampled or replace(form, pf=form.pf or 0.0), settings)
    status = "warning" if form.status == "failed" and drivers else form.status
    if status != form.status:
        why = "There is no design point to rest on, so the first-order figures and partial factors are left out."
        form = replace(form, warnings=(Notice(form.warnings[0].code, why),))
    paid = replace(form, status=status, calls=account.calls + borrowed, new_calls=account.new_calls)
    return replace(find_sensitivity(problem, paid, characteristic), drivers=drivers)


def _at_design_point(result: Result) -> Result:
    if not result.design_points:
        notice = Notice("no-design-point", "No design point was found, so there are no first-order figures.")
        return replace(result, status="failed", beta=None, warnings=(*result.warnings, notice))
    first, *others = result.design_points
    if others and abs(others[0].beta) < relevant_radius(first.beta) - 0.5:
        why = f"These figures are for the nearest of {len(others) + 1} design points, and leave the others out."
        result = replace(result, status="warning", warnings=(*result.warnings, Notice("several-design-points", why)))
    return replace(result, beta=first.beta)


def _check_quantiles(problem: Problem, characteristic: Mapping[str, float]) -> None:
    if not isinstance(characteristic, Mapping):
        raise InputError("characteristic must map names of variables to quantiles, as in { R = 0.05 }")
    for name, quantile in characteristic.items():
        if name not in problem.inputs.names:
            raise InputError(f"there is no random variable '{name}'. {suggest(str(name), problem.inputs.names)}")
        if not 0 < finite(quantile, f"the characteristic quantile of {name}") < 1:
            raise InputError(f"the characteristic quantile of {name} must lie between 0 and 1, such as 0.05")


def find_sensitivity(problem: Problem, form: Result, characteristic: Mapping[str, float]) -> Sensitivity:
    """A variable without a `characteristic` quantile gets 5% as a resistance and 95% as a load."""
    factors = {}
    for point in form.design_points[:1]:
        scores = problem.inputs.dependence.to_scores(np.array([point.u]))
        for i, (name, marginal) in enumerate(zip(problem.inputs.names, problem.inputs.marginals, strict=True)):
            direction, design = point.direction[name], point.x[name]
            role = "neutral" if abs(direction) < 1e-6 else "load" if direction > 0 else "resistance"
            quantile = float(characteristic.get(name, {"neutral": 0.5, "load": 0.95, "resistance": 0.05}[role]))
            value = float(marginal.quantile(np.array([quantile]))[0])
            ratio = None
            if role != "neutral" and design * value > 0:
                ratio = design / value if (role == "load") == (value > 0) else value / design
            slopes = [_slope(problem, point, scores, i, moment) for moment in (0, 1)]
            factors[name] = Factor(role, point.importance[name], slopes[0], slopes[1], design, quantile, value, ratio)
    return Sensitivity(form.threshold, form.status, form.beta, factors, form.calls, form.warnings)


def _slope(problem: Problem, point: DesignPoint, scores: np.ndarray, i: int, moment: int) -> float | None:
    """Beta changes as the design point's image in standard space moves along the normal."""
    inputs = problem.inputs
    name = inputs.names[i]
    variable = problem.variables[inputs.owners[i]]
    tied = inputs.dimension < len(inputs.names) or any(name in law.parents for law in inputs.conditional.values())
    if math.isnan(variable.std) or (inputs.special and (variable.field or tied)):
        return None
    betas = []
    for step in (_STEP * variable.std, -_STEP * variable.std):
        try:
            law = variable.with_moments(variable.mean + step * (1 - moment), variable.std + step * moment).law
            assert isinstance(law, Marginal)
            dependence = inputs.dependence
            if any(link.measure == "pearson" and name in link.names for link in dependence.links):
                dependence = Dependence(
                    problem.links, dict(zip(inputs.names, inputs.marginals, strict=True)) | {name: law}
                )
        except InputError:
            return None
        moved = scores.copy()
        moved[0, i] = law.to_normal(np.array([point.x[name]]))[0]
        if not np.isfinite(moved[0, i]):
            return None
        betas.append(float(dependence.from_scores(moved)[0] @ point.alpha))
    return (betas[0] - betas[1]) / (2 * _STEP * variable.std)
