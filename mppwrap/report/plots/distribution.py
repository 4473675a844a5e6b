"""The distribution of the output, by the most probable point beside Monte Carlo."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.output_curve import MppCurve
from ...methods.sampling.binomial import exact_interval
from ...methods.sampling.tally import SampledOutput
from ...model.base import Array
from ...study.record import Record
from ..document import Figure
from ..finding import findings
from .style import BLUE, GREY, INK, ORANGE, label, legend, log_scale

_MOST_LINES = 12


def figures(record: Record) -> Iterator[Figure]:
    if not (_sampled(record) or _curve(record)):
        return
    source = " and ".join(
        [
            *([f"Monte Carlo (MCS, {output.samples:,} samples)"] if (output := _sampled(record)) else []),
            *(["the most probable point (MPP)"] if _curve(record) else []),
        ]
    )
    caption = f"Cumulative distribution of the output, by {source}."
    if _is_lumped(record):
        caption += " Much of it sits at or near one value, so no density is drawn."
    else:
        yield Figure("pdf", "Probability density of the output.", functools.partial(draw_pdf, record))
    yield Figure("cdf", caption, functools.partial(draw_cdf, record))
    for side, upper in (("lower", False), ("upper", True)):
        if record.failure != ("below" if upper else "above"):
            caption = f"The {side} tail on a log scale." + (" The band is the 95% interval of MCS." if output else "")
            yield Figure(f"{side}-tail", caption, functools.partial(draw_tail, record, upper))


def _sampled(record: Record) -> SampledOutput | None:
    output = record.sampled_output
    return output if output and output.samples and len(output.levels) > 1 else None


def _curve(record: Record) -> MppCurve | None:
    return record.mpp_curve if record.mpp_curve and len(record.mpp_curve.levels) > 1 else None


def _is_lumped(record: Record) -> bool:
    """Whether one narrow bin holds so much that a density would only show the width of the bins."""
    output = _sampled(record)
    return output is not None and np.diff(output.below).max() > 0.2 * output.samples


def _body(record: Record) -> tuple[float, float]:
    """The range of all but the outer thousandths, or of fewer when the tails are so long that they hide the rest."""
    if not (output := _sampled(record)):
        assert record.mpp_curve
        return record.mpp_curve.levels[0], record.mpp_curve.levels[-1]
    shares = np.array([0.001, 0.05, 0.95, 0.999]) * output.samples
    after = np.clip(np.searchsorted(output.below, shares), 1, len(output.levels) - 1)
    low, inner_low, inner_high, high = np.array(output.levels)[after - [1, 1, 0, 0]]
    reach = 1.5 * (inner_high - inner_low)
    return max(low, inner_low - reach), min(high, inner_high + reach)


def _mark_thresholds(record: Record, axes: Any) -> None:
    low, high = axes.get_xlim()
    inside = [end for end in np.ravel(record.thresholds) if low <= end <= high]
    for index, end in enumerate(inside if len(inside) <= _MOST_LINES else ()):
        axes.axvline(end, color=GREY, linestyle=":", linewidth=1, label=None if index else "threshold")
    axes.set_xlabel("Output")
    legend(axes)


def histogram(output: SampledOutput) -> tuple[Array, Array]:
    """Density and edges, with the stored bins joined when the samples are too few to fill them."""
    step = max(1, round(170 / output.samples ** (1 / 3)))
    kept = np.unique(np.r_[np.arange(0, len(output.levels), step), len(output.levels) - 1])
    edges, distinct = np.unique(np.array(output.levels)[kept], return_index=True)
    return np.diff(np.array(output.below)[kept][distinct]) / output.samples / np.diff(edges), edges


def draw_pdf(record: Record, axes: Any) -> None:
    low, high = _body(record)
    top = 0.0
    if output := _sampled(record):
        density, edges = histogram(output)
        axes.stairs(density, edges, fill=True, facecolor="#c9dcf0", edgecolor=BLUE, linewidth=0.8, label="MCS")
        top = density.max(initial=0)
    if curve := _curve(record):
        pdf = np.array(curve.pdf, dtype=float)
        axes.plot(curve.levels, pdf, ".-", color=ORANGE, markersize=4, label="MPP")
        top = min(3 * top, np.nanmax([top, *pdf]))
    if low < high:
        axes.set_xlim(low, high)
    axes.set_ylim(0, 1.06 * top or None)
    axes.set_ylabel("Probability density")
    _mark_thresholds(record, axes)


def draw_cdf(record: Record, axes: Any) -> None:
    if output := _sampled(record):
        axes.plot(output.levels, np.array(output.below) / output.samples, color=BLUE, label="MCS")
    if curve := _curve(record):
        axes.plot(curve.levels, curve.cdf, ".--", color=ORANGE, markersize=4, label="MPP")
    low, high = _body(record)
    if low < high and not _is_lumped(record):
        axes.set_xlim(low, high)
    axes.set(ylim=(-0.02, 1.02), ylabel="P(output < level)")
    _mark_thresholds(record, axes)


def draw_tail(record: Record, upper: bool, axes: Any, answers: bool = True) -> None:
    drawn: list[tuple[float, float]] = []
    if output := _sampled(record):
        counts = output.samples - np.array(output.below) if upper else np.array(output.below)
        levels, counts = np.array(output.levels)[counts > 0], counts[counts > 0]
        ends = np.array([exact_interval(int(count), output.samples) for count in counts]).reshape(-1, 2)
        axes.fill_between(levels, *ends.T, color="#c9dcf0", linewidth=0)
        axes.plot(levels, counts / output.samples, color=BLUE, label="MCS")
        drawn += zip(levels, counts / output.samples, strict=True)
    if curve := _curve(record):
        points = [(y, p) for y, p in zip(curve.levels, curve.survival if upper else curve.cdf, strict=True) if p > 0]
        axes.plot(*np.reshape(points, (-1, 2)).T, ".--", color=ORANGE, markersize=4, label="MPP")
        drawn += points
    quoted = [f.best for f in findings(record) if f.best.pf and not f.bound and record.failure != "outside"]
    if quoted and answers:
        points = [(float(np.ravel(result.threshold)[0]), result.pf or 0.0) for result in quoted]
        methods = label(", ".join(dict.fromkeys(result.method for result in quoted)), most=20)
        axes.plot(*np.transpose(points), "D", color=INK, markersize=3.5, label=f"answer ({methods})")
        drawn += points
    log_scale(axes, "y")
    axes.set_ylim(min([0.01, *(p for _, p in drawn)]) / 3 or None, 1.5)
    tail = [y for y, p in drawn if p < 0.8] + [
        end for end in np.ravel(record.thresholds) if record.failure != "outside"
    ]
    if tail and (width := max(tail) - min(tail)) > 1e-12 * max(map(abs, tail)):
        axes.set_xlim(min(tail) - 0.04 * width, max(tail) + 0.04 * width)
    axes.set_ylabel(f"P(output {'>' if upper else '<'} level)")
    _mark_thresholds(record, axes)
