"""Everything that the paper's study found, as stored in its results.json."""

from dataclasses import dataclass

from ..methods.result import Result
from ..study.record import Record, Reference

#: Two searches whose betas are closer than this have found the same point.
SAME_BETA = 1e-3
#: Random starts are uniform within this many standard deviations, the range that the paper gives for the MPP.
START_RANGE = 5.0


@dataclass(frozen=True)
class SingleSearch:
    """One search by plain OpenTURNS from the mean at one threshold. `beta` is None if it did not converge."""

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
    other: int
    unconverged: int

    @property
    def total(self) -> int:
        return self.nearest + self.other + self.unconverged


@dataclass(frozen=True)
class PaperCase:
    """`nonlinearity` is the share of the output's variance that the best linear function leaves unexplained."""

    record: Record
    formula: str
    nonlinearity: float
    from_mean: tuple[SingleSearch, ...]
    random_starts: tuple[RandomStarts, ...]
    #: A function near the printed one, run against the same table.
    recovered: "PaperCase | None" = None

    @property
    def name(self) -> str:
        return self.record.title.partition(":")[0]

    @property
    def exact(self) -> Reference:
        """The values for this function, which come from neither method."""
        return self.record.references[-1]

    @property
    def form(self) -> list[Result]:
        """The result of the global search at each threshold."""
        return [result for result in self.record.results if result.method == "form"]

    @property
    def sizes(self) -> list[int]:
        return sorted({result.samples for result in self.record.results if result.samples})

    def mcs(self, size: int) -> list[Result]:
        return [result for result in self.record.results if result.samples == size]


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
        return any(run.record.failed for case in self.cases for run in (case, case.recovered) if run)
