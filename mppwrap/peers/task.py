"""What a peer is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..model.base import Array
from ..problem.inputs import Inputs
from ..problem.limit import Limit
from ..problem.variable import Variable

#: The model's output at each row of physical values.
Outputs = Callable[[Array], Array]


class Unsupported(Exception):
    """The peer cannot express this problem."""


@dataclass(frozen=True)
class Task:
    """One method at one limit. `kind` is "form", "sorm" or "mcs"; `calls` is the budget, or the sample size."""

    kind: str
    solver: str
    limit: Limit
    calls: int
    seed: int
    variables: Mapping[str, Variable]
    inputs: Inputs


@dataclass(frozen=True)
class Answer:
    """A probability, with the design point `x` or the number of `samples`. Without one, `trouble` says why."""

    pf: float | None = None
    beta: float | None = None
    x: tuple[float, ...] | None = None
    samples: int | None = None
    calls: int | None = None
    trouble: str = ""
    supported: bool = True


Solve = Callable[[Task, Outputs], Answer]


@dataclass(frozen=True)
class Peer:
    """`methods` maps each row's label to its kind and solver. `most_values` caps samples times inputs."""

    name: str
    solve: Solve
    methods: Mapping[str, tuple[str, str]]
    most_values: int
    #: Why it cannot run here, if it cannot.
    missing: str = ""
