import shutil

import pytest

import fedrevoke
from fedrevoke.solvers.nlp.backends.ampl import AmplExecutable
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import backend, survey
from tests.support import reference_game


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
