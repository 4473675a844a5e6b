"""The results of a study, as Python users meet them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .methods.result import Result
from .questions.registry import questions
from .study import storage
from .study.record import Record

_FIELDS = ("title", "seed", "notes", "crosscheck", "sampled_output", "mpp_curve",
           *(question.field for question in questions().values()))  # fmt: skip


class Results(Sequence[Result]):
    """A `Result` for each method, threshold and sample size.

    The answers to the study's questions are in `assessments`, `inverse`, `design`, `sweeps`, `sensitivity` and
    `modes`; the distribution of the output is in `sampled_output` and `mpp_curve`.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Read a results.json."""
        return cls(storage.from_plain(Record, storage.read_json(Path(path)), Path(path)))

    def __getitem__(self, index: Any) -> Any:
        return self._record.results[index]

    def __len__(self) -> int:
        return len(self._record.results)

    def __getattr__(self, name: str) -> Any:
        if name in _FIELDS:
            return getattr(self._record, name)
        hint = f"; it holds several results, so write results[0].{name}" if hasattr(Result(), name) else ""
        raise AttributeError(f"Results has no attribute '{name}'{hint}")

    def to_frame(self) -> Any:
        """A pandas table with a row for each result."""
        from .report.frame import to_frame

        return to_frame(self._record)

    def to_json(self) -> str:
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
