"""Results out: written whole or not at all, and never over the input."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fedrevoke.errors import InputError
from fedrevoke.models.results import Solution

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")


def check_target(
    path: str | os.PathLike[str],
    inputs: Iterable[str | os.PathLike[str]] = (),
    suffixes: Sequence[str] = SUFFIXES,
) -> Path:
    """Refuse a path that cannot take the output, before the work is done."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder does not exist or cannot be written to.")
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of this run. Choose another name.")
    return path


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block ends without an exception."""
    path = Path(path)
    temporary = path.with_name(f".{os.urandom(6).hex()}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_table(columns: Any, path: str | os.PathLike[str]) -> None:
    import polars as pl

    frame, suffix = pl.DataFrame(columns), check_target(path).suffix.lower()
    with atomic(path) as temporary:
        if suffix == ".xlsx":
            frame.write_excel(temporary)
        elif suffix == ".parquet":
            frame.write_parquet(temporary)
        elif suffix == ".json":
            frame.write_json(temporary)
        else:
            frame.write_csv(temporary, separator="\t" if suffix == ".tsv" else ",")


def write_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    if check_target(path).suffix.lower() == ".json":
        with atomic(path) as temporary:
            temporary.write_text(json.dumps(solution.to_dict(), allow_nan=False))
        return
    found = solution.equilibria
    columns = {
        "equilibrium": np.repeat(np.arange(1, len(found) + 1), len(solution.game)),
        "user": list(solution.game.users) * len(found),
        "d": np.ravel([equilibrium.d for equilibrium in found]),
        "payoff": np.ravel([equilibrium.payoffs for equilibrium in found]),
    }
    write_table(columns, path)


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution as CSV, TSV, xlsx, Parquet or JSON, by the path's suffix."""
    write_solution(solution, path)
