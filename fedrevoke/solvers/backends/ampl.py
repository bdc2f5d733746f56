"""Any executable that speaks the AMPL protocol: it reads model.nl and writes model.sol."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.backends import nl
from fedrevoke.solvers.backends.base import IPOPT_OPTIONS, Request, Run, Status

_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class AmplExecutable:
    path: Path
    takes_ipopt_options: bool

    @cached_property
    def used(self) -> SolverUsed:
        with TemporaryDirectory(prefix="fedrevoke-") as folder:
            banner = self._call(["-v"], 10, Path(folder))
        found = re.search(r"([A-Za-z][\w-]*)[^\d\n]*?(\d+(?:\.\d+)+)", banner)
        name, version = found.groups() if found else (self.path.stem, "unknown")
        return SolverUsed("IPOPT" if name.lower() == "ipopt" else name, version, str(self.path))

    def load(self, model: Any) -> Run:
        return partial(self._solve, model)

    def _solve(self, model: Any, request: Request) -> Status:
        options = {**IPOPT_OPTIONS, "max_cpu_time": request.seconds} if self.takes_ipopt_options else {}
        with nl.written(model) as file:
            arguments = [str(file.path), "-AMPL", *(f"{name}={value}" for name, value in options.items())]
            log = self._call(arguments, request.seconds + _GRACE_SECONDS, file.path.parent)
            if request.verbose:
                sys.stderr.write(log)
            try:
                values, code = _read_solution(file.path.with_suffix(".sol"), len(file.variables))
            except (OSError, ValueError, IndexError):
                return Status.NO_POINT
        nl.store(file.variables, values)
        return Status.LOCAL_OPTIMUM if code < 200 else Status.STOPPED

    def _call(self, arguments: list[str], seconds: float, folder: Path) -> str:
        """What it printed. However this ends, the solver is stopped, and any process that it started."""
        log = folder / "solver.log"
        with log.open("wb") as stream, suppress(OSError, subprocess.TimeoutExpired):
            command = [str(self.path), *arguments]
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                cwd=folder,
                start_new_session=True,
            )
            try:
                process.wait(seconds)
            finally:
                if process.returncode is None and hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.wait()
        return log.read_text(errors="replace")


def _read_solution(path: Path, size: int) -> tuple[list[float], int]:
    """The variables' values and the result code. In a .sol file the values end at the `objno` line."""
    lines = path.read_text(errors="replace").splitlines()
    start = [line.strip() for line in lines].index("Options")
    end = next((k for k in range(start, len(lines)) if lines[k].startswith("objno")), len(lines))
    option_count = int(lines[start + 1])
    given = int(lines[start + (option_count - 2 if option_count > 4 else option_count) + 5])
    if given != size:
        raise ValueError("the solver returned no point")
    return [float(line) for line in lines[end - size : end]], int(lines[end].split()[2]) if lines[end:] else 0
