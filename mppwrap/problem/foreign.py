"""Distributions that come from OpenTURNS or SciPy: continuous, discrete or mixed."""

import contextlib
import math
import re
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError
from ..model.base import Array
from ..runtime import quiet
from .marginal import Extreme, Marginal, OpenTurnsMarginal, ScipyMarginal, class_name
from .parts import Parts, counted, mixed, simplest, truncated_parts

#: These print themselves through every distribution inside them, which for a maximum may be millions.
_SHORT_REPR = 2000


def adopt(value: Any) -> tuple[Marginal | float, str] | None:
    """The law of another library's distribution and a name for it, or None if `value` is no such thing."""
    if isinstance(value, ot.DistributionParametersImplementation):
        value = value.getDistribution()
    if isinstance(value, ot.PythonDistribution):
        value = ot.Distribution(value)
    if isinstance(value, ot.Distribution | ot.DistributionImplementation):
        with quiet():
            law = from_openturns(value)
        return law, _name(value) if isinstance(law, Marginal) else "constant"
    if hasattr(value, "xk"):
        return simplest(Parts(value.xk, value.pk)), "scipy.stats.rv_discrete"
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        arguments = [*map(str, value.args), *(f"{key} = {item}" for key, item in value.kwds.items())]
        return _from_scipy(value), f"scipy.stats.{value.dist.name}({', '.join(arguments)})"
    if hasattr(value, "iccdf") and not isinstance(value, type):
        return _from_scipy_variable(value), " ".join(str(value).split())[:200]
    return None


def _name(distribution: Any) -> str:
    kind, written = class_name(distribution), repr(distribution)
    plain = len(written) < _SHORT_REPR and "MaximumDistribution" not in written and kind != "PythonDistribution"
    return " ".join(str(distribution).split())[:200] if plain else kind


def from_openturns(distribution: Any) -> Marginal | float:
    distribution = ot.Distribution(distribution)
    kind, inner = class_name(distribution), distribution.getImplementation()
    if distribution.getDimension() != 1:
        raise InputError(f"{kind} is not a continuous distribution of one variable, nor a discrete one")
    if kind == "Mixture":
        laws = [from_openturns(part) for part in inner.getDistributionCollection()]
        whole = OpenTurnsMarginal(distribution) if distribution.isContinuous() else None
        return mixed(list(inner.getWeights()), laws, whole)
    if kind == "MaximumDistribution" and (extreme := _maximum(distribution)):
        return extreme
    if distribution.isContinuous():
        return OpenTurnsMarginal(distribution)
    if kind == "TruncatedDistribution" and isinstance(base := from_openturns(inner.getDistribution()), Parts):
        box = inner.getBounds()
        lower = box.getLowerBound()[0] if box.getFiniteLowerBound()[0] else -math.inf
        return truncated_parts(base, lower, box.getUpperBound()[0] if box.getFiniteUpperBound()[0] else math.inf)
    if not distribution.isDiscrete():
        raise InputError(f"the jumps of {kind} are not known; write it as a Mixture of Dirac and continuous parts")
    return _discrete(kind, distribution)


def _discrete(kind: str, distribution: Any) -> Marginal | float:
    # OpenTURNS ends the support of a count where 1e-14 is left, so SciPy's twin is used where there is one.
    from scipy import stats

    twins = {"Poisson": stats.poisson, "Binomial": stats.binom, "Geometric": stats.geom}
    if kind in twins:
        return counted(twins[kind](*distribution.getParameter()))
    support = distribution.getSupport()
    weights = np.array(distribution.computePDF(support))[:, 0]
    if not abs(weights.sum() - 1) < 1e-6:
        raise InputError(f"the probabilities of {kind} sum to {weights.sum():.6g} over its support, not to 1")
    return simplest(Parts(np.array(support)[:, 0], weights))


def _maximum(distribution: Any) -> Extreme | None:
    """The maximum of like values as our own, whose tail is not capped. OpenTURNS does not say how many there are."""
    found = re.search(r"distribution=class=(\w+)", repr(distribution))
    with contextlib.suppress(AttributeError, TypeError, RuntimeError, ArithmeticError, ValueError):
        one = getattr(ot, found[1] if found else "")()
        one.setParameter(distribution.getParameter())
        x = np.array(distribution.computeQuantile([0.1, 0.5, 0.9]))
        base, known = OpenTurnsMarginal(one), np.array(distribution.computeCDF(x))[:, 0]
        count = round(math.log(known[1]) / math.log1p(-base.probability(x[1], upper=True)[0]))
        law = Extreme(base, count, largest=True)
        if count >= 1 and np.allclose(law.probability(x[:, 0]), known, rtol=1e-4, atol=0):
            return law
    return None


def _from_scipy(frozen: Any) -> Marginal | float:
    if not hasattr(frozen, "pmf") or np.ndim(frozen.median()):
        return ScipyMarginal(frozen)
    if hasattr(frozen.dist, "xk"):
        return simplest(Parts(frozen.dist.xk + (frozen.support()[0] - frozen.dist.xk[0]), frozen.dist.pk))
    return counted(frozen)


def _from_scipy_variable(variable: Any) -> Marginal | float:
    """One of SciPy's newer random variables, such as `stats.Normal()` or `stats.Mixture(...)`."""
    if hasattr(variable, "components"):
        return mixed(list(variable.weights), [_from_scipy_variable(part) for part in variable.components])
    if np.ndim(variable.median()) or not np.isfinite(variable.median()):
        raise InputError("a SciPy distribution must be of one variable, and have valid parameters")
    discrete = any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)
    return counted(variable) if discrete else _ScipyVariable(variable)


class _ScipyVariable(Marginal):
    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def probability(self, x: Array, upper: bool = False) -> Array:
        return np.asarray(self.variable.ccdf(x) if upper else self.variable.cdf(x))

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return np.asarray(self.variable.iccdf(p) if upper else self.variable.icdf(p))

    @property
    def moments(self) -> tuple[float, float]:  # type: ignore[override]
        found = self.variable.mean(), self.variable.standard_deviation()
        mean, std = (float(moment) if np.isfinite(moment) else math.nan for moment in found)
        return mean, std

    def to_openturns(self) -> Any:
        raise InputError("OpenTURNS takes only SciPy's frozen distributions")
