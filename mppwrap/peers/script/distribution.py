"""The joint distribution of the inputs as OpenTURNS source."""

import contextlib
import math
from typing import Any

import numpy as np
import openturns as ot

from ...errors import InputError
from ...problem.inputs import Inputs
from ...problem.marginal import Affine, Marginal, OpenTurnsMarginal, ScipyMarginal, Truncated, class_name
from ...problem.parts import Parts

_WITH_PARAMETERS = """def with_parameters(distribution, parameters):
    distribution.setParameter(parameters)
    return distribution"""


class DistributionSource:
    """`blocks` define `distribution` and `to_physical`, over the variables in `order`."""

    def __init__(self, inputs: Inputs) -> None:
        if inputs.special:
            raise InputError(f"an exported script does not cover {inputs.special}. Run the study with mppwrap itself")
        self.imports: set[str] = set()
        self._helpers: dict[str, None] = {}
        joined = [column for columns, _ in inputs.dependence.copulas for column in columns]
        rest = [column for column in range(inputs.dimension) if column not in joined]
        # The variables of each copula have to be neighbours.
        self.order = [inputs.names[column] for column in (*joined, *rest)]
        lines = ["marginals = {"]
        for column in (*joined, *rest):
            name = inputs.names[column]
            lines.append(f"    {name!a}: {self._marginal(inputs.marginals[column], name)},")
        lines += ["}", *self._dependence(inputs, [inputs.names[column] for column in rest])]
        self.blocks = [*self._helpers, "\n".join(lines)]

    def _dependence(self, inputs: Inputs, rest: list[str]) -> list[str]:
        dependence = inputs.dependence
        lines = []
        copulas = [self._by_parameters(link.value, str(link)) for link in dependence.links if not link.gaussian]
        if dependence.parameters:
            lines.append(f"correlation = ot.CorrelationMatrix({len(rest)})  # the Gaussian copula's parameters")
            for link in dependence.links:
                if link.gaussian:
                    i, j = map(rest.index, link.names)
                    note = f"{link.measure} {link.value!r} between {link.names[0]!a} and {link.names[1]!a}"
                    lines.append(f"correlation[{i}, {j}] = {dependence.parameters[link.names]!r}  # {note}")
            copulas.append("ot.NormalCopula(correlation)")
        elif rest:
            copulas.append(f"ot.IndependentCopula({len(rest)})")
        copula = copulas[0] if len(copulas) == 1 else f"ot.BlockIndependentCopula([{', '.join(copulas)}])"
        transform = "distribution.getInverseIsoProbabilisticTransformation()"
        if dependence.copulas:
            transform = "ot.Function(ot.InverseRosenblattEvaluation(distribution))"
        return [
            *lines,
            f"distribution = ot.JointDistribution(list(marginals.values()), {copula})",
            f"to_physical = {transform}",
        ]

    def _marginal(self, marginal: Marginal, name: str) -> str:
        if isinstance(marginal, OpenTurnsMarginal):
            return self._by_parameters(marginal.distribution, name)
        if isinstance(marginal, Parts) and not marginal.jumps:
            laws = ", ".join(self._marginal(law, name) for law in marginal.laws)
            return f"ot.Mixture([{laws}], {marginal.weights.tolist()!r})"
        if isinstance(marginal, Affine):
            line = f"ot.SymbolicFunction('x', '{float(marginal.shift)!r} + ({float(marginal.factor)!r}) * x')"
            return f"ot.CompositeDistribution({line}, {self._marginal(marginal.base, name)})"
        if isinstance(marginal, Truncated):
            ends = [repr(float(end)) for end in (marginal.lower, marginal.upper) if math.isfinite(end)]
            if len(ends) == 2:
                ends = [f"ot.Interval({ends[0]}, {ends[1]})"]
            elif ends:
                ends.append(f"ot.TruncatedDistribution.{'LOWER' if math.isfinite(marginal.lower) else 'UPPER'}")
            base = self._marginal(marginal.base, name)
            return f"ot.TruncatedDistribution({base}, {', '.join(ends)})" if ends else base
        if isinstance(marginal, ScipyMarginal):
            from scipy import stats

            frozen = marginal.frozen
            if type(frozen.dist) is type(vars(stats).get(str(frozen.dist.name))):
                self.imports.add("scipy.stats")
                arguments = [repr(float(value)) for value in frozen.args]
                arguments += [f"{key}={float(value)!r}" for key, value in frozen.kwds.items()]
                return f"ot.Distribution(ot.SciPyDistribution(scipy.stats.{frozen.dist.name}({', '.join(arguments)})))"
        raise _unwritable(name)

    def _by_parameters(self, distribution: Any, name: str) -> str:
        """Source that has been seen to rebuild the same distribution."""
        kind = class_name(distribution)
        with contextlib.suppress(TypeError, RuntimeError, AttributeError):
            parameters = list(distribution.getParameter())
            with contextlib.suppress(TypeError, RuntimeError):
                if _same(getattr(ot, kind)(*parameters), distribution):
                    return f"ot.{kind}({', '.join(map(repr, parameters))})"
            rebuilt = getattr(ot, kind)()
            rebuilt.setParameter(parameters)
            if _same(rebuilt, distribution):
                self._helpers[_WITH_PARAMETERS] = None
                return f"with_parameters(ot.{kind}(), {parameters!r})"
        raise _unwritable(name)


def _same(rebuilt: Any, original: Any) -> bool:
    if rebuilt.getDimension() != original.getDimension():
        return False
    levels = [0.01, 0.3, 0.6, 0.99]
    points = np.outer(levels, np.ones(original.getDimension()))
    if not original.isCopula():
        points = np.array(original.computeQuantile(levels))
    return bool(np.allclose(rebuilt.computePDF(points), original.computePDF(points), rtol=1e-9, atol=0))


def _unwritable(name: str) -> InputError:
    return InputError(f"the distribution of {name} cannot be exported: it is not defined by a list of numbers alone")
