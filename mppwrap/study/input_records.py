"""What a record keeps of an input, so that a report can draw it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ShapeRecord:
    """A density as the height between each two `edges`, and the single `values` with their `probabilities`."""

    edges: tuple[float, ...]
    density: tuple[float, ...]
    values: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()
    #: The random variables that its parameters depend on. The shape is that over all of their values.
    parents: tuple[str, ...] = ()


@dataclass(frozen=True)
class FieldRecord:
    """`left_out` is the share of the variance in the terms that were dropped."""

    points: tuple[tuple[float, ...], ...]
    kernel: str
    length: float
    terms: int
    left_out: float
