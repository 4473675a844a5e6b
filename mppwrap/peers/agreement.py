"""Whether a peer's answer agrees with ours, and the evidence when it does not."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..errors import AnalysisError
from ..methods.limit_state import LimitState
from ..methods.result import Result
from ..methods.sampling.binomial import exact_interval
from ..study.record import Comparison
from .task import Answer

BETA_TOLERANCE = {"form": 0.01, "sorm": 0.02}
_LEVEL = 0.999
#: Sampling bears out an approximation that is within this factor of its interval.
_SLACK = 1.1
#: How near a point must be to the limit state, or to another point, in standard deviations.
_ON, _SAME = 0.02, 0.1
#: The model calls that examining a peer's design point takes.
EVIDENCE_CALLS = 2
_CURVATURES = (
    "the curvatures, or the formula's sign. Finite differences with a fixed step in physical units give wrong "
    "curvatures for very large or very small inputs"
)
MISSED = "Our search missed it: do not rely on our design point."


def compare(peer: str, method: str, kind: str, answer: Answer, ours: Result, g: LimitState) -> Comparison:
    """The row for one answer. `ours` is our result by the same kind of method."""
    our_pf, our_beta = ours.pf, ours.beta
    if kind == "sorm":
        our_pf = ours.details.get("breitung")
        our_beta = _beta(our_pf)
    tolerance = f"its exact {_LEVEL:.1%} interval overlaps our 95% interval"
    if kind != "mcs":
        tolerance = f"beta within {BETA_TOLERANCE[kind]:g}"
    row = Comparison(
        peer, method, ours.threshold, "error", None, None, answer.calls, ours.method, our_pf, our_beta, tolerance
    )
    if answer.pf is None:
        return replace(row, agreement="error" if answer.supported else "unsupported", evidence=answer.trouble)
    if not 0 <= answer.pf <= 1:
        return replace(row, evidence=f"It returned {answer.pf:g}, which is not a probability.")
    beta = answer.beta if answer.beta is not None and math.isfinite(answer.beta) else _beta(answer.pf)
    row = replace(row, pf=answer.pf, beta=beta)
    if kind == "mcs":
        return _by_sampling_error(row, answer, ours)
    if beta is not None and our_beta is not None and abs(beta - our_beta) <= BETA_TOLERANCE[kind]:
        return replace(row, agreement="agrees")
    evidence = [_no_answer(ours) if our_pf is None else "", _examine_point(answer, ours, kind, g)]
    return replace(row, agreement="differs", evidence=" ".join(filter(None, evidence)))


def umpire(row: Comparison, sampled: Result | None) -> Comparison:
    """Where two approximations differ, add which of them our sampling estimate bears out."""
    if row.agreement != "differs" or row.our_method not in BETA_TOLERANCE or row.pf is None or row.our_pf is None:
        return row
    if sampled is None or sampled.status != "ok" or sampled.interval is None:
        return row
    low, high = sampled.interval
    theirs, ours = (low / _SLACK <= pf <= high * _SLACK for pf in (row.pf, row.our_pf))
    side = "both" if theirs and ours else "the peer's value" if theirs else "our value" if ours else "neither"
    said = f"Sampling by {sampled.method} gives {low:.3g} to {high:.3g}, which bears out {side}."
    return replace(row, evidence=f"{row.evidence} {said}".strip())


def _beta(pf: float | None) -> float | None:
    return float(-ndtri(pf)) + 0.0 if pf is not None and 0 < pf < 1 else None


def _no_answer(ours: Result) -> str:
    codes = ", ".join(dict.fromkeys(notice.code for notice in ours.warnings))
    return f"Our {ours.method} gives no probability ({codes})." if ours.pf is None else "We find the formula invalid."


def _by_sampling_error(row: Comparison, answer: Answer, ours: Result) -> Comparison:
    size = answer.samples or 1
    failures = round((answer.pf or 0.0) * size)
    low, high = exact_interval(failures, size, _LEVEL)
    seen = f"{failures:,} of {size:,} samples failed, so Pf is from {low:.3g} to {high:.3g}."
    if ours.pf is None:
        undefined = any(notice.code == "undefined-output" for notice in ours.warnings)
        why = " It counts a sample without an output as safe." if undefined else ""
        return replace(row, agreement="differs", evidence=f"{_no_answer(ours)} {seen}{why}")
    our_low, our_high = ours.interval or (ours.pf, ours.pf)
    if high < our_low or our_high < low:
        why = " Some calls gave no output, which it counts as safe." if ours.failed_calls else ""
        return replace(row, agreement="differs", evidence=f"{seen} Ours is {our_low:.3g} to {our_high:.3g}.{why}")
    rarer = min(failures, size - failures)
    if rarer == 0 and 0 < ours.pf < 1:
        return replace(row, agreement="unsupported", evidence=f"{seen} That is too few samples to check ours.")
    return replace(row, agreement="agrees", evidence=f"{seen} This is a weak check." if rarer < 10 else seen)


def _examine_point(answer: Answer, ours: Result, kind: str, g: LimitState) -> str:
    x = np.array([answer.x or [math.nan]], dtype=float)
    if not np.isfinite(x).all():
        return "Its design point is not finite."
    with np.errstate(all="ignore"):
        u = g.inputs.to_standard(x)[0]
    distance = float(np.linalg.norm(u))
    if not math.isfinite(distance):
        return "Its design point lies outside the range of the inputs."
    nearest = ours.design_points[0] if ours.design_points else None
    if nearest and np.linalg.norm(u - nearest.u) < _SAME and abs(distance - abs(nearest.beta)) < BETA_TOLERANCE["form"]:
        cause = _CURVATURES if kind == "sorm" else "the map to standard space"
        return f"It has our design point, so the difference lies in {cause}."
    point = f"Its design point ({g.show(u)}), at distance {distance:.4g},"
    step = _ON * (u / distance if distance else np.ones(len(u)))
    try:
        with g.evaluator.budget(EVIDENCE_CALLS):
            inner, outer = g(np.array([u - step, u + step]))
    except AnalysisError as error:
        return f"{point} could not be examined: {error}"
    if math.isnan(inner) or math.isnan(outer):
        return f"{point} lies where the model has no output."
    if (inner < 0) == (outer < 0):
        return f"{point} is not on the limit state: the margin there is {(inner + outer) / 2:.3g}."
    if nearest is None:
        return f"{point} lies on the limit state. {MISSED}" if kind == "form" else f"{point} lies on the limit state."
    if distance < abs(nearest.beta) - _ON:
        return f"{point} lies on the limit state and is nearer than ours ({abs(nearest.beta):.4g}). {MISSED}"
    if distance > abs(nearest.beta) + BETA_TOLERANCE["form"]:
        return f"{point} lies on the limit state, but ours is nearer ({abs(nearest.beta):.4g})."
    return f"{point} lies on the limit state, about as near as ours ({abs(nearest.beta):.4g})."
