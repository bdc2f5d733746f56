"""Where a sweep's points are solved: here, in local processes, or on a Dask cluster."""

import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, SolverError, is_whole
from fedrevoke.intervals import Deadline
from fedrevoke.runtime.sharing import Raised
from fedrevoke.runtime.worker import Worker, WorkerLostError

Job = tuple[str, Callable[[], Any]]
# Runs jobs, and yields each one's key and result as it finishes.
Runner = Callable[[Iterable[Job]], Iterator[tuple[str, Any]]]

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0

log = logging.getLogger(__name__)
_DASK_LOG = logging.getLogger("distributed.client")
_DASK_LOG_LEVEL = Raised(lambda: _DASK_LOG.level, _DASK_LOG.setLevel)


@contextmanager
def runner(jobs: int | None, scheduler: str | None, patience: float) -> Iterator[Runner]:
    """`patience` is how many seconds a scheduler may go without a worker."""
    if jobs is not None and not (is_whole(jobs) and jobs > 0):
        raise InputError(f"jobs is {jobs!r}; it must be a whole number above 0.")
    if scheduler is not None:
        with _cluster(scheduler, patience) as run:
            yield run
    elif jobs == 1:
        yield lambda work: ((key, call()) for key, call in work)
    else:
        with _processes(jobs or _cores()) as run:
            yield run


def _cores() -> int:
    """Those that this process may use, which in a container can be far fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


@contextmanager
def _processes(size: int) -> Iterator[Runner]:
    workers: list[Worker] = []
    with ExitStack() as ending:

        def submit(call: Callable[[], Any]) -> Future[Any]:
            if not any(worker.is_idle for worker in workers):
                workers.append(ending.enter_context(Worker()))
            return next(worker for worker in workers if worker.is_idle).submit(call)

        yield lambda work: _finished(submit, work, size, (WorkerLostError,))


@contextmanager
def _cluster(address: str, patience: float) -> Iterator[Runner]:
    if find_spec("distributed") is None:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"')
    from distributed import Client, KilledWorker

    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as problem:
        raise InputError(f"No Dask scheduler answers at {address}: {str(problem).splitlines()[0]}") from None
    waiting: Deadline | None = None

    closed = SolverError(
        f"The Dask scheduler at {address} has closed, or can no longer be reached. Start it, and run the "
        "sweep again to resume it."
    )

    def threads() -> int:
        try:
            return int(sum(client.nthreads().values()))
        except OSError:
            raise closed from None

    def check_workers() -> None:
        """An adaptive cluster starts its workers only once it has work, so none is not yet an error."""
        nonlocal waiting
        if threads():
            waiting = None
        elif waiting is None:
            waiting = Deadline(patience)
            log.warning("The Dask scheduler at %s has no workers. Waiting %g s for one.", address, patience)
        elif waiting.passed:
            raise SolverError(
                f"The Dask scheduler at {address} has no workers. Start one with `dask worker {address}`, "
                "or raise the time limit to wait longer."
            )

    lost = (KilledWorker, CancelledError, OSError, ImportError)
    try:
        window = 2 * max(threads(), 8)
        yield lambda work: _finished(
            client.get_executor(pure=False).submit, work, window, lost, check_workers
        )
    except Exception:
        # Without its scheduler a client cancels every job, and fails in several other ways.
        if client.status != "running":
            raise closed from None
        raise
    finally:
        # A client that is closed while it tries to reconnect logs a traceback.
        with _DASK_LOG_LEVEL.to(logging.CRITICAL):
            client.close()


def _finished(
    submit: Callable[[Callable[[], Any]], Future[Any]],
    work: Iterable[Job],
    window: int,
    lost: tuple[type[BaseException], ...],
    when_quiet: Callable[[], None] = lambda: None,
) -> Iterator[tuple[str, Any]]:
    """Only a few jobs are out at a time, since each carries a copy of the game."""
    waiting = iter(work)
    running: dict[Future[Any], str] = {}
    try:
        while True:
            running |= {submit(call): key for key, call in islice(waiting, window - len(running))}
            if not running:
                return
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            if not done:
                when_quiet()
            for future in done:
                yield running.pop(future), future.result()
    except lost as problem:
        raise SolverError(
            f"A worker was lost ({type(problem).__name__}), perhaps for lack of memory or of fedrevoke. "
            "Run the sweep again to resume it."
        ) from None
