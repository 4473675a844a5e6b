"""Warnings about the inputs, which every method gives, and the forms of input that a method cannot take."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import AnalysisError, InputError
from ..model.base import Array
from ..problem.families import FAMILIES
from ..problem.inputs import Inputs
from ..problem.marginal import FARTHEST, Marginal
from ..problem.problem import Problem
from ..problem.rounding import coarse_fields
from ..problem.variable import Variable
from .result import Notice, Result

#: The methods that take counts, scenarios and mixtures apart, or that sample them plainly.
_TAKE_PARTS = ("auto", "surrogate", "mcs")
#: A share of Pf below this is not worth a warning.
_NEGLIGIBLE = 0.01
#: The other reading of truncated moments matters if it changes Pf by this factor.
_READINGS_DIFFER = 1.1
_MOST_HITS = 4000
_SCORES = np.r_[0.5:12:0.25, 12:FARTHEST]


def check_forms(method: str, inputs: Inputs) -> None:
    """Refuse a method that could miss a rare part."""
    if method not in _TAKE_PARTS:
        # A continuous mixture from OpenTURNS has a quantile of its own, and runs with a warning.
        parts = [inputs.names[i] for i, law in inputs.splits.items() if not getattr(law, "whole", None)]
        if names := [*inputs.jumps, *parts]:
            why = f"{names[0]} is a count, scenario or mixture, and {method} could miss a rare part of it."
            raise AnalysisError(f"{why} Run auto, which solves each part, or mcs.", "unsupported-input")


@dataclass(frozen=True)
class _Carriers:
    """Where Pf lies: rows of values and of their normal scores, with shares that sum to 1."""

    x: Array
    z: Array
    shares: Array


def input_notices(problem: Problem, result: Result, method: str = "") -> list[Notice]:
    inputs, notices = problem.inputs, []
    # In a template, a mistyped field is left as it is, and many solvers read it as zero.
    if problem.model.external and (unused := [n for n in dict.fromkeys(inputs.owners) if n in problem.unused]):
        field = inputs.arrays.get(unused[0], unused)[0]
        why = f"No template or argument passes {', '.join(unused[:5])} to the program. Write {{{{{field}}}}} in one"
        notices.append(Notice("unused-input", f"{why}, or remove the variable."))
    notices += [Notice("coarse-input", why) for why in coarse_fields(problem)][:5]
    if result.pf is None:
        return notices
    used = {name: variable for name, variable in problem.variables.items() if name not in problem.unused}
    for name, variable in used.items():
        if variable.fit and variable.fit.poor:
            notices.append(Notice("poor-fit", f"{name}: {variable.fit.poor} Check the data, and the family."))
    if method and method not in _TAKE_PARTS and inputs.splits:
        why = f"{inputs.names[min(inputs.splits)]} is a mixture, of which {method} may have missed a rare part."
        notices.append(Notice("pooled-parts", f"{why} Run auto, which solves each part."))
    if method != "mcs" and (
        counts := [name for name, law in inputs.conditional.items() if law.counts and name in used]
    ):
        why = f"The probabilities of {counts[0]} depend on other variables, so its values were not solved one by one"
        notices.append(Notice("pooled-parts", f"{why}, and a rare one may have been missed. Confirm with mcs."))
    if not 0 < result.pf < 1:
        return notices
    carriers = functools.cache(lambda: _carriers(inputs, result))
    notices += _far_tails(problem, result)
    for name, variable in used.items():
        if name in inputs.owners and variable.truncate and not variable.pending:
            notices += _other_reading(inputs, name, variable, result, carriers())
        if name in inputs.owners and variable.fit and (found := carriers()):
            notices += _beyond_data(inputs, name, variable, result, found)
    return notices


def _carriers(inputs: Inputs, result: Result) -> _Carriers | None:
    if result.hits is not None and len(result.hits.u) and result.hits.weights.sum() > 0:
        step = math.ceil(len(result.hits.u) / _MOST_HITS)
        z, weights = inputs.scores(result.hits.u[::step]), result.hits.weights[::step]
        return _Carriers(inputs.from_scores(z), z, weights / weights.sum())
    if result.design_points:
        point = result.design_points[0]
        return _Carriers(np.array([[point.x[n] for n in inputs.names]]), inputs.scores(np.array([point.u])), np.ones(1))
    return None


def _far_tails(problem: Problem, result: Result) -> Iterator[Notice]:
    """Failures that lie past the end of a capped quantile are never seen, so what counts is how much lies there."""
    assert result.pf is not None
    inputs, small = problem.inputs, min(result.pf, 1 - result.pf)
    if inputs.invalid and ndtr(-inputs.invalid[0]) > _NEGLIGIBLE * small:
        why = f"A parameter leaves its range {inputs.invalid[0]:.1f} standard deviations out, which may matter."
        yield Notice("tail-accuracy", f"{why} {inputs.invalid[1]}.")
    names = []
    needed = float(-ndtri(_NEGLIGIBLE * small))
    for i, law in enumerate(inputs.marginals):
        if not law.exact and inputs.owners[i] not in problem.unused:
            sides = [side for side in (-1, 1) if _reach(law, side) < needed]
            if sides and any(not _leans_away(inputs, result, i, side) for side in sides):
                names.append(inputs.owners[i])
    for point in result.design_points[:1]:
        names += [n for n in inputs.unresolved(np.array(point.u)) if point.importance.get(n, 1) > 1e-4]
    if names:
        listed = ", ".join(list(dict.fromkeys(names))[:5])
        yield Notice(
            "tail-accuracy", f"The distribution of {listed} cannot be computed accurately as far out as this Pf needs."
        )


def _leans_away(inputs: Inputs, result: Result, column: int, side: int) -> bool:
    """Whether failure clearly lies on the other side of a variable's median."""
    found = _carriers(inputs, result)
    return found is not None and side * (found.shares @ found.z[:, column]) < -0.3


