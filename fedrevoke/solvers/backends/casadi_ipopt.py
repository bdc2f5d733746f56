"""The IPOPT inside the casadi wheel, which needs no download and no compiler."""

import io
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.backends import nl
from fedrevoke.solvers.backends.base import IPOPT_OPTIONS, Request, Run, Status

_DENSE_ROW = 30
# Approximate minimum degree with dense-row detection: each sum is one such row.
_QAMD = 6


class CasadiIpopt:
    def __init__(self) -> None:
        """A first solve shows that the library loads, and its log has the version."""
        x = casadi.SX.sym("x")
        with _interruptible(), redirect_stdout(io.StringIO()) as log:
            casadi.nlpsol("probe", "ipopt", {"x": x, "f": x**2}, {"print_time": False})(x0=1)
        version = re.search(r"Ipopt version ([\d.]+\d)", log.getvalue())
        self.used = SolverUsed("IPOPT", version[1] if version else "unknown", f"casadi {casadi.__version__}")

    def load(self, model: Any) -> Run:
        with nl.written(model) as file, _interruptible():
            return _Problem(file.path, file.variables).solve


class _Problem:
    def __init__(self, path: Path, variables: list[Any]) -> None:
        self.variables = variables
        self.nl = casadi.NlpBuilder()
        self.nl.import_nl(str(path))
        symbols = casadi.vertcat(*self.nl.x)
        graph = casadi.Function("model", [symbols], [self.nl.f, casadi.vertcat(*self.nl.g)])
        self.x = casadi.SX.sym("x", len(variables))
        self.objective, self.constraints = graph(self.x)
        self.solver: Any = None
        self.built_for: Request | None = None

    def solve(self, request: Request) -> Status:
        log = sys.stderr if request.verbose else io.StringIO()
        with _interruptible(), redirect_stdout(log), redirect_stderr(log):
            # The time limit is fixed when the solver is built, and building is the costly part.
            built = self.built_for
            if not (
                built and built.verbose == request.verbose and 0.9 < request.seconds / built.seconds <= 1
            ):
                self.solver, self.built_for = self._build(request), request
            answer = self.solver(
                x0=[variable.value or 0.0 for variable in self.variables],
                lbx=[-np.inf if variable.lb is None else variable.lb for variable in self.variables],
                ubx=[np.inf if variable.ub is None else variable.ub for variable in self.variables],
                lbg=self.nl.g_lb,
                ubg=self.nl.g_ub,
            )
        nl.store(self.variables, answer["x"].nonzeros())
        return Status.LOCAL_OPTIMUM if self.solver.stats()["success"] else Status.STOPPED

    def _build(self, request: Request) -> Any:
        ipopt = {
            **IPOPT_OPTIONS,
            "max_wall_time": request.seconds,
            "mumps_pivot_order": _QAMD,
            "print_level": 5 if request.verbose else 0,
            "sb": "yes",
        }
        options = {"ipopt": ipopt, "print_time": False, "show_eval_warnings": request.verbose}
        options |= {"calc_lam_p": False, "no_nlp_grad": True, **self._derivatives}
        return casadi.nlpsol(
            "ipopt", "ipopt", {"x": self.x, "f": self.objective, "g": self.constraints}, options
        )

    @cached_property
    def _derivatives(self) -> dict[str, Any]:
        """A sum's row holds every user, which would defeat the colouring of the other rows."""
        x, g, no_parameters = self.x, self.constraints, casadi.SX.sym("p", 0)
        pattern = casadi.jacobian_sparsity(g, x)
        dense = np.bincount(np.array(pattern.row(), dtype=int), minlength=g.numel()) > _DENSE_ROW
        order = np.argsort(dense, kind="stable")
        blocks = [casadi.jacobian(g[np.flatnonzero(~dense).tolist(), :], x)]
        blocks += [casadi.jacobian(g[int(row)], x) for row in np.flatnonzero(dense)]
        jacobian = casadi.vertcat(*blocks)[np.argsort(order).tolist(), :]
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", g.numel())
        hessian = casadi.hessian(weight * self.objective + casadi.dot(multipliers, g), x)[0]
        return {
            "jac_g": casadi.Function("jac_g", [x, no_parameters], [g, jacobian]),
            "hess_lag": casadi.Function(
                "hess_lag", [x, no_parameters, weight, multipliers], [casadi.triu(hessian)]
            ),
        }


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
