"""The limit on the inputs of the methods that OpenTURNS runs in standard space."""

from ...errors import AnalysisError
from ..limit_state import LimitState

#: OpenTURNS' set-up takes memory that grows with the cube of the inputs: over 2 GB here.
MOST_INPUTS = 500


def check_inputs(g: LimitState, method: str) -> None:
    if g.dimension > MOST_INPUTS:
        why = f"{method} takes at most {MOST_INPUTS} inputs, and there are {g.dimension:,}."
        raise AnalysisError(f"{why} Run auto, importance or subset.", "too-many-inputs")
