"""However the command ends, it leaves no process, no folder and no traceback."""

import os
import resource
import shutil
import signal
import subprocess
import sys

import polars as pl
import psutil
import pytest

from benchmarks.populations import diverse
from tests.support import EXAMPLES, have_ended, run, wait_until


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def heed_signals():
    """Under nohup, or in the background, the command would inherit that these are ignored."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


def started(arguments, scratch):
    command = [sys.executable, "-m", "fedrevoke", *map(str, arguments)]
    return psutil.Popen(
        command,
        cwd=scratch.parent,
        env={**os.environ, "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=heed_signals,
    )


def solving(solver, scratch):
    pl.DataFrame(diverse(3_000)).write_csv(scratch.parent / "game.csv")
    process = started(["solve", "game.csv", "--method", "gap", "--solver", solver, "--verbose"], scratch)

    def is_solving():
        models = [path for path in scratch.glob("*/*model*") if path.suffix in (".nl", ".apm")]
        return max(map(os.path.getsize, models), default=0) > 100_000 and len(process.children()) > 1

    wait_until(is_solving, process)
    return process


def assert_ends_cleanly(process, stop, scratch):
    children = process.children(recursive=True)
    os.killpg(process.pid, stop)
    out, err = process.communicate()
    assert (out, process.returncode) == (b"", -stop if stop == signal.SIGKILL else 130)
    assert b"Traceback" not in err
    assert b"Warning" not in err
    assert have_ended(children)
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("solver", "stop"),
    [
        *((solver, signal.SIGINT) for solver in ("ipopt", "gekko", "scip", "pounce")),
        ("gekko", signal.SIGHUP),
        ("pounce", signal.SIGKILL),
    ],
)
@pytest.mark.slow
def test_a_stopped_solve(solver, stop, scratch):
    assert_ends_cleanly(solving(solver, scratch), stop, scratch)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_parallel_sweep(stop, scratch):
    grid = ["--scale", "theta=0.2:2:500", "--jobs", 2, "--out", "s.csv"]
    process = started(["sweep", EXAMPLES / "ten-users.csv", *grid], scratch)
    checkpoint = scratch.parent / "s.csv.checkpoint"
    wait_until(lambda: checkpoint.read_bytes().count(b"\n") > 3, process)
    assert_ends_cleanly(process, stop, scratch)


def test_a_sweep_ends_without_pgrep_or_psutil(tmp_path):
    (tmp_path / "psutil.py").write_text("raise ImportError")
    environment = {**os.environ, "PATH": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    grid = ["--scale", "theta=1,1.01", "--jobs", 2]
    result = run("sweep", EXAMPLES / "ten-users.csv", *grid, env=environment, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")


def test_nothing_in_the_working_folder_is_run_or_obeyed(tmp_path):
    for module in ("random", "json", "numpy"):
        (tmp_path / f"{module}.py").write_text("open('ran', 'w')")
    (tmp_path / "ipopt").write_text("#!/bin/sh\ntouch ran")
    (tmp_path / "ipopt").chmod(0o755)
    (tmp_path / "ipopt.opt").write_text("output_file thesis.txt\nmax_iter 0\n")
    (tmp_path / "thesis.txt").write_text("years of work")
    shutil.copy(EXAMPLES / "clinics.csv", tmp_path)
    environment = {**os.environ, "PATH": f".{os.pathsep}{os.pathsep}{os.environ['PATH']}"}
    for arguments in ("solve clinics.csv", "sweep clinics.csv --scale xi=1,2 --jobs 2", "verify lemma-1"):
        command = [shutil.which("fedrevoke"), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert run("solve", "clinics.csv", "--method", "aggregate", cwd=tmp_path).returncode == 0
    assert not (tmp_path / "ran").exists()
    assert (tmp_path / "thesis.txt").read_text() == "years of work"


def limited(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


def assert_one_line(result, cause, status=3):
    assert result.returncode == status
    assert len(result.stderr.splitlines()) == 1
    assert cause in result.stderr


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_a_full_disk_keeps_the_old_file(suffix, tmp_path):
    (out := tmp_path / f"result.{suffix}").write_text("old")
    arguments = ["solve", EXAMPLES / "ten-users.csv", "--method", "aggregate", "--out", out]
    assert_one_line(run(*arguments, preexec_fn=limited(resource.RLIMIT_FSIZE, 500)), "too large", 2)
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "old")


def test_no_room_for_a_solvers_files():
    result = run("solve", EXAMPLES / "ten-users.csv", preexec_fn=limited(resource.RLIMIT_FSIZE, 500))
    assert_one_line(result, "TMPDIR")


def test_no_room_for_standard_output():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "fedrevoke", "payoffs", "--json"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert_one_line(result, "No space left")


@pytest.mark.slow
def test_exhausted_memory(tmp_path):
    values = "\n".join(f"{name} = 1" for name in ("d_max", "epsilon", "xi", "ell", "theta"))
    (tmp_path / "game.toml").write_text(f"users = 50_000_000\n[parameters]\n{values}")
    result = run("solve", tmp_path / "game.toml", preexec_fn=limited(resource.RLIMIT_AS, 2 * 2**30))
    assert_one_line(result, "memory ran out")


@pytest.mark.slow
def test_a_table_over_the_row_limit_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "game.csv").open("w") as file:
        file.write("d_max,epsilon,xi,ell,theta\n")
        file.writelines(["1,1,1,1,1\n" * 1_000_000] * 50 + ["1,1,1,1,1\n"])
    result = run("solve", tmp_path / "game.csv", preexec_fn=limited(resource.RLIMIT_AS, 4 * 10**9))
    (tmp_path / "game.csv").unlink()
    assert_one_line(result, "50,000,000", 2)
