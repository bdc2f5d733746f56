"""The IPOPT inside the casadi wheel, which needs no download and no compiler."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import casadi

from fedrevoke.intervals import Deadline
from fedrevoke.models.results import SolverUsed
from fedrevoke.runtime.sharing import Turn
from fedrevoke.solvers.nlp.backends import casadi_script, nl
from fedrevoke.solvers.nlp.backends.base import IPOPT_OPTIONS, Request, Run, Status
from fedrevoke.solvers.nlp.backends.process import OWN_SHARE, answer_of

# The pivot order for MUMPS, IPOPT's linear solver: approximate minimum degree with dense-row detection. Each
# total over users is one dense row.
_QAMD = 6
# casadi cannot be stopped while it differentiates, which takes up to this long for each byte of the model.
_SECONDS_PER_BYTE = 3e-6
# Seconds for which it does no harm to be beyond stopping. A model that may take longer than this, and than a
# fifth of the time left, gets a process of its own.
_BRIEF = 0.2
# casadi's symbols and IPOPT's linear solver are not safe to use from two threads.
_IN_PROCESS = Turn()
# Unless `option_file_name` is empty, IPOPT obeys any ipopt.opt in the working folder, which can name a file
# to overwrite. `sb` hides its banner.
_QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}
# IPOPT's endings that say nothing about the start, so that another would fare no better.
_FAULTS = (
    "Insufficient_Memory",
    "Internal_Error",
    "Invalid_Option",
    "Invalid_Problem_Definition",
    "NonIpopt_Exception_Thrown",
    "Unrecoverable_Exception",
)


class CasadiIpopt:
    def __init__(self) -> None:
        """A first solve shows that the library loads, and its log has the version."""
        with TemporaryDirectory(prefix="fedrevoke-") as folder, _IN_PROCESS.lock, _interruptible():
            x, log = casadi.SX.sym("x"), Path(folder) / "ipopt.log"
            ipopt = {**_QUIET, "output_file": str(log), "file_print_level": 5}
            casadi.nlpsol("probe", "ipopt", {"x": x, "f": x**2}, {"print_time": False, "ipopt": ipopt})(x0=1)
            version = re.search(r"Ipopt version ([\d.]+\d)", log.read_text(errors="replace"))
        self.used = SolverUsed("IPOPT", version[1] if version else "unknown", f"casadi {casadi.__version__}")

    def load(self, model: Any) -> Run:
        return partial(_solve, model)


def _solve(model: Any, request: Request) -> Status:
    deadline = Deadline(request.seconds)
    with nl.written(model) as file:
        ipopt = {
            **IPOPT_OPTIONS,
            **_QUIET,
            "max_wall_time": OWN_SHARE * deadline.remaining,
            "mumps_pivot_order": _QAMD,
            "print_level": 5 if request.verbose else 0,
        }
        # casadi's check of the inputs only prints warnings of what IPOPT then finds itself.
        options = {
            "ipopt": ipopt,
            "print_time": False,
            "show_eval_warnings": request.verbose,
            "inputs_check": False,
        }
        is_small = _SECONDS_PER_BYTE * file.path.stat().st_size <= max(_BRIEF, deadline.remaining / 5)
        # In this process casadi prints to sys.stdout, which belongs to the caller.
        if is_small and not request.verbose and _IN_PROCESS.lock.acquire(timeout=_BRIEF):
            try:
                with _interruptible():
                    answer = casadi_script.solved(str(file.path), options)
            except RuntimeError as failure:
                request.effort.read(str(failure), has_crashed=True)
                answer = None
            finally:
                _IN_PROCESS.lock.release()
        else:
            answer = answer_of(casadi_script.__file__, file.path, options, request, deadline.remaining)
    if answer is None:
        return Status.NO_POINT
    success, ending, values, request.effort.iterations = answer
    request.effort.read(ending, has_crashed=ending in _FAULTS)
    if request.effort.has_crashed:
        return Status.NO_POINT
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

    stops = [s for s in signal.valid_signals() if signal.getsignal(s) is signal.default_int_handler]
    for stop in stops:
        signal.signal(stop, interrupt)
    try:
        yield
    finally:
        for stop in stops:
            signal.signal(stop, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt from None
