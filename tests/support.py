"""Reference games, and a way to run the command as a user does."""

import json
import os
import pty
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from textwrap import dedent

import psutil

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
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


def program(text, folder, **options):
    """Runs someone's own program in a fresh Python, and returns the JSON that it prints."""
    path = folder / "program.py"
    path.write_text(dedent(text))
    options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 240, **options}
    result = subprocess.run([sys.executable, path], check=False, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def wait_until(holds, process):
    while True:
        with suppress(FileNotFoundError, psutil.NoSuchProcess):  # What is looked at may vanish meanwhile.
            if holds():
                return
        assert process.poll() is None
        time.sleep(0.02)


def have_ended(processes):
    return all(process.status() == "zombie" for process in psutil.wait_procs(processes, timeout=10)[1])
