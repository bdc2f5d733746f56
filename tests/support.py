"""Reference games, and a way to run the command as a user does."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES = Path(__file__).parent / "cases"
REVOCATION = {case["name"]: case for case in json.loads((CASES / "revocation.json").read_text())}
PAYOFF_ANSWERS = json.loads((CASES / "payoffs" / "answers.json").read_text())
VERDICTS = json.loads((CASES / "verdicts" / "answers.json").read_text())


def reference_game(name, **changes):
    from fedrevoke import Game

    return Game(**{**REVOCATION[name]["parameters"], **changes})


def run(*arguments, **options):
    command = [sys.executable, "-m", "fedrevoke", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def on_a_terminal(*arguments):
    """What a terminal on standard error was sent, and standard output."""
    ours, theirs = pty.openpty()
    command, shown = [sys.executable, "-m", "fedrevoke", *map(str, arguments)], b""
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
        return shown.decode(), process.stdout.read().decode()
