"""Correlations and copulas as they are stated, and the Gaussian copula that gives a correlation."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..errors import InputError, choice, finite, suggest
from .marginal import Marginal, class_name, normal_quadrature
from .parts import Parts

MEASURES = ("pearson", "spearman", "kendall", "copula")
#: A correlation this near to its limit is at it.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Link:
    """Two variables with a `measure` of correlation, or any number with an OpenTURNS copula as `value`."""

    names: tuple[str, ...]
    measure: str
    value: Any

    @property
    def gaussian(self) -> bool:
        return isinstance(self.value, float)

    def __str__(self) -> str:
        return " and ".join(self.names)


def make_links(between: Any, given: Any, variables: Sequence[str]) -> list[Link]:
    """The links for one entry: a Pearson coefficient, `{measure: value}`, or a copula."""
    if not isinstance(between, list | tuple) or len(set(between)) != len(between) or len(between) < 2:
        raise InputError(f"a correlation is between two different variables, not {between!r}")
    names = tuple(between)
    for name in names:
        if name not in variables:
            raise InputError(f"the correlation names an unknown variable '{name}'. {suggest(str(name), variables)}")
    measure, value = "pearson", given
    if isinstance(given, Mapping):
        if len(given) != 1:
            raise InputError(f"the correlation of {' and '.join(names)} needs exactly one of {', '.join(MEASURES)}")
        ((key, value),) = given.items()
        measure = choice(key, MEASURES, "measure of correlation")
    if isinstance(value, ot.Distribution | ot.DistributionImplementation):
        return _copula_links(names, ot.Distribution(value))
    if len(names) != 2:
        raise InputError(f"a {measure} correlation is between two variables, not {', '.join(names)}")
    if not -1 <= finite(value, f"the correlation of {' and '.join(names)}") <= 1:
        raise InputError(f"the correlation of {' and '.join(names)} must lie between -1 and 1, not {value}")
    return [Link(names, measure, float(value))]


def matrix_entries(matrix: Any, names: Sequence[str]) -> dict[tuple[str, str], float]:
    """The pairs of a Pearson matrix: in the order of the variables, or by its labels if it is a pandas table."""
    names = [str(label) for label in getattr(matrix, "columns", names)]
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (len(names),) * 2 or not np.allclose(values, values.T) or not np.allclose(values.diagonal(), 1):
        raise InputError(
            'correlation must map pairs of names to values, as in {("R", "S"): 0.3}, '
            f"or be a symmetric {len(names)} by {len(names)} matrix with ones on its diagonal"
        )
    return {(names[i], names[j]): float(values[i, j]) for i, j in np.argwhere(np.triu(values, 1))}


def _copula_links(names: tuple[str, ...], copula: Any) -> list[Link]:
    if not copula.isCopula() or copula.getDimension() != len(names):
        raise InputError(f"the dependence of {', '.join(names)} needs a copula of dimension {len(names)}")
    if copula.hasIndependentCopula():
        return []
    if class_name(copula) != "NormalCopula":
        return [Link(names, "copula", copula)]
    matrix = np.array(copula.getShapeMatrix())
    return [Link((names[i], names[j]), "copula", float(matrix[i, j])) for i, j in np.argwhere(np.triu(matrix, 1))]


def gaussian_parameter(link: Link, first: Marginal, second: Marginal) -> float:
    """The parameter of the Gaussian copula that gives the link's correlation."""
    for name, law in zip(link.names, (first, second), strict=True):
        if hasattr(law, "parents") and (link.measure != "copula" or law.jumps or len(getattr(law, "parts", "")) > 1):
            raise InputError(f"{name} depends on other variables through its parameters; correlate those instead")
        if law.jumps and link.measure in ("spearman", "kendall"):
            raise InputError(f"{name} has tied values, which makes {link.measure} ambiguous; give pearson or copula")
    if link.measure == "spearman":
        return link.value if abs(link.value) == 1 else 2 * math.sin(math.pi * link.value / 6)
    if link.measure == "kendall":
        return math.sin(math.pi * link.value / 2)
    both_normal = all(getattr(marginal, "kind", "") == "Normal" for marginal in (first, second))
    if link.measure == "copula" or link.value == 0 or both_normal:
        return float(link.value)
    return _nataf(link, first, second)


def _steps(law: Marginal) -> bool:
    """Whether its quantile rises in steps, which need a fine grid."""
    return isinstance(law, Parts) and not law.whole


@functools.lru_cache(maxsize=4096)
def _nataf(link: Link, first: Marginal, second: Marginal) -> float:
    # OpenTURNS has no conversion from Pearson's coefficient, and its own coefficient is wrong near 1.
    from scipy.optimize import brentq

    z, weights = normal_quadrature(80)
    names, outer = link.names, (z, weights)
    if _steps(second):
        names, first, second = names[::-1], second, first
    if _steps(first):
        grid = np.linspace(-8, 8, 8000)
        outer = grid, np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
    scales = []
    for name, marginal, (nodes, shares) in zip(names, (first, second), (outer, (z, weights)), strict=True):
        x = marginal.from_normal(nodes)
        mean = shares @ x
        std = math.sqrt(shares @ (x - mean) ** 2)
        if not abs(std / marginal.moments[1] - 1) < 0.01:
            raise InputError(
                f"{name} has too heavy a tail for a Pearson correlation between {link}; use spearman or kendall"
            )
        scales.append((mean, std))
    left = outer[1] * (first.from_normal(outer[0]) - scales[0][0]) / scales[0][1]

    def pearson(rho: float) -> float:
        scores = rho * outer[0][:, None] + math.sqrt(1 - rho**2) * z
        right = (second.from_normal(scores.ravel()).reshape(scores.shape) - scales[1][0]) / scales[1][1]
        return float(left @ right @ weights)

    low, high = pearson(-1), pearson(1)
    for end, rho in ((low, -1.0), (high, 1.0)):
        if abs(link.value) == 1 and abs(link.value - end) < _ROUND_OFF:
            return rho
    if not low < link.value < high:
        together = f". For variables that move as one, write copula = {link.value:g}" if abs(link.value) == 1 else ""
        raise InputError(
            f"a Pearson correlation of {link.value:g} between {link} is unattainable: "
            f"their distributions allow {low:.3f} to {high:.3f}{together}"
        )
    return float(brentq(lambda rho: pearson(rho) - link.value, -1, 1, xtol=1e-13))
