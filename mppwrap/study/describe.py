"""The parts of a record that describe the problem rather than answer it."""

import functools
import math
import platform
from collections.abc import Sequence

import numpy as np
import openturns as ot
import scipy

from ..methods.settings import Settings
from ..problem.conditional import Conditional
from ..problem.lifetime import TIME
from ..problem.marginal import Marginal
from ..problem.parts import Parts
from ..problem.problem import Problem
from ..problem.variable import Variable
from ..version import __version__
from .input_records import FieldRecord, ShapeRecord
from .record import FORMAT, QUANTILES, DependenceRecord, FitRecord, Record, VariableRecord

#: The densities of this many variables are kept: those of all in any but a very large study.
_MOST_SHAPES = 300
_BINS, _MOST_STEMS = 80, 60
#: A density is kept between the quantiles at this probability from either end.
_SHOWN_TAIL = 5e-4


def describe(problem: Problem, settings: Settings, notes: Sequence[str] = ()) -> Record:
    """A record without results."""
    notes = [
        *notes,
        *(note for v in problem.variables.values() for note in (*v.notes, *(v.fit.notes if v.fit else ()))),
    ]
    if problem.unused:
        more = f" and {len(problem.unused) - 8} more" if len(problem.unused) > 8 else ""
        notes.append(f"The model does not use {', '.join(problem.unused[:8])}{more}.")
    for name, variable in problem.variables.items():
        if isinstance(cov := variable.given.get("cov"), int | float) and cov >= 2:
            notes.append(f"{name} has cov = {cov:g}, which is {cov:.0%}. For {cov:g}%, write {cov / 100:g}.")
    dependence = problem.inputs.dependence
    defaults = Settings()
    names = ("max_calls", "target_cov", "sampler", "solver", "search", "start", "check", "batch", "spend", "fresh")
    options = {
        name: str(getattr(settings, name)) for name in names if getattr(settings, name) != getattr(defaults, name)
    }
    return Record(
        format=FORMAT,
        title=problem.title,
        results=(),
        seed=settings.seed,
        versions={
            "mppwrap": __version__,
            "openturns": ot.__version__,
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "python": platform.python_version(),
        },
        model=problem.model.describe(),
        failure=problem.limits[0].kind,
        thresholds=tuple(limit.threshold for limit in problem.limits),
        variables=tuple(_variable(*pair, shaped=i < _MOST_SHAPES) for i, pair in enumerate(problem.variables.items())),
        constants={k: v for k, v in problem.constants.items() if not (problem.lifetime and k == TIME)},
        dependence=tuple(
            DependenceRecord(
                link.names,
                link.measure,
                link.value if link.gaussian else str(link.value),
                dependence.parameters.get(link.names),
            )
            for link in dependence.links
        ),
        options=options | ({} if problem.on_error == "stop" else {"on_error": problem.on_error}),
        notes=tuple(notes),
    )


def _variable(name: str, variable: Variable, shaped: bool) -> VariableRecord:
    law, fit = variable.law, None
    quantiles = law.quantile(np.array(QUANTILES)).tolist() if isinstance(law, Marginal) else [law] * len(QUANTILES)
    if variable.fit and not variable.pending and isinstance(law := variable.single.law, Marginal):
        values = np.array(variable.fit.values)
        # Every extreme value is kept, since the tails are what the plot is for.
        index = np.arange(len(values))
        ranks = np.unique(np.r_[index[:30], index[:: math.ceil(len(values) / 200)], index[-30:]])
        fitted = law.quantile((ranks + 0.5) / len(values))
        fit = FitRecord(
            variable.fit.source,
            len(values),
            dict(variable.fit.bic),
            tuple(values[ranks].tolist()),
            tuple(fitted.tolist()),
        )
    mean, std = (None if math.isnan(moment) else moment for moment in (variable.mean, variable.std))
    field = None
    if variable.field:
        points, kernel, terms = variable.field.points, variable.field.kernel, variable.field.terms
        field = FieldRecord(points, kernel.kind, kernel.length, terms.basis.shape[1], terms.left_out)
    return VariableRecord(
        name, variable.unit, repr(variable), mean, std, tuple(quantiles), fit,
        description=variable.description,
        shape=_shape(variable.law) if shaped and isinstance(variable.law, Marginal) else None,
        over_time=str(variable.over_time or ""),
        field=field,
    )  # fmt: skip


def _shape(law: Marginal) -> ShapeRecord:
    """Differences of the distribution function, which every law has. Each part of a mixture gets bins of its own."""
    values, probabilities = np.empty(0), np.empty(0)
    laws, below = [law], law.probability
    if isinstance(law, Parts):
        likely = np.flatnonzero(law.weights[: len(law.values)] > (_SHOWN_TAIL if len(law.values) > 12 else 0) / 100)
        likely = likely[:: max(1, math.ceil(len(likely) / _MOST_STEMS))]
        values, probabilities = law.values[likely], law.weights[likely]
        laws, below = list(law.laws[:4]), functools.partial(law.continuous, upper=False)
    elif law.jumps:
        # Known only from a sample: a value that many of its quantiles share has a probability of its own.
        found, counts = np.unique(law.quantile((np.arange(4000) + 0.5) / 4000), return_counts=True)
        values, probabilities = found[counts > 2][:_MOST_STEMS], counts[counts > 2][:_MOST_STEMS] / 4000
        laws = laws * bool(probabilities.sum() < 1 - 20 * _SHOWN_TAIL)
    bins = _BINS // 2 if isinstance(law, Conditional) else _BINS
    edges = np.unique([np.linspace(*_span(one), bins + 1) for one in laws])
    mass = np.diff(below(edges)) if len(edges) > 1 else np.empty(0)
    if len(mass) and not isinstance(law, Parts):
        mass -= np.histogram(values, np.nextafter(edges, np.inf), weights=probabilities)[0]
    density = np.nan_to_num(np.maximum(mass, 0) / np.diff(edges), posinf=0)
    rounded = tuple(float(f"{height:.4g}") for height in density)
    parents = tuple(law.parents) if isinstance(law, Conditional) else ()
    return ShapeRecord(tuple(edges.tolist()), rounded, tuple(values.tolist()), tuple(probabilities.tolist()), parents)


def _span(law: Marginal) -> tuple[float, float]:
    """Nearly all of a law, but not so much of a heavy tail that its body is lost."""
    far, low, high, farther = law.quantile(np.array([_SHOWN_TAIL, 0.1, 0.9, 1 - _SHOWN_TAIL]))
    return max(far, low - 3 * (high - low)), min(farther, high + 3 * (high - low))
