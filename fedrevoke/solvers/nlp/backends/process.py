"""Runs a solver as a process of its own, which a time limit or Ctrl-C can always stop."""

import json
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fedrevoke.runtime.children import running
from fedrevoke.solvers.nlp.backends.base import Request

# A solver is told to stop after this share of its time, so that it can write its answer before it is killed.
OWN_SHARE = 0.85


def answer_of(script: str, model: Path, settings: object, request: Request, seconds: float) -> Any:
    """The JSON that `script MODEL SETTINGS ANSWER` writes, or None if it writes none in time."""
    answer = model.with_suffix(".json")
    command = [sys.executable, "-P", script, str(model), json.dumps(settings), str(answer)]
    output_of(command, model.parent, replace(request, seconds=seconds))
    with suppress(OSError, ValueError):
        return json.loads(answer.read_text())


def output_of(
    command: list[str],
    folder: Path,
    request: Request,
    environment: Mapping[str, str] | None = None,
    success: int = 0,
) -> str:
    """What the command printed, which the request's `effort` has then read.

    `success` is the status with which it exits when all is well.
    """
    log, status, has_failed = folder / "solver.log", None, False
    with log.open("wb") as stream:
        options = {"stdin": subprocess.DEVNULL, "stdout": stream, "stderr": stream, "env": environment}
        try:
            with running(command, folder, cwd=folder, **options) as process:
                status = process.wait(request.seconds)
            has_failed = status != success
        except subprocess.TimeoutExpired:
            pass
        except OSError as problem:
            stream.write(str(problem).encode(errors="replace"))
            has_failed = True
    text = log.read_text(errors="replace")
    request.effort.read(text, has_crashed=has_failed)
    if has_failed and not text.strip():
        request.effort.last_words = f"nothing, and ended with status {status}"
    if request.verbose:
        sys.stderr.write(text)
    return text
