"""Finds a working back end by name. Each is probed on first use, and only then imported."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pyomo.common.envvar import PYOMO_CONFIG_DIR

from fedrevoke.errors import Error, InputError, SolverError, suggestion
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends.ampl import AmplExecutable
from fedrevoke.solvers.nlp.backends.base import Backend, solves_a_tiny_problem

BUILT_IN = ("ipopt", "gekko", "scip")
_OFTEN_INSTALLED = ("pounce", "bonmin", "couenne", "knitroampl", "conopt", "snopt", "minos")


@dataclass(frozen=True)
class Availability:
    name: str
    solver: SolverUsed | None
    remark: str = ""


def backend(name: str) -> Backend:
    if not isinstance(name, str):
        raise InputError(f"The solver must be given by name, not as {type(name).__name__}.")
    match name.lower():
        case "ipopt":
            return next(filter(None, map(_working, _executables("ipopt"))), None) or _casadi()
        case "gekko":
            return _gekko()
        case "scip":
            return _scip()
    paths = list(_executables(name))
    if not paths:
        raise InputError(
            f"There is no solver {name!r}.{suggestion(name, BUILT_IN)} "
            f"Use {', '.join(BUILT_IN)}, or an AMPL solver on PATH; `fedrevoke solvers` shows what works."
        )
    if found := next(filter(None, map(_working, paths)), None):
        return found
    raise SolverError(f"{paths[0]} failed on a two-variable test problem. Is it an AMPL-protocol NLP solver?")


def global_backend() -> Backend | None:
    """SCIP, if it is installed."""
    return _scip() if find_spec("pyscipopt") else None


def survey() -> list[Availability]:
    """Every built-in back end, and the well-known external ones that are installed."""
    results = []
    for name in (*BUILT_IN, *(name for name in _OFTEN_INSTALLED if any(_executables(name)))):
        try:
            used = backend(name).used
        except Error as problem:
            results.append(Availability(name, None, str(problem)))
            continue
        broken = [str(path) for path in _executables(name) if name == "ipopt" and not _working(path)]
        results.append(Availability(name, used, f"Passed over, as it fails: {broken[0]}" if broken else ""))
    return results


def _executables(name: str) -> Iterator[Path]:
    """Where `idaes get-extensions` puts its binaries, then PATH, then Pyomo's own folder.

    `idaes` is not imported to ask it, since that changes the process's environment.
    """
    homes = [os.environ.get("IDAES_DATA"), os.path.expanduser("~/.idaes")]
    if local := os.environ.get("LOCALAPPDATA"):
        homes.append(os.path.join(local, "idaes"))
    folders = [os.path.join(home, "bin") for home in homes if home]
    for search_path in (*folders, None, os.path.join(PYOMO_CONFIG_DIR, "bin")):
        if found := shutil.which(name, path=search_path):
            yield Path(found).absolute()


@cache
def _working(path: Path) -> Backend | None:
    choices = (AmplExecutable(path, takes_ipopt_options=takes) for takes in (True, False))
    return next(filter(solves_a_tiny_problem, choices), None)


@cache
def _casadi() -> Backend:
    try:
        from fedrevoke.solvers.nlp.backends.casadi_ipopt import CasadiIpopt

        return CasadiIpopt()
    except (ImportError, RuntimeError) as problem:
        reason = str(problem).strip().splitlines()[-1]
    raise SolverError(f"casadi's IPOPT does not run here ({reason}). Reinstall casadi, or put ipopt on PATH.")


@cache
def _gekko() -> Backend:
    from fedrevoke.solvers.nlp.backends.gekko_local import GekkoLocal

    solver = GekkoLocal()
    if solves_a_tiny_problem(solver):
        return solver
    remedy = "Use --solver ipopt."
    if "Permission denied" in solver.failure:
        remedy = "Its binary was installed without the execute bit: run chmod +x on that file."
    raise SolverError(f"GEKKO's local solver does not run here ({solver.failure}). {remedy}")


@cache
def _scip() -> Backend:
    if find_spec("pyscipopt") is None:
        raise InputError("SCIP is not installed. Run: pip install pyscipopt")
    from fedrevoke.solvers.nlp.backends.scip import Scip

    return Scip()
