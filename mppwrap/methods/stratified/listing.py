"""The combinations of the parts of counts, scenarios and mixtures, from the most probable down."""

from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from ...problem.inputs import Inputs
from ...problem.stratum import Stratum
from ..limit_state import LimitState

MOST_LISTED = 100_000
_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Listing:
    """Each row of `parts` is a combination. `after[i]` is the probability of row i, later rows and those unlisted."""

    inputs: Inputs
    columns: list[int]
    parts: Array
    weights: Array
    after: Array
    #: Whether a combination leaves nothing random that the model reads.
    settled: Array

    def stratum(self, rows: Array) -> Stratum:
        return Stratum(self.inputs, self.columns, self.parts[rows], self.weights[rows])

    def label(self, rows: Array) -> str:
        if len(rows) > 1:
            return f"a pool of {len(rows):,} combinations"
        pairs = list(zip(self.columns, self.parts[rows[0]], strict=True))
        if len(pairs) > 4:
            pairs = [(c, part) for c, part in pairs if part != self.inputs.splits[c].weights.argmax()]
        named = [f"{self.inputs.names[c]} {self.inputs.splits[c].label(part)}" for c, part in pairs]
        return ", ".join(named + ["the usual values"] * (len(pairs) < len(self.columns)))


def list_combinations(g: LimitState) -> Listing:
    inputs, read = g.inputs, _columns_read(g)
    columns = [column for column in inputs.splits if column in read]
    most = min(MOST_LISTED, _MOST_CELLS // max(len(columns), 1))
    parts, weights, unlisted = np.zeros((1, 0), dtype=np.int32), np.ones(1), 0.0
    for column in columns:
        own = inputs.splits[column].weights
        order = np.argsort(-own, kind="stable")
        # The i-th combination so far, with the j-th part, is behind at least i * j others.
        counts = np.minimum(most // np.arange(1, len(weights) + 1), len(own))
        unlisted += float(weights @ np.r_[np.cumsum(own[order][::-1])[::-1], 0][counts])
        rows = np.repeat(np.arange(len(weights)), counts)
        added = order[np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)]
        product = weights[rows] * own[added]
        ranked = np.argsort(-product, kind="stable")
        unlisted += float(product[ranked[most:]].sum())
        kept = ranked[: min(most, np.count_nonzero(product))]
        parts, weights = np.column_stack([parts[rows[kept]], added[kept].astype(np.int32)]), product[kept]
    settled = np.full(len(weights), read <= set(columns))
    for column, part in zip(columns, parts.T, strict=True):
        settled &= inputs.splits[column].single[part]
    return Listing(inputs, columns, parts, weights, np.r_[np.cumsum(weights[::-1])[::-1], 0] + unlisted, settled)


def _columns_read(g: LimitState) -> set[int]:
    """The columns that can change the output: through the model, a parameter or a correlation."""
    inputs, model = g.inputs, g.evaluator.model
    used = set(model.model.used_names(model.variables, model.constants, model.arrays))
    for name, law in reversed(inputs.conditional.items()):
        if used.intersection(inputs.arrays.get(name, (name,))):
            used.update(law.parents)
    read = {column for column, name in enumerate(inputs.names) if name in used}
    return read | set(inputs.dependence.columns) if read.intersection(inputs.dependence.columns) else read
