"""Running a program so that nothing which it starts outlives its call."""

import contextlib
import errno
import os
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

from ..errors import StorageError
from ..interrupts import mask_interrupts
from .readout import Unreadable

STDOUT, STDERR = "mppwrap.stdout", "mppwrap.stderr"
#: The programs that are running now, and the owner of each.
_running: dict[subprocess.Popen[bytes], int] = {}


def run_program(words: list[str], folder: Path, timeout: float | None, owner: int) -> None:
    """Run a program in `folder`, which receives its two output streams. Raises `Unreadable` if it fails."""
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err, mask_interrupts(False):
        try:
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
        except OSError as error:
            if error.errno not in (errno.ENOEXEC, errno.ENOENT) or not os.path.isfile(words[0]):
                raise
            raise StorageError(
                f"cannot start {words[0]}. A script must begin with #! and an interpreter that exists, and have Unix "
                "line ends; a compiled program must be built for this machine"
            ) from None
    try:
        _running[process] = owner
        with _ended_with_us(process.pid):
            status = process.wait(timeout)
    except subprocess.TimeoutExpired:
        raise Unreadable(f"it ran past the timeout of {timeout:g} s") from None
    finally:
        aborted = _running.pop(process, None) is None
        _kill_tree(process)
    if aborted:
        raise KeyboardInterrupt
    if hasattr(signal, "SIGXFSZ") and status in (-signal.SIGXFSZ, 128 + signal.SIGXFSZ):
        raise StorageError(f"{Path(words[0]).name} reached the limit on the size of a file; raise it and run again")
    if status != 0:
        raise Unreadable(f"it exited with status {status}" if status > 0 else f"it was ended by signal {-status}")


def abort_programs(owner: int) -> None:
    """End the programs that other threads are running for `owner`."""
    for process, its_owner in list(_running.items()):
        if its_owner == owner:
            _running.pop(process, None)
            _kill_tree(process)


@contextlib.contextmanager
def _ended_with_us(group: int) -> Iterator[None]:
    """End a process group if this process is killed, which closes the pipe that a small watcher reads."""
    if not os.path.exists("/bin/sh"):
        yield
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", f"read line; kill -s KILL -- -{group}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()
            watcher.wait()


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
