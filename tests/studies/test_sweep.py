import json
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import fedrevoke
from fedrevoke import sweep
from tests.support import ROOT, have_ended, reference_game, run, wait_until

GAME = reference_game("homogeneous-three")
GRID = {"vary": {"xi": np.linspace(0.2, 0.3, 5)}, "scale": {"theta@1": [1, 1.02]}, "draws": 2, "spread": 0.01}


def test_tipping_points_are_located():
    result = sweep(GAME, vary={"xi": [0.2, 0.3, 0.6]}, jobs=1)
    assert result.table["equilibria"] == [1, 3, 3, 3, 1]
    appears, vanishes = result.tipping_points
    assert appears.low <= np.sqrt(3) - 1.5 <= appears.high < appears.low + 1e-4
    assert vanishes.low <= 0.5 <= vanishes.high
    assert (appears.branches_below, appears.branches_above, vanishes.branches_above) == (1, 2, 1)


def test_a_failed_point_is_a_row_with_its_reason():
    table = sweep(GAME, vary={"theta": [-1, 0.1]}, jobs=1).table
    assert table["status"] == ["failed", "ok"]
    assert "0 or more" in table["reason"][0]


def test_a_point_without_an_equilibrium_is_no_failure():
    table = sweep(reference_game("no-pure"), scale={"xi": [1]}, revocation="all-or-nothing", jobs=1).table
    assert (table["status"], table["complete"]) == (["none"], [True])


def test_draws_are_seeded_and_sized():
    tables = [sweep(GAME, draws=2, users=7, seed=seed, jobs=1).table for seed in (0, 0, 1)]
    assert tables[0] == tables[1] != tables[2]
    assert sum(tables[0][f"{kind}_revocation"][0] for kind in ("no", "partial", "full")) == 7


def test_the_table_is_the_same_serially_in_processes_and_on_dask():
    serial = sweep(GAME, **GRID, jobs=1).to_dict()
    assert serial["tipping_points"]
    assert sweep(GAME, **GRID, jobs=2).to_dict() == serial
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert sweep(GAME, **GRID, scheduler=cluster.scheduler_address).to_dict() == serial


def test_a_scheduler_without_workers_is_reported(caplog):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        pytest.raises(fedrevoke.SolverError, match="has no workers"),
    ):
        sweep(GAME, vary={"xi": [0.3]}, scheduler=cluster.scheduler_address, time_limit=1)
    assert "no workers. Waiting" in caplog.text


def test_a_scheduler_that_closes_is_no_lost_worker():
    options = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:

        def close_after_the_first(done, total):
            if done == 1:
                cluster.close()

        grid = {"xi": np.linspace(0.1, 0.3, 40)}
        with pytest.raises(fedrevoke.SolverError, match=r"scheduler at \S+ has closed"):
            sweep(GAME, vary=grid, scheduler=cluster.scheduler_address, progress=close_after_the_first)


@pytest.mark.slow
def test_a_killed_sweep_resumes_with_nothing_lost(tmp_path):
    arguments = ["sweep", ROOT / "examples" / "ten-users.csv", "--scale", "theta=0.2:2:60", "--out"]
    assert run(*arguments, tmp_path / "whole.csv", "--jobs", 1).returncode == 0
    out, checkpoint = tmp_path / "resumed.csv", tmp_path / "resumed.csv.checkpoint"
    process = subprocess.Popen([sys.executable, "-m", "fedrevoke", *map(str, arguments), out, "--jobs", "2"])
    wait_until(lambda: checkpoint.read_bytes().count(b"\n") > 5, process)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGKILL)
    process.wait()
    assert not out.exists()
    assert have_ended(workers)
    with checkpoint.open("ab") as file:
        file.write(b'["point 59", [{"sta')
    assert run(*arguments, out).returncode == 0
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert not checkpoint.exists()


def test_finished_points_are_not_solved_again(tmp_path):
    path, counts = tmp_path / "journal", []
    first = sweep(GAME, vary={"xi": [0.3, 0.35, 0.4]}, jobs=1, checkpoint=path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:3]))
    again = sweep(
        GAME, vary={"xi": [0.3, 0.35, 0.4]}, jobs=1, checkpoint=path, progress=lambda *c: counts.append(c)
    )
    assert counts[:2] == [(2, 3), (3, 3)]
    assert json.dumps(again.to_dict()) == json.dumps(first.to_dict())


def test_another_sweeps_checkpoint_is_neither_used_nor_overwritten(tmp_path):
    sweep(GAME, vary={"xi": [0.3]}, jobs=1, checkpoint=tmp_path / "journal")
    before = (tmp_path / "journal").read_bytes()
    with pytest.raises(fedrevoke.InputError, match="not a checkpoint of this sweep"):
        sweep(GAME.replace(theta=1), vary={"xi": [0.3]}, jobs=1, checkpoint=tmp_path / "journal")
    assert (tmp_path / "journal").read_bytes() == before


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vary": {"zeta": [1]}},
        {"vary": {"xi": []}},
        {"vary": {"xi": 3}},
        {"vary": "xi"},
        {"draws": 1, "progress": True},
        {"scale": {"xi@9": [1]}},
        {"draws": 10**7},
        {"draws": 1, "jobs": 0},
    ],
)
def test_bad_options(options):
    with pytest.raises(fedrevoke.InputError):
        sweep(GAME, **options)
