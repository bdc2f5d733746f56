"""The IPOPT inside the casadi wheel, which needs no download and no compiler."""

import io
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

import casadi

from fedrevoke.intervals import Deadline
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends import casadi_script, nl
from fedrevoke.solvers.nlp.backends.base import IPOPT_OPTIONS, Request, Run, Status
from fedrevoke.solvers.nlp.backends.process import OWN_SHARE, answer_of

# Approximate minimum degree with dense-row detection: each sum is one such row.
_QAMD = 6
# casadi cannot be stopped while it differentiates, which takes up to this long for each byte of the model.
_SECONDS_PER_BYTE = 3e-6
_BRIEF = 0.2


class CasadiIpopt:
    def __init__(self) -> None:
        """A first solve shows that the library loads, and its log has the version."""
        x = casadi.SX.sym("x")
        with _interruptible(), redirect_stdout(io.StringIO()) as log:
            casadi.nlpsol("probe", "ipopt", {"x": x, "f": x**2}, {"print_time": False})(x0=1)
        version = re.search(r"Ipopt version ([\d.]+\d)", log.getvalue())
        self.used = SolverUsed("IPOPT", version[1] if version else "unknown", f"casadi {casadi.__version__}")

    def load(self, model: Any) -> Run:
        return partial(_solve, model)


def _solve(model: Any, request: Request) -> Status:
    deadline = Deadline(request.seconds)
    with nl.written(model) as file:
        ipopt = {
            **IPOPT_OPTIONS,
            "max_wall_time": OWN_SHARE * deadline.remaining,
            "mumps_pivot_order": _QAMD,
            "print_level": 5 if request.verbose else 0,
            "sb": "yes",
        }
        options = {"ipopt": ipopt, "print_time": False, "show_eval_warnings": request.verbose}
        if _SECONDS_PER_BYTE * file.path.stat().st_size > max(_BRIEF, deadline.remaining / 5):
            answer = answer_of(
                casadi_script.__file__, file.path, options, deadline.remaining, request.verbose
            )
        else:
            log = sys.stderr if request.verbose else io.StringIO()
            with _interruptible(), redirect_stdout(log), redirect_stderr(log):
                answer = casadi_script.solved(str(file.path), options)
    if answer is None:
        return Status.NO_POINT
    success, values, request.effort.iterations = answer
    nl.store(file.variables, values)
    return Status.LOCAL_OPTIMUM if success else Status.STOPPED


@contextmanager
def _interruptible() -> Iterator[None]:
    """casadi turns Ctrl-C into a failed solve, which would only start the next one."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    stops = [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) is signal.default_int_handler]
    for stop in stops:
        signal.signal(stop, interrupt)
    try:
        yield
    finally:
        for stop in stops:
            signal.signal(stop, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt from None
