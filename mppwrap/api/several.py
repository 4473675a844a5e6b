"""The types of several answers, for functions that return one answer or several.

Which it is depends on the problem's thresholds, which a type checker cannot see. These types tell it that reading one
answer's field from several never returns, so that `mw.form(problem).pf` has the field's own type.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn, TypeVar

from ..results import Results

A = TypeVar("A")

if TYPE_CHECKING:

    class SeveralResults(Results):
        def __getattr__(self, name: str) -> NoReturn: ...

    class Several(tuple[A, ...]):
        def __getattr__(self, name: str) -> NoReturn: ...

else:
    SeveralResults, Several = Results, tuple


def one_or_several(answers: Sequence[A]) -> A | Several[A]:
    return answers[0] if len(answers) == 1 else Several(answers)
