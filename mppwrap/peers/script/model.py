"""A model as the Python source of a function `model(point)`."""

import re
from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError
from ...model.base import Model
from ...model.formula import NUMPY_NAMES, Formula
from ...model.function import PythonModel
from ...model.openturns_function import OpenTurnsModel
from ...model.parser import COMPARISONS, Step, canonical
from ...model.solver import Solved
from ...model.source import FileFunction, local_imports
from ...model.system import System, SystemModel
from ...problem.problem import Problem
from ...study.loaded import LoadedOpenTurnsModel
from .names import Names

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_ROUNDED = """def rounded(value, digits=0.0):
    return np.round(value * 10.0**digits) / 10.0**digits"""
_PICK = """def solver_output(outputs, name):
    if hasattr(outputs, "keys"):
        outputs = outputs[name]
    elif not isinstance(outputs, np.ndarray | np.generic):
        outputs = getattr(outputs, name, outputs)
    return np.float64(np.ravel(outputs)[0])"""
_LOAD = """def load(path, name):
    sys.path.insert(0, os.path.dirname(path))
    return runpy.run_path(path)[name]"""


class ModelSource:
    """`blocks` are top-level definitions, the last of which is `model`. Its point lists the variables in `order`."""

    def __init__(self, problem: Problem, order: list[str]) -> None:
        self.imports: set[str] = set()
        self._problem = problem
        self._names = Names()
        self._names.new("solver_output")
        self._helpers: dict[str, None] = {}
        self._loads: list[str] = []
        self._expressions: dict[tuple[str, str], str] = {}
        fixed = problem.bound_model().fixed
        self._inputs = {name: self._names.new(name) for name in (*order, *fixed)}
        unpacked = ", ".join(self._inputs[name] for name in order)
        self._body = [f"{unpacked if len(order) > 1 else f'({unpacked},)'} = np.array(point)"]
        self._body += [f"{self._inputs[name]} = {float(value)!r}" for name, value in fixed.items()]
        self._outputs: dict[str, str] = {}
        output = self._output(problem.model)
        function = "\n    ".join(["def model(point):", *self._body, f"return {output}"])
        self.blocks = [*self._helpers, *(["\n".join(self._loads)] if self._loads else []), function]

    def _output(self, model: Model) -> str:
        if isinstance(model, Formula):
            return self._formula(model)
        if isinstance(model, Solved):
            self._outputs = self._outputs or self._solve(model.solver.model)
            return self._output(model.inner)
        if isinstance(model, SystemModel):
            modes = {name: self._assign(name, self._output(mode)) for name, mode in model.modes.items()}
            return _governing(model.system, modes, model.low_fails)
        if isinstance(model, LoadedOpenTurnsModel):
            return f"{self._load(model.path, model.name)}({self._vector()})[0]"
        return f"float(np.ravel({self._call(model)})[0])"

    def _vector(self) -> str:
        return f"[{', '.join(self._inputs[name] for name in self._problem.variables)}]"

    def _solve(self, solver: Model) -> dict[str, str]:
        """Run the solver once, and give the identifier of each output."""
        if isinstance(solver, OpenTurnsModel):
            raise InputError("a solver that is an OpenTURNS function cannot be exported; crosscheck can run it")
        self._helpers[_PICK] = None
        found = self._assign("solved", self._call(solver))
        return {name: self._assign(name, f"solver_output({found}, {name!a})") for name in solver.names}

    def _assign(self, name: str, value: str) -> str:
        identifier = self._names.new(name)
        self._body.append(f"{identifier} = {value}")
        return identifier

    def _load(self, path: Path, name: str) -> str:
        for file in (path, *local_imports(path)):
            if re.search(rb"^\s*(from|import)\s[^\n#]*\bmppwrap\b", file.read_bytes(), re.MULTILINE):
                raise InputError(f"{file.name} imports mppwrap, so a script that uses it cannot run without mppwrap")
        self.imports |= {"os", "runpy", "sys"}
        self._helpers[_LOAD] = None
        identifier = self._names.new(f"{name}_function")
        self._loads.append(f"{identifier} = load({str(path)!a}, {name!a})")
        return identifier

    def _call(self, model: Model) -> str:
        if model.external:
            raise InputError("a model that is an external command cannot be exported; crosscheck can run it")
        if not (isinstance(model, PythonModel) and isinstance(function := model.function, FileFunction)):
            raise InputError(
                "a function made in a Python session cannot be exported. "
                'Put it in a file, and name it in a study as python = "model.py:g"'
            )
        variables, vector, known = list(self._problem.variables), self._vector(), self._inputs | self._outputs
        by_vector, names, by_position = model.plan(variables, [*self._problem.constants, *self._outputs])
        values = [
            f"np.array([{known[name]}])" if model.vectorized and name not in self._problem.constants else known[name]
            for name in names
        ]
        arguments = values[:by_position]
        if by_vector:
            arguments = [f"np.array([{vector}])" if model.vectorized else f"np.array({vector})"]
        named = dict(zip(names[by_position:], values[by_position:], strict=True))
        if all(name == known[name] for name in named):
            arguments += [f"{name}={value}" for name, value in named.items()]
        else:
            arguments.append("**{" + ", ".join(f"{name!a}: {value}" for name, value in named.items()) + "}")
        return f"{self._load(function.path, function.name)}({', '.join(arguments)})"

    def _formula(self, formula: Formula) -> str:
        scope = {"pi": "np.pi"} | {
            canonical(name): identifier for name, identifier in (self._inputs | self._outputs).items()
        }
        for name in formula.order:
            value = self._expression(formula.programs[name], scope)
            key = name, value
            if key not in self._expressions:
                self._expressions[key] = self._assign(name, value)
            scope[name] = self._expressions[key]
        return self._expression(formula.program, scope)

    def _expression(self, program: list[Step], scope: Mapping[str, str]) -> str:
        stack: list[tuple[str, int]] = []
        for step in program:
            if step.kind == "apply":
                stack[-step.arguments :] = [self._apply(step.text, stack[-step.arguments :])]
            else:
                stack.append((scope[step.text] if step.kind == "name" else repr(float(step.text)), _ATOM))
        return stack[0][0]

    def _apply(self, operation: str, operands: list[tuple[str, int]]) -> tuple[str, int]:
        def at_least(index: int, level: int) -> str:
            text, own = operands[index]
            return text if own >= level else f"({text})"

        if (level := _LEVELS.get(operation)) is not None:
            return f"{at_least(0, level)} {operation} {at_least(1, level + 1)}", level
        if operation == "^":
            return f"{at_least(0, _ATOM)} ** {at_least(1, _SIGN)}", _POWER
        if operation == "negate":
            return f"-{at_least(0, _POWER)}", _SIGN
        texts = [text for text, _ in operands]
        if operation in COMPARISONS:
            return f"float({texts[0]} {operation} {texts[1]})", _ATOM
        if operation == "round":
            self._helpers[_ROUNDED] = None
            return f"rounded({', '.join(texts)})", _ATOM
        arguments = f"[{', '.join(texts)}]" if operation in ("min", "max") else ", ".join(texts)
        return f"np.{NUMPY_NAMES[operation]}({arguments})", _ATOM


def _governing(system: System, modes: Mapping[str, str], low_fails: bool) -> str:
    members = [*(modes[name] for name in system.modes), *(_governing(g, modes, low_fails) for g in system.groups)]
    return f"np.{'min' if (system.kind == 'series') == low_fails else 'max'}([{', '.join(members)}])"
