"""GEKKO's local solver. The Pyomo model is translated node by node, so no formulation is written twice."""

import json
import operator
import platform
import re
import sys
from dataclasses import replace
from functools import partial, reduce
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from gekko import GEKKO
from pyomo.core import expr as nodes

from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends.base import IPOPT_OPTIONS, Request, Run, Status
from fedrevoke.solvers.nlp.backends.process import output_of

# GEKKO's number for IPOPT.
_IPOPT = 3
# The exit status of its executable when all is well. It exits with 0 after an error, "Solution Not Found"
# included.
_SUCCESS = 1
# A longer expression gets a name of its own, since GEKKO refuses an equation of more than 15,000 characters.
_LONGEST_TEXT = 3_000
# A longer sum is split into parts of this many terms, to keep each equation short.
_SHORT_SUM = 8
_OPERATIONS = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
)


class GekkoLocal:
    def __init__(self) -> None:
        self.used = SolverUsed("unknown", "unknown", f"GEKKO {version('gekko')}")

    def load(self, model: Any) -> Run:
        return partial(self._solve, model)

    def _solve(self, model: Any, request: Request) -> Status:
        gekko = GEKKO(remote=False)
        try:
            deadline = Deadline(request.seconds)
            translation = _Translation(gekko, model, deadline)
            gekko.options.SOLVER, gekko.options.SCALING = _IPOPT, 0
            gekko.options.MAX_TIME = deadline.remaining
            gekko.options.MAX_ITER = IPOPT_OPTIONS["max_iter"]
            gekko.options.OTOL = gekko.options.RTOL = IPOPT_OPTIONS["tol"]
            gekko.solver_options = [f"{name} {value}" for name, value in IPOPT_OPTIONS.items()]
            folder, log = Path(gekko.path), _run(gekko, replace(request, seconds=deadline.remaining))
            if not (folder / "results.json").exists():
                return Status.NO_POINT
            translation.store(_read(folder / "results.json"))
            has_succeeded = _read(folder / "options.json")["APM"]["APPSTATUS"] == 1
        except (OSError, MemoryError):
            raise
        except OutOfTimeError:
            return Status.NO_POINT
        except Exception as failure:  # GEKKO raises bare Exceptions.
            request.effort.read(str(failure), has_crashed=True)
            return Status.NO_POINT
        finally:
            gekko.cleanup()
        self._note_solver(log)
        return Status.LOCAL_OPTIMUM if has_succeeded else Status.STOPPED

    def _note_solver(self, log: str) -> None:
        """Some builds run APOPT and print IPOPT in their summary; only IPOPT prints its own banner."""
        if banner := re.search(r"This is Ipopt version ([\d.]+\d)", log):
            self.used = SolverUsed("IPOPT", banner[1], self.used.source)
        elif "APOPT" in log or "Iter    Objective  Convergence" in log:
            self.used = SolverUsed("APOPT", "unknown", self.used.source)


class _Translation:
    """Writes `model` into `gekko`. `variables` maps the id of a Pyomo variable to it and its GEKKO twin."""

    def __init__(self, gekko: Any, model: Any, deadline: Deadline) -> None:
        self.gekko, self.deadline = gekko, deadline
        self.variables: dict[int, tuple[Any, Any]] = {}
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            body = self.translate(constraint.body)
            if constraint.equality:
                gekko.Equation(body == constraint.ub)
                continue
            if constraint.has_lb():
                gekko.Equation(body >= constraint.lb)
            if constraint.has_ub():
                gekko.Equation(body <= constraint.ub)
        for objective in model.component_data_objects(pyo.Objective, active=True):
            whole = objective.expr
            for term in whole.args if isinstance(whole, nodes.SumExpression) else [whole]:
                if not pyo.is_fixed(term):
                    gekko.Minimize(int(objective.sense) * self.translate(term))

    def store(self, results: dict[str, list[float]]) -> None:
        for original, twin in self.variables.values():
            original.set_value(float(results[twin.name][0]), skip_validation=True)

    def translate(self, node: Any) -> Any:
        self.deadline.check()
        if pyo.is_fixed(node):
            return float(pyo.value(node))
        if node.is_variable_type():
            if id(node) not in self.variables:
                self.variables[id(node)] = node, self.gekko.Var(node.value or 0.0, lb=node.lb, ub=node.ub)
            return self.variables[id(node)][1]
        if node.is_named_expression_type():
            return self.translate(node.expr)
        if isinstance(node, nodes.SumExpression) and node.nargs() > _SHORT_SUM:
            return self._long_sum(node)
        result = self._combine(node, [self.translate(argument) for argument in node.args])
        return self.gekko.Intermediate(result) if len(str(result)) > _LONGEST_TEXT else result

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if isinstance(node, nodes.SumExpression):
            return _added(arguments)
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(self.gekko, node.getname())(*arguments)
        return next(operation for kind, operation in _OPERATIONS if isinstance(node, kind))(*arguments)

    def _long_sum(self, node: Any) -> Any:
        """`sum` would start its own helper variables at zero, and so lose the starting point."""
        parts = []
        for start in range(0, node.nargs(), _SHORT_SUM):
            terms = node.args[start : start + _SHORT_SUM]
            part = self.gekko.Var(_value(sum(terms)))
            self.gekko.Equation(part == _added([self.translate(term) for term in terms]))
            parts.append(part)
        whole = self.gekko.sum(parts)
        whole.value = _value(node)
        return whole


def _added(terms: list[Any]) -> Any:
    """Numbers go first, since GEKKO writes a trailing negative one as `+-1`."""
    number = sum(term for term in terms if isinstance(term, float))
    symbols = [term for term in terms if not isinstance(term, float)]
    return reduce(operator.add, [number, *symbols] if number or not symbols else symbols)


def _value(expression: Any) -> float:
    value = pyo.value(expression, exception=False)
    return float(value) if isinstance(value, int | float) else 0.0


def _run(gekko: Any, request: Request) -> str:
    """The steps of `gekko.solve`, which itself prints its log to sys.stdout and cannot stop its solver."""
    gekko._build_model()
    gekko._write_csv()
    gekko._generate_dbs_file()
    gekko._write_solver_options()
    gekko._write_info()
    return output_of([_binary(), gekko._model_name], Path(gekko.path), request, success=_SUCCESS)


def _binary() -> str:
    machine = platform.machine().lower()
    on_linux = "apm_aarch64" if machine in ("aarch64", "arm64") else "apm_arm" if "arm" in machine else "apm"
    return str(files("gekko") / "bin" / {"win32": "apm.exe", "darwin": "apm_mac"}.get(sys.platform, on_linux))


def _read(path: Path) -> Any:
    """The solver writes infinities as JSON does not."""
    return json.loads(re.sub(r"[-+]?\bInf\b", "NaN", path.read_text(errors="replace")))
