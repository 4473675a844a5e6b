"""A model that is an external program, run without a shell in a new folder for each call."""

import contextlib
import copy
import functools
import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, StorageError, positive, whole
from ..files import decode, read_bytes
from .base import NO_ARRAYS, Array, Arrays, Batch, Model, Outcome
from .named import Named, full_paths, locate
from .process import STDERR, STDOUT, abort_programs, run_program
from .readout import Readout, Unreadable
from .scripts import beginning, finds_itself, is_code, named_code, words_of
from .source import is_script, local_imports
from .template import Template
from .watch import Watch, digest_files

PathLike = str | os.PathLike[str]


class Command(Model):
    """An external program as a model.

    command: the program and its arguments, in which `{{R}}` stands for the value of R. No shell is used.
    templates: the name of each input file in the call's folder, and its template, which has such fields too.
    files: files and folders that are copied into the call's folder.
    depends: other files that the result rests on. They are only watched for changes.
    file: where the output is written. By default it is on standard output.
    pattern: a regular expression that the output follows, or whose one group is the output.
    json: the key or dotted path of the output in a JSON document.
    match: which of several values is meant, "first" or "last". By default they must agree.
    timeout: the seconds that one call may take.
    retries: further tries after a failed call.
    workdir: where the calls' folders are made. By default in the system's temporary folder.
    base: the folder that the paths are relative to.

    Returns a model for a `Problem`, a mode of a system, or the run of a `Solver`.

    >>> import sys
    >>> program = mw.Command([sys.executable, "-c", "print('margin =', {{R}} - 2)"], pattern="margin")
    >>> round(mw.fosm(mw.Problem(program, {"R": mw.normal(mean=5, std=1)}, below=0), cache=False).beta, 2)
    3.0
    """

    external = cached_by_default = True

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
        self._folder = folder = Path(base).resolve()
        self.words = [str(word) for word in command]
        if any("\0" in word for word in self.words):
            raise InputError("the command holds a null character, which no program can be given")
        self.readout = Readout(file, pattern, json, match)
        self.timeout = None if timeout is None else positive(timeout, "timeout")
        self.retries = whole(retries, "retries", 0, 100)
        self.failure_tag = f"{self.timeout} {self.retries}"
        self.workdir = None if workdir is None else folder / workdir
        self.files = [folder / path for path in files]
        self._template_paths = {name: folder / path for name, path in (templates or {}).items()}
        self.templates = {name: Template.load(path) for name, path in self._template_paths.items()}
        self._listed = [*self.files, *(folder / path for path in depends)]
        for path in self._listed:
            if not path.exists():
                raise InputError(f"{path} does not exist")
        names = [path.name for path in self.files]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two of the files to copy are named '{twice[0]}'")
        self._prepare([self.readout])
        self._known: list[str] = []
        self._watch = Watch([])

    def _prepare(self, readouts: Sequence[Readout]) -> None:
        self.readouts = tuple(readouts)
        written = [readout.file for readout in readouts if readout.file is not None]
        for name in (*self.templates, *written):
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise InputError(f"'{name}' must lie inside the folder of each call")
        for name in written:
            if os.path.normpath(name) in [path.name for path in self.files]:
                raise InputError(f"the output file '{name}' is also copied in, so an old value could be read")
        self.depends = list(self._listed)
        #: Files named in later arguments, which the program may be writing rather than reading.
        self._mentioned: list[Path] = []
        self.arguments = [Template(word, "the command") for word in self._resolve(self._folder)]

    def reading(self, readouts: Sequence[Readout], names: Sequence[str]) -> "Command":
        """The same run, with these named outputs."""
        other = copy.copy(self)
        other._prepare(readouts)
        other.readout, other.names = readouts[0], tuple(names)
        other.labels = tuple(map(repr, readouts)) if len(readouts) > 1 else self.labels
        return other

    def recipe(self) -> str:
        """Text that is the same for commands that differ only in where their output is read."""
        templates = sorted(self._template_paths.items())
        return repr((self.words, self._folder, templates, self.files, self._listed, self.failure_tag, self.workdir))

    def _local_names(self) -> set[str | None]:
        """The files in the folder of a call."""
        return {*self.templates, *(readout.file for readout in self.readouts), *(path.name for path in self.files)}

    def _resolve(self, folder: Path) -> list[str]:
        """The command with the program, and the arguments that name existing files, as full paths."""
        name = self.words[0]
        program = shutil.which(str(folder / name)) or (None if os.sep in name else shutil.which(name))
        if program is None and (folder / name).is_file():
            raise InputError(f"the program '{name}' is not executable; run chmod +x on it")
        if program is None:
            raise InputError(f"the program '{name}' was not found on PATH or in {folder}")
        self.depends.append(Path(program))
        local = self._local_names()
        words = [os.path.abspath(program)]
        for word in self.words[1:]:
            if os.path.normpath(word) not in local and os.path.isfile(folder / word):
                word = str(folder / word)
                if len(words) == 1 or word.endswith((".py", ".sh")):
                    self.depends.append(Path(word))
                elif not word.endswith(".log"):
                    self._mentioned.append(Path(word))
            words.append(word)
        return words

    def _scripts(self) -> list[Path]:
        python = any(Path(word).name.lower().startswith(("python", "pypy")) for word in self.words)
        return [path for path in (*self.depends, *self._mentioned) if path.suffix == ".sh" or is_script(path, python)]

    def _sources(self) -> list[Path]:
        return [*self.depends, *(file for path in self._scripts() for file in local_imports(path))]

    def _keyed_files(self) -> list[Path]:
        """The sources, and the files that are only named. Those may be written by the program, so are not watched."""
        files = [*self._sources(), *self._mentioned]
        named = named_code(path for path in self._scripts() if path.is_relative_to(self._folder))
        return [*files, *sorted(named - {path.resolve() for path in files})]

    def started(self) -> None:
        self.templates = {name: Template.load(path) for name, path in self._template_paths.items()}
        for template in self.templates.values():
            template.used_names(self._known)
        self._watch = Watch(self._sources())

    def mentions(self, names: Sequence[str]) -> set[str]:
        return set(names) & {name for t in (*self.templates.values(), *self.arguments) for name in t.names()}

    def formats(self) -> dict[str, set[str]]:
        """Each name that is passed, with the formats in which it is written."""
        found: dict[str, set[str]] = {}
        for template in (*self.templates.values(), *self.arguments):
            for name, spec in template.fields():
                found.setdefault(name, set()).add(spec)
        return found

    def used_names(self, variables: Sequence[str], constants: Sequence[str], arrays: Arrays = NO_ARRAYS) -> set[str]:
        known = self._known = [*variables, *constants]
        used = set().union(*(t.used_names(known) for t in (*self.templates.values(), *self.arguments)))
        if not used & set(variables):
            raise InputError(f"no variable reaches the program; write {{{{{variables[0]}}}}} in a template or argument")
        return used

    def identity(self) -> str:
        templates = {name: template.text for name, template in self.templates.items()}
        readout = self.readout if len(self.readouts) == 1 else None  # Several are told apart by their labels.
        return repr((self.words, templates, readout, digest_files(self._keyed_files())))

    def named_files(self) -> Named:
        """A call runs in a new folder, so a deck or an argument can reach other files only by their full paths."""
        keyed = self._keyed_files()
        scripts = [path for path in keyed if path.is_relative_to(self._folder) and is_code(path)]
        texts = [*self.words[1:], *(t.text for t in self.templates.values()), *map(beginning, self.files)]
        words = [*(path for text in texts for path in full_paths(text)), *(w for s in scripts for w in words_of(s))]
        own = self._local_names()
        homes = [script.parent for script in scripts if finds_itself(script)]
        return locate((word for word in words if word not in own), homes, [*keyed, *self._template_paths.values()])

    def describe(self) -> str:
        return f"Command: {shlex.join([Path(self.words[0]).name, *self.words[1:]])}"

    def evaluate(self, batch: Batch) -> Outcome:
        outcome = Outcome(np.full((batch.size, len(self.readouts)), np.nan))
        for i in range(batch.size):
            try:
                self._call_with_retries(batch.row(i), outcome.values[i])
            except Unreadable as error:
                outcome.errors[i] = batch.failed(i, str(error))
            except OSError as error:
                raise StorageError(f"cannot run a call: {error}") from None
            self._watch.check()
        return outcome if self.names else Outcome(outcome.values[:, 0], outcome.errors)

    def _call_with_retries(self, values: Mapping[str, float], outputs: Array) -> None:
        for _ in range(self.retries):
            with contextlib.suppress(Unreadable):
                return self._call(values, outputs, keep=False)
        return self._call(values, outputs, keep=True)

    def _read_outputs(self, folder: Path, outputs: Array) -> None:
        """Fill in every output that can be read, and raise `Unreadable` for the first that cannot."""
        read, faults = functools.cache(_read), []
        for i, readout in enumerate(self.readouts):
            try:
                outputs[i] = readout.read(read(folder / (readout.file or STDOUT)))
            except Unreadable as error:
                faults.append(f"for '{self.names[i]}', {error}" if self.names else str(error))
        if faults:
            raise Unreadable(faults[0])

    def _call(self, values: Mapping[str, float], outputs: Array, keep: bool) -> None:
        outputs[:] = np.nan
        if self.workdir:
            self.workdir.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="mppwrap-call-", dir=self.workdir))
        failed = False
        try:
            for path in self.files:
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            for name, template in self.templates.items():
                template.write(folder / name, values)
            run_program([argument.fill(values) for argument in self.arguments], folder, self.timeout, id(self))
            self._read_outputs(folder, outputs)
        except Unreadable as error:
            # The point is not at fault on a full disk, so it must not be recorded as a failed call.
            if shutil.disk_usage(folder).free < 1_000_000:
                raise StorageError(f"the disk that holds {folder} is full") from None
            failed = True
            raise Unreadable(f"{error}. Its folder is kept: {folder}{_last_words(folder)}") from None
        finally:
            if not (failed and keep):
                shutil.rmtree(folder, ignore_errors=True)

    def abort(self) -> None:
        abort_programs(id(self))


def _read(path: Path) -> str:
    if not path.is_file():
        raise Unreadable(f"it wrote no file '{path.name}'")
    try:
        return decode(read_bytes(path, 1_000_000_000), Path(path.name))[0]
    except InputError as error:
        raise Unreadable(str(error)) from None


def _last_words(folder: Path) -> str:
    for name, label in ((STDERR, "error output"), (STDOUT, "output")):
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 1500))
            if lines := file.read().decode(errors="replace").strip().splitlines():
                return f"\nThe end of its {label}:\n" + "\n".join(lines[-10:])
    return ""
