"""AMPL's .nl format, through which three of the back ends read a Pyomo model."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter

from fedrevoke.errors import FormulaError
from fedrevoke.models.formulations.base import evaluating
from fedrevoke.runtime.sharing import Turn

_NOT_FINITE = re.compile(rb"(?:nan|inf)\s")
# A lock. The writer pauses the garbage collector, and two at once would fail or leave it off.
_WRITING = Turn()


@dataclass(frozen=True)
class NlFile:
    path: Path
    variables: list[Any]


@contextmanager
def written(model: Any) -> Iterator[NlFile]:
    """The model in a temporary folder, with its variables in the file's order."""
    with TemporaryDirectory(prefix="fedrevoke-") as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as stream, _WRITING.lock, evaluating():
            info = NLWriter().write(
                model, stream, linear_presolve=False, scale_model=False, export_defined_variables=False
            )
        if _NOT_FINITE.search(path.read_bytes()):
            raise FormulaError("A coefficient of the model is not finite. Narrow the bounds, or rescale.")
        yield NlFile(path, info.variables)


def store(variables: Iterable[Any], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)
