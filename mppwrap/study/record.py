"""Everything that a run found, as stored in results.json. A report is drawn from this alone."""

from dataclasses import dataclass, field

from ..methods.output_curve import MppCurve
from ..methods.result import PROBLEM_CAVEATS, Result, Threshold
from ..methods.sampling.tally import SampledOutput
from ..questions.design import Sweep
from ..questions.modes import Breakdown
from ..questions.sensitivity import Sensitivity
from ..questions.solution import Solution
from ..questions.target import Assessment

#: The version of study files and of results.json.
FORMAT = 1
QUANTILES = (0.001, 0.05, 0.5, 0.95, 0.999)


@dataclass(frozen=True)
class FitRecord:
    """A fit to measurements. `measured` and `fitted` are matching quantiles, for a Q-Q plot."""

    source: str
    count: int
    bic: dict[str, float]
    measured: tuple[float, ...]
    fitted: tuple[float, ...]


@dataclass(frozen=True)
class VariableRecord:
    """`quantiles` are those at the probabilities `QUANTILES`. A moment that does not exist is None."""

    name: str
    unit: str
    distribution: str
    mean: float | None
    std: float | None
    quantiles: tuple[float, ...]
    fit: FitRecord | None = None


@dataclass(frozen=True)
class DependenceRecord:
    """`value` is the coefficient, or the name of a copula; `parameter` is that of the Gaussian copula used."""

    between: tuple[str, ...]
    measure: str
    value: float | str
    parameter: float | None


@dataclass(frozen=True)
class Reference:
    """Values to compare with, one for each threshold. No method reads them."""

    label: str
    pf: tuple[float, ...]
    method: str | None = None
    samples: int | None = None


@dataclass(frozen=True)
class Grid:
    """The output of a two-input formula over standard space: `values[i][j]` at u1 = axis[j], u2 = axis[i]."""

    axis: tuple[float, ...]
    values: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class Comparison:
    """Another toolkit's answer beside ours. `agreement` is "agrees", "differs", "error" or "unsupported"."""

    peer: str
    method: str
    threshold: Threshold
    agreement: str
    pf: float | None = None
    beta: float | None = None
    calls: int | None = None
    our_method: str = ""
    our_pf: float | None = None
    our_beta: float | None = None
    #: The rule by which agreement was judged.
    tolerance: str = ""
    evidence: str = ""


@dataclass(frozen=True)
class Record:
    format: int
    title: str
    results: tuple[Result, ...]
    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    model: str = ""
    failure: str = "below"
    thresholds: tuple[Threshold, ...] = ()
    variables: tuple[VariableRecord, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)
    dependence: tuple[DependenceRecord, ...] = ()
    #: The options that bear on the results.
    options: dict[str, str] = field(default_factory=dict)
    #: Things to know about the inputs, such as a variable that the model does not use.
    notes: tuple[str, ...] = ()
    references: tuple[Reference, ...] = ()
    sampled_output: SampledOutput | None = None
    mpp_curve: MppCurve | None = None
    grid: Grid | None = None
    assessments: tuple[Assessment, ...] = ()
    inverse: tuple[Solution, ...] = ()
    design: tuple[Solution, ...] = ()
    sweeps: tuple[Sweep, ...] = ()
    sensitivity: tuple[Sensitivity, ...] = ()
    modes: tuple[Breakdown, ...] = ()
    crosscheck: tuple[Comparison, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether any analysis or question ended without an answer."""
        answers: tuple[Result | Solution | Sensitivity | Breakdown, ...]
        answers = (*self.results, *self.inverse, *self.design, *self.sensitivity, *self.modes)
        swept = (result for sweep in self.sweeps for result in sweep.results)
        return any(answer.status == "failed" for answer in answers) or any(r.status == "failed" for r in swept)

    def best(self, threshold: Threshold) -> Result | None:
        """The result to quote for a threshold: a trusted one if there is any, and sampling before approximation."""
        return min((r for r in self.results if r.threshold == threshold), key=_doubt, default=None)


def _doubt(result: Result) -> tuple[float, ...]:
    serious = any(notice.code not in PROBLEM_CAVEATS for notice in result.warnings)
    low, high = result.interval or (0.0, 0.0)
    cov = 1e3 if result.cov is None else result.cov
    return result.pf is None, serious, result.interval is None, result.method == "surrogate", cov, high - low
