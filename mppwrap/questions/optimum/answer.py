"""What `optimize` returns."""

from dataclasses import dataclass, field

from ...methods.result import Notice, Result, Threshold

Grid = tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class Design:
    """A design to compare with. Its `beta`, the least of those that the target holds for, is not checked."""

    values: dict[str, float]
    cost: float | None
    beta: float | None = None


@dataclass(frozen=True)
class Reliability:
    """One event at the design. Beta is None where failure is too rare or too common to measure."""

    beta: float | None
    #: Whether real calls confirmed it. Otherwise it is an estimate.
    checked: bool
    #: Whether the target holds for it and keeps the cost from falling.
    binds: bool


@dataclass(frozen=True)
class Region:
    """Two parameters over their bounds. In each grid, `[i][j]` is at `first[j]` and `second[i]`."""

    first: tuple[float, ...]
    second: tuple[float, ...]
    cost: Grid
    #: Not negative where the design is reliable enough: one grid for each event that the target holds for.
    surplus: dict[str, Grid]
    requirements: dict[str, Grid]


@dataclass(frozen=True)
class Optimum:
    """The cheapest design that is reliable enough: its `values` by name, its `cost`, and the `checks` at it.

    If no design is reliable enough, `feasible` is false, the status is "failed" and `values` is the best one found.
    """

    threshold: Threshold
    target_beta: float
    target_pf: float
    scope: str
    minimize: str
    #: Each parameter's low and high bound, or its stock sizes if it is among `stock`.
    bounds: dict[str, tuple[float, ...]]
    stock: tuple[str, ...]
    start: Design
    status: str = "failed"
    values: dict[str, float] = field(default_factory=dict)
    cost: float | None = None
    #: Whether the checks show the target to be met. None if they were not made.
    feasible: bool | None = None
    #: The least beta among the checks.
    beta: float | None = None
    calls: int = 0
    warnings: tuple[Notice, ...] = ()
    #: The result of `auto` at the design, for the system or for each mode in the order of `modes`.
    checks: tuple[Result, ...] = ()
    #: The whole system if the target holds for that, and each mode.
    modes: dict[str, Reliability] = field(default_factory=dict)
    #: The parameters that rest on a bound, with "low" or "high"; and the requirements that bind.
    at_bounds: dict[str, str] = field(default_factory=dict)
    binding: tuple[str, ...] = ()
    #: The cheapest design nearby with 0.5 more of beta. It has no values if the bounds allow none.
    safer: Design | None = None
    #: The other local optima that the starts led to.
    others: tuple[Design, ...] = ()
    region: Region | None = field(default=None, repr=False)
    spend: str | None = None
    steps: tuple[str, ...] = ()
    new_calls: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        head = ", ".join(f"{name} = {value:.15g}" for name, value in self.values.items()) or "no design found"
        head += "" if self.cost is None else f", cost {self.cost:.6g}"
        head += "" if self.beta is None else f", beta {self.beta:.3f}"
        head += f" for a target of {self.target_beta:.4g} ({self.status}, {self.calls:,} calls)"
        return "\n".join([head, *(f"  [{notice.code}] {notice.message}" for notice in self.warnings)])
