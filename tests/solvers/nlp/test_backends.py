import json
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pyomo.core as pyo
import pytest

import fedrevoke
from fedrevoke.solvers.nlp.backends import casadi_ipopt, registry
from fedrevoke.solvers.nlp.backends.ampl import AmplExecutable
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import backend, survey
from tests.support import ROOT, reference_game, run


def executable(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_a_working_idaes_binary_is_preferred_and_named_as_what_it_is(tmp_path, monkeypatch):
    path = executable(tmp_path / "bin" / "ipopt", f'exec "{shutil.which("pounce")}" "$@"')
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    used = fedrevoke.solve(reference_game("cycling"), "kkt").solver
    assert (used.name, used.source) == ("pounce", str(path))


def test_a_broken_binary_is_passed_over(tmp_path, monkeypatch):
    executable(tmp_path / "bin" / "ipopt", "echo 'libgfortran.so.5: cannot open' >&2; exit 127")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    ipopt = survey()[0]
    assert ipopt.solver.name == "IPOPT"
    assert str(tmp_path) not in ipopt.solver.source
    assert "Passed over" in ipopt.remark


def test_a_program_that_is_no_solver_is_refused(tmp_path):
    with pytest.raises(fedrevoke.SolverError, match="test problem"):
        backend(str(executable(tmp_path / "idle", "exit 0")))


def test_a_solver_that_hangs_is_stopped(tmp_path):
    hanging = AmplExecutable(executable(tmp_path / "hang", "exec sleep 600"), takes_ipopt_options=False)
    assert hanging.load(fedrevoke.gap_model(reference_game("cycling")))(Request(0.01)) is Status.NO_POINT


@pytest.mark.parametrize("solver", ["ipopt", "gekko", "scip", "pounce"])
def test_chatter_goes_to_standard_error_and_nothing_is_left_behind(solver, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    fedrevoke.solve(reference_game("cycling"), "gap", solver, verbose=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert "iter" in err.lower() or "SCIP Status" in err
    assert list(tmp_path.iterdir()) == []


def test_an_idaes_binary_finds_the_libraries_beside_it(tmp_path, monkeypatch):
    needs = f'[ "${{LD_LIBRARY_PATH%%:*}}" = "{tmp_path}/bin" ] && exec "{shutil.which("pounce")}" "$@"'
    path = executable(tmp_path / "bin" / "ipopt", needs)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert backend("ipopt").used.source == str(path)
    assert str(tmp_path) not in os.environ.get("LD_LIBRARY_PATH", "")


def test_a_failing_solvers_own_message_is_shown(tmp_path):
    with pytest.raises(fedrevoke.SolverError, match="licence has expired"):
        backend(str(executable(tmp_path / "paid", "echo 'Your licence has expired' >&2; exit 1")))


def test_a_solver_that_fails_after_its_probe_is_quoted(tmp_path, caplog):
    small = f'[ "$1" = -v ] || [ $(wc -l <"$1") -lt 60 ] && exec "{shutil.which("pounce")}" "$@"'
    path = executable(tmp_path / "demo", f"{small}\necho 'Too large for the demo licence'; exit 1")
    fedrevoke.solve(reference_game("cycling"), "kkt", str(path))
    assert "Too large for the demo licence" in caplog.text


def test_scip_works_only_if_it_solves(tmp_path):
    (tmp_path / "pyscipopt.py").write_text(
        "__version__ = '6.0'\n"
        "class Model:\n"
        "    def __getattr__(self, name): return lambda *_: 9\n"
        "    def readProblem(self, *_): raise SystemExit('no reader for nl files')\n"
    )
    result = run("solvers", "--json", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    (scip,) = (entry for entry in json.loads(result.stdout)["solvers"] if entry["name"] == "scip")
    assert not scip["solver"]
    assert "no reader for nl files" in scip["remark"]


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_no_solver_is_looked_for_in_the_working_folder(platform, tmp_path, monkeypatch):
    for name in ("mine", "mine.EXE"):
        executable(tmp_path / name, f'exec "{shutil.which("pounce")}" "$@"')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f".{os.pathsep}")
    monkeypatch.setattr(registry, "sys", SimpleNamespace(platform=platform))
    with pytest.raises(fedrevoke.InputError, match="no solver 'mine'"):
        backend("mine")
    assert backend("./mine").used.source.endswith("mine.EXE" if platform == "win32" else "mine")


def ending(solver, squared_radius, objective=lambda x: -x):
    model, request = pyo.ConcreteModel(), Request(20)
    model.x = pyo.Var([0, 1], bounds=(0, 4), initialize=3)
    model.circle = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 == squared_radius)
    model.objective = pyo.Objective(expr=objective(model.x[0]))
    return solver.load(model)(request), request.effort


def test_gekkos_exit_status_is_read_its_own_way():
    status, effort = ending(backend("gekko"), 2)
    assert (status, effort.has_crashed) == (Status.LOCAL_OPTIMUM, False)
    status, effort = ending(backend("gekko"), -2)
    assert (status, effort.has_crashed) == (Status.STOPPED, True)
    assert "Solution Not Found" in effort.last_words


@pytest.mark.parametrize("seconds_per_byte", [0, 1], ids=["in this process", "in another"])
def test_casadis_reason_for_failing_is_kept(seconds_per_byte, monkeypatch):
    monkeypatch.setattr(casadi_ipopt, "_SECONDS_PER_BYTE", seconds_per_byte)
    solver = casadi_ipopt.CasadiIpopt()
    status, effort = ending(solver, -2)
    assert (status, effort.last_words) == (Status.STOPPED, "'Infeasible_Problem_Detected'")
    status, effort = ending(solver, 2, pyo.atanh)
    assert (status, effort.has_crashed) == (Status.NO_POINT, True)
    assert "Unknown unary operation" in effort.last_words


def test_a_casadi_that_does_not_load_says_why(tmp_path):
    (tmp_path / "casadi.py").write_text("raise ImportError('libgfortran.so.5 is missing\\nSee the manual.')")
    script = "from fedrevoke.solvers.nlp.backends.registry import _casadi; _casadi()"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "does not run here (libgfortran.so.5 is missing See the manual.)" in done.stderr
