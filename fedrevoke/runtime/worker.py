"""Calls functions in a fresh Python process, which can be killed.

It is a plain subprocess. `multiprocessing` would run the caller's script again or fork its threads, imports
from the working folder, and may not be used from one of its own pools.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, Self, TypeVar

from fedrevoke.errors import SolverError
from fedrevoke.runtime.children import running

Result = TypeVar("Result")


class WorkerLostError(SolverError):
    """A worker's process ended in the middle of a call."""


class Worker:
    """One process, started on first use and again after it has been stopped. It takes calls in turn."""

    def __init__(self) -> None:
        self._ending = ExitStack()
        self._requests: IO[bytes] | None = None
        self._waiting: deque[Future[Any]] = deque()
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def is_running(self) -> bool:
        return self._requests is not None

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def submit(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        request, future = pickle.dumps((function, arguments)), Future[Result]()
        requests = self._requests or self._launch()
        self._waiting.append(future)
        with suppress(OSError):
            _send(requests, request)
        if self._ended.is_set():
            _abandon(self._waiting)
        return future

    def stop(self) -> None:
        self._requests = None
        self._ending.close()

    def _launch(self) -> IO[bytes]:
        self._waiting, self._ended = deque(), threading.Event()
        with ExitStack() as ending:
            scratch = ending.enter_context(
                TemporaryDirectory(prefix="fedrevoke-", ignore_cleanup_errors=True)
            )
            # Every set has the same order in each run, so that a run can be repeated.
            environment = {
                **os.environ,
                "PYTHONPATH": _import_path(),
                "PYTHONHASHSEED": "0",
                "TMPDIR": scratch,
            }
            command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = ending.enter_context(running(command, Path(scratch), env=environment, **pipes))
            arguments = process.stdout, self._waiting, self._ended
            threading.Thread(target=_take_replies, args=arguments, daemon=True).start()
            self._ending = ending.pop_all()
        assert process.stdin
        self._requests = process.stdin
        return process.stdin


def _import_path() -> str:
    """As here, but the working folder holds the user's files, and any of them may be called random.py."""
    home = str(Path(__file__).resolve().parents[2])
    paths = [os.path.realpath(path) for path in sys.path]
    return os.pathsep.join(path for path in paths if path == home or path != os.path.realpath(os.curdir))


def _take_replies(pipe: IO[bytes], waiting: deque[Future[Any]], ended: threading.Event) -> None:
    try:
        with pipe:
            while (reply := _receive(pipe)) is not None:
                future = waiting.popleft()
                try:
                    problem, result, records = pickle.loads(reply)
                except Exception as unreadable:
                    problem, result, records = unreadable, None, []
                for name, level, message in records:
                    logging.getLogger(name).log(level, "%s", message)
                if problem is None:
                    future.set_result(result)
                else:
                    future.set_exception(problem)
    finally:
        ended.set()
        _abandon(waiting)


def _abandon(waiting: deque[Future[Any]]) -> None:
    with suppress(IndexError):
        while True:
            waiting.popleft().set_exception(
                WorkerLostError("A worker process ended without an answer, perhaps for lack of memory.")
            )


class _Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[tuple[str, int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append((record.name, record.levelno, record.getMessage()))


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    recorder, requests = _Recorder(), queue.Queue[bytes]()
    logging.getLogger("fedrevoke").addHandler(recorder)

    def take_requests() -> None:
        try:
            while (request := _receive(sys.stdin.buffer)) is not None:
                requests.put(request)
        finally:
            os._exit(0)

    threading.Thread(target=take_requests, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            reply = pickle.dumps((None, function(*arguments), recorder.records))
        except Exception as error:
            reply = pickle.dumps((error, None, recorder.records))
        recorder.records.clear()
        _send(replies, reply)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    """None once the other end has gone."""
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    return message if 0 < size == len(message) else None
