"""Every warning code, and what it means for a verdict. The manual's table is tested against this one."""

from collections.abc import Iterable
from dataclasses import dataclass

from .result import Notice


@dataclass(frozen=True)
class Meaning:
    #: The interval, or the checked approximation, still holds, so a target can be passed or failed.
    decides: bool
    #: Another method's result must agree with this one; if it does not, one of them is wrong.
    comparable: bool
    #: It is about the problem, so every method would give it and no other method is a remedy.
    of_problem: bool


#: The method's number may be wrong.
_DOUBT = Meaning(decides=False, comparable=False, of_problem=False)
#: The interval is right, but wide.
_WIDE = Meaning(decides=True, comparable=True, of_problem=False)
#: The number is right for the problem as stated.
_AS_STATED = Meaning(decides=True, comparable=True, of_problem=True)
#: The number is right for the problem as stated, which may be far from the real one.
_MISSTATED = Meaning(decides=False, comparable=True, of_problem=True)
#: The number errs on the safe side, by an amount that depends on the method.
_UPPER_VALUE = Meaning(decides=True, comparable=False, of_problem=True)

CODES = {
    "several-design-points": _DOUBT,
    "curvature": _DOUBT,
    "kink": _DOUBT,
    "no-isolated-design-point": _DOUBT,
    "unexpected-failures": _DOUBT,
    "unexpected-safe-points": _DOUBT,
    "not-converged": _DOUBT,
    "no-design-point": _DOUBT,
    "unchecked": _DOUBT,
    "no-moments": _DOUBT,
    "flat-output": _DOUBT,
    "no-failures": _WIDE,
    "output-at-limit": _DOUBT,
    "unused-input": _DOUBT,
    "all-failed": _WIDE,
    "imprecise": _WIDE,
    "budget-exhausted": _DOUBT,
    "exploration-incomplete": _DOUBT,
    "evidence-conflict": _DOUBT,
    "surrogate-disagrees": _DOUBT,
    "too-many-inputs": _DOUBT,
    "unsupported-input": _DOUBT,
    "pooled-parts": _DOUBT,
    "undefined-output": _DOUBT,
    "model-error": _DOUBT,
    "noisy-model": _DOUBT,
    "wrong-gradient": _AS_STATED,
    "failed-calls": _UPPER_VALUE,
    "cannot-resume": _AS_STATED,
    "network-cache": _AS_STATED,
    "tail-accuracy": _DOUBT,
    "beyond-data": _AS_STATED,
    "surprising-observation": _AS_STATED,
    "sharp-observation": _DOUBT,
    "data-incomplete": _AS_STATED,
    "coarse-input": _MISSTATED,
    "poor-fit": _MISSTATED,
    "truncated-moments": _AS_STATED,
    "coarse-steps": _MISSTATED,
    "target-unreachable": _DOUBT,
    "check-disagrees": _DOUBT,
}


def meaning(notice: Notice) -> Meaning:
    """A code that we do not know, as in a file from a later release, is a doubt."""
    return CODES.get(notice.code, _DOUBT)


def faults_method(notices: Iterable[Notice]) -> bool:
    """Whether another method might do better."""
    return any(not meaning(notice).of_problem for notice in notices)
