"""Dependence between variables: correlations turned into a Gaussian copula, and other copulas."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import ndtr, ndtri

from ..errors import InputError, choice, finite, suggest
from ..model.base import Array
from .marginal import Marginal, normal_quadrature

MEASURES = ("pearson", "spearman", "kendall", "copula")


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
    if not -1 < finite(value, f"the correlation of {' and '.join(names)}") < 1:
        raise InputError(f"the correlation of {' and '.join(names)} must lie strictly between -1 and 1, not {value}")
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
    if copula.getImplementation().getClassName() != "NormalCopula":
        return [Link(names, "copula", copula)]
    matrix = np.array(copula.getShapeMatrix())
    return [Link((names[i], names[j]), "copula", float(matrix[i, j])) for i, j in np.argwhere(np.triu(matrix, 1))]


def gaussian_parameter(link: Link, first: Marginal, second: Marginal) -> float:
    """The parameter of the Gaussian copula that gives the link's correlation."""
    if link.measure == "spearman":
        return 2 * math.sin(math.pi * link.value / 6)
    if link.measure == "kendall":
        return math.sin(math.pi * link.value / 2)
    both_normal = all(getattr(marginal, "kind", "") == "Normal" for marginal in (first, second))
    if link.measure == "copula" or link.value == 0 or both_normal:
        return float(link.value)
    return _nataf(link, first, second)


@functools.lru_cache(maxsize=4096)
def _nataf(link: Link, first: Marginal, second: Marginal) -> float:
    # OpenTURNS has no conversion from Pearson's coefficient, and its own coefficient is wrong near 1.
    from scipy.optimize import brentq

    z, weights = normal_quadrature(80)
    scales = []
    for name, marginal in zip(link.names, (first, second), strict=True):
        x = marginal.from_normal(z)
        mean = weights @ x
        std = math.sqrt(weights @ (x - mean) ** 2)
        if not abs(std / marginal.moments[1] - 1) < 0.01:
            raise InputError(
                f"{name} has too heavy a tail for a Pearson correlation between {link}; use spearman or kendall"
            )
        scales.append((mean, std))
    left = weights * (first.from_normal(z) - scales[0][0]) / scales[0][1]

    def pearson(rho: float) -> float:
        scores = rho * z[:, None] + math.sqrt(1 - rho**2) * z
        right = (second.from_normal(scores.ravel()).reshape(scores.shape) - scales[1][0]) / scales[1][1]
        return float(left @ right @ weights)

    low, high = pearson(-1), pearson(1)
    if not low < link.value < high:
        raise InputError(
            f"a Pearson correlation of {link.value:g} between {link} is unattainable: "
            f"their distributions allow {low:.3f} to {high:.3f}"
        )
    return float(brentq(lambda rho: pearson(rho) - link.value, -1, 1, xtol=1e-13))


class Dependence:
    """The map between independent standard normals `u` and the normal scores `z` of the variables."""

    def __init__(self, links: Sequence[Link], marginals: Mapping[str, Marginal]) -> None:
        index = {name: i for i, name in enumerate(marginals)}
        # A constant depends on nothing, so its links fall away.
        self.links = [kept for link in links if (kept := _among(link, index))]
        _check_overlaps(self.links)
        self.parameters = {
            link.names: gaussian_parameter(link, *(marginals[name] for name in link.names))
            for link in self.links
            if link.gaussian
        }
        self.copulas = [([index[n] for n in link.names], link.value) for link in self.links if not link.gaussian]
        names = sorted({name for pair in self.parameters for name in pair}, key=index.__getitem__)
        #: The columns that the Gaussian copula joins, and its correlation matrix.
        self.columns = [index[name] for name in names]
        self.matrix = np.eye(len(names))
        position = {name: i for i, name in enumerate(names)}
        for (a, b), rho in self.parameters.items():
            self.matrix[position[a], position[b]] = self.matrix[position[b], position[a]] = rho
        self.factor = _cholesky(self.matrix, names)

    def to_scores(self, u: Array) -> Array:
        if not self.links:
            return u
        z = u.copy()
        z[:, self.columns] = u[:, self.columns] @ self.factor.T
        for columns, copula in self.copulas:
            p = _inside(ndtr(u[:, columns]))
            for k in range(1, len(columns)):
                p[:, k] = _inside(np.array(copula.computeConditionalQuantile(p[:, k].copy(), p[:, :k].copy())))
            z[:, columns[1:]] = ndtri(p[:, 1:])
        return z

    def from_scores(self, z: Array) -> Array:
        u = z.copy()
        if self.columns:
            u[:, self.columns] = np.linalg.solve(self.factor, z[:, self.columns].T).T
        for columns, copula in self.copulas:
            p = _inside(ndtr(z[:, columns]))
            for k in range(1, len(columns)):
                u[:, columns[k]] = ndtri(np.array(copula.computeConditionalCDF(p[:, k].copy(), p[:, :k].copy())))
        return u

    def to_openturns(self, dimension: int) -> Any:
        matrix = np.eye(dimension)
        matrix[np.ix_(self.columns, self.columns)] = self.matrix
        taken = [column for columns, _ in self.copulas for column in columns]
        rest = [column for column in range(dimension) if column not in taken]
        blocks = [copula for _, copula in self.copulas]
        if rest:
            shape = ot.CorrelationMatrix(matrix[np.ix_(rest, rest)])
            blocks.append(ot.NormalCopula(shape) if self.columns else ot.IndependentCopula(len(rest)))
        joined = blocks[0] if len(blocks) == 1 else ot.BlockIndependentCopula(blocks)
        order = np.argsort(taken + rest).tolist()
        return joined if order == sorted(order) else joined.getMarginal(order)


def _inside(p: Array) -> Array:
    return np.clip(p, 1e-300, 1 - 2**-53)


def _among(link: Link, random: Mapping[str, int]) -> Link | None:
    kept = [i for i, name in enumerate(link.names) if name in random]
    if len(kept) < 2:
        return None
    if len(kept) == len(link.names):
        return link
    return Link(tuple(link.names[i] for i in kept), link.measure, link.value.getMarginal(kept))


def _check_overlaps(links: Sequence[Link]) -> None:
    pairs: set[frozenset[str]] = set()
    for link in links:
        if frozenset(link.names) in pairs:
            raise InputError(f"the correlation of {link} is given twice")
        pairs.add(frozenset(link.names))
        if not link.gaussian:
            for other in links:
                if other is not link and (both := set(other.names) & set(link.names)):
                    raise InputError(f"{min(both)} has a copula of its own ({link}), so it cannot also be in {other}")


def _cholesky(matrix: Array, names: Sequence[str]) -> Array:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        weights = np.abs(np.linalg.eigh(matrix)[1][:, 0])
    involved = [name for name, weight in zip(names, weights, strict=True) if weight > 0.05 * weights.max()]
    raise InputError(
        f"the correlations among {', '.join(involved)} are inconsistent: no variables can have them all. "
        "A pair that is not listed has a correlation of zero."
    )
