"""Runs a solver as a process of its own, which a time limit or Ctrl-C can always stop."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

# A solver is told to stop after this share of its time, so that it can write its answer before it is killed.
OWN_SHARE = 0.85


def output_of(command: list[str], seconds: float, folder: Path) -> str:
    """What the command printed. However this ends, it is stopped, and so is any process that it started."""
    log = folder / "solver.log"
    with log.open("wb") as stream, suppress(OSError, subprocess.TimeoutExpired):
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            cwd=folder,
            start_new_session=True,
        )
        try:
            process.wait(seconds)
        finally:
            if process.returncode is None and hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
    return log.read_text(errors="replace")
