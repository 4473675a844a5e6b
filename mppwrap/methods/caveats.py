"""Warnings about the inputs, which every method gives."""

import numpy as np

from ..problem.problem import Problem
from .result import Notice, Result


def input_notices(problem: Problem, result: Result) -> list[Notice]:
    notices = []
    # In a template, a mistyped field is left as it is, and many solvers read it as zero.
    if problem.model.external and (unused := [name for name in problem.inputs.names if name in problem.unused]):
        why = f"No template or argument passes {', '.join(unused[:5])} to the program. Write {{{{{unused[0]}}}}} in one"
        notices.append(Notice("unused-input", f"{why}, or remove the variable."))
    if not result.design_points:
        return notices
    point = result.design_points[0]
    if names := [n for n in problem.inputs.unresolved(np.array(point.u)) if point.importance[n] > 1e-4]:
        why = (
            f"The distribution of {', '.join(names[:5])} cannot be computed accurately as far out as the design point."
        )
        notices.append(Notice("tail-accuracy", why))
    for name, x in point.x.items():
        if fit := problem.variables[name].fit:
            low, high = fit.values[0], fit.values[-1]
            if max(low - x, x - high) > 0.5 * np.std(fit.values):
                why = (
                    f"At the design point {name} = {x:.4g}, far outside its {len(fit.values):,} measurements "
                    f"({low:.4g} to {high:.4g}). Pf rests on the fitted family's tail; try another family too."
                )
                notices.append(Notice("beyond-data", why))
    return notices
