"""The joint dependence of the normal scores: a Gaussian copula, other copulas, and fields."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..model.base import Array
from .links import Link, gaussian_parameter
from .marginal import Marginal

#: Eigenvalues below this are zero.
_ROUND_OFF = 1e-9
#: A singular matrix that was rounded is mended if no entry moves by more than this.
_ROUNDED = 6e-4


class Dependence:
    """The map between independent standard normals `u` and the normal scores `z` of the variables.

    `bases` gives the columns of each field their scores from fewer normals.
    """

    def __init__(
        self,
        links: Sequence[Link],
        marginals: Mapping[str, Marginal],
        bases: Mapping[tuple[str, ...], Array] | None = None,
    ) -> None:
        index = {name: i for i, name in enumerate(marginals)}
        # A constant depends on nothing, so its links fall away.
        self.links = [kept for link in links if (kept := _among(link, index))]
        _check_overlaps(self.links)
        # A variable with parts comes first, so that its score is one coordinate of `u` and a part is a slab.
        leading = _with_parts(self.links, marginals)
        self.parameters = {
            link.names: gaussian_parameter(link, *(marginals[name] for name in link.names))
            for link in self.links
            if link.gaussian
        }
        self.copulas = [([index[n] for n in link.names], link.value) for link in self.links if not link.gaussian]
        names = sorted({name for pair in self.parameters for name in pair}, key=lambda n: (n not in leading, index[n]))
        #: The columns that the Gaussian copula joins, and its correlation matrix.
        self.columns = [index[name] for name in names]
        self.matrix = _matrix(self.parameters, names)
        self.factor = _factor(self.matrix, names, self.links)
        self._fields = [([index[name] for name in columns], basis) for columns, basis in (bases or {}).items()]
        self._blocks = [(self.columns, self.factor), *self._fields] if names else self._fields
        following = {column for columns, factor in self._blocks for column in columns[factor.shape[1] :]}
        #: For each coordinate of `u`, the column that stands for it.
        self.axes = [column for column in range(len(index)) if column not in following]
        self._width = len(index)

    def axes_of(self, columns: Sequence[int]) -> list[int]:
        """The coordinates of `u` that move any of these columns."""
        groups = [*(group for group, _ in (*self._blocks, *self.copulas) if set(group) & set(columns)), columns]
        moved = {column for group in groups for column in group}
        return [axis for axis, column in enumerate(self.axes) if column in moved]

    def to_scores(self, u: Array) -> Array:
        if not self.links and not self._fields:
            return u
        z = np.empty((len(u), self._width))
        z[:, self.axes] = u
        for columns, factor in self._blocks:
            z[:, columns] = z[:, columns[: factor.shape[1]]] @ factor.T
        for columns, copula in self.copulas:
            p = _inside(ndtr(z[:, columns]))
            for k in range(1, len(columns)):
                p[:, k] = _inside(np.array(copula.computeConditionalQuantile(p[:, k].copy(), p[:, :k].copy())))
            z[:, columns[1:]] = ndtri(p[:, 1:])
        return z

    def from_scores(self, z: Array, known: Sequence[int] | None = None) -> Array:
        """Where columns follow from others, the `u` that fits them best: all of them, or those that are `known`."""
        u = z.copy()
        for columns, factor in self._blocks:
            if len(columns) == factor.shape[1] and columns is self.columns:
                u[:, columns] = np.linalg.solve(factor, z[:, columns].T).T
            else:
                rows = np.isin(columns, columns if known is None else known)
                u[:, columns[: factor.shape[1]]] = z[:, columns][:, rows] @ np.linalg.pinv(factor[rows]).T
        for columns, copula in self.copulas:
            p = _inside(ndtr(z[:, columns]))
            for k in range(1, len(columns)):
                u[:, columns[k]] = ndtri(np.array(copula.computeConditionalCDF(p[:, k].copy(), p[:, :k].copy())))
        return u[:, self.axes]

    def influence(self, u: Array, alpha: Array) -> Array:
        if not self.links and not self._fields:
            return alpha
        gamma = np.zeros(self._width)
        gamma[self.axes] = alpha
        if joined := sorted({*self.columns, *(column for columns, _ in self.copulas for column in columns)}):
            axes = self.axes_of(joined)
            step = 1e-4 * np.eye(len(u))[axes]
            jacobian = (self.to_scores(u + step) - self.to_scores(u - step))[:, joined].T / 2e-4
            gamma[joined] = np.linalg.lstsq(jacobian.T, alpha[axes], rcond=None)[0] * np.linalg.norm(jacobian, axis=1)
        # A field keeps its share as a whole, spread over its points by how far each moves along the normal.
        for columns, basis in self._fields:
            own = gamma[columns[: basis.shape[1]]]
            moved = basis @ own
            gamma[columns] = moved * np.linalg.norm(own) / (np.linalg.norm(moved) or 1.0)
        return np.asarray(gamma / (np.linalg.norm(gamma) or 1.0))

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


def _with_parts(links: Sequence[Link], marginals: Mapping[str, Marginal]) -> set[str]:
    """The linked counts, scenarios and mixtures. No two may be joined, directly or through other variables."""
    found = {name for link in links for name in link.names if len(getattr(marginals[name], "weights", "")) > 1}
    # A continuous mixture from OpenTURNS can be taken in one piece, as it is under any other copula.
    found = {name for name in found if not getattr(marginals[name], "whole", None)}
    if not found:
        return found
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(marginals)
    for link in links:
        if not link.gaussian and (both := found.intersection(link.names)):
            raise InputError(f"{min(both)} has parts, which only the Gaussian copula can join to other variables")
        if link.gaussian and link.value != 0:
            groups.merge(*link.names)
    for group in groups.subsets():
        if len(both := group & found) > 1:
            raise InputError(
                f"{' and '.join(sorted(both)[:2])} are counts, scenarios or mixtures, and two such cannot be "
                "correlated. Make the parameters of one a formula of the other"
            )
    return found


def _matrix(values: Mapping[tuple[str, ...], float], names: Sequence[str]) -> Array:
    matrix = np.eye(len(names))
    position = {name: i for i, name in enumerate(names)}
    for (a, b), rho in values.items():
        matrix[position[a], position[b]] = matrix[position[b], position[a]] = rho
    return matrix


def _factor(matrix: Array, names: Sequence[str], links: Sequence[Link]) -> Array:
    """A lower triangular root of the matrix, with as many columns as its rank."""
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(matrix)
        if (factor.diagonal() ** 2 > _ROUND_OFF).all():
            return factor
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > _ROUND_OFF]
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    nearest = root @ root.T
    if np.abs(nearest - matrix).max() <= _ROUNDED:
        triangle = np.linalg.qr(root.T)[1].T
        return np.asarray(triangle * np.where(triangle.diagonal() < 0, -1, 1))
    weights = np.abs(vectors[:, 0])
    involved = ", ".join(name for name, weight in zip(names, weights, strict=True) if weight > 0.05 * weights.max())
    stated = _matrix({link.names: link.value for link in links if link.gaussian}, names)
    if np.linalg.eigvalsh(stated)[0] < -_ROUND_OFF:
        raise InputError(
            f"the correlations among {involved} are inconsistent: no variables can have them all. "
            "A pair that is not listed has a correlation of zero."
        )
    # Shrinking the copula's parameters by this factor brings the least eigenvalue to zero.
    shrink = -values[0] / (1 - values[0])
    raise InputError(
        f"the correlations among {involved} form a valid matrix, but no Gaussian copula has them, and that is the "
        f"copula used. Make them about {math.ceil(110 * shrink)}% weaker, or give them as the copula's own parameters "
        "with the key copula."
    )
