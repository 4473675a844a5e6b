"""Probability of failure, most probable point and a verdict on both, built on OpenTURNS.

Names are imported on first use, so that the command line and worker processes start quickly. Editors and type
checkers read them from __init__.pyi.
"""

import importlib
from typing import Any

from .interrupts import mask_interrupts
from .version import __version__ as __version__

_HOMES = {
    "problem.problem": "Problem",
    "problem.fit": "fit",
    "problem.variable": "distribution",
    "problem.constructors": "normal lognormal uniform gumbel gumbel_min weibull frechet gamma beta "
    "exponential triangular student",
    "model.command": "Command",
    "model.solver": "Solver",
    "model.system": "series parallel",
    "methods.result": "Result",
    "questions.target": "assess",
    "errors": "MppwrapError InputError StorageError",
    "results": "Results",
    "api.lifetime": "lifetime",
    "api.study": "Study",
    "api.methods": "analyze form multi_form sorm fosm mcs importance subset directional line cross_entropy surrogate",
    "api.optimize": "optimize",
    "api.questions": "inverse design sweep sensitivity modes",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'mppwrap' has no attribute '{name}'")
    # Threads that numerical libraries start on import inherit the mask. Otherwise Ctrl-C could reach one of them
    # while OpenTURNS' handler is installed, which ends the process.
    with mask_interrupts():
        return getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
