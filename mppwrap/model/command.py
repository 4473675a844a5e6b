"""A model that is an external program, run without a shell in a new folder for each call."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, StorageError, positive, whole
from ..files import decode, read_bytes
from ..interrupts import mask_interrupts
from .base import Batch, Model, Outcome
from .fingerprint import digest_files
from .readout import Readout, Unreadable
from .source import local_imports
from .template import Template

PathLike = str | os.PathLike[str]
_STDOUT, _STDERR = "mppwrap.stdout", "mppwrap.stderr"
#: The programs that are running now, by the `id` of their model.
_running: dict[subprocess.Popen[bytes], int] = {}


class Command(Model):
    """An external program as a model.

    `templates` maps each input file's name to its template, in which `{{R}}` stands for the value of R.
    Arguments may hold such fields too. `files` are copied beside them, and `depends` only watched for changes.
    The output is read from `file` or standard output, by `pattern` or `json` key. Paths are relative to `base`.
    """

    external = True

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Mapping[str, PathLike] | None = None,
        files: Sequence[PathLike] = (),
        depends: Sequence[PathLike] = (),
        file: str | None = None,
        pattern: str | None = None,
        json: str | None = None,
        match: str = "only",
        timeout: float | None = None,
        retries: int = 0,
        workdir: PathLike | None = None,
        base: PathLike = ".",
    ) -> None:
        if isinstance(command, str) or not command:
            raise InputError('command must be a list of words, such as ["solver", "input.dat"]; no shell is used')
        folder = Path(base).resolve()
        self.words = [str(word) for word in command]
        self.readout = Readout(file, pattern, json, match)
        self.timeout = None if timeout is None else positive(timeout, "timeout")
        self.retries = whole(retries, "retries", 0, 100)
        self.failure_tag = f"{self.timeout} {self.retries}"
        self.workdir = None if workdir is None else folder / workdir
        self.files = [folder / path for path in files]
        self.templates = {name: Template.load(folder / path) for name, path in (templates or {}).items()}
        for name in (*self.templates, file or "."):
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise InputError(f"'{name}' must lie inside the folder of each call")
        self.depends = [*self.files, *(folder / path for path in depends)]
        for path in self.depends:
            if not path.exists():
                raise InputError(f"{path} does not exist")
        if file in (path.name for path in self.files):
            raise InputError(f"the output file '{file}' is also copied in, so an old value could be read")
        self.arguments = [Template(word, "the command") for word in self._resolve(folder)]

    def _resolve(self, folder: Path) -> list[str]:
        """The command with the program, and the arguments that name existing files, as full paths."""
        name = self.words[0]
        program = shutil.which(str(folder / name)) or (None if os.sep in name else shutil.which(name))
        if program is None:
            raise InputError(f"the program '{name}' was not found on PATH or in {folder}, or is not executable")
        self.depends.append(Path(program))
        local = {*self.templates, self.readout.file, *(path.name for path in self.files)}
        words = [os.path.abspath(program)]
        for word in self.words[1:]:
            if os.path.normpath(word) not in local and os.path.isfile(folder / word):
                word = str(folder / word)
                if not word.endswith(".log"):
                    self.depends.append(Path(word))
            words.append(word)
        self.depends += [file for path in self.depends if path.suffix == ".py" for file in local_imports(path)]
        return words

    def used_names(self, variables: Sequence[str], constants: Sequence[str]) -> set[str]:
        known = [*variables, *constants]
        used = set().union(*(t.used_names(known) for t in (*self.templates.values(), *self.arguments)))
        if not used & set(variables):
            raise InputError(f"no variable reaches the program; write {{{{{variables[0]}}}}} in a template or argument")
        return used

    def identity(self) -> str:
        templates = {name: template.text for name, template in self.templates.items()}
        return repr((self.words, templates, self.readout, digest_files(self.depends)))

    def describe(self) -> str:
        return f"Command: {shlex.join([Path(self.words[0]).name, *self.words[1:]])}"

    def evaluate(self, batch: Batch) -> Outcome:
        outcome = Outcome(np.full(batch.size, np.nan))
        for i in range(batch.size):
            try:
                outcome.values[i] = self._call_with_retries(batch.row(i))
            except Unreadable as error:
                outcome.errors[i] = batch.failed(i, str(error))
            except OSError as error:
                raise StorageError(f"cannot run a call: {error}") from None
        return outcome

    def _call_with_retries(self, values: Mapping[str, float]) -> float:
        for _ in range(self.retries):
            with contextlib.suppress(Unreadable):
                return self._call(values, keep=False)
        return self._call(values, keep=True)

    def _call(self, values: Mapping[str, float], keep: bool) -> float:
        if self.workdir:
            self.workdir.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="mppwrap-call-", dir=self.workdir))
        failed = False
        try:
            for path in self.files:
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            for name, template in self.templates.items():
                template.write(folder / name, values)
            self._run([argument.fill(values) for argument in self.arguments], folder)
            return self.readout.read(_read(folder / (self.readout.file or _STDOUT)))
        except Unreadable as error:
            # The point is not at fault on a full disk, so it must not be recorded as a failed call.
            if shutil.disk_usage(folder).free < 1_000_000:
                raise StorageError(f"the disk that holds {folder} is full") from None
            failed = True
            raise Unreadable(f"{error}. Its folder is kept: {folder}{_last_words(folder)}") from None
        finally:
            if not (failed and keep):
                shutil.rmtree(folder, ignore_errors=True)

    def _run(self, words: list[str], folder: Path) -> None:
        with (folder / _STDOUT).open("wb") as out, (folder / _STDERR).open("wb") as err, mask_interrupts(False):
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
        _running[process] = id(self)
        try:
            status = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise Unreadable(f"it ran past the timeout of {self.timeout:g} s") from None
        finally:
            aborted = _running.pop(process, None) is None
            _kill_tree(process)
        if aborted:
            raise KeyboardInterrupt
        if status != 0:
            raise Unreadable(f"it exited with status {status}" if status > 0 else f"it was ended by signal {-status}")

    def abort(self) -> None:
        for process, owner in list(_running.items()):
            if owner == id(self):
                _running.pop(process, None)
                _kill_tree(process)


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    import psutil

    family = []
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in (process, *family):
        with contextlib.suppress(psutil.Error, OSError):
            member.kill()
    process.wait()


def _read(path: Path) -> str:
    if not path.is_file():
        raise Unreadable(f"it wrote no file '{path.name}'")
    try:
        return decode(read_bytes(path, 1_000_000_000), Path(path.name))[0]
    except InputError as error:
        raise Unreadable(str(error)) from None


def _last_words(folder: Path) -> str:
    for name, label in ((_STDERR, "error output"), (_STDOUT, "output")):
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 1500))
            if lines := file.read().decode(errors="replace").strip().splitlines():
                return f"\nThe end of its {label}:\n" + "\n".join(lines[-10:])
    return ""
