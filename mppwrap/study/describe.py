"""The parts of a record that describe the problem rather than answer it."""

import math
import platform
from collections.abc import Sequence

import numpy as np
import openturns as ot
import scipy

from ..methods.settings import Settings
from ..problem.marginal import Marginal
from ..problem.problem import Problem
from ..problem.variable import Variable
from ..version import __version__
from .record import FORMAT, QUANTILES, DependenceRecord, FitRecord, Record, VariableRecord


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
        variables=tuple(_variable(name, variable) for name, variable in problem.variables.items()),
        constants=dict(problem.constants),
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


def _variable(name: str, variable: Variable) -> VariableRecord:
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
    return VariableRecord(name, variable.unit, repr(variable), mean, std, tuple(quantiles), fit)
