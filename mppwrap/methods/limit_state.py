"""The model as every method sees it: a margin over standard normal space."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import openturns as ot

from ..errors import ModelError
from ..model.base import Array, Outcome, show_point
from ..model.evaluator import Evaluator
from ..problem.inputs import Inputs
from ..problem.limit import Limit
from . import balance
from .lockstep import current_task, together

T = TypeVar("T")
#: Margins are cut here, so that the square of a finite-difference slope stays finite.
HUGE = 1e140
_KEPT_FOR_PLOTS = 20_000
#: The step, in standard space, for the derivatives of the inputs. It costs no calls.
_INPUT_STEP = 1e-4
#: A user's gradient needs the outputs at its point, so those of the latest few points are kept.
_OUTPUTS_KEPT = 64


class LimitState:
    """Maps rows of `u` to margins: negative where the design fails, NaN where the model has no output.

    The modes of a system are `balanced`, which keeps the margin's sign but not its unit.
    """

    def __init__(
        self, inputs: Inputs, limit: Limit, evaluator: Evaluator, undefined_is_safe: bool = False, balanced: bool = True
    ) -> None:
        self.inputs = inputs
        self.limit = limit
        self.evaluator = evaluator
        self.dimension = inputs.dimension
        self._undefined_is_safe = undefined_is_safe
        self._first_call = evaluator.calls
        #: The nearest point without an output, and why it has none.
        self.undefined: tuple[Array, str] | None = None
        #: The same among points off the axes. One on them may be a lone 0/0 that has no probability.
        self.undefined_off_axes: tuple[Array, str] | None = None
        #: Whether any output has passed the threshold, and whether one that is not far out has equalled it.
        self.passed = self.touched = False
        #: Whether the model is known to give different outputs for one input.
        self.noisy = False
        #: Is shown each batch of points with their outputs.
        self.observer: Callable[[Array, Array], None] | None = None
        #: Whether searches use the user's gradient. That ends if it proves wrong.
        self.has_gradient = evaluator.has_gradient
        self._split = evaluator.model.model.term_count > 1
        self._balanced = balanced
        self._weights: dict[Limit, Array] = {}
        self._latest: dict[bytes, Array] = {}
        self._gradients_due: list[Callable[[], None]] = []
        self._evaluated: list[Array] = []
        self._nearest: dict[tuple[Limit, bool], Array] = {}

    def over(self, inputs: Inputs) -> "LimitState":
        """A fresh limit state of the same kind over other inputs."""
        return LimitState(inputs, self.limit, self.evaluator, self._undefined_is_safe, self._balanced)

    @property
    def calls(self) -> int:
        return self.evaluator.calls - self._first_call

    @property
    def remaining(self) -> float:
        return self.evaluator.remaining

    def __call__(self, u: Array, side: Limit | None = None) -> Array:
        """The margin to the limit, or to one `side` of it."""
        return self.margin(self.terms(u), side)

    def terms(self, u: Array) -> Array:
        """A column for each of the values whose minima and maxima give the output, or else the output alone."""
        task = current_task()
        return task.ask(u) if task else self._answer(u)

    def margin(self, terms: Array, side: Limit | None = None) -> Array:
        margin = np.clip(
            np.min([self._margin(terms, one) for one in (side or self.limit).sides()], axis=0), -HUGE, HUGE
        )
        return np.where(np.isnan(margin), HUGE, margin) if self._undefined_is_safe else margin

    def _margin(self, terms: Array, side: Limit) -> Array:
        if not self._split:
            return side.margin(terms[:, 0])
        return _toward_safety(side) * self.evaluator.model.combine(self._excess(terms, side))

    def _excess(self, terms: Array, side: Limit) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((terms - side.threshold) * self._weights.get(side, 1.0))

    def governing(self, terms: Array, side: Limit | None = None) -> tuple[int, float]:
        """Which term gives the margin at one point, and the margin's derivative by it."""
        side = min((side or self.limit).sides(), key=lambda one: self._margin(terms[None], one)[0])
        k = balance.governing(self.evaluator.model, self._excess(terms, side)) if self._split else 0
        return k, _toward_safety(side) * (float(self._weights[side][k]) if self._weights else 1.0)

    def together(self, works: Sequence[Callable[[], T]]) -> list[T]:
        """Run works that call this limit state, batching their calls. Every OpenTURNS `run()` goes through here."""
        return together(self._answer, works)

    def term_gradients(self, u: Array) -> Array:
        """The user's derivatives of each term at one point, by standard space."""
        found: list[Array] = []
        self._gradients_due.append(lambda: found.append(self._term_gradients(u)))
        # Only the main thread may call the model, and it does what is due whenever it is asked for terms.
        self.terms(np.empty((0, self.dimension)))
        return found[0]

    def _term_gradients(self, u: Array) -> Array:
        outputs = self._latest.get(u.tobytes())
        outputs = self.outcome(u[None]).outputs if outputs is None else outputs[None]
        steps, to_physical = _INPUT_STEP * np.eye(self.dimension), self.inputs.to_physical
        jacobian = (to_physical(u + steps) - to_physical(u - steps)) / (2 * _INPUT_STEP)
        spreads = np.linalg.norm(jacobian, axis=0)
        slopes = self.evaluator.gradient(to_physical(u[None]), True, outputs, np.where(spreads > 0, spreads, 1.0))
        assert slopes is not None
        return np.asarray(slopes[0] @ jacobian.T)

    def distrust_gradient(self, why: str) -> None:
        self.has_gradient = False
        if not any(code == "wrong-gradient" for code, _ in self.evaluator.notices):
            self.evaluator.notices.append(("wrong-gradient", why))

    def nearest(self, failing: bool, side: Limit | None = None) -> Array | None:
        """Of all the points so far that have an output, the nearest that fails, or else the nearest that is safe."""
        return self._nearest.get((side or self.limit, failing))

    def _note_nearest(self, u: Array, y: Array) -> None:
        squares = np.einsum("ij,ij->i", u, u)
        for side in {self.limit, *self.limit.sides()}:
            margin = side.margin(y)
            for failing, rows in ((True, margin < 0), (False, margin >= 0)):
                i, known = np.where(rows, squares, np.inf).argmin(), self.nearest(failing, side)
                if rows[i] and (known is None or squares[i] < known @ known):
                    self._nearest[side, failing] = u[i].copy()

    def _answer(self, u: Array) -> Array:
        while self._gradients_due:
            self._gradients_due.pop(0)()
        if not len(u):
            return np.empty((0, self.evaluator.model.model.term_count))
        if self._split and self._balanced and not self._weights:
            pilot = self._terms(balance.pilot_points(self.dimension))
            self._weights = {side: balance.weights(self.evaluator.model, pilot, side) for side in self.limit.sides()}
        return self._terms(u)

    def _terms(self, u: Array) -> Array:
        x = self.inputs.to_physical(u)
        outcome = self._outcome(u, x)
        if not self._split:
            return outcome.values[:, None]
        return np.where(np.isnan(outcome.values)[:, None], np.nan, self.evaluator.model.terms(x, outcome.outputs))

    def outcome(self, u: Array) -> Outcome:
        """All that the model gives at the rows of `u`."""
        return self._outcome(u, self.inputs.to_physical(u))

    def _outcome(self, u: Array, x: Array) -> Outcome:
        outcome = self.evaluator(x)
        if self.has_gradient and len(u) <= _OUTPUTS_KEPT:
            self._latest = dict([*self._latest.items()][-_OUTPUTS_KEPT:])
            self._latest.update(zip((row.tobytes() for row in u), outcome.outputs, strict=True))
        margin = self.limit.margin(outcome.values)
        undefined = np.isnan(margin)
        if undefined.any():

            def nearest(rows: Array, known: tuple[Array, str] | None) -> tuple[Array, str] | None:
                radii = np.where(rows, np.linalg.norm(u, axis=1), np.inf)
                i = int(radii.argmin())
                if radii[i] >= (np.linalg.norm(known[0]) if known else np.inf):
                    return known
                return u[i].copy(), self.evaluator.model.explain(x[i], outcome.errors.get(i))

            self.undefined = nearest(undefined, self.undefined)
            self.undefined_off_axes = nearest(undefined & u.all(axis=1), self.undefined_off_axes)
        self._note_nearest(u, outcome.values)
        self.passed = self.passed or bool((margin < 0).any())
        self.touched = self.touched or bool((np.abs(u[margin == 0]).max(axis=1) < 5).any())
        if self.dimension == 2 and self.calls < _KEPT_FOR_PLOTS:
            self._evaluated.append(np.column_stack([u, margin]))
        if self.observer:
            self.observer(u, outcome.values)
        return outcome

    def undefined_error(self) -> ModelError:
        why = self.undefined[1] if self.undefined else "The model has no output."
        return undefined_error(why)

    def show(self, u: Array) -> str:
        """A point in physical units, by the variables that are farthest from their medians."""
        x = self.inputs.to_physical(u[None])[0]
        farthest = np.argsort(-np.abs(self.inputs.scores(u[None])[0]))[:6]
        return show_point({self.inputs.names[i]: float(f"{x[i]:.4g}") for i in sorted(farthest)})

    def evaluated(self, most: int = 500) -> tuple[tuple[float, float, float], ...]:
        rows = np.vstack([np.empty((0, 3)), *self._evaluated])
        rows = rows[np.isfinite(rows[:, 2])]
        kept = rows[:: max(1, math.ceil(len(rows) / most))].tolist()
        return tuple((round(a, 3), round(b, 3), float(f"{margin:.4g}")) for a, b, margin in kept)


