"""A model given as arithmetic, with named intermediate expressions. It is never executed as code."""

import functools
import graphlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .base import NO_ARRAYS, Array, Arrays, Batch, Given, Model, Outcome
from .parser import ARITY, Step, canonical, parse, place
from .shapes import length
from .terms import Nest, split


def _power(base: Any, exponent: Any) -> Any:
    # Repeated multiplication is many times faster than pow(), above all for negative numbers.
    if isinstance(exponent, float) and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A comparison that gives 0 or 1, and keeps NaN so that it cannot pass for safe."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _extreme(pick: np.ufunc) -> Callable[..., Any]:
    """The least or greatest of several values, or of the values of one field. A field has a row for each."""
    return lambda *values: functools.reduce(pick, values[0] if len(values) == 1 and np.ndim(values[0]) == 2 else values)


_TESTS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
          "==": np.equal, "!=": np.not_equal}  # fmt: skip
NUMPY_NAMES = {name: "arc" + name[1:] if name[0] == "a" and name != "abs" else name for name in ARITY} | {"ln": "log"}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, numpy_name) for name, numpy_name in NUMPY_NAMES.items()},
    **{symbol: _comparison(test) for symbol, test in _TESTS.items()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "negate": np.negative,
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    # Row by row, since the order of NumPy's own sum, and so its last bits, depends on the size of the batch.
    "sum": lambda field: functools.reduce(np.add, field),
    "mean": lambda field: functools.reduce(np.add, field) / len(field),
    "round": lambda value, digits=0.0: np.round(value * 10.0**digits) / 10.0**digits,
    "where": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
}


def _parse_expression(name: str, text: str) -> list[Step]:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"expression '{name}': {error}") from None


class Formula(Model):
    """`text` may use the variables, the constants, `pi`, and the `expressions`, which may use each other."""

    vectorized = free = True
    #: The outputs of the study's solver, which expressions may use though this formula does not.
    outputs: Sequence[str] = ()

    def __init__(self, text: str, expressions: Mapping[str, str] | None = None) -> None:
        self.text = text
        self.expressions = {canonical(name): body for name, body in (expressions or {}).items()}
        self.program = parse(canonical(text))
        self.programs = {name: _parse_expression(name, canonical(body)) for name, body in self.expressions.items()}
        needs = {name: self._expressions_in(program) for name, program in self.programs.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            raise InputError(f"expressions are defined by each other: {' -> '.join(error.args[1])}") from None
        needed = set(self._expressions_in(self.program))
        for name in reversed(order):
            if name in needed:
                needed.update(needs[name])
        #: The expressions that the formula needs, each after those that it uses.
        self.order = [name for name in order if name in needed]

    @property
    def is_condition(self) -> bool:
        """Whether the result is that of a comparison."""
        last = self.program[-1]
        while last.kind == "name" and last.text in self.programs:
            last = self.programs[last.text][-1]
        return last.kind == "apply" and last.text in _TESTS

    def _expressions_in(self, program: list[Step]) -> list[str]:
        return [step.text for step in program if step.kind == "name" and step.text in self.programs]

    def mentions(self, names: Sequence[str]) -> set[str]:
        programs = [self.program, *(self.programs[name] for name in self.order)]
        used = {step.text for program in programs for step in program if step.kind == "name"}
        return {name for name in names if canonical(name) in used}

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        inputs = {canonical(name): name for name in (*variables, *constants, *arrays)}
        if clash := set(map(canonical, self.outputs)) & self.programs.keys():
            raise InputError(f"'{min(clash)}' names both an expression and an output of the solver")
        if clash := inputs.keys() & self.programs.keys():
            raise InputError(f"'{min(clash)}' names both an expression and a variable or constant")
        known = {**inputs, **self.programs, "pi": None, **dict.fromkeys(map(canonical, self.outputs))}
        sources = [("", self.text, self.program)]
        sources += [(f"expression '{name}': ", self.expressions[name], self.programs[name]) for name in self.programs]
        for label, text, program in sources:
            for step in program:
                if step.kind == "name" and step.text not in known:
                    where = place(text, step.position)
                    hint = suggest(step.text, known)
                    if values := arrays.get(step.text.partition("[")[0]):
                        hint = f"The field runs from {values[0]} to {values[-1]}."
                    raise InputError(f"{label}unknown name '{step.text}' {where}. {hint}")
        self._check_shapes(arrays)
        whole = {column for name in self.mentions(list(arrays)) for column in arrays[name]}
        return whole | self.mentions([*variables, *constants])

    def _check_shapes(self, arrays: Arrays) -> None:
        lengths = {canonical(name): len(columns) for name, columns in arrays.items()}
        for name in self.order:
            try:
                lengths[name] = length(self.programs[name], self.expressions[name], lengths)
            except InputError as error:
                raise InputError(f"expression '{name}': {error}") from None
        if count := length(self.program, self.text, lengths):
            name = min(self.mentions(list(arrays)))
            raise InputError(
                f"the formula gives {count} values, one for each point of the field '{name}'. "
                f"Take one, as in {name}[0], or use mean(...), sum(...), min(...) or max(...)"
            )

    def _values(self, batch: Batch, programs: Sequence[list[Step]]) -> list[Array]:
        scope: dict[str, Any] = {"pi": np.float64(np.pi)} | {
            canonical(name): column for name, column in batch.columns.items()
        }
        for name in self.mentions(list(batch.arrays)) if batch.arrays else ():
            scope[canonical(name)] = np.array([batch.columns[column] for column in batch.arrays[name]])
        for name in self.order:
            scope[name] = _run(self.programs[name], scope)
        return [np.full(batch.size, _run(program, scope), dtype=float) for program in programs]

    def evaluate(self, batch: Batch) -> Outcome:
        return Outcome(self._values(batch, [self.program])[0])

    @functools.cached_property
    def _nest(self) -> Nest:
        return split(self.program, {name: self.programs[name] for name in self.order})

    @functools.cached_property
    def _terms(self) -> list[list[Step]]:
        return self._nest.programs()

    @property
    def term_count(self) -> int:
        return len(self._terms)

    def terms(self, batch: Batch, given: Given) -> list[Array]:
        return self._values(batch, self._terms) if self.term_count > 1 else super().terms(batch, given)

    def combine(self, terms: Iterator[Array]) -> Array:
        return self._nest.combine(terms)

    def identity(self) -> str:
        programs = [self.program, *([Step("name", name, 0), *self.programs[name]] for name in self.order)]
        return repr([[(step.kind, step.text, step.arguments) for step in program] for program in programs])

    def describe(self) -> str:
        return "\n".join([self.text.strip(), *(f"{name} = {self.expressions[name]}" for name in self.order)])


def _run(program: list[Step], scope: Mapping[str, Any]) -> Any:
    stack: list[Any] = []
    # An array that an earlier step made is needed only once, so it takes the result and stays in the cache.
    spare: list[Any] = []
    for kind, text, _, count in program:
        if kind != "apply":
            stack.append(scope[text] if kind == "name" else np.float64(text))
            spare.append(None)
            continue
        operation = _OPERATIONS[text]
        out = next((array for array in spare[-count:] if array is not None), None)
        in_place = isinstance(operation, np.ufunc) and stack[-1].ndim < 2 and stack[-count].ndim < 2
        result = operation(*stack[-count:], out=out) if in_place else operation(*stack[-count:])
        fresh = (in_place or text == "^") and isinstance(result, np.ndarray) and result.ndim == 1
        stack[-count:], spare[-count:] = [result], [result if fresh else None]
    return stack[0]
