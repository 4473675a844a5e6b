"""What a result gains where its problem has observations, or variables that were fitted to measurements."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Prior:
    """Pf without the `observations`, by the same method. Its `calls` are among those of the result."""

    observations: tuple[str, ...]
    status: str
    pf: float | None
    beta: float | None
    interval: tuple[float, float] | None
    calls: int


@dataclass(frozen=True)
class DataUncertainty:
    """What remains unknown of Pf because distributions were fitted to so few measurements.

    `interval` holds Pf with 95% probability, the method's own error included. `predictive_pf` is the mean of Pf over
    all the distributions that the measurements allow. Both are None where they could not be worked out.
    """

    predictive_pf: float | None
    interval: tuple[float, float] | None
    #: The number of measurements of each fitted variable.
    measurements: dict[str, int]
    #: For a variable whose family was chosen by the fit, the probability of each family.
    families: dict[str, dict[str, float]] = field(default_factory=dict)
    #: False if the interval may end too low. A target can then be failed, but not passed.
    complete: bool = True
    #: How it was worked out, in words.
    basis: str = ""
    #: The calls that it took, which are among those of the result.
    calls: int = 0
