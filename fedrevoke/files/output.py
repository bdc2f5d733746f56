"""Results out: written whole or not at all, and never over the input."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError
from fedrevoke.models.results import Solution
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables.sources import PathLike, local_path

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")


def check_target(
    path: PathLike, inputs: Iterable[PathLike] = (), suffixes: Sequence[str] = SUFFIXES, rows: int = 0
) -> Path:
    """Refuse a path that cannot take the output, before the work is done. It will have `rows` or more."""
    path = local_path(path)
    with _reporting(path):
        real = Path(os.path.realpath(path))
        if real.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        for source in map(local_path, inputs):
            if real.exists() and source.exists() and real.samefile(source):
                raise InputError(f"Writing {path} would overwrite the input {source}. Choose another name.")
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
        if not real.parent.is_dir():
            raise InputError(f"{path}: the folder {real.parent} does not exist. Create it first.")
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"{path} is read-only, or is not a regular file. Choose another name.")
        # Only trying shows whether a folder takes new files.
        probe = _temporary_beside(real, path.suffix)
        try:
            probe.touch(exist_ok=False)
        finally:
            probe.unlink(missing_ok=True)
    if rows and path.suffix.lower() == ".xlsx":
        from fedrevoke.tables.writers import check_excel_size

        check_excel_size(path, rows)
    return path


def made_folder(path: PathLike) -> Path:
    path = local_path(path)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder.")
    with _reporting(path):
        path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same suffix, that becomes `path` if the block ends without an exception."""
    path = local_path(path)
    real = Path(os.path.realpath(path))
    temporary = _temporary_beside(real, path.suffix)
    try:
        with _reporting(path):
            temporary.touch(exist_ok=False)
            # Before any writing, so that a private file's new content is never open to others.
            if real.is_file():
                shutil.copymode(real, temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(real)
    finally:
        with suppress(OSError):
            temporary.unlink()


@fork_safe
def write_table(columns: Any, path: PathLike) -> None:
    """Write a Polars frame, or a mapping of names to columns, in the format that the suffix names."""
    # Imported here so that checking a path, or writing JSON, does not wait for Polars.
    from fedrevoke.tables import writers

    path = check_target(path)
    frame = writers.frame_of(columns)
    with atomic(path) as temporary, temporary.open("wb") as file:
        writers.write(frame, file, path)


def save(solution: Solution, path: PathLike) -> None:
    """Write a solution as CSV, TSV, xlsx, Parquet or JSON, as the suffix says.

    JSON holds `solution.to_dict()`. A table has one row for each equilibrium and user.
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"save takes a Solution and then a path, not {type(solution).__name__}. Others have to_dict()."
        )
    path = check_target(path, solution.game.sources)
    if path.suffix.lower() == ".json":
        with atomic(path) as temporary:
            temporary.write_text(json.dumps(solution.to_dict(), allow_nan=False) + "\n", encoding="utf-8")
    else:
        from fedrevoke.files.solutions import solution_frame

        write_table(solution_frame(solution), path)


def _temporary_beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".fedrevoke-{os.urandom(6).hex()}{suffix}")


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Close it if another program has it open, or choose another place."
        ) from None
