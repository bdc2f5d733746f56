"""SCIP, a global optimiser.

It reads an .nl file in a process of its own: Pyomo's direct route drops the starting point, and inside a
long LP SCIP does not notice Ctrl-C.
"""

from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pyscipopt

from fedrevoke.intervals import Deadline
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends import nl
from fedrevoke.solvers.nlp.backends.base import Request, Run, Status
from fedrevoke.solvers.nlp.backends.process import OWN_SHARE, answer_of

_SCRIPT = str(Path(__file__).with_name("scip_script.py"))
# With no relative gap allowed, only the absolute one of a request counts.
_SETTINGS = {"numerics/feastol": 1e-8, "limits/gap": 0.0}


class Scip:
    @cached_property
    def used(self) -> SolverUsed:
        scip = pyscipopt.Model()
        version = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
        return SolverUsed("SCIP", version, f"pyscipopt {pyscipopt.__version__}")

    def load(self, model: Any) -> Run:
        return partial(_solve, model)


def _solve(model: Any, request: Request) -> Status:
    settings = {**_SETTINGS, "limits/time": OWN_SHARE * request.seconds, "limits/absgap": request.allowed_gap}
    if request.good_enough is not None:
        settings["limits/primal"] = request.good_enough
    deadline = Deadline(request.seconds)
    with nl.written(model) as file:
        # SCIP names the variables from the .col file, and answers by name.
        names = [f"v{k}" for k in range(len(file.variables))]
        file.path.with_suffix(".col").write_text("\n".join(names) + "\n")
        answer = answer_of(_SCRIPT, file.path, settings, request, deadline.remaining)
    if answer is None:
        return Status.NO_POINT
    status, values, request.effort.iterations, request.effort.gap = answer
    nl.store(file.variables, [values[name] for name in names])
    # Whether it is also a global one is judged from `effort.gap`.
    return Status.LOCAL_OPTIMUM if status in ("optimal", "gaplimit") else Status.STOPPED
