"""What lies around the design that was found. None of it is checked, and with a learner none of it takes a call."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ...errors import AnalysisError
from ...model.base import Array
from .answer import Design, Grid, Optimum, Region, Reliability
from .bench import Bench
from .candidate import Candidate, aim_of
from .descent import WIDE, Task, alike
from .gauge import Gauge
from .search import improve
from .space import Space

#: The beta whose price is given.
MORE_BETA = 0.5
#: A bound or a requirement binds within this distance in the cube.
_TOUCHING = 1e-3
#: The lines of the map along each axis: where designs are free to look at, and elsewhere.
_LINES = 17, 7
_MOST_OTHERS = 5


def design_at(space: Space, values: Array, beta: float | None = None) -> Design:
    cost = float(space.rules(values[None])[0, 0])
    return Design(space.named(values), None if math.isnan(cost) else cost, beta)


def with_limits(answer: Optimum, found: Candidate) -> Optimum:
    """What binds, and the other optima."""
    space, x = found.task.space, found.point.x
    sides = {p.name: "low" if at < 0.5 else "high" for p, at in zip(space.parameters, x, strict=True)}
    room = space.rules(found.values[None])[0, 1:]
    touching = (space.clearances(x) < _TOUCHING) | (room == 0)
    # The search among stock sizes ends wherever no step pays, which says little.
    others = [p for p in found.optima[1:] if not (p.shortfall or answer.stock or alike(space, p.x, x))]
    return replace(
        answer,
        at_bounds={name: side for (name, side), at in zip(sides.items(), x, strict=True) if min(at, 1 - at) < 1e-6},
        binding=tuple(text for text, touches in zip(space.requirements, touching, strict=True) if touches),
        others=tuple(design_at(space, space.values(point.x)) for point in others[:_MOST_OTHERS]),
    )


def with_outlook(answer: Optimum, found: Candidate, bench: Bench) -> Optimum:
    """Each part is left out if the budget or the model does not allow it. A dear model is not called for any."""
    if not bench.free and (bench.goal.problem.model.external or bench.obstacle):
        return replace(answer, steps=("Nothing around the design was estimated, since that would take real calls.",))
    for add in (_with_modes, _with_price, _with_start, _with_region):
        with contextlib.suppress(AnalysisError):
            answer = add(answer, found, bench)
    return answer


def _with_modes(answer: Optimum, found: Candidate, bench: Bench) -> Optimum:
    """Estimates for the modes that had no check of their own, or whose check gave only a bound."""
    modes = dict(answer.modes)
    if answer.scope == "system" and len(bench.goal.modes) == 1:
        return answer
    for name in bench.goal.modes:
        if name not in modes or (modes[name].beta is None and bench.learned):
            modes[name] = Reliability(bench.estimate(found.values, name), checked=False, binds=False)
    return replace(answer, modes=modes)


def _with_price(answer: Optimum, found: Candidate, bench: Bench) -> Optimum:
    if answer.feasible is False:
        return answer
    gauge = bench.gauge(aim_of(bench) + MORE_BETA, fine=bench.free) if bench.followed else found.task.gauge
    point = improve(Task(bench.space, gauge, found.task.required + MORE_BETA), found.point.x, WIDE / 2)
    safer = design_at(bench.space, bench.space.values(point.x), answer.target_beta + MORE_BETA)
    return replace(answer, safer=Design({}, None) if point.shortfall else safer)


def _with_start(answer: Optimum, found: Candidate, bench: Bench) -> Optimum:
    """The learner knows nothing outside the bounds, and the model may not take a size that is not in stock."""
    space, values = bench.space, np.array(list(answer.start.values.values()))
    if not np.allclose(space.values(space.start), values, rtol=1e-9, atol=0):
        return answer
    names = bench.goal.names
    weakest = names[int(found.task.gauge.betas(space.start).argmin()) if len(names) > 1 else 0]
    return replace(answer, start=replace(answer.start, beta=bench.estimate(values, weakest)))


def _with_region(answer: Optimum, found: Candidate, bench: Bench) -> Optimum:
    space = bench.space
    if len(space.parameters) != 2 or not (bench.followed or (bench.free and len(bench.goal.names) == 1)):
        return answer
    lines = np.linspace(0, 1, _LINES[not (bench.free and bench.followed)])
    axes = []
    for parameter, at in zip(space.parameters, found.point.x, strict=True):
        even = parameter.place(parameter.low + lines * (parameter.high - parameter.low))
        axes.append(np.unique(parameter.value(np.append(even[np.abs(even - at) > 0.01], [0, at, 1]))))
    values = np.stack(np.meshgrid(*axes), axis=-1)
    gauge = bench.gauge(aim_of(bench)) if bench.followed else found.task.gauge
    surplus = np.full((*values.shape[:2], len(bench.goal.names)), np.nan)
    for i, row in enumerate(values):
        for j in range(len(row))[:: -1 if i % 2 else 1]:  # To and fro, so that the gauge has little to follow.
            if bench.free or (space.rules(row[[j]])[0, 1:] >= 0).all():
                surplus[i, j] = _surplus(bench, gauge, row[j]) - found.task.required
    rules = space.rules(values.reshape(-1, 2)).reshape(*values.shape[:2], -1)
    cost, *requirements = map(_grid, np.moveaxis(rules, 2, 0))
    region = Region(
        tuple(axes[0].tolist()),
        tuple(axes[1].tolist()),
        cost,
        dict(zip(bench.goal.names, map(_grid, np.moveaxis(surplus, 2, 0)), strict=True)),
        dict(zip(space.requirements, requirements, strict=True)),
    )
    return replace(answer, region=region)


def _surplus(bench: Bench, gauge: Gauge, values: Array) -> Array:
    """NaN for a design that the distributions or a formula do not allow."""
    try:
        return gauge.betas(bench.space.place(values))
    except AnalysisError as error:
        if error.code == "budget-exhausted":
            raise
        return np.full(len(bench.goal.names), np.nan)


def _grid(values: Array) -> Grid:
    return tuple(tuple(float(f"{v:.5g}") if math.isfinite(v) else None for v in row) for row in values)
