"""The options of a run, as users give them."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from ..errors import InputError, suggest, whole
from ..methods.settings import Settings
from ..model.evaluator import Resources
from ..model.workers import dask_executor
from ..problem.problem import Problem

DEFAULT_CACHE = ".mppwrap-cache"
MAX_WORKERS = 1024
_RESOURCES = ("workers", "executor", "scheduler", "cache", "progress")


class Options(TypedDict, total=False):
    """The keyword options that every method and question takes. None stands for the default."""

    seed: int | None
    spend: str | None
    fresh: bool | None
    max_calls: float | None
    target_cov: float | None
    samples: float | Sequence[float] | None
    sampler: str | None
    solver: str | None
    search: str | None
    start: Mapping[str, float] | None
    check: bool | None
    batch: int | None
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    cache: str | os.PathLike[str] | bool | None
    progress: bool | None


def check_names(options: Mapping[str, Any], others: Iterable[str] = ()) -> Mapping[str, Any]:
    for name in options:
        if name not in Options.__annotations__:
            raise InputError(f"unknown option '{name}'. {suggest(name, [*Options.__annotations__, *others])}")
    return options


def make_settings(options: Mapping[str, Any], problem: Problem, folder: Path) -> Settings:
    """Checked settings. The default cache lies in `folder`."""
    given = {name: value for name, value in check_names(options).items() if value is not None}
    executor = given.get("executor")
    if executor is not None and ("scheduler" in given or not hasattr(executor, "submit")):
        raise InputError("executor must be a concurrent.futures executor, and cannot go with a scheduler")
    if hasattr(executor, "get_executor"):
        executor = given["executor"].get_executor(pure=False)  # A Dask client.
    models = [problem.model, *(observation.model for observation in problem.observations)]
    cache = given.get("cache", any(model.cached_by_default for model in models))
    if not isinstance(cache, bool | str | os.PathLike):
        raise InputError(f"cache must be true, false or the path of a folder, not {cache!r:.60}")
    resources = Resources(
        workers=whole(given["workers"], "workers", 1, MAX_WORKERS) if "workers" in given else None,
        executor=executor,
        cache=folder / DEFAULT_CACHE if cache is True else Path(cache) if cache else None,
        progress=given.get("progress", sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)),
    )
    return Settings(**{name: value for name, value in given.items() if name not in _RESOURCES}, resources=resources)


@contextmanager
def open_settings(options: Mapping[str, Any], problem: Problem, folder: Path = Path()) -> Iterator[Settings]:
    """The settings, connected to their scheduler if they name one."""
    settings = make_settings(options, problem, folder)
    with ExitStack() as stack:
        if options.get("scheduler"):
            executor = stack.enter_context(dask_executor(options["scheduler"]))
            settings = replace(settings, resources=replace(settings.resources, executor=executor))
        yield settings
