"""The results of a study, as Python users meet them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, overload

from .methods.output_curve import MppCurve
from .methods.result import Result
from .methods.sampling.tally import SampledOutput
from .questions.drivers import Drivers
from .questions.lifetime import Life
from .questions.modes import Breakdown
from .questions.optimum.answer import Optimum
from .questions.registry import questions
from .questions.sensitivity import Sensitivity
from .questions.solution import Solution
from .questions.sweep import Sweep
from .questions.target import Assessment
from .study import storage
from .study.record import Comparison, Record

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("title", "seed", "notes", "crosscheck", "sampled_output", "mpp_curve",
           *(question.field for question in questions().values()))  # fmt: skip


class Results(Sequence[Result]):
    """A `Result` for each method, threshold and sample size.

    Running a study gives one. It also holds the answers to the study's questions and the distribution of the output.

    >>> problem = mw.Problem("R - 4", {"R": mw.normal(mean=10, std=2)}, below=0)
    >>> results = mw.Study(problem, ["form", "fosm"]).run()
    >>> list(results.to_frame()["method"])
    ['form', 'fosm']
    """

    # For editors. The values are the record's.
    title: str
    seed: int
    notes: tuple[str, ...]
    crosscheck: tuple[Comparison, ...]
    sampled_output: SampledOutput | None
    mpp_curve: MppCurve | None
    assessments: tuple[Assessment, ...]
    lifetime: tuple[Life, ...]
    inverse: tuple[Solution, ...]
    design: tuple[Solution, ...]
    optimum: tuple[Optimum, ...]
    sweeps: tuple[Sweep, ...]
    drivers: tuple[Drivers, ...]
    sensitivity: tuple[Sensitivity, ...]
    modes: tuple[Breakdown, ...]

    def __init__(self, record: Record) -> None:
        self._record = record

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Read a results.json."""
        return cls(storage.from_plain(Record, storage.read_json(Path(path)), Path(path)))

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Result, ...]: ...

    def __getitem__(self, index: int | slice) -> Result | tuple[Result, ...]:
        return self._record.results[index]

    def __len__(self) -> int:
        return len(self._record.results)

    if not TYPE_CHECKING:  # It would make a type checker accept any name.

        def __getattr__(self, name: str) -> object:
            if name in _FIELDS:
                return getattr(self._record, name)
            hint = f"; it holds several results, so write results[0].{name}" if hasattr(Result(), name) else ""
            raise AttributeError(f"Results has no attribute '{name}'{hint}")

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table with a row for each result."""
        from .report.frame import to_frame

        return to_frame(self._record)

    def to_json(self) -> str:
        """The text of results.json."""
        return storage.to_json(self._record)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write index.html, report.md, results.json, tables and figures, and return the path of the page."""
        from .report.write import write_report

        return write_report(self._record, Path(folder))

    def __repr__(self) -> str:
        from .report.terminal import summary

        return summary(self._record)

    def _repr_html_(self) -> str:
        from .report.notebook import notebook_html

        return notebook_html(self._record)
