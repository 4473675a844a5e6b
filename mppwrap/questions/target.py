"""Does a result meet a target reliability?"""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import ndtr

from ..errors import InputError
from ..methods.codes import meaning
from ..methods.result import Result, Threshold
from .keys import target_beta
from .question import Asked, Question, Solve

KEYS = {
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
}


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


def assess(result: Result | Sequence[Result], *, beta: float | None = None, pf: float | None = None) -> Assessment:
    """Whether a result meets a target.

    result: one method's result at one threshold. Several are refused.
    beta, pf: the target, as one of the two.

    Returns an answer whose `verdict` is "pass" if Pf is surely at most the target, "fail" if it is surely above,
    and otherwise "undecided", with the `reason`.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> mw.assess(mw.form(problem), beta=3.8).verdict
    'fail'
    """
    if not isinstance(result, Result):
        raise InputError("assess takes one result, such as results[0]")
    index = target_beta(beta, pf)
    allowed = float(ndtr(-index))
    doubts = [w.code for w in result.warnings if not meaning(w).decides]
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


def prepare(asked: Asked) -> Solve[Assessment]:
    beta = target_beta(asked.keys.get("beta"), asked.keys.get("pf"))
    return lambda _, results: [assess(result, beta=beta) for result in results]


QUESTION = Question("assessments", Assessment, prepare, KEYS, statuses=lambda _: ())
