import os
import pty
import subprocess
import sys
from contextlib import suppress

from tests.support import CASES, run

SLOW = ("solve", CASES / "verdicts" / "slow-kink.toml", "--json", "--time-limit", "5")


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


def test_a_long_solve_shows_its_progress_and_leaves_the_answer_clean():
    shown, answer = on_a_terminal(*SLOW)
    assert " steps, " in shown
    assert "2 s (limit 5)" in shown
    assert "1 s (limit 5)" not in shown
    assert answer.startswith("{")


def test_nothing_is_shown_elsewhere():
    assert "limit 5" not in run(*SLOW).stderr