def _toward_safety(side: Limit) -> float:
    return 1.0 if side.kind == "below" else -1.0


def undefined_error(why: str) -> ModelError:
    return ModelError(
        f"{why}\nA point without an output is never counted as safe. Mend the model, truncate the input, "
        'or set on_error to "failure" or "bounds".',
        "undefined-output",
    )


def fails(margin: Array) -> Array:
    """Whether each point fails. One without an output does."""
    return ~(margin >= 0)


def mostly_fails(g: LimitState, rng: np.random.Generator) -> bool:
    """Whether the rare event is the absence of failure. In many dimensions the origin is no guide to that."""
    return bool(fails(g(rng.standard_normal((15, g.dimension)))).mean() > 0.7)


def normalised(g: LimitState, complement: bool = False) -> Callable[[Array], Array]:
    """A finite function of about unit size that is negative exactly where `g` fails, or else where it does not.

    OpenTURNS counts NaN as safe, and has tolerances in the units of the output.
    """
    origin = g(np.zeros((1, g.dimension)))
    size = abs(float(origin[0]))
    size = size if 0 < size < HUGE else 1.0

    def function(u: Array) -> Array:
        margins = origin if len(u) == 1 and not u.any() else g(u)
        values = np.arcsinh(np.nan_to_num(margins, nan=-size) / size)
        values[values == 0] = 1e-12
        return -values if complement else values

    return function


def python_function(function: Callable[[Array], Array], dimension: int, **derivatives: Any) -> Any:
    """A function of rows as an OpenTURNS function."""

    def sample(points: Any) -> Any:
        return ot.Sample(np.ascontiguousarray(function(np.array(points, dtype=float))[:, None]))

    return ot.PythonFunction(dimension, 1, lambda point: sample([point])[0], sample, **derivatives)


def standard_event(function: Callable[[Array], Array], dimension: int, **derivatives: Any) -> Any:
    """The OpenTURNS event `function(u) < 0` for standard normal `u`."""
    wrapped = python_function(function, dimension, **derivatives)
    return ot.ThresholdEvent(ot.CompositeRandomVector(wrapped, ot.RandomVector(ot.Normal(dimension))), ot.Less(), 0.0)
