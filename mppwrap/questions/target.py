"""Does a result meet a target reliability?"""

from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr, ndtri

from ..errors import InputError, finite
from ..methods.result import Result, Threshold

#: Warnings after which the interval, or the checked approximation, still holds.
_STILL_VALID = {"no-failures", "all-failed", "imprecise", "failed-calls", "beyond-data"}


def target_beta(beta: Any, pf: Any) -> float:
    """The reliability index that a target stands for."""
    if (beta is None) == (pf is None):
        raise InputError("give the target as beta or as pf (--beta or --pf), not both or neither")
    if pf is not None:
        if not 0 < finite(pf, "pf") < 1:
            raise InputError(f"the target pf must lie between 0 and 1, not {pf}")
        beta = -ndtri(pf)
    if abs(finite(beta, "beta")) > 30:
        raise InputError(f"the target beta must lie between -30 and 30, not {beta:g}")
    return float(beta) + 0.0


@dataclass(frozen=True)
class Assessment:
    """`verdict` is "pass", "fail" or "undecided"."""

    method: str
    threshold: Threshold
    samples: int | None
    target_beta: float
    target_pf: float
    verdict: str
    reason: str

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"


def assess(result: Result, *, beta: float | None = None, pf: float | None = None) -> Assessment:
    """Pass if Pf is surely at most the target, fail if surely above, and otherwise undecided."""
    if not isinstance(result, Result):
        raise InputError("assess takes one result, such as results[0]")
    index = target_beta(beta, pf)
    allowed = float(ndtr(-index))
    doubts = [w.code for w in result.warnings if w.code not in _STILL_VALID]
    if result.method == "mcs":
        doubts = [code for code in doubts if code != "budget-exhausted"]
    if result.pf is None or doubts:
        verdict, reason = "undecided", f"the {result.method} result cannot be relied on ({', '.join(doubts)})"
    else:
        low, high = result.interval or sorted((result.pf, result.details.get("check_pf") or result.pf))
        verdict = "pass" if high <= allowed else "fail" if low > allowed else "undecided"
        relation = {"pass": "is within", "fail": "exceeds", "undecided": "straddles"}[verdict]
        shown = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"from {low:.3g} to {high:.3g}"
        reason = f"Pf {shown} {relation} the target of {allowed:.3g} (beta {index:.3g})"
    return Assessment(result.method, result.threshold, result.samples, index, allowed, verdict, reason)
