"""Writes a verification's steps to a folder, and reads such a folder."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError
from fedrevoke.files.output import atomic, check_target, made_folder
from fedrevoke.symbolic.export.index import assumed_by, exported_steps, index_text
from fedrevoke.symbolic.export.second_opinion import Opinion, is_installed, opinion
from fedrevoke.symbolic.export.source import source_of
from fedrevoke.symbolic.findings import Basis, Finding, Verdict, Verification, evidence_of
from fedrevoke.symbolic.paper.model import NOTATION
from fedrevoke.symbolic.prover.evidence import Query
from fedrevoke.symbolic.request import Request
from fedrevoke.symbolic.worker import Worker
from fedrevoke.tables.sources import PathLike
from fedrevoke.version import FORMAT, __version__

_INDEX, TEXT = "index.json", "index.txt"
_FILE_NAME = re.compile(r"[A-Za-z0-9-]+\.smt2")
_MAX_BYTES = 50_000_000


def prepared(path: PathLike) -> Path:
    """The folder, before any work is done. It must be new, empty or an earlier export."""
    folder = made_folder(path)
    if any(folder.iterdir()):
        try:
            read_index(folder)
        except InputError:
            raise InputError(
                f"{folder} holds other files. Name a new folder, or an earlier export."
            ) from None
    check_target(folder / _INDEX)
    return folder


def export(verification: Verification, folder: Path, request: Request, paces: Mapping[str, str]) -> None:
    earlier = set(read_index(folder)["files"]) if (folder / _INDEX).exists() else set()
    names: dict[Query, str] = {}

    def file_name(stem: str, query: Query, step: int, part: int) -> str:
        return names.setdefault(query, f"{stem}-step-{step:02}-{part}.smt2")

    claims = []
    for place, finding in enumerate(verification.claims, start=1):
        stem = f"{place:02}-{re.sub(r'[^A-Za-z0-9]+', '-', finding.id).strip('-')[:40]}"
        claims.append(entry_of(finding, partial(file_name, stem)))
    with Worker() as worker:
        files = {
            name: {
                "sha256": digest(query.script),
                "assumed": list(query.assumed),
                "cvc5": opinion(worker, query.script) if is_installed() else Opinion.NOT_ASKED,
            }
            for query, name in names.items()
        }
    index = {
        "format": FORMAT,
        "version": __version__,
        "source": source_of(request, paces),
        "notation": None if request.background else NOTATION,
        "assumed": assumed_by(files),
        "cited": cited_by(verification.claims),
        "claims": claims,
        "files": files,
    }
    texts = {name: query.script for query, name in names.items()}
    for name, text in (texts | {TEXT: index_text(index), _INDEX: json.dumps(index, indent=1) + "\n"}).items():
        with atomic(folder / name) as temporary:
            temporary.write_bytes(text.encode())
    for name in earlier - set(files):
        (folder / name).unlink(missing_ok=True)


def cited_by(findings: Iterable[Finding]) -> list[str]:
    decided = [step for f in findings if f.verdict is not Verdict.UNDECIDED for step in f.steps]
    return list(dict.fromkeys(evidence_of(decided).cited))


def entry_of(finding: Finding, file_name: Callable[[Query, int, int], str]) -> dict[str, Any]:
    """A claim as the index has it. `file_name` takes a query, its step's number and its own."""
    steps = []
    for number, step in enumerate(finding.steps, start=1):
        evidence = step._evidence
        files = [file_name(query, number, part) for part, query in enumerate(evidence.queries, start=1)]
        is_bare = step.basis is Basis.PROVED and not (files or evidence.unwritten)
        unwritten = [
            *evidence.unwritten,
            *["It is one of its own hypotheses, or holds of plain numbers."] * is_bare,
        ]
        steps.append(step.to_dict() | {"files": files, "cited": list(evidence.cited), "unwritten": unwritten})
    return finding.to_dict() | {"steps": steps}


def read_index(folder: Path) -> dict[str, Any]:
    try:
        index: dict[str, Any] = json.loads(read_text(folder / _INDEX) or "")
        files = index["files"]
        is_whole = all(
            _FILE_NAME.fullmatch(name) and {"sha256", "cvc5"} <= file.keys() for name, file in files.items()
        ) and all(name in files for _, step in exported_steps(index) for name in step["files"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{folder} has no readable {_INDEX}. Name a folder that `verify --export` wrote.")
    return index


def read_text(path: Path) -> str | None:
    """Editors and Git may change the line ends, or add a byte-order mark, which changes no formula."""
    try:
        return path.read_text("utf-8-sig") if path.is_file() and path.stat().st_size <= _MAX_BYTES else None
    except (OSError, UnicodeError):
        return None


def digest(script: str) -> str:
    return hashlib.sha256(script.encode()).hexdigest()
