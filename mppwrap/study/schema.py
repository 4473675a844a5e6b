"""The tables and keys of a study file. Values are checked further by what is built from them."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Output(Table):
    file: str | None = None
    pattern: str | None = None
    json_key: str | None = Field(None, alias="json")
    match: str = "only"


class Source(Table):
    """One way to compute an output: the model, or one failure mode."""

    formula: str | None = None
    python: str | None = None
    vectorized: bool = False
    gradient: str | None = None
    command: list[str] | None = None
    templates: dict[str, str] = {}
    files: list[str] = []
    depends: list[str] = []
    output: Output = Output(json=None)
    timeout: float | None = None
    retries: int = 0
    workdir: str | None = None


class Model(Source):
    system: str | None = None
    on_error: str = "stop"


class Solver(Source):
    """One run with several outputs: their names, or for a command where each is read."""

    outputs: Any


class Measured(Table):
    """A variable fitted to a column of measurements."""

    data: str
    column: str | None = None
    distribution: str = "best"
    sheet: str | None = None
    decimal: str | None = None
    unit: str = ""


class Correlation(Table):
    between: list[str]
    pearson: float | None = None
    spearman: float | None = None
    kendall: float | None = None
    copula: Any = None
    parameters: list[float] | None = None


class Failure(Table):
    below: Any = None
    above: Any = None
    outside: Any = None


class Analysis(Table):
    methods: Any = ("auto",)
    samples: Any = None
    max_calls: Any = None
    target_cov: float | None = None
    sampler: str | None = None
    solver: str | None = None
    search: str | None = None
    start: dict[str, float] | None = None
    check: bool | None = None
    batch: int | None = None
    workers: int | None = None
    cache: Any = None
    distribution: bool | None = None
    spend: str | None = None
    fresh: bool | None = None


class Reference(Table):
    label: str = "Reference"
    pf: Any
    method: str | None = None
    samples: Any = None


class StudyFile(Table):
    format: int = 1
    title: str = ""
    seed: int | None = None
    variables: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    constants: dict[str, float] = {}
    correlation: list[Correlation] = []
    expressions: dict[str, str] = {}
    solver: Solver | None = None
    modes: dict[str, Any] = {}
    model: Model
    failure: Failure
    analysis: Analysis = Analysis()
    observation: list[dict[str, Any]] = []
    reference: list[Reference] = []
