"""The options of the methods, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, choice, finite, whole
from ..model.evaluator import Resources

DEFAULT_SEED = 0
MAX_SAMPLES = 10**12
SOLVERS = ("both", "abdo-rackwitz", "cobyla")


@dataclass
class Memory:
    """What the methods and questions of one run share. Each mapping is by solver."""

    learners: dict[Any, Any] = field(default_factory=dict)
    #: "few" or "many", and why.
    spending: dict[Any, tuple[str, str]] = field(default_factory=dict)
    #: Why a solver cannot be learned.
    unlearnable: dict[Any, str] = field(default_factory=dict)
    #: What is known of each solver's noise.
    noise: dict[Any, Any] = field(default_factory=dict)
    #: A digest of what has been asked of the learners so far.
    history: str = ""
    #: The calls of earlier runs that the learners started from.
    inherited: int = 0


@dataclass(frozen=True)
class Settings:
    """Each method reads the options that concern it."""

    seed: int = DEFAULT_SEED
    max_calls: int | None = None
    target_cov: float = 0.05
    samples: Any = (500_000,)
    sampler: str = "openturns"
    solver: str = "both"
    search: str = "global"
    start: Mapping[str, float] | None = None
    check: bool = True
    batch: int = 4
    #: "few" or "many". None leaves it to the kind of model and the time that a call takes.
    spend: str | None = None
    #: Whether to learn from this run's own calls alone.
    fresh: bool = False
    resources: Resources = field(default_factory=Resources)
    #: For an answer that is part of another: a probability below this needs no more precision than one of this size.
    negligible: float = 0.0
    #: Whether a lifetime is wanted at every time, and not only as a whole.
    curves: bool = False
    memory: Memory = field(default_factory=Memory, compare=False, repr=False)

    def __post_init__(self) -> None:
        sizes = list(self.samples) if hasattr(self.samples, "__len__") and self.samples != "" else [self.samples]
        if not sizes:
            raise InputError("samples needs at least one size")
        if not 0 < finite(self.target_cov, "target_cov") < 1:
            raise InputError(f"target_cov is a fraction between 0 and 1, such as 0.05, not {self.target_cov}")
        for name in ("check", "fresh"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false")
        if not isinstance(self.start or {}, Mapping):
            raise InputError("start must map names of variables to values")
        checked = {
            "seed": whole(self.seed, "seed", 0),
            "max_calls": None if self.max_calls is None else whole(self.max_calls, "max_calls"),
            "samples": tuple(sorted({whole(size, "samples", 1, MAX_SAMPLES) for size in sizes})),
            "sampler": choice(self.sampler, ("openturns", "numpy"), "sampler"),
            "solver": choice(self.solver, SOLVERS, "solver"),
            "search": choice(self.search, ("global", "single"), "search"),
            "batch": whole(self.batch, "batch", 1, 100),
            "spend": None if self.spend is None else choice(self.spend, ("few", "many"), "spend"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