@functools.lru_cache(maxsize=1024)
def _reach(law: Marginal, side: int) -> float:
    """The score out to which a quantile is right: it keeps rising, and the distribution function agrees with it."""
    # The parts of a mixture are drawn one by one.
    if laws := getattr(law, "laws", None):
        return min((_reach(part, side) for part in laws if not part.exact), default=math.inf)
    with np.errstate(all="ignore"):
        x = law.from_normal(side * np.r_[0, _SCORES])
        steps = side * np.diff(x)
        tail = law.probability(x[1:], upper=side > 0)
        # Many distribution functions lose their digits past a score of 7, where the quantile still holds.
        wrong = ~np.isfinite(x[1:]) | ((_SCORES < 7) & ~(np.abs(-ndtri(tail) - _SCORES) < 0.02))
    for i in np.flatnonzero(wrong | ~(steps > 0))[:1]:
        # Next to a true bound the steps dwindle until floats run out; at a cap they stop short.
        dwindled = i > 0 and abs(steps[max(i - 2, 0) : i + 1]).max() < 1e-3 * abs(x[i] - x[0])
        return math.inf if dwindled and np.isfinite(x[i + 1]) else float(np.r_[0, _SCORES][i])
    return math.inf


def _other_reading(
    inputs: Inputs, name: str, variable: Variable, result: Result, found: _Carriers | None
) -> Iterator[Notice]:
    """Many tools take the moments of a truncated variable for those before the cut."""
    given, law = variable.given, variable.law
    if variable.family not in FAMILIES or "moments" in given or not given.keys() & {"mean", "quantile"}:
        return
    try:
        other = variable.restated(variable.family, **given, moments="before-truncation").law
    except InputError:
        return
    assert isinstance(law, Marginal) and isinstance(other, Marginal) and result.pf is not None
    columns = [i for i, owner in enumerate(inputs.owners) if owner == name]
    beta = abs(float(ndtri(result.pf)))

    def shift(z: Array) -> Array:
        return np.clip(other.to_normal(law.from_normal(z.ravel())), -FARTHEST, FARTHEST).reshape(z.shape) - z

    if found and len(found.z) > 1 and len(columns) == 1 and not inputs.dependence.links:
        # Reweight the samples by the ratio of the two densities.
        z = found.z[:, columns[0]]
        moved, stretch = shift(z), 1 + (shift(z + 0.01) - shift(z - 0.01)) / 0.02
        ratios = [float(found.shares @ (np.exp(-moved * (z + moved / 2)) * stretch))]
    else:
        # To first order. With nothing to go by, this variable alone may carry Pf, on either side.
        points = (found.shares @ found.z)[None, columns] if found else np.array([[-beta], [beta]])
        ratios = [ndtr(-beta - np.mean(z * shift(z)) / max(beta, 1.0)) / ndtr(-beta) for z in points]
    if not all(1 / _READINGS_DIFFER < ratio < _READINGS_DIFFER for ratio in ratios):
        yield Notice(
            "truncated-moments",
            f"The mean and spread of {name} were read as those after its truncation. Many tools read them as those "
            'before it, which gives another Pf here. Say which you mean: add moments = "after-truncation" or '
            'moments = "before-truncation" to the variable.',
        )


def _beyond_data(inputs: Inputs, name: str, variable: Variable, result: Result, found: _Carriers) -> Iterator[Notice]:
    assert variable.fit
    values, columns = variable.fit.values, [i for i, owner in enumerate(inputs.owners) if owner == name]
    if result.design_points:
        where, typical = "At the design point", np.array([result.design_points[0].x[inputs.names[i]] for i in columns])
    else:
        where, typical = "In a typical failure", found.shares @ found.x[:, columns]
    beyond = np.maximum(values[0] - typical, typical - values[-1])
    if beyond.max() > 0.5 * np.std(values):
        yield Notice(
            "beyond-data",
            f"{where} {name} = {typical[beyond.argmax()]:.4g}, far outside its {len(values):,} measurements "
            f"({values[0]:.4g} to {values[-1]:.4g}). Pf rests on the fitted family's tail; try another family too.",
        )
