"""Where a sweep's points are solved: here, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from typing import Any

from fedrevoke.errors import InputError, SolverError, is_whole

Job = tuple[str, Callable[[], Any]]
# Runs jobs, and yields each one's key and result as it finishes.
Runner = Callable[[Iterable[Job]], Iterator[tuple[str, Any]]]

_CONNECT_SECONDS = 10


@contextmanager
def runner(jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    if jobs is not None and not (is_whole(jobs) and jobs > 0):
        raise InputError(f"jobs is {jobs!r}; it must be a whole number above 0.")
    if scheduler is not None:
        with _cluster(scheduler) as run:
            yield run
    elif jobs == 1:
        yield lambda work: ((key, call()) for key, call in work)
    else:
        with _processes(jobs) as run:
            yield run


@contextmanager
def _processes(jobs: int | None) -> Iterator[Runner]:
    # Unlike multiprocessing, loky needs no __main__ guard in the caller's script.
    import loky

    size = jobs or loky.cpu_count()
    pool = loky.ProcessPoolExecutor(size, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        with _deaf_to_ctrl_c():
            pool.submit(os.getpid)
        yield lambda work: _finished(pool, work, 2 * size, (BrokenExecutor,))
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers that start meanwhile inherit this, and so print no traceback while they import."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _follow_parent(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent does, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
    if find_spec("distributed") is None:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"')
    from distributed import Client, KilledWorker

    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as problem:
        raise InputError(f"No Dask scheduler answers at {address}: {str(problem).splitlines()[0]}") from None
    with client:
        window = 2 * max(sum(client.nthreads().values()), 8)
        lost = (KilledWorker, CancelledError, OSError, ImportError)
        yield lambda work: _finished(client.get_executor(pure=False), work, window, lost)


def _finished(
    executor: Any, work: Iterable[Job], window: int, lost: tuple[type[BaseException], ...]
) -> Iterator[tuple[str, Any]]:
    """Only a few jobs are out at a time, since each carries a copy of the game."""
    waiting = iter(work)
    running: dict[Future[Any], str] = {}
    try:
        while True:
            running |= {executor.submit(call): key for key, call in islice(waiting, window - len(running))}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except lost as problem:
        raise SolverError(
            f"A worker was lost ({type(problem).__name__}), perhaps for lack of memory or of fedrevoke. "
            "Run the sweep again to resume it."
        ) from None
