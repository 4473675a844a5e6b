"""Records made by hand, so that a report is tested apart from the methods."""

import pytest
from scipy.stats import norm

from mppwrap.methods.result import Notice, Result
from mppwrap.questions.target import assess
from mppwrap.study.record import Record


@pytest.fixture
def result():
    def make(method, pf, interval=None, warning=None, threshold=0.0, **fields):
        warnings = (Notice(warning, f"The message of {warning}."),) if warning else ()
        status = "failed" if pf is None else "warning" if warning else "ok"
        beta = float(norm.isf(pf)) if pf and pf < 1 else None
        cov = (interval[1] - interval[0]) / 4 / pf if interval and beta else None
        return Result(method, threshold, status, pf, beta, interval, cov, 100, warnings=warnings, **fields)

    return make


@pytest.fixture
def record():
    def make(*results, target=None, title="Beam", **fields):
        thresholds = tuple(dict.fromkeys(r.threshold for r in results))
        assessments = tuple(assess(r, pf=target) for r in results) if target else ()
        return Record(1, title, results, thresholds=thresholds, assessments=assessments, **fields)

    return make
