"""AMPL's .nl format, through which three of the back ends read a Pyomo model."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter


@dataclass(frozen=True)
class NlFile:
    path: Path
    variables: list[Any]


@contextmanager
def written(model: Any) -> Iterator[NlFile]:
    """The model in a temporary folder, with its variables in the file's order."""
    with TemporaryDirectory(prefix="fedrevoke-") as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as stream:
            info = NLWriter().write(
                model, stream, linear_presolve=False, scale_model=False, export_defined_variables=False
            )
        yield NlFile(path, info.variables)


def store(variables: Iterable[Any], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)
