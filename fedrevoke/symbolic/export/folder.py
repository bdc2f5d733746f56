"""Writes a verification's steps to a folder, and checks such a folder again."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, SolverError
from fedrevoke.files.output import atomic, check_target, made_folder
from fedrevoke.symbolic.export.index import ASSUMED, exported_steps, index_text, summary
from fedrevoke.symbolic.export.second_opinion import Opinion, is_installed, opinion
from fedrevoke.symbolic.findings import Basis, Finding, Verdict, Verification, evidence_of
from fedrevoke.symbolic.prover.evidence import Query
from fedrevoke.symbolic.worker import Worker
from fedrevoke.tables.sources import PathLike, local_path
from fedrevoke.version import FORMAT, __version__

_INDEX, _TEXT = "index.json", "index.txt"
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


def export(verification: Verification, folder: Path, notation: str | None) -> None:
    earlier = set(read_index(folder)["files"]) if (folder / _INDEX).exists() else set()
    names: dict[Query, str] = {}
    claims = [_claim(finding, number, names) for number, finding in enumerate(verification.claims, start=1)]
    with Worker() as worker:
        files = {
            name: {
                "sha256": _digest(query.script),
                "assumed": list(query.assumed),
                "cvc5": opinion(worker, query.script) if is_installed() else Opinion.NOT_ASKED,
            }
            for query, name in names.items()
        }
    decided = [step for f in verification.claims if f.verdict is not Verdict.UNDECIDED for step in f.steps]
    index = {
        "format": FORMAT,
        "version": __version__,
        "notation": notation,
        "assumed": {
            kind: text for kind, text in ASSUMED.items() if any(kind in query.assumed for query in names)
        },
        "cited": list(dict.fromkeys(evidence_of(decided).cited)),
        "claims": claims,
        "files": files,
    }
    texts = {name: query.script for query, name in names.items()}
    for name, text in (
        texts | {_TEXT: index_text(index), _INDEX: json.dumps(index, indent=1) + "\n"}
    ).items():
        with atomic(folder / name) as temporary:
            temporary.write_bytes(text.encode())
    for name in earlier - set(files):
        (folder / name).unlink(missing_ok=True)


def _claim(finding: Finding, place: int, names: dict[Query, str]) -> dict[str, Any]:
    stem = f"{place:02}-{re.sub(r'[^A-Za-z0-9]+', '-', finding.id).strip('-')[:40]}"
    steps = []
    for number, step in enumerate(finding.steps, start=1):
        evidence = step._evidence
        files = [
            names.setdefault(q, f"{stem}-step-{number:02}-{k}.smt2")
            for k, q in enumerate(evidence.queries, start=1)
        ]
        is_bare = step.basis is Basis.PROVED and not (files or evidence.unwritten)
        unwritten = [
            *evidence.unwritten,
            *["It is one of its own hypotheses, or holds of plain numbers."] * is_bare,
        ]
        steps.append(step.to_dict() | {"files": files, "cited": list(evidence.cited), "unwritten": unwritten})
    return finding.to_dict() | {"steps": steps}


def recheck(path: PathLike) -> tuple[list[str], bool]:
    """What cvc5 now says of an export, and whether nothing in it is changed, missing or contradicted."""
    folder = local_path(path)
    index, changes = read_index(folder), []
    if not is_installed():
        raise SolverError("Checking again needs cvc5. Install it with: pip install cvc5")
    with Worker() as worker:
        for name, file in index["files"].items():
            script = _text(folder / name)
            file["cvc5"] = Opinion.UNREADABLE if script is None else opinion(worker, script)
            if script is None or _digest(script) != file["sha256"]:
                changes.append(f"{name} is {'missing' if script is None else 'not as it was exported'}.")
    is_sound = all(file["cvc5"] in (Opinion.CONFIRMED, Opinion.UNDECIDED) for file in index["files"].values())
    return [*summary(index), *changes], is_sound and not changes


def read_index(folder: Path) -> dict[str, Any]:
    try:
        index: dict[str, Any] = json.loads(_text(folder / _INDEX) or "")
        files = index["files"]
        is_whole = all(
            _FILE_NAME.fullmatch(name) and {"sha256", "cvc5"} <= file.keys() for name, file in files.items()
        ) and all(name in files for _, step in exported_steps(index) for name in step["files"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{folder} has no readable {_INDEX}. Name a folder that `verify --export` wrote.")
    return index


def _text(path: Path) -> str | None:
    """Editors and Git may change the line ends, or add a byte-order mark, which changes no formula."""
    try:
        return path.read_text("utf-8-sig") if path.is_file() and path.stat().st_size <= _MAX_BYTES else None
    except (OSError, UnicodeError):
        return None


def _digest(script: str) -> str:
    return hashlib.sha256(script.encode()).hexdigest()
