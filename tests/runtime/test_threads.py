"""The library shares a process with someone's program, and leaves its settings alone."""

import os
import threading

import pytest
from distributed import LocalCluster

from fedrevoke import solve, sweep
from fedrevoke.runtime.sharing import Raised
from tests.runtime.state import process_state
from tests.support import EXAMPLES, ROOT, program, reference_game


@pytest.mark.slow
def test_threads_get_the_serial_answers_and_leave_no_state_behind(tmp_path):
    text = f"""
        import json, sys
        from concurrent.futures import ThreadPoolExecutor
        sys.path.append({str(ROOT)!r})
        from tests.runtime.state import process_state
        before = process_state()
        import fedrevoke

        def work(job):
            name, solver = job
            solution = fedrevoke.solve(fedrevoke.load({str(EXAMPLES)!r} + "/" + name), solver=solver)
            assert fedrevoke.verify(only=["lemma-3"])[0].verdict == "proved"
            solution.plot().savefig(f"{{id(solution)}}.svg")
            return solution.cross_check.agree, [round(e.total_data, 6) for e in solution.equilibria]

        jobs = [(name, solver) for name in ("tipping.toml", "tullock.toml") for solver in ("ipopt", "gekko")]
        jobs += [("clinics.toml", "ipopt"), ("clinics.toml", "scip")]
        with ThreadPoolExecutor(8) as pool:
            together = list(pool.map(work, jobs * 2))
        changed = [name for name, value in process_state().items() if value != before[name]]
        print(json.dumps([changed, together, [work(job) for job in jobs] * 2]))
    """
    changed, together, alone = program(text, tmp_path)
    assert changed == []
    assert together == alone
    assert all(agree for agree, _ in alone)


def test_a_dask_worker_with_several_threads_is_left_as_it_was():
    games = [reference_game("homogeneous-three", xi=0.25 + k / 100) for k in range(8)]
    options = {"n_workers": 1, "threads_per_worker": 4, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, cluster.get_client() as client:
        before = client.run(process_state)
        solutions = client.gather(client.map(solve, games))
        swept = sweep(games[0], vary={"xi": [0.3, 0.32, 0.34, 0.36]}, scheduler=cluster.scheduler_address)
        assert client.run(process_state) == before
    assert [(len(solution.equilibria), solution.answered) for solution in solutions] == [(3, True)] * 8
    assert swept.table["equilibria"] == [3] * 12


def test_a_setting_is_put_back_when_its_users_finish_out_of_order_or_are_left_behind_by_a_fork():
    values = [53]
    setting = Raised(lambda: values[-1], values.append)
    entered, may_leave = threading.Event(), threading.Event()

    def first():
        with setting.to(200):
            entered.set()
            may_leave.wait()

    thread = threading.Thread(target=first)
    thread.start()
    entered.wait()
    if not (child := os.fork()):
        os._exit(values[-1])
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 53
    with setting.to(100):
        assert values[-1] == 200
        may_leave.set()
        thread.join()
        assert values[-1] == 100
    assert values[-1] == 53
