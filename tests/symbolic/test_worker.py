import math
import os
import subprocess
import sys

import pytest

from fedrevoke import InputError
from fedrevoke.errors import choice
from fedrevoke.runtime.worker import WorkerLostError
from fedrevoke.symbolic.findings import Verdict
from fedrevoke.symbolic.worker import UnfinishedError, Worker, _watched

ENDLESS = (math.factorial, 10**9)


def is_gone(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


def test_a_call_that_never_yields_is_killed_and_the_next_one_runs():
    with Worker() as worker:
        first = worker.call(60, os.getpid)
        with pytest.raises(UnfinishedError, match="time limit"):
            worker.call(0.2, *ENDLESS)
        assert is_gone(first)
        second = worker.call(60, os.getpid)
    assert second not in (first, os.getpid())
    assert is_gone(second)


def test_errors_come_back_by_kind():
    with Worker() as worker:
        with pytest.raises(InputError, match="Unknown verdict"):
            worker.call(60, choice, Verdict, "maybe", "verdict")
        with pytest.raises(UnfinishedError, match="ValueError"):
            worker.call(60, math.sqrt, -1)
        assert worker.call(60, print, "noise on the pipe") is None
        with pytest.raises(UnfinishedError, match="ended without an answer"):
            worker.call(60, os._exit, 1)


def test_the_process_ends_by_itself_when_its_caller_cannot_stop_it():
    with Worker() as worker:
        worker.start(math.factorial)
        with pytest.raises(WorkerLostError):
            worker.submit(_watched, 0.1, ENDLESS[0], ENDLESS[1:]).result(120)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import fedrevoke\nprint(fedrevoke.verify(claims={'holds': 'x^2 >= 0'})[0].verdict)\n")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("proved\n", "")
