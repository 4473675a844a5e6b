"""Finding out whether a model gives different outputs for one input, and what a result may then claim."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import BudgetExhausted
from ..model.base import Array
from .limit_state import LimitState
from .result import Notice, Result
from .search.rays import oblique

#: Differences below these shares of the margin are round-off, and are too slight to move a probability.
_ROUND_OFF, _SLIGHT = 1e-6, 1e-4
#: An output that is a whole number, such as pass or fail, can repeat by chance, so it is repeated more often.
_REPEATS_OF_WHOLE = 3
#: Calls that must be left to the method, beyond two gradients, before any are set aside for these checks.
_SPARE = 10


@dataclass(frozen=True)
class _Call:
    u: Array
    y: float
    margin: float


class NoiseCheck:
    """Repeats a call before a method runs, and one after it, where noise in a pass-or-fail output would show.

    One check serves all the methods and questions that a run puts to a solver.
    """

    def __init__(self) -> None:
        #: The largest difference seen as a share of the margin, and the same in words.
        self.share, self.example = 0.0, ""
        self._typical: _Call | None = None
        self._probed = self._followed_up = False
        self._nearest: dict[bool, _Call] = {}

    @property
    def matters(self) -> bool:
        return self.share > _SLIGHT

    @contextlib.contextmanager
    def around(self, g: LimitState) -> Iterator[None]:
        """Check the model around one run of a method, which can read `g.noisy`."""
        if g.evaluator.model.model.free:
            yield
            return
        self._typical, self._nearest = None, {}
        g.observer = lambda u, y: self._observe(u, y, g.limit.margin(y))
        roomy = g.remaining >= 2 * g.dimension + _SPARE
        if roomy and not self._probed:
            self._probed = True
            g.outcome(0.5 * oblique(g.dimension)[None])  # Off the axes, where noise that scales with an input vanishes.
            self._repeat(g, self._typical, 1)
        g.noisy = self.matters
        follow_up = not (g.noisy or self._followed_up)
        try:
            with g.evaluator.budget(g.remaining - (roomy and follow_up)):
                yield
        finally:
            g.observer = None
        if self._typical and follow_up:
            # Of the calls on the other side of the limit, the nearest is the likeliest to have got there by chance.
            call = self._nearest.get(self._typical.margin >= 0, None if self._probed else self._typical)
            self._followed_up = call is not None
            self._repeat(g, call, _REPEATS_OF_WHOLE if call and call.y % 1 == self._typical.y % 1 == 0 else 1)

    def _observe(self, u: Array, y: Array, margins: Array) -> None:
        squares = np.einsum("ij,ij->i", u, u)
        for failing in (False, True):
            rows = np.flatnonzero(np.isfinite(y) & ((margins < 0) == failing))
            if len(rows):
                i, known = rows[squares[rows].argmin()], self._nearest.get(failing)
                if known is None or squares[i] < known.u @ known.u:
                    self._nearest[failing] = _Call(u[i].copy(), float(y[i]), float(margins[i]))
                self._typical = self._typical or self._nearest[failing]

    def _repeat(self, g: LimitState, call: _Call | None, times: int) -> None:
        if call is None or self._typical is None:
            return
        scale = max(abs(self._typical.margin), abs(call.margin), 1e-300)
        with contextlib.suppress(BudgetExhausted):
            for number in range(1, times + 1):
                again = float(g.evaluator.repeat(g.inputs.to_physical(call.u[None]), number).values[0])
                difference = abs(again - call.y)
                if difference > max(64 * math.ulp(call.y), max(self.share, _ROUND_OFF) * scale):
                    self.share = difference / scale
                    self.example = f"{call.y:.9g} and then {again:.9g} at {g.show(call.u)}"
                    return

    def judge(self, result: Result, sampled: bool) -> Result:
        """Warn of noise. An average of fresh calls (`sampled`) takes it in as one more input; nothing else does."""
        if not self.example:
            return result
        why = f"The model gave different outputs for one input: {self.example}."
        if not self.matters:
            effect = "That is too little to move Pf, but it can mislead a search."
        elif result.pf is None:
            effect = "That may be why there is no answer."
        elif sampled:
            effect = "Pf and its interval count that noise as one more random input."
        else:
            effect = "This Pf may not allow for that noise, and can be far too low. Run mcs, or auto with more calls."
            result = replace(result, interval=None, cov=None, convergence=(), hits=None)
        advice = "To remove it, fix the model's seed, tighten its tolerances, or make its randomness a variable."
        return replace(result, warnings=(*result.warnings, Notice("noisy-model", f"{why} {effect} {advice}")))
