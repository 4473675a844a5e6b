"""Models that follow from a study's own, and add nothing to a call."""

from collections.abc import Sequence

from ...model.base import NO_ARRAYS, Arrays, Batch, Composite, Given, Model, Outcome
from ...problem.limit import Limit


class Derived(Composite):
    """A formula beside a dear model. It is no part of a call, so it is neither stored nor learned."""

    def __init__(self, *inner: Model) -> None:
        self.inner = inner
        super().__init__()

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return {}

    def derive(self, batch: Batch, given: Given) -> Outcome:
        return self.inner[0].derive(batch, given)

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        return set().union(*(model.used_names(variables, constants, arrays) for model in self.inner))

    def identity(self) -> str:
        return self.inner[0].identity()

    def describe(self) -> str:
        return self.inner[0].describe()


class Margin(Derived):
    """A model's margin to a limit, which may have two sides as that of a system cannot."""

    def __init__(self, inner: Model, limit: Limit) -> None:
        self.limit = limit
        super().__init__(inner)

    def parts(self, name: str = "output") -> dict[Model, tuple[str, ...]]:
        return self.inner[0].parts(name)

    def derive(self, batch: Batch, given: Given) -> Outcome:
        outcome = super().derive(batch, given)
        return Outcome(self.limit.margin(outcome.values), outcome.errors)

    def identity(self) -> str:
        return f"{super().identity()} {self.limit!r}"
