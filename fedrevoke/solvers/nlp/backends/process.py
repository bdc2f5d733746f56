"""Runs a solver as a process of its own, which a time limit or Ctrl-C can always stop."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

# A solver is told to stop after this share of its time, so that it can write its answer before it is killed.
OWN_SHARE = 0.85


def answer_of(script: str, model: Path, settings: object, seconds: float, verbose: bool) -> Any:
    """The JSON that `script MODEL SETTINGS ANSWER` writes, or None if it writes none in time."""
    answer = model.with_suffix(".json")
    command = [sys.executable, "-P", script, str(model), json.dumps(settings), str(answer)]
    output_of(command, seconds, model.parent, verbose)
    with suppress(OSError, ValueError):
        return json.loads(answer.read_text())


def output_of(command: list[str], seconds: float, folder: Path, verbose: bool = False) -> str:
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
    text = log.read_text(errors="replace")
    if verbose:
        sys.stderr.write(text)
    return text
