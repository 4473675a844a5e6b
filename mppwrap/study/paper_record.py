"""Everything that the paper's study found, as stored in its results.json."""

from dataclasses import dataclass

from ..methods.result import Result
from .record import Record


@dataclass(frozen=True)
class SingleSearch:
    """One unchecked search from the mean at one threshold. `beta` is None if it did not converge."""

    solver: str
    threshold: float
    beta: float | None
    pf: float | None
    calls: int


@dataclass(frozen=True)
class RandomStarts:
    """Where single searches from random points ended, at one threshold."""

    threshold: float
    nearest: int
    farther: int
    unconverged: int

    @property
    def total(self) -> int:
        return self.nearest + self.farther + self.unconverged


@dataclass(frozen=True)
class PaperCase:
    """`nonlinearity` is the share of the output's variance that the best linear function leaves unexplained."""

    record: Record
    formula: str
    nonlinearity: float
    from_mean: tuple[SingleSearch, ...]
    random_starts: tuple[RandomStarts, ...]


@dataclass(frozen=True)
class PaperRecord:
    """`results` holds those of every case, in the order of the cases."""

    format: int
    title: str
    results: tuple[Result, ...]
    cases: tuple[PaperCase, ...]

    @property
    def failed(self) -> bool:
        """A single search that does not converge is a finding, and no failure of the study."""
        return any(case.record.failed for case in self.cases)
