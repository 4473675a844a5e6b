"""The command line on a real terminal."""

import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pty = pytest.importorskip("pty")
STUDY = Path(__file__).parent / "cases" / "everyday-names.toml"


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_long_run_shows_a_bar_with_the_time_left_and_ctrl_c_ends_it_cleanly(workers):
    screen, terminal = pty.openpty()
    arguments = ["run", STUDY, "--method", "mcs", "--samples", "1e11", "--workers", workers]
    process = subprocess.Popen(
        [sys.executable, "-m", "mppwrap", *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONIOENCODING": "utf-8"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def read_until(text):
        shown = b""
        while text not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 4096)
        return shown.decode(errors="replace")

    try:
        bar = read_until(b" left")
        os.killpg(process.pid, signal.SIGINT)
        last = read_until(b"Interrupted")
        assert process.communicate(timeout=60)[0] == b""
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert "━" in bar
    assert "of 100,000,000,000 calls" in bar
    assert (process.returncode, "Traceback" in last) == (130, False)
