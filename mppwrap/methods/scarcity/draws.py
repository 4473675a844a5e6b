"""Sets of distributions for the fitted variables, drawn from what their measurements allow."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from ...errors import InputError
from ...model.base import Array
from ...problem.links import Link
from ...problem.marginal import FARTHEST, Extreme, Marginal, quadrature_moments
from ...problem.problem import Problem
from ...problem.variable import Variable
from .posterior import BOUNDED, Laws, fitted, posterior

#: The predictive density is worked out at this many values, and interpolated.
_TABULATED = 80
#: The wide set has, for each variable, this quantile of the draws' distances between the scores -3 and 3.
_WIDE = 0.985


class _Law(Marginal):
    """The one distribution in some `Laws`."""

    exact = True

    def __init__(self, laws: Laws) -> None:
        self._laws = laws

    def probability(self, x: Array, upper: bool = False) -> Array:
        return self._laws("sf" if upper else "cdf", x)[0]

    def quantile(self, p: Array, upper: bool = False) -> Array:
        return np.clip(self._laws("isf" if upper else "ppf", p)[0], -1e150, 1e150)

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        return quadrature_moments(self)

    def to_openturns(self) -> Any:
        raise InputError("a distribution drawn for the data's uncertainty is not exported")


class Doubt:
    """One fitted variable's draws, one for each row of `uniform`. Then come the fitted one and a `wide` one."""

    def __init__(self, variable: Variable, uniform: Array) -> None:
        assert variable.fit
        self.variable, self.grids, self.size = variable, posterior(variable.fit), len(uniform) + 2
        ends = np.cumsum([weight for weight, _ in self.grids])
        which = np.minimum(np.searchsorted(ends, uniform[:, 2]), len(ends) - 1)
        self._groups = [
            (np.flatnonzero(which == k), self.grids[k][1].draw(uniform[which == k])) for k in np.unique(which)
        ]
        self._groups.append((np.array([len(uniform)]), fitted(variable.fit, next(iter(variable.fit.bic)))))
        #: A distribution that reaches farther into both tails than nearly all the draws.
        self.wide = len(uniform) + 1
        self._groups.append((np.array([self.wide]), self._widest()))

    @property
    def families(self) -> dict[str, float]:
        names = dict.fromkeys(grid.family for _, grid in self.grids)
        return {name: sum(weight for weight, grid in self.grids if grid.family == name) for name in names}

    def _each(self, function: Any, x: Array) -> Array:
        found = np.empty((self.size, len(x)))
        for rows, laws in self._groups:
            found[rows] = function(laws, x)
        return found

    def _log_density(self, laws: Laws, x: Array) -> Array:
        density = laws("logpdf", x)
        if extreme := self.variable.extreme:
            within = laws("logcdf" if extreme[0] == "maximum_of" else "logsf", x)
            density = density + math.log(extreme[1]) + (extreme[1] - 1) * np.maximum(within, -1e30)
        return np.where(np.isnan(density), -np.inf, np.minimum(density, 700))

    def _tails(self, laws: Laws, x: Array) -> tuple[Array, Array]:
        """The probability below each value, and above it."""
        if not (extreme := self.variable.extreme):
            return laws("cdf", x), laws("sf", x)
        within = extreme[1] * laws("logcdf" if extreme[0] == "maximum_of" else "logsf", x)
        return (np.exp(within), -np.expm1(within))[:: 1 if extreme[0] == "maximum_of" else -1]  # type: ignore[return-value]

    def log_density(self, x: Array) -> Array:
        """A row for each draw."""
        return self._each(self._log_density, x)

    def scores(self, x: Array) -> Array:
        def score(laws: Laws, x: Array) -> Array:
            below, above = self._tails(laws, x)
            return np.clip(np.where(below < above, ndtri(below), -ndtri(above)), -FARTHEST, FARTHEST)

        return self._each(score, x)

    def log_predictive(self, x: Array) -> Array:
        """The log of the density averaged over the whole posterior, whose far tails the draws do not reach."""
        at = np.union1d(
            np.quantile(x, np.linspace(0, 1, _TABULATED // 2)), np.linspace(x.min(), x.max(), _TABULATED // 2)
        )
        parts = []
        for weight, grid in self.grids:
            laws, mass = grid.nodes()
            parts.append(math.log(weight) + logsumexp(self._log_density(laws, at) + mass[:, None], axis=0))
        return np.asarray(np.interp(x, at, np.maximum(logsumexp(parts, axis=0), -1e4)))

    def beyond(self, tail: float) -> float:
        """The predictive probability outside the values that, as fitted, have the probability `tail` beyond them."""
        law = self.variable.law
        assert isinstance(law, Marginal)
        ends, total = law.from_normal(ndtri(tail) * np.array([1.0, -1.0])), 0.0
        for weight, grid in self.grids:
            laws, mass = grid.nodes()
            below, above = self._tails(laws, ends)
            total += weight * float(np.exp(mass) @ np.nan_to_num(np.maximum(below[:, 0], above[:, 1])))
        return total

    def _widest(self) -> Laws:
        low, high = self._each(lambda laws, p: laws("ppf", p), ndtr(np.array([-3.0, 3.0])))[: self.wide].T
        if self.grids[0][1].family in BOUNDED:  # No sample passes a bound, so this must span them all.
            return Laws("uniform", np.array([[low.min(), high.max() - low.min()]]))
        reach = np.minimum(np.argsort(np.argsort(-low)), np.argsort(np.argsort(high)))
        return self._one(int(np.argsort(reach, kind="stable")[round(_WIDE * (len(reach) - 1))]))

    def _one(self, index: int) -> Laws:
        rows, laws = next(group for group in self._groups if index in group[0])
        return Laws(laws.family, laws.arguments[rows == index])

    def drawn(self, index: int) -> Variable:
        law: Marginal = _Law(self._one(index))
        if extreme := self.variable.extreme:
            law = Extreme(law, extreme[1], extreme[0] == "maximum_of")
        return replace(self.variable, law=law, family="drawn", given={}, native={}, fit=None, extreme=None)


class Draws:
    """Evenly spread sets of distributions, one for each of the named variables. Set number `size` is as fitted."""

    def __init__(self, problem: Problem, names: Sequence[str], size: int) -> None:
        from scipy.stats import qmc

        uniform = qmc.Sobol(3 * len(names), seed=0).random(size).reshape(size, -1, 3)
        self.problem, self.size = problem, size
        self.doubts = {name: Doubt(problem.variables[name], uniform[:, i]) for i, name in enumerate(names)}
        self._columns = {name: problem.inputs.owners.index(name) for name in names}
        self.linked = [name for name, i in self._columns.items() if i in problem.inputs.dependence.columns]

    def applied(self, problem: Problem, indices: Sequence[int]) -> Problem:
        """A problem with one draw of each variable. Its copula stays as it was."""
        other, dependence = copy.copy(problem), problem.inputs.dependence
        other.links = [
            Link(link.names, "copula", dependence.parameters[link.names]) if link.gaussian else link
            for link in dependence.links
        ]
        pairs = zip(self.doubts.items(), indices, strict=True)
        return other.changed(variables={name: doubt.drawn(index) for (name, doubt), index in pairs})

    def log_densities(self, x: Array, z: Array, mixed: Sequence[Sequence[int]]) -> Array:
        """Of rows of values with their scores, but for a term that no draw changes.

        There is a row for each set, then for the one as fitted, then for each list of `mixed` draws.
        """
        sets = np.vstack([np.tile(np.arange(self.size + 1)[:, None], len(self.doubts)), *mixed])
        rows = dict(zip(self.doubts, sets.T, strict=True))
        total = sum(doubt.log_density(x[:, self._columns[name]])[rows[name]] for name, doubt in self.doubts.items())
        if self.linked:
            dependence = self.problem.inputs.dependence
            form = np.linalg.inv(dependence.matrix) - np.eye(len(dependence.columns))
            places = [dependence.columns.index(self._columns[name]) for name in self.linked]
            scores = [self.doubts[name].scores(x[:, self._columns[name]])[rows[name]] for name in self.linked]
            others = z[:, dependence.columns]
            others[:, places] = 0
            for i, own in zip(places, scores, strict=True):
                moved = sum(form[i, j] * score for j, score in zip(places, scores, strict=True))
                total = total - own * (moved / 2 + others @ form[i])
        return np.asarray(total)

    def log_predictive(self, x: Array, densities: Array) -> Array:
        """On the scale of `log_densities`, which gave the `densities`."""
        if self.linked:
            return np.asarray(logsumexp(densities[: self.size], axis=0) - math.log(self.size))
        return np.asarray(sum(doubt.log_predictive(x[:, self._columns[name]]) for name, doubt in self.doubts.items()))
