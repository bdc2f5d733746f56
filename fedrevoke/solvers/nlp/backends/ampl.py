"""Any executable that speaks the AMPL protocol: it reads model.nl and writes model.sol."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fedrevoke.intervals import Deadline
from fedrevoke.models.results import SolverUsed
from fedrevoke.solvers.nlp.backends import nl
from fedrevoke.solvers.nlp.backends.base import IPOPT_OPTIONS, Request, Run, Status
from fedrevoke.solvers.nlp.backends.process import OWN_SHARE, output_of

# AMPL's result codes below this mean solved, or probably solved.
_FIRST_FAILURE_CODE = 200


@dataclass(frozen=True)
class AmplExecutable:
    path: Path
    # Whether to pass IPOPT's options on the command line. Another solver may refuse them.
    takes_ipopt_options: bool
    # Whether the executable's folder must be on the path for shared libraries. The solvers that the package
    # idaes-pse downloads keep theirs beside them.
    has_libraries_beside: bool = False

    @cached_property
    def used(self) -> SolverUsed:
        """The solver's name and version, from what it prints for `-v`."""
        with TemporaryDirectory(prefix="fedrevoke-") as folder:
            banner = self._output(["-v"], Path(folder), Request(5))
        found = re.search(r"([A-Za-z][\w-]*)[^\d\n]*?(\d+(?:\.\d+)+)", banner)
        name, version = found.groups() if found else (self.path.stem, "unknown")
        return SolverUsed("IPOPT" if name.lower() == "ipopt" else name, version, str(self.path))

    def load(self, model: Any) -> Run:
        return partial(self._solve, model)

    def _solve(self, model: Any, request: Request) -> Status:
        options = (
            {**IPOPT_OPTIONS, "max_cpu_time": OWN_SHARE * request.seconds} if self.takes_ipopt_options else {}
        )
        deadline = Deadline(request.seconds)
        with nl.written(model) as file:
            arguments = [str(file.path), "-AMPL", *(f"{name}={value}" for name, value in options.items())]
            self._output(arguments, file.path.parent, replace(request, seconds=deadline.remaining))
            try:
                values, code = _read_solution(file.path.with_suffix(".sol"), len(file.variables))
            except (OSError, ValueError, IndexError):
                return Status.NO_POINT
        nl.store(file.variables, values)
        return Status.LOCAL_OPTIMUM if code < _FIRST_FAILURE_CODE else Status.STOPPED

    def _output(self, arguments: list[str], folder: Path, request: Request) -> str:
        environment = dict(os.environ)
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH") if self.has_libraries_beside else ():
            environment[name] = os.pathsep.join(filter(None, (str(self.path.parent), environment.get(name))))
        return output_of([str(self.path), *arguments], folder, request, environment)


def _read_solution(path: Path, size: int) -> tuple[list[float], int]:
    """The values of the `size` variables, and the result code.

    In a .sol file the values end at the line `objno OBJECTIVE CODE`. That line is optional. Without it they
    end with the file, and the code is taken as 0, solved, as Pyomo's reader does. That makes no point an
    equilibrium, since every answer is checked against the game itself.
    """
    lines = path.read_text(errors="replace").splitlines()
    start = [line.strip() for line in lines].index("Options")
    end = next((k for k in range(start, len(lines)) if lines[k].startswith("objno")), len(lines))
    # The options are followed by four counts, of which the last is that of the variables' values. A count of
    # options above 4 is 2 too high, which marks a tolerance after the counts.
    option_count = int(lines[start + 1])
    given = int(lines[start + (option_count - 2 if option_count > 4 else option_count) + 5])
    if given != size:
        raise ValueError("the solver returned no point")
    return [float(line) for line in lines[end - size : end]], int(lines[end].split()[2]) if lines[end:] else 0
