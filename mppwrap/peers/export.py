"""A study as a short script for plain OpenTURNS, which a reviewer can run without mppwrap."""

from ..errors import InputError
from ..problem.limit import Limit
from ..runtime import quiet
from ..study.plan import Plan
from .script.distribution import DistributionSource
from .script.model import ModelSource

#: Cobyla copes with kinks, but is slow with more inputs than this.
_COBYLA_UP_TO = 12

_HEADER = '''"""FORM with plain OpenTURNS, at the nearest design point that several searches find.

Pf is Phi(-beta): a first-order figure for that one point, which nothing here checks.
"""
'''
_SEARCH = '''def search(event, make_solver, start):
    solver = make_solver()
    solver.setStartingPoint(start)
    solver.setMaximumCallsNumber(2000)
    solver.setMaximumAbsoluteError(1e-8)
    algorithm = ot.FORM(solver, event)
    algorithm.run()
    return np.array(algorithm.getResult().getStandardSpaceDesignPoint())


def form(margin):
    """Solve in standard space with a normalised margin, since OpenTURNS' steps and tolerances are absolute."""
    normal = ot.Normal(len(marginals))
    ot.RandomGenerator.SetSeed(0)
    sample = np.array(normal.getSample(50))

    def g(u):
        return margin(model(to_physical(u)))

    scale = np.nanmedian(np.abs(np.diff([g(u) for u in sample]))) or 1.0
    function = ot.PythonFunction(len(marginals), 1, lambda u: [g(u) / scale])
    function.setGradient(ot.CenteredFiniteDifferenceGradient(STEP, function.getEvaluation()))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(normal)), ot.Less(), 0.0)
    origin = np.zeros(len(marginals))
    directions = sample / np.linalg.norm(sample, axis=1, keepdims=True)
    distances = []
    for start in [origin, *(3 * directions[:STARTS])]:
        for solver in SOLVERS:
            try:
                u = search(event, solver, start)
            except (RuntimeError, TypeError):
                continue
            if abs(g(u)) < 1e-3 * scale and (g(0.99 * u) * g(1.01 * u) <= 0 or np.linalg.norm(u) < 0.1):
                distances.append(np.linalg.norm(u))
                break
    return np.copysign(min(distances), g(origin)) if distances else None


ot.Log.Show(ot.Log.NONE)
np.seterr(all="ignore")
print(TITLE.encode("ascii", "backslashreplace").decode())
for label, margin in MARGINS:
    beta = form(margin)
    if beta is None:
        print(f"{label}: no design point was found")
    else:
        remark = " (OpenTURNS' transform can be inaccurate this far out)" if abs(beta) > 7 else ""
        print(f"{label}: beta = {beta:.6f}, Pf = {ot.DistFunc.pNormal(-beta):.6e}{remark}")
'''


def export(plan: Plan) -> str:
    """The script's text, in ASCII. Raises `InputError` for what it cannot hold, such as an external command."""
    problem = plan.problem
    if problem.lifetime:
        raise InputError("a plain OpenTURNS script does not cover a lifetime; run auto for its Pf")
    if problem.observations:
        raise InputError("a plain OpenTURNS script does not cover observations; remove them to export the rest")
    if problem.on_error != "stop":
        raise InputError(f'a study with on_error = "{problem.on_error}" cannot be exported: OpenTURNS has no such rule')
    with quiet():
        distribution = DistributionSource(problem.inputs)
    model = ModelSource(problem, distribution.order)
    few = problem.inputs.dimension <= _COBYLA_UP_TO
    solvers = "ot.Cobyla, ot.AbdoRackwitz" if few else "ot.AbdoRackwitz, ot.Cobyla"
    imports = [
        "".join(f"import {name}\n" for name in sorted(model.imports)),
        "import numpy as np\nimport openturns as ot\n" + "".join(f"import {name}\n" for name in distribution.imports),
    ]
    settings = [
        f"TITLE = {problem.title!a}",
        f"STARTS = {30 if few else 4}  # searches besides the one from the origin, up to 50",
        f"SOLVERS = [{solvers}]  # the second is tried where the first fails",
        "STEP = 0.02  # for gradients, in standard deviations; a coarsely rounded output needs more",
        "MARGINS = [  # negative where the output y fails",
        *(f"    ({str(limit)!a}, lambda y: {_margin(limit)})," for limit in problem.limits),
        "]",
    ]
    head = "\n".join([_HEADER, *filter(None, imports), *settings])
    script = "\n\n\n".join([head, *distribution.blocks, *model.blocks, _SEARCH])
    try:
        compile(script, "export", "exec")
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError("the formula is too long or too deeply nested for Python; split it into expressions") from None
    return script


def _margin(limit: Limit) -> str:
    if limit.kind == "outside":
        return f"min({', '.join(map(_margin, limit.sides()))})"
    if limit.kind == "above":
        return f"{limit.threshold!r} - y"
    return f"y {'+' if limit.threshold < 0 else '-'} {abs(limit.threshold)!r}"
