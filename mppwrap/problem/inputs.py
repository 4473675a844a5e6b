"""The random inputs, and the map to them from standard normal space."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy.special import ndtri

from ..errors import InputError, finite, suggest
from ..model.base import Array, show_point
from .conditional import Conditional, VariableError, about
from .dependence import Dependence
from .field import Field
from .links import Link
from .marginal import FARTHEST, Extreme, Marginal
from .parts import Parts

#: For some columns, the part that each row lies in and its normal score within that part.
Chosen = Mapping[int, tuple[Array, Array]]
#: Parameters must be valid out to this distance, where 1e-7 is left. Beyond it, a result that could care is warned.
VALID_TO = 5.2
_RADII = np.r_[0:VALID_TO:0.4, VALID_TO:12:0.25, 12:FARTHEST:2]
_DIRECTIONS = 40
_SAMPLE = 2**15


def element_names(name: str, field: Field) -> tuple[str, ...]:
    return tuple(f"{name}[{i}]" for i in range(len(field.points)))


class Inputs:
    """A row of `u` is a point of standard space, with `dimension` columns.

    A row of values `x`, or of their normal scores `z`, has one column for each of the `names`. There are more of
    those where a field or a singular correlation makes some columns follow from others.
    """

    def __init__(
        self, marginals: Mapping[str, Marginal], links: Sequence[Link], fields: Mapping[str, Field] | None = None
    ) -> None:
        self.fields = {name: field for name, field in (fields or {}).items() if name in marginals}
        #: The names of the columns of each field.
        self.arrays = {name: element_names(name, field) for name, field in self.fields.items()}
        columns = [(column, name) for name in marginals for column in self.arrays.get(name, (name,))]
        self.names = tuple(column for column, _ in columns)
        #: The variable that each column belongs to.
        self.owners = tuple(name for _, name in columns)
        self.marginals = tuple(marginals[name] for name in self.owners)
        for link in links:
            if both := self.fields.keys() & link.names:
                raise InputError(f"{min(both)} is a field, which cannot be correlated with another variable")
        bases = {self.arrays[name]: field.terms.basis for name, field in self.fields.items()}
        self.dependence = Dependence(links, dict(zip(self.names, self.marginals, strict=True)), bases)
        self.dimension = len(self.dependence.axes)
        #: The variables that take some value with a probability of its own.
        self.jumps = tuple(name for name, law in marginals.items() if law.jumps)
        #: The counts, scenarios and mixtures by their columns: what `methods.strata` takes apart.
        self.splits: dict[int, Parts | Conditional] = {
            i: law
            for i, law in enumerate(self.marginals)
            if isinstance(law, Parts | Conditional) and len(law.weights) > 1
            if not (getattr(law, "whole", None) and any(self.names[i] in link.names for link in links))
        }
        normal = {i: m.moments for i, m in enumerate(self.marginals) if getattr(m, "kind", "") == "Normal"}
        self._shift, self._scale = np.array([normal.get(i, (0.0, 1.0)) for i in range(len(columns))]).T[:, :, None]
        first = {name: i for i, name in reversed(list(enumerate(self.owners)))}
        self._columns = {name: slice(first[name], first[name] + len(self.arrays.get(name, "."))) for name in marginals}
        self._others = [name for name, law in marginals.items() if first[name] not in normal]
        self._others.sort(key=functools.partial(_depth, marginals, {}))
        self.conditional = {name: law for name in self._others if isinstance(law := marginals[name], Conditional)}
        #: How far out the parameters of some variable stop being valid, and why.
        self.invalid: tuple[float, str] | None = None
        if self.conditional:
            self._check_parameters()
        for name, law in self.conditional.items():
            law.draw = functools.partial(self._draw, first[name])

    @property
    def special(self) -> str:
        """The first input that is more than a continuous marginal under a copula, in words; or nothing."""
        forms = [
            *(f"the field {name}" for name in self.fields),
            *(f"the parameters of {name}, which depend on other variables" for name in self.conditional),
            *(f"the discrete values of {name}" for name in self.jumps),
            *(
                f"the extreme {n}"
                for n, law in zip(self.names, self.marginals, strict=True)
                if isinstance(law, Extreme)
            ),
        ]
        return forms[0] if forms else "a singular correlation" if self.dimension < len(self.names) else ""

    def scores(self, u: Array) -> Array:
        return self.dependence.to_scores(u)

    def to_physical(self, u: Array) -> Array:
        return self.from_scores(self.scores(u))

    def from_scores(self, z: Array, chosen: Chosen | None = None) -> Array:
        if not self.conditional:
            return self._values(z, chosen or {})
        x = self._values(z, chosen or {})
        # Far out, where parameters are not valid, the nearest point on the way to the origin stands in.
        for shrink in np.r_[0.9 ** np.arange(1, 25), 0]:
            if not (rows := np.isnan(x).any(axis=1)).any():
                break
            inner = {i: (part[rows], shrink * v[rows]) for i, (part, v) in (chosen or {}).items() if shrink}
            x[rows] = np.where(np.isnan(x[rows]), self._values(shrink * z[rows], inner), x[rows])
        return x

    def _values(self, z: Array, chosen: Chosen) -> Array:
        # Columns lie together in memory, which is what formulas read.
        columns = np.multiply(z.T, self._scale, order="C")
        columns += self._shift
        for name in self._others:
            at = self._columns[name]
            law, scores = self.marginals[at.start], columns[at].ravel()
            if isinstance(law, Conditional):
                parents = {p: np.tile(columns[self._columns[p].start], at.stop - at.start) for p in law.parents}
                values = law.value(*(chosen.get(at.start) or law.locate(scores)), parents)
            elif isinstance(law, Parts) and at.start in chosen:
                values = law.value(*chosen[at.start])
            else:
                values = law.from_normal(scores)
            columns[at] = values.reshape(columns[at].shape)
        return columns.T

    def to_scores(self, x: Array) -> Array:
        z = np.empty(x.shape)
        for i, law in enumerate(self.marginals):
            z[:, i] = self._invert(i, x) if isinstance(law, Conditional) else law.to_normal(x[:, i])
        return z

    def _invert(self, column: int, x: Array) -> Array:
        law = self.conditional[self.owners[column]]
        parents = {name: x[:, self._columns[name].start] for name in law.parents}
        low, high = np.full(len(x), -FARTHEST), np.full(len(x), FARTHEST)
        for _ in range(50):
            middle = (low + high) / 2
            short = law.value(*law.locate(middle), parents) < x[:, column]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(np.abs(low) > FARTHEST - 1e-9, np.copysign(np.inf, low), low)

    def to_standard(self, x: Array) -> Array:
        return self.dependence.from_scores(np.clip(self.to_scores(x), -FARTHEST, FARTHEST))

    def start(self, values: Mapping[str, float]) -> Array:
        """The point of standard space with these values. A variable that is not named is at its median."""
        wanted = {}
        for name, value in values.items():
            if name not in (*self.names, *self.arrays):
                raise InputError(f"start: '{name}' is not a random variable. {suggest(str(name), self.names)}")
            for column in self.arrays.get(name, (name,)):
                wanted[self.names.index(column)] = finite(value, f"start: {name}")
        z = np.zeros((1, len(self.names)))
        # Each round settles one more generation of the variables that depend on others.
        for _ in range(1 + len(self.conditional)):
            x = self.from_scores(z)
            x[0, list(wanted)] = list(wanted.values())
            for i in wanted:
                law = self.marginals[i]
                z[0, i] = (self._invert(i, x) if isinstance(law, Conditional) else law.to_normal(x[:, i]))[0]
                if not np.isfinite(z[0, i]):
                    raise InputError(f"start: {self.names[i]} = {wanted[i]:g} is outside the range of its distribution")
        return self.dependence.from_scores(z, list(wanted))[0]

    def unresolved(self, u: Array) -> list[str]:
        """The variables whose distribution cannot be computed accurately as far out as the point `u`."""
        z = self.dependence.to_scores(u[None])
        errors = np.abs(np.clip(self.to_scores(self.from_scores(z)), -FARTHEST, FARTHEST) - z)[0]
        for columns, _ in self.dependence.copulas:
            errors[columns] += np.abs(self.dependence.from_scores(z)[0] - u)[
                np.searchsorted(self.dependence.axes, columns)
            ]
        smooth = [i for i, law in enumerate(self.marginals) if not law.jumps and not isinstance(law, Conditional)]
        return [self.names[i] for i in smooth if not errors[i] < 0.02]

    def influence(self, u: Array, alpha: Array) -> Array:
        """The unit normal `alpha` at `u`, referred to the `names` (Der Kiureghian's gamma).

        With dependence, the squares of alpha depend on the order of the variables; these do not.
        """
        return self.dependence.influence(u, alpha)

    def to_openturns(self) -> Any:
        if self.special:
            raise InputError(f"a plain OpenTURNS script does not cover {self.special}")
        marginals = [marginal.to_openturns() for marginal in self.marginals]
        return ot.JointDistribution(marginals, self.dependence.to_openturns(self.dimension))

    def _draw(self, column: int) -> Array:
        """Evenly spread values of one column, the same every time."""
        from scipy.stats import qmc

        size = max(2**10, min(_SAMPLE, 2 ** int(np.log2(2**22 / len(self.names)))))
        u = ndtri(qmc.Sobol(self.dimension, seed=0).random(size).clip(1e-12, 1 - 1e-12))
        return self.to_physical(u)[:, column].copy()

    def _check_parameters(self) -> None:
        """Follow rays through the space of the parents, with every listed part, to where a parameter is not valid."""
        rng = np.random.default_rng(0)
        self._check_forms()
        parents = sorted({self._columns[p].start for law in self.conditional.values() for p in law.parents})
        axes = self.dependence.axes_of(parents)
        rays = np.zeros((2 * len(axes) + _DIRECTIONS * (len(axes) > 1), self.dimension))
        rays[:, axes] = np.vstack([np.eye(len(axes)), -np.eye(len(axes)), rng.normal(size=(_DIRECTIONS, len(axes)))])[
            : len(rays)
        ]
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        z = self.scores((_RADII[:, None, None] * rays).reshape(-1, self.dimension))
        radii = np.repeat(_RADII, len(rays))
        trials: list[Chosen] = [{}]
        for i, law in self.splits.items():
            if (i in parents and len(law.weights) <= _DIRECTIONS) or isinstance(law, Conditional):
                listed = np.flatnonzero(law.weights > 1e-7)
                trials += [{i: (np.full(len(z), part), z[:, i])} for part in listed]
        for chosen in trials:
            x = self._values(z, chosen)
            for name, law in self.conditional.items():
                row = int(np.argmax(bad := np.isnan(x[:, self._columns[name].start])))
                columns = {parent: x[:, self._columns[parent].start] for parent in law.parents}
                if bad[row] and radii[row] < (self.invalid or (np.inf,))[0]:
                    self._leaves_range(name, law, columns, row, float(radii[row]))

    def _check_forms(self) -> None:
        """The keys of each variable must be those of an ordinary one. Its parents are checked before it."""
        medians: dict[str, Array] = {}
        for name, law in self.conditional.items():
            for parent in set(law.parents) - medians.keys():
                medians[parent] = self.marginals[self._columns[parent].start].from_normal(np.zeros(1))
            with about(name):
                try:
                    law.check(medians, 0)
                except InputError as error:
                    at = show_point({parent: float(medians[parent][0]) for parent in law.parents})
                    raise InputError(f"{error} (at {at})") from None
            medians[name] = law.value(*law.locate(np.zeros(1)), medians)

    def _leaves_range(self, name: str, law: Conditional, columns: Mapping[str, Array], row: int, radius: float) -> None:
        why = "its parameters are not valid"
        try:
            law.check(columns, row)
        except InputError as error:
            why = str(error)
        at = show_point({parent: float(f"{values[row]:.4g}") for parent, values in columns.items()})
        why = f"{why} at {at}. Truncate {' or '.join(law.parents)}, or bound the formula with max or min"
        if radius <= VALID_TO:
            raise VariableError(name, why)
        self.invalid = radius, f"{name}: {why}"


def _depth(marginals: Mapping[str, Marginal], known: dict[str, int], name: str) -> int:
    """How many generations of parents a variable has."""
    if name not in known:
        known[name] = max((1 + _depth(marginals, known, p) for p in getattr(marginals[name], "parents", ())), default=0)
    return known[name]
