"""Pystra 2 with its default options. It is GPL and optional, so only the child process imports it."""

import importlib.metadata
from typing import Any

import numpy as np

from ..problem.marginal import ScipyMarginal
from ..problem.variable import Variable
from .task import Answer, Outputs, Peer, Task, Unsupported

_CLASSES = {"normal": "Normal", "lognormal": "Lognormal", "uniform": "Uniform", "gumbel": "Gumbel",
            "gumbel-min": "GumbelMin", "weibull": "Weibull", "gamma": "Gamma", "beta": "Beta",
            "exponential": "ShiftedExponential"}  # fmt: skip


def version() -> str:
    """The installed version, or an empty string."""
    try:
        return importlib.metadata.version("pystra")
    except importlib.metadata.PackageNotFoundError:
        return ""


def peer() -> Peer:
    missing = ""
    if not version().startswith("2."):
        missing = "Pystra 2 is not installed. It needs Python 3.12: pip install '.[pystra]' in a clone."
    methods = {"FORM": ("form", ""), "SORM (Breitung)": ("sorm", ""), "Monte Carlo": ("mcs", "")}
    return Peer("Pystra", solve, methods, most_values=100_000, missing=missing)


def solve(task: Task, outputs: Outputs) -> Answer:
    import pystra

    names = [f"x{i}" for i in range(task.inputs.dimension)]
    model = pystra.StochasticModel()
    for name, own in zip(names, task.inputs.names, strict=True):
        model.add_variable(_marginal(pystra, name, own, task.variables[own]))
    _set_dependence(pystra, model, task)

    def margin(**columns: Any) -> Any:
        return task.limit.margin(outputs(np.column_stack([np.ravel(columns[name]) for name in names])))

    limit_state = pystra.LimitState(margin)
    if task.kind == "mcs":
        options = pystra.SimulationOptions(n_samples=task.calls, target_cov=0)
        result = pystra.CrudeMonteCarlo(model, limit_state, options=options, rng=task.seed).run()
        return Answer(float(result.failure_probability), samples=int(result.n_samples))
    result = (pystra.FORM if task.kind == "form" else pystra.SORM)(model, limit_state).run()
    x = (result if task.kind == "form" else result.form).design_point_x
    return Answer(float(result.failure_probability), float(result.beta), tuple(np.ravel(x).tolist()))


def _marginal(pystra: Any, name: str, own_name: str, variable: Variable) -> Any:
    """By moments where Pystra has the family, so that its conversion to parameters checks ours."""
    from scipy import stats

    family, native = variable.family, variable.native
    if isinstance(variable.law, ScipyMarginal):
        return pystra.ScipyDist(name, variable.law.frozen)
    if variable.truncate:
        if family == "normal":
            ends = [(end - native["mu"]) / native["sigma"] for end in variable.truncate]
            return pystra.ScipyDist(name, stats.truncnorm(*ends, native["mu"], native["sigma"]))
        raise Unsupported(f"Pystra has no truncated {family} distribution, which {own_name} needs.")
    at = native.get("location", 0.0)
    if family in _CLASSES and not (at and family in ("lognormal", "gamma")):
        bounds = {"lower": at} if family == "weibull" else {}
        if family == "beta":
            bounds = {end: native[end] for end in ("lower", "upper")}
        return getattr(pystra, _CLASSES[family])(name, variable.mean, variable.std, **bounds)
    frozen = {
        "lognormal": lambda: stats.lognorm(native["sigma_log"], at, np.exp(native["mu_log"])),
        "gamma": lambda: stats.gamma(native["shape"], at, native["scale"]),
        "frechet": lambda: stats.invweibull(native["shape"], at, native["scale"]),
        "student": lambda: stats.t(native["dof"], at, native["scale"]),
        "triangular": lambda: stats.triang(
            (native["mode"] - native["lower"]) / (width := native["upper"] - native["lower"]), native["lower"], width
        ),
    }
    if family not in frozen:
        raise Unsupported(f"{own_name} is an OpenTURNS distribution, which Pystra does not take.")
    return pystra.ScipyDist(name, frozen[family]())


def _set_dependence(pystra: Any, model: Any, task: Task) -> None:
    dependence = task.inputs.dependence
    if dependence.copulas:
        raise Unsupported("Only a Gaussian copula is passed to Pystra.")
    if not dependence.links:
        return
    # Pystra converts Pearson's coefficients itself, which checks our conversion.
    pearson = all(link.measure == "pearson" for link in dependence.links)
    matrix = np.eye(task.inputs.dimension)
    for link in dependence.links:
        i, j = map(task.inputs.names.index, link.names)
        matrix[i, j] = matrix[j, i] = link.value if pearson else dependence.parameters[link.names]
    if pearson:
        model.set_correlation(matrix)
    else:
        model.set_copula(pystra.GaussianCopula(matrix))
