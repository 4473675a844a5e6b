"""The command line: its arguments and exit statuses. Heavy imports wait until a command runs."""

import argparse
import gc
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .errors import InputError, MppwrapError
from .interrupts import mask_interrupts
from .questions import registry
from .version import __version__

_METHODS = "auto form multi-form sorm fosm mcs importance subset directional line cross-entropy surrogate"
#: What the help shows for a key whose text is not a name.
_METAVARS = {"minimize": "FORMULA", "scope": "system|each-mode", "method": "M"}
_EPILOG = "Exit status: 0 done, warnings included; 1 an analysis failed; 2 bad input; 130 interrupted."


def number(text: str) -> float:
    """A count may be written as 1e6."""
    return int(text) if text.lstrip("-").isdigit() else float(text)


def _run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=Path, help="the study file; one with python or command runs code")
    add("--seed", type=number, metavar="N")
    add("--spend", metavar="few|many", help="few learns the model, many samples it (default: by the model's cost)")
    add("--max-calls", type=number, metavar="N", help="the most model calls for each method or question")
    add("--target-cov", type=float, metavar="X", help="the coefficient of variation to sample to (default 0.05)")
    add("--samples", type=number, metavar="N", action="append", help="samples for mcs; repeat to report several sizes")
    add("--sampler", metavar="openturns|numpy", help="the generator for mcs")
    add("--solver", metavar="both|abdo-rackwitz|cobyla", help="for design points; by default one backs up the other")
    add("--search", metavar="global|single", help="single makes one search for a design point")
    add("--start", metavar="NAME=VALUE", action="append", help="where the first search starts; repeat for each name")
    add("--no-check", dest="check", action="store_false", default=None, help="spend no calls on checking FORM or SORM")
    add("--batch", type=number, metavar="N", help="points that surrogate adds at a time")
    add("--workers", type=number, metavar="N", help="calls at a time (default: all cores for mcs, else 1)")
    add("--scheduler", metavar="ADDRESS", help="run the calls on this Dask scheduler")
    add("--cache", type=Path, metavar="DIR", help="keep each call here, to resume from (default for commands)")
    add("--no-cache", dest="cache", action="store_false", default=None, help="keep no calls")
    add("--fresh", action="store_true", default=None, help="ignore the calls of earlier runs")
    add("--out", type=Path, metavar="DIR", help="write the report here")
    add("--json", action="store_true", help="print JSON instead of tables")


def _key_options(parser: argparse.ArgumentParser, keys: dict[str, tuple[str, str]], prefix: str = "") -> None:
    """A flag for each key of a question."""
    kinds: dict[str, dict[str, Any]] = {
        "text": {"metavar": "NAME"},
        "number": {"metavar": "X", "type": number},
        "numbers": {"metavar": "X", "type": float, "nargs": "+"},
        "range": {"metavar": ("LOW", "HIGH"), "type": float, "nargs": 2},
        "pairs": {"metavar": "NAME=VALUE", "action": "append"},
    }
    targets = parser.add_mutually_exclusive_group() if "beta" in keys else parser
    for key, (kind, summary) in keys.items():
        if kind:
            add = (targets if key in ("beta", "pf") else parser).add_argument
            form: dict[str, Any] = kinds[kind] | {"metavar": _METAVARS.get(key, kinds[kind]["metavar"])}
            add(f"--{prefix}{key.replace('_', '-')}", dest=f"key_{key}", help=summary, **form)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mppwrap",
        description="Probability of failure, most probable point, and a verdict on whether to trust them.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"mppwrap {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, runs: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False)
        # Before Python 3.13, argparse takes a number such as -1e3 for an option.
        sub._negative_number_matcher = re.compile(r"-\.?\d")
        if runs:
            _run_options(sub)
        return sub

    command("init", "write a commented study to start from").add_argument(
        "study", type=Path, nargs="?", default="study.toml"
    )
    command("check", "validate a study, time one call and say what a run will cost").add_argument("study", type=Path)
    run = command("run", "run a study", runs=True)
    _key_options(run, registry.declared("target")["KEYS"], "target-")
    for name in registry.NAMES:
        if "COMMAND" in (declared := registry.declared(name)):
            _key_options(command(name, declared["COMMAND"], runs=True), declared["KEYS"])
    for sub in (run, command("crosscheck", "solve a study with other toolkits too, and compare", runs=True)):
        sub.add_argument("--method", dest="methods", action="append", metavar="M", help=f"repeatable: {_METHODS}")
    calls = command("calls", "write a study's stored calls as CSV, without calling the model")
    calls.add_argument("study", type=Path)
    calls.add_argument("--cache", type=Path, metavar="DIR", help="default: the study's cache")
    calls.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    export = command("export", "write a plain OpenTURNS script for a study")
    export.add_argument("study", type=Path)
    export.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    report = command("report", "draw a report again from results.json, without calling the model")
    report.add_argument("results", type=Path)
    report.add_argument("--out", type=Path, metavar="DIR", help="default: the folder of results.json")
    paper = command("paper", "run the paper's study and write its report")
    paper.add_argument("--out", type=Path, default="reports/paper", metavar="DIR", help="default: reports/paper")
    paper.add_argument("--seed", type=number, metavar="N")
    paper.add_argument("--workers", type=number, metavar="N")
    paper.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, _interrupt)
    try:
        # Threads that numerical libraries start on import inherit the mask, so Ctrl-C always comes to this one.
        with mask_interrupts():
            gc.disable()  # Imports make many objects and no garbage.
            from . import commands

            gc.freeze()
            gc.enable()
        return int(getattr(commands, "ask" if arguments.command in registry.NAMES else arguments.command)(arguments))
    except KeyboardInterrupt as stop:
        print("\nInterrupted. Calls kept in a cache are not repeated when you run this again.", file=sys.stderr)
        for note in getattr(stop, "__notes__", ()):  # The estimate so far.
            print(_printable(note), file=sys.stderr)
        return 130
    except MppwrapError as error:
        print(f"mppwrap: error: {_printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"mppwrap: error: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
        return 2 if error.filename else 1
    finally:
        signal.signal(signal.SIGTERM, before)
