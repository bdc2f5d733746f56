"""Finished work, a line at a time, so that a sweep that is killed loses nothing."""

import json
import os
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError


class Journal:
    """With no path, it only remembers."""

    def __init__(self, path: Path | None, fingerprint: str) -> None:
        self.path = path
        self.done: dict[str, Any] = {}
        if path is None:
            return
        header = json.dumps({"fedrevoke_sweep": fingerprint}).encode() + b"\n"
        try:
            content = path.read_bytes() if path.exists() else b""
            if not (content.startswith(header) or header.startswith(content)):
                raise InputError(
                    f"{path} is not a checkpoint of this sweep. Delete it, or choose another name."
                )
            whole = len(header)
            for line in content[whole:].splitlines(keepends=True):
                if not self._restore(line):
                    break
                whole += len(line)
            with path.open("r+b" if content else "wb") as file:
                file.write(header)
                file.truncate(whole)
        except OSError as error:
            raise InputError(f"The checkpoint {path} cannot be used: {error.strerror}.") from None

    def _restore(self, line: bytes) -> bool:
        """False for the torn last line of a killed run."""
        try:
            key, result = json.loads(line)
        except (ValueError, TypeError):
            return False
        if line.endswith(b"\n"):
            self.done[key] = result
        return line.endswith(b"\n")

    def record(self, key: str, result: Any) -> None:
        self.done[key] = result
        if self.path is None:
            return
        try:
            with self.path.open("ab") as file:
                file.write(json.dumps([key, result]).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"The checkpoint {self.path} cannot be written: {error.strerror}.") from None
