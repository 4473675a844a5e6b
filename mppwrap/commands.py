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
from .questions.keys import overlay
from .questions.registry import declared, questions
from .report import terminal
from .report.cost import forecast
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


def _flags(arguments: Namespace, name: str) -> dict[str, Any]:
    """The keys of a question that the command line gives."""
    given = {}
    for key, (kind, _) in declared(name)["KEYS"].items():
        if (value := getattr(arguments, f"key_{key}", None)) is not None:
            given[key] = _pairs(value, f"--{key}") if kind == "pairs" else value
    return given


def run(arguments: Namespace) -> int:
    def adjust(plan: Plan) -> Plan:
        flags = _flags(arguments, "target")
        target = {"target": overlay(plan.questions.get("target", {}), flags)} if flags else {}
        return plan.changed(questions=plan.questions | target)

    return _execute(arguments, lambda plan: plan.run(plots=bool(arguments.out)), adjust)


def ask(arguments: Namespace) -> int:
    """Ask the question that the command names, alone."""
    name = arguments.command

    def adjust(plan: Plan) -> Plan:
        table = questions()[name].overlay(plan.questions.get(name, {}), _flags(arguments, name))
        target = {"target": plan.questions["target"]} if "target" in plan.questions else {}
        return plan.changed([], target | {name: table})

    return _execute(arguments, lambda plan: plan.run(plots=False), adjust)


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
            seconds = evaluator.seconds_per_call or 0.0
    print(terminal.inputs(plan.describe()))
    if np.isnan(outcome.values[0]):
        raise ModelError(evaluator.model.explain(x[0], outcome.errors.get(0)))
    sides = [f"{'fails' if k.margin(outcome.values)[0] < 0 else 'is safe'} for {k}" for k in plan.problem.limits[:6]]
    point = terminal.plain(show_point(dict(zip(inputs.names, x[0], strict=True))))
    print(f"\nAt the medians ({point}) the output is {outcome.values[0]:.7g}, which {'; '.join(sides)}.")
    print(*forecast(plan, seconds), "The study is valid.", sep="\n")
    return 0


def calls(arguments: Namespace) -> int:
    from .model.calls import stored_calls
    from .report.render.spreadsheet import numbers_to_csv

    with _models_print_to_stderr():
        plan = load(arguments.study).changed(cache=arguments.cache)
        frame = stored_calls(plan.problem.bound_model(), cache := plan.settings.resources.cache)
    if frame.empty:
        where = f"{cache} holds no calls of this model" if cache else "This study has no cache; name one with --cache"
        print(f"Note: {terminal.plain(where)}.", file=sys.stderr)
    text = numbers_to_csv(list(frame.columns), frame.to_numpy().tolist()).decode()
    if arguments.out:
        write_new(arguments.out, text)
        print(f"Wrote {len(frame):,} calls to {arguments.out}", file=sys.stderr)
    else:
        print(text.lstrip("\ufeff"), end="")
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
    from .paper.record import PaperRecord
    from .paper.report import paper_page
    from .report.write import redraw

    path = arguments.results / "results.json" if arguments.results.is_dir() else arguments.results
    if path.suffix == ".toml":
        raise InputError(f"report takes a results.json. For a study: mppwrap run {path} --out DIR")
    folder = arguments.out or path.parent
    of_paper = storage.read_json(path).get("cases")
    print(f"Report: {redraw(path, folder, PaperRecord, paper_page) if of_paper else redraw(path, folder)}")
    return 0


def paper(arguments: Namespace) -> int:
    from .paper.report import paper_page, paper_summary
    from .paper.run import run_paper
    from .report.write import check_folder, write_report

    check_folder(arguments.out)
    record = run_paper(seed=arguments.seed, workers=arguments.workers, progress=True)
    _show(storage.to_json(record) if arguments.json else paper_summary(record))
    print(f"Report: {write_report(record, arguments.out, paper_page)}", file=sys.stderr)
    return int(record.failed)
