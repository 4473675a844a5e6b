"""What a method returns."""

import html
from dataclasses import dataclass, field
from typing import Any

from ..model.base import Array
from ..problem.limit import Limit
from .addenda import DataUncertainty, Prior

Threshold = float | tuple[float, float]


@dataclass(frozen=True)
class Notice:
    """A reason not to trust a result as it stands. The `code` is stable; the message may be reworded."""

    code: str
    message: str


@dataclass(frozen=True)
class DesignPoint:
    """A point of the limit state that is locally nearest to the origin of standard space.

    `beta` is negative when the origin fails. `importance` holds each variable's share, summing to 1;
    `direction` is its signed root, positive when a higher value leads toward failure.
    `slope` is the rate of change of the output along the normal `alpha`, per standard deviation.
    """

    beta: float
    x: dict[str, float]
    u: tuple[float, ...]
    alpha: tuple[float, ...] = ()
    importance: dict[str, float] = field(default_factory=dict)
    direction: dict[str, float] = field(default_factory=dict)
    slope: float | None = None


@dataclass(frozen=True)
class Check:
    """One output at calls that tested a learner: what it predicted before each, and what the model gave."""

    output: str
    predicted: tuple[float, ...]
    real: tuple[float, ...]
    #: Whether each call lay near the limit state. The others looked for failure elsewhere.
    near: tuple[bool, ...]


@dataclass(frozen=True)
class Share:
    """One value or part of a count, scenario or mixture: its probability, and its share of the failures."""

    variable: str
    part: str
    probability: float
    share: float


@dataclass(frozen=True, eq=False)
class Hits:
    """The samples that fell in the failure region or, with `complement`, outside it, as rows of standard space.

    The `weights` sum to that region's probability. They are the terms of an average over `size` draws.
    """

    u: Array
    weights: Array
    size: int
    complement: bool = False


@dataclass(frozen=True)
class Result:
    """One method's answer at one threshold. `status` is "ok", "warning" or "failed"; a failed one has no `pf`."""

    method: str = ""
    threshold: Threshold = 0.0
    status: str = "ok"
    pf: float | None = None
    beta: float | None = None
    #: The 95% interval of a sampling estimate.
    interval: tuple[float, float] | None = None
    cov: float | None = None
    #: Every model evaluation that the result needed, whether or not a cache served it.
    calls: int = 0
    design_points: tuple[DesignPoint, ...] = ()
    warnings: tuple[Notice, ...] = ()
    failure: str = "below"
    samples: int | None = None
    failed_calls: int = 0
    #: What the method did, in words.
    steps: tuple[str, ...] = ()
    details: dict[str, float | None] = field(default_factory=dict)
    #: Rows of calls, estimate, and the ends of its interval.
    convergence: tuple[tuple[int, float, float, float], ...] = field(default=(), repr=False)
    #: For two inputs, some of the evaluated points: rows of u1, u2 and the margin to the threshold.
    evaluated: tuple[tuple[float, float, float], ...] = field(default=(), repr=False)
    #: The calls that no cache held already. It differs when a run is repeated, so it is left out of comparisons.
    new_calls: int | None = field(default=None, compare=False)
    #: Those of `calls` that earlier runs made and a learner started from. They do not count against `max_calls`.
    earlier_calls: int = 0
    #: For `auto`: "few" or "many".
    spend: str | None = None
    checks: tuple[Check, ...] = field(default=(), repr=False)
    #: For counts, scenarios and mixtures, what each part contributes.
    shares: tuple[Share, ...] = field(default=(), repr=False)
    #: With observations, Pf before them.
    prior: Prior | None = None
    data_uncertainty: DataUncertainty | None = None
    #: The `Curves` behind a lifetime's Pf, for the questions that read them. They are not stored.
    curves: Any = field(default=None, repr=False, compare=False, metadata={"stored": False})
    #: The `Hits` behind a sampling estimate, for the questions that reweight them. They are not stored.
    hits: Any = field(default=None, repr=False, compare=False, metadata={"stored": False})

    @property
    def limit(self) -> Limit:
        return Limit.of(self.failure, self.threshold)

    def __str__(self) -> str:
        head = f"{self.method}, output {self.limit}: "
        if self.pf is None:
            head += "no probability"
        else:
            head += f"Pf = {self.pf:.4g}" + ("" if self.beta is None else f", beta = {self.beta:.4f}")
            if self.interval:
                head += f", 95% interval {self.interval[0]:.3g} to {self.interval[1]:.3g}"
            if self.data_uncertainty and (ends := self.data_uncertainty.interval):
                head += f"; given so few measurements, {ends[0]:.3g} to {ends[1]:.3g}"
            if self.prior and self.prior.pf is not None:
                head += f"; before the observations, Pf = {self.prior.pf:.4g}"
        notices = [f"  [{notice.code}] {notice.message}" for notice in self.warnings]
        return "\n".join([f"{head} ({self.status}, {self.calls:,} calls)", *notices])

    def _repr_html_(self) -> str:
        head, *notices = map(html.escape, str(self).split("\n"))
        items = "".join(f"<li>{line}</li>" for line in (*notices, *map(html.escape, self.steps)))
        return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{head}</strong><ul>{items}</ul></div>'
