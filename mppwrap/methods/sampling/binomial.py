"""A probability from a count of failures among plain random samples."""

import math

from scipy.special import betaincinv

from ..result import Notice, Result

#: Above this coefficient of variation, the 95% interval is wider than a factor of 1.5.
IMPRECISE = 0.1


def exact_interval(failures: int, size: int, level: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval. OpenTURNS' normal one is [0, 0] for no failures and negative for few."""
    tail = (1 - level) / 2
    low = betaincinv(failures, size - failures + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, size - failures, 1 - tail) if failures < size else 1.0
    return float(low), float(high)


def counted(failures: int, size: int) -> Result:
    """The estimate, with a warning when it is only a bound."""
    pf = failures / size
    interval = exact_interval(failures, size)
    notices = []
    if failures == 0:
        why = (
            f"None of {size:,} random samples failed. This shows that Pf is below {interval[1]:.2g}, not that it is 0."
        )
        notices.append(Notice("no-failures", why))
    elif failures == size:
        why = f"All {size:,} random samples failed, so Pf is above 1 - {1 - interval[0]:.2g}. Check the limit."
        notices.append(Notice("all-failed", why))
    cov = math.sqrt((1 - pf) / failures) if 0 < failures < size else None
    return Result(pf=pf, interval=interval, cov=cov, samples=size, warnings=tuple(notices))
