"""Finds a working back end by name. Each is probed on first use, and only then imported.

A *back end* runs one solver on a Pyomo model, and to *probe* it is to have it solve a tiny problem. "ipopt"
is the first working executable of that name, or else the IPOPT inside casadi. A name that is not built in is
looked up as an executable that speaks the AMPL protocol. idaes-pse is a package that downloads such solvers.
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from pyomo.common.envvar import PYOMO_CONFIG_DIR

from fedrevoke.errors import Error, InputError, SolverError, suggestion
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends.ampl import AmplExecutable
from fedrevoke.solvers.nlp.backends.base import Backend, fault_of

BUILT_IN = ("ipopt", "gekko", "scip")
# The external solvers that `survey` looks for.
_OFTEN_INSTALLED = ("pounce", "bonmin", "couenne", "knitroampl", "conopt", "snopt", "minos")


@dataclass(frozen=True)
class Availability:
    """`solver` is what runs under this `name`. If it is None, `remark` says why nothing does."""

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
    raise SolverError(f"{paths[0]} {_probed(paths[0])} Is it an AMPL-protocol NLP solver?")


def global_backend() -> Backend | None:
    """SCIP, if it is installed and works."""
    try:
        return _scip()
    except Error:
        return None


def survey() -> list[Availability]:
    """Every built-in back end, and the well-known external ones that are installed."""
    results = []
    for name in (*BUILT_IN, *(name for name in _OFTEN_INSTALLED if any(_executables(name)))):
        try:
            used = backend(name).used
        except Error as problem:
            results.append(Availability(name, None, str(problem)))
            continue
        broken = [path for path in _executables(name) if name == "ipopt" and not _working(path)]
        remark = f"Passed over: {broken[0]} {_probed(broken[0])}" if broken else ""
        results.append(Availability(name, used, remark))
    return results


def _idaes_folders() -> list[Path]:
    """Where `idaes get-extensions` puts its binaries. Importing `idaes` would change the environment."""
    homes = [os.environ.get("IDAES_DATA"), os.path.expanduser("~/.idaes")]
    if local := os.environ.get("LOCALAPPDATA"):
        homes.append(os.path.join(local, "idaes"))
    return [Path(home, "bin").absolute() for home in homes if home]


def _executables(name: str) -> Iterator[Path]:
    """In idaes-pse's folder, then on PATH, then in Pyomo's own folder.

    Never in the working folder, unless `name` is a path. On Windows `shutil.which` would look there first.
    """
    folders = [*_idaes_folders(), *map(Path, os.get_exec_path()), Path(PYOMO_CONFIG_DIR, "bin")]
    places = [folder / name for folder in dict.fromkeys(folders) if folder.is_absolute()]
    suffixes = os.environ.get("PATHEXT", ".EXE").split(";") if sys.platform == "win32" else []
    for place in [Path(name).absolute()] if os.path.dirname(name) else places:
        for path in (Path(f"{place}{suffix}") for suffix in (*suffixes, "")):
            if os.path.isfile(path) and os.access(path, os.X_OK):
                yield path
                break


def _working(path: Path) -> Backend | None:
    found = _probed(path)
    return None if isinstance(found, str) else found


@cache
def _probed(path: Path) -> Backend | str:
    """The back end, or what went wrong."""
    for takes_options in (True, False):
        solver = AmplExecutable(path, takes_options, has_libraries_beside=path.parent in _idaes_folders())
        if (fault := fault_of(solver)) is None:
            return solver
    return str(fault)


@cache
def _casadi() -> Backend:
    try:
        from fedrevoke.solvers.nlp.backends.casadi_ipopt import CasadiIpopt

        return CasadiIpopt()
    except (ImportError, RuntimeError) as problem:
        reason = " ".join(str(problem).split())[-600:] or type(problem).__name__
    raise SolverError(f"casadi's IPOPT does not run here ({reason}). Reinstall casadi, or put ipopt on PATH.")


@cache
def _gekko() -> Backend:
    from fedrevoke.solvers.nlp.backends.gekko_local import GekkoLocal

    solver = GekkoLocal()
    if (fault := fault_of(solver)) is None:
        return solver
    remedy = "Use --solver ipopt."
    if "Permission denied" in fault:
        remedy = "Its binary was installed without the execute bit: run chmod +x on that file."
    raise SolverError(f"GEKKO's local solver {fault} {remedy}")


@cache
def _scip() -> Backend:
    if find_spec("pyscipopt") is None:
        raise InputError("SCIP is not installed. Run: pip install pyscipopt")
    try:
        from fedrevoke.solvers.nlp.backends.scip import Scip
    except ImportError as problem:
        raise SolverError(f"SCIP does not load here ({problem}). Reinstall pyscipopt.") from None
    if fault := fault_of(Scip()):
        raise SolverError(f"SCIP {fault} Reinstall pyscipopt.")
    return Scip()
