"""What each command does. Each returns its exit status."""

import atexit
import contextlib
import ctypes
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

import numpy as np

from .errors import InputError, ModelError
from .files import write_new
from .model.base import show_point
from .model.evaluator import Evaluator, Resources
from .report import terminal
from .study import storage
from .study.loader import load
from .study.options import Options
from .study.plan import Plan
from .study.record import Record


@contextlib.contextmanager
def _models_print_to_stderr() -> Iterator[None]:
    """Keep standard output for the results, whatever a model or a compiled library prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        # Exit handlers run in reverse order, so this one goes before any that the model has registered.
        atexit.unregister(_divert_at_exit)
        atexit.register(_divert_at_exit)
        sys.stdout.flush()
        with contextlib.suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _divert_at_exit() -> None:
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        os.dup2(2, 1)


def _show(text: str) -> None:
    """Print results. A reader that stops early, such as `head`, must not cost the report or the exit status."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _pairs(items: list[str] | None, flag: str) -> dict[str, float] | None:
    pairs = {}
    for item in items or ():
        name, _, value = item.rpartition("=")
        try:
            pairs[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"{flag} takes NAME=NUMBER, not '{item}'") from None
    return pairs or None


def _execute(arguments: Namespace, work: Callable[[Plan], Record], adjust: Callable[[Plan], Plan]) -> int:
    options = {name: getattr(arguments, name, None) for name in Options.__annotations__}
    options |= {"start": _pairs(arguments.start, "--start"), "progress": True}
    if arguments.out:
        from .report.write import check_folder, write_report

        check_folder(arguments.out)
    with _models_print_to_stderr():
        plan = adjust(load(arguments.study).changed(getattr(arguments, "methods", None), **options))
        if arguments.command == "run" and (arguments.samples or arguments.sampler) and "mcs" not in plan.methods:
            print("Note: --samples and --sampler apply only to --method mcs, which is not being run.")
        record = work(plan)
    _show(storage.to_json(record).rstrip() if arguments.json else terminal.summary(record))
    if arguments.out:
        print(f"Report: {write_report(record, arguments.out)}", file=sys.stderr)
    return int(record.failed)


def _given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in keys if getattr(arguments, key, None) is not None}


def run(arguments: Namespace) -> int:
    target = {"target": _given(arguments, "beta", "pf")} if _given(arguments, "beta", "pf") else {}
    return _execute(
        arguments,
        lambda plan: plan.run(plots=bool(arguments.out)),
        lambda plan: plan.changed(questions=plan.questions | target),
    )


def _question(arguments: Namespace, *groups: dict[str, Any] | tuple[str, ...]) -> int:
    """Ask one question alone. A flag replaces the study's keys of the same group, such as beta and pf."""

    def adjust(plan: Plan) -> Plan:
        spec = dict(plan.questions.get(arguments.command, {}))
        if getattr(arguments, "parameter", None) not in (None, spec.get("parameter")):
            spec = {key: value for key, value in spec.items() if key not in ("between", "values", "steps")}
        for group in groups:
            if given := group if isinstance(group, dict) else _given(arguments, *group):
                spec = {key: value for key, value in spec.items() if key not in group} | given
        target = {"target": plan.questions["target"]} if "target" in plan.questions else {}
        return plan.changed([], target | {arguments.command: spec})

    return _execute(arguments, lambda plan: plan.run(plots=False), adjust)


def inverse(arguments: Namespace) -> int:
    return _question(arguments, ("beta", "pf"))


def design(arguments: Namespace) -> int:
    return _question(arguments, ("parameter",), ("between",), ("beta", "pf"))


def sweep(arguments: Namespace) -> int:
    where = ("values", "between", "steps") if arguments.values or arguments.between else ("steps",)
    return _question(arguments, ("parameter",), where, ("method",))


def sensitivity(arguments: Namespace) -> int:
    quantiles = _pairs(arguments.characteristic, "--characteristic")
    return _question(arguments, {"characteristic": quantiles} if quantiles else {})


def crosscheck(arguments: Namespace) -> int:
    from .peers.crosscheck import crosscheck as compare

    return _execute(arguments, lambda plan: compare(plan, plots=bool(arguments.out)), lambda plan: plan)


def init(arguments: Namespace) -> int:
    path = arguments.study / "study.toml" if arguments.study.is_dir() else arguments.study
    write_new(path, resources.files("mppwrap.study").joinpath("starter.toml").read_text("utf-8"))
    print(f"Wrote {path}. Edit it, then: mppwrap run {path} --out report")
    return 0


def check(arguments: Namespace) -> int:
    with _models_print_to_stderr():
        plan = load(arguments.study)
        inputs = plan.problem.inputs
        x = inputs.to_physical(np.zeros((1, inputs.dimension)))
        with Evaluator(plan.problem.bound_model(), Resources(), "check") as evaluator:
            outcome = evaluator(x)
    print(terminal.inputs(plan.describe()))
    if np.isnan(outcome.values[0]):
        raise ModelError(evaluator.model.explain(x[0], outcome.errors.get(0)))
    sides = [f"{'fails' if k.margin(outcome.values)[0] < 0 else 'is safe'} for {k}" for k in plan.problem.limits[:6]]
    point = terminal.plain(show_point(dict(zip(inputs.names, x[0], strict=True))))
    print(f"\nAt the medians ({point}) the output is {outcome.values[0]:.7g}, which {'; '.join(sides)}.")
    print("The study is valid.")
    return 0


def export(arguments: Namespace) -> int:
    from .peers.export import export as script

    with _models_print_to_stderr():
        text = script(load(arguments.study))
    if arguments.out:
        write_new(arguments.out, text)
        print(f"Wrote {arguments.out}", file=sys.stderr)
    else:
        print(text, end="")
    return 0


def report(arguments: Namespace) -> int:
    from .report.write import redraw

    path = arguments.results / "results.json" if arguments.results.is_dir() else arguments.results
    if path.suffix == ".toml":
        raise InputError(f"report takes a results.json. For a study: mppwrap run {path} --out DIR")
    print(f"Report: {redraw(path, arguments.out or path.parent)}")
    return 0


def paper(arguments: Namespace) -> int:
    from .paper.report import paper_summary
    from .paper.run import run_paper
    from .report.write import check_folder, write_report

    check_folder(arguments.out)
    record = run_paper(seed=arguments.seed, workers=arguments.workers, progress=True)
    _show(storage.to_json(record) if arguments.json else paper_summary(record))
    print(f"Report: {write_report(record, arguments.out)}", file=sys.stderr)
    return int(record.failed)
