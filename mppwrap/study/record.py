"""Everything that a run found, as stored in results.json. A report is drawn from this alone."""

from dataclasses import dataclass, field, make_dataclass, replace
from types import GenericAlias
from typing import TYPE_CHECKING, Any, Self

from ..methods.output_curve import MppCurve
from ..methods.result import Result, Threshold
from ..methods.sampling.tally import SampledOutput
from ..questions.question import A, Question, best_result
from ..questions.registry import questions
from .input_records import FieldRecord, ShapeRecord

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
    description: str = ""
    shape: ShapeRecord | None = None
    over_time: str = ""
    field: FieldRecord | None = None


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
class _Record:
    """`Record` has a further field for each question, which `QUESTION.answers(record)` reads."""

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
    crosscheck: tuple[Comparison, ...] = ()

    @property
    def question_statuses(self) -> list[str]:
        return [status for q in questions().values() for answer in q.answers(self) for status in q.statuses(answer)]

    @property
    def failed(self) -> bool:
        """Whether any analysis or question ended without an answer."""
        return "failed" in (*(result.status for result in self.results), *self.question_statuses)

    def answered(self, question: Question[A], answers: tuple[A, ...], results: tuple[Result, ...]) -> Self:
        """A copy with a question's answers, and the results as they stand after it."""
        changes: dict[str, Any] = {question.field: answers, "results": results}
        return replace(self, **changes)

    def best(self, threshold: Threshold) -> Result | None:
        return best_result(self.results, threshold)


if TYPE_CHECKING:
    Record = _Record
else:
    _ANSWERS = [(q.field, GenericAlias(tuple, (q.answer, ...)), ()) for q in questions().values()]
    Record = make_dataclass("Record", _ANSWERS, bases=(_Record,), frozen=True)
    Record.__module__ = __name__  # For pickle.
