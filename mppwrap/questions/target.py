"""Does a result meet a target reliability?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy.special import ndtr

from ..errors import InputError
from ..methods.codes import meaning
from ..methods.few_data import measurements_needed
from ..methods.result import Result, Threshold
from .keys import target_beta
from .lifetime import target_period, worst_step
from .question import Asked, Question, Solve

KEYS = {
    "beta": ("number", "the target reliability index"),
    "pf": ("number", "the target probability of failure"),
    "per": ("text", "with a lifetime: life, the default, or step for a target on the hazard at each time"),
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
    #: If few measurements leave it undecided, about how many more of each variable would decide it.
    more_measurements: dict[str, int] | None = None
    #: "step" if the target is for each step of a lifetime.
    per: str = "life"

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"


def assess(result: Result | Sequence[Result], *, beta: float | None = None, pf: float | None = None) -> Assessment:
    """Whether a result meets a target.

    result: one method's result at one threshold. Several are refused.
    beta, pf: the target, as one of the two.

    Returns an answer whose `verdict` is "pass" if Pf is surely at most the target, "fail" if it is surely above,
    and otherwise "undecided", with the `reason`. The doubt that few measurements leave counts too.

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
    if result.interval:  # A result keeps its interval only if that allows for the noise.
        doubts = [code for code in doubts if code != "noisy-model"]
    if result.pf is None or doubts:
        verdict, reason = "undecided", f"the {result.method} result cannot be relied on ({', '.join(doubts)})"
    else:
        low, high = result.interval or sorted((result.pf, result.details.get("check_pf") or result.pf))
        verdict = "pass" if high <= allowed else "fail" if low > allowed else "undecided"
        reason = _comparison(low, high, verdict, allowed, index)
    found = Assessment(result.method, result.threshold, result.samples, index, allowed, verdict, reason)
    return _given_data(found, result) if result.data_uncertainty and not doubts else found


def _given_data(as_fitted: Assessment, result: Result) -> Assessment:
    assert result.data_uncertainty
    data, allowed = result.data_uncertainty, as_fitted.target_pf
    low, high = data.interval or (0.0, 1.0)
    verdict = "pass" if high <= allowed and data.complete else "fail" if low > allowed else "undecided"
    if verdict == "undecided" and (data.interval is None or high <= allowed):
        return replace(as_fitted, verdict=verdict, reason="the effect of having few measurements is not fully known")
    if verdict != "undecided" and verdict != as_fitted.verdict:
        return as_fitted
    reason = f"given so few measurements, {_comparison(low, high, verdict, allowed, as_fitted.target_beta)}"
    more = measurements_needed(result, allowed) if verdict == "undecided" else None
    if more:
        counts = " and ".join(f"{count:,} more of {name}" for name, count in list(more.items())[:5])
        outcome = "pass" if (result.pf or 0) <= allowed else "fail"
        reason += f". About {counts} would make it a {outcome}, if they bore out the fit"
    return replace(as_fitted, verdict=verdict, reason=reason, more_measurements=more)


def _comparison(low: float, high: float, verdict: str, allowed: float, beta: float) -> str:
    relation = {"pass": "is within", "fail": "exceeds", "undecided": "straddles"}[verdict]
    shown = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"from {low:.3g} to {high:.3g}"
    return f"Pf {shown} {relation} the target of {allowed:.3g} (beta {beta:.3g})"


def prepare(asked: Asked) -> Solve[Assessment]:
    beta = target_beta(asked.keys.get("beta"), asked.keys.get("pf"))
    if target_period(asked.problem, asked.keys) == "step":
        return lambda _, results: [_each_step(result, beta) for result in results]
    return lambda _, results: [assess(result, beta=beta) for result in results]


def _each_step(life: Result, beta: float) -> Assessment:
    step, data = worst_step(life), life.data_uncertainty
    if data and data.interval and life.pf and step.pf:  # The hazard is taken to be as uncertain as the whole Pf.
        low, high = (min(1.0, end * step.pf / life.pf) for end in data.interval)
        data = replace(data, interval=(low, high))
    worst = assess(replace(step, data_uncertainty=data), beta=beta)
    return replace(worst, per="step", reason=worst.reason.replace("Pf", "the largest hazard", 1))


QUESTION = Question("assessments", Assessment, prepare, KEYS, statuses=lambda _: ())
