"""The results as a pandas table."""

import pandas as pd

from ..study.record import Record

_COLUMNS = ("method", "threshold", "samples", "status", "pf", "beta", "interval_low", "interval_high", "cov", "calls",
            "warnings", "new_calls")  # fmt: skip
_TYPES = {"samples": "Int64", "calls": "int64", "new_calls": "Int64"} | dict.fromkeys(_COLUMNS[4:9], "float64")


def to_frame(record: Record) -> pd.DataFrame:
    """A row for each result. A missing number is NaN, and `warnings` holds the codes, separated by commas."""
    rows = []
    for r in record.results:
        low, high = r.interval or (None, None)
        codes = ", ".join(notice.code for notice in r.warnings)
        figures = (r.pf, r.beta, low, high, r.cov, r.calls)
        rows.append((r.method, r.threshold, r.samples, r.status, *figures, codes, r.new_calls))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_TYPES)
