"""SCIP, a global optimiser. It reads the .nl file, since Pyomo's direct route drops the start."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import pyscipopt

from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.backends import nl
from fedrevoke.solvers.backends.base import Request, Run, Status

_SETTINGS = {"numerics/feastol": 1e-8, "limits/gap": 0.0, "limits/absgap": 1e-7, "misc/catchctrlc": False}


class Scip:
    @cached_property
    def used(self) -> SolverUsed:
        scip = pyscipopt.Model()
        version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
        return SolverUsed("SCIP", version, f"pyscipopt {pyscipopt.__version__}")

    def load(self, model: Any) -> Run:
        return partial(_solve, model)


def _solve(model: Any, request: Request) -> Status:
    scip = pyscipopt.Model()
    scip.hideOutput()
    with nl.written(model) as file:
        log = file.path.with_suffix(".log")
        scip.setLogfile(str(log))
        names = [f"v{k}" for k in range(len(file.variables))]
        file.path.with_suffix(".col").write_text("\n".join(names) + "\n")
        try:
            scip.readProblem(str(file.path))
            scip.setParams({**_SETTINGS, "limits/time": request.seconds})
            if request.good_enough is not None:
                scip.setParam("limits/primal", request.good_enough)
            _optimise(scip)
        except Exception:  # pyscipopt reports numerical trouble as a bare Exception.
            return Status.NO_POINT
        finally:
            scip.setLogfile(None)
            if request.verbose:
                sys.stderr.write(log.read_text(errors="replace"))
        if not scip.getNSols():
            return Status.NO_POINT
        values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
        nl.store(file.variables, [values[name] for name in names])
        status = Status.GLOBAL_OPTIMUM if scip.getStatus() in ("optimal", "gaplimit") else Status.STOPPED
        # The reader writes a file beside the model when the problem is freed.
        scip.freeProb()
    return status


def _optimise(scip: Any) -> None:
    """In a thread, so that this one still hears Ctrl-C."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(scip.optimizeNogil)
        try:
            running.result()
        finally:
            while not running.done():
                with suppress(Exception):  # In some of its stages SCIP cannot be interrupted.
                    scip.interruptSolve()
                wait([running], timeout=0.1)
