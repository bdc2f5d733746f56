"""Runs a solver as a process of its own, which a time limit or Ctrl-C can always stop."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

# A solver gets this long beyond its own time limit to write its answer.
_GRACE_SECONDS = 3.0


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
            process.wait(seconds + _GRACE_SECONDS)
        finally:
            if process.returncode is None and hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
    return log.read_text(errors="replace")
