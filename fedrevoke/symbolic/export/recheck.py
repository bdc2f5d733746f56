"""Checks an export again: that its files are what its game and claims give, and that cvc5 confirms them.

Files that are unsatisfiable say nothing about a theorem unless they are that theorem's steps, and a digest
can be written anew by whoever changes a file. So each decided claim is proved again from the game that the
export states, and must come out as it is written, with the same queries.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, SolverError
from fedrevoke.symbolic.export.folder import TEXT, cited_by, digest, entry_of, read_index, read_text
from fedrevoke.symbolic.export.index import (
    GAME_HEADING,
    assumed_by,
    exported_steps,
    index_text,
    one_line,
    summary,
)
from fedrevoke.symbolic.export.second_opinion import Opinion, is_installed, opinion
from fedrevoke.symbolic.export.source import request_from, source_of
from fedrevoke.symbolic.findings import Finding, Verdict
from fedrevoke.symbolic.paper.model import NOTATION
from fedrevoke.symbolic.request import Request, Run
from fedrevoke.symbolic.worker import Worker
from fedrevoke.tables.sources import PathLike, local_path
from fedrevoke.version import __version__

# For each claim. A run that follows its pace waits for nothing that ran out of time before.
_SECONDS = 600.0
_MALFORMED = (InputError, ValueError, TypeError, KeyError, AttributeError)
_LACKING = (
    "This export does not carry its game and claims, so nothing ties its files to the statements in its "
    "index, and it does not state the payoff. Only the files were checked. Export again for a full check."
)

Scripts = dict[str, str | None]


def recheck(path: PathLike) -> tuple[list[str], bool]:
    """What was found, and whether nothing in the export is changed, missing or contradicted."""
    folder = local_path(path)
    index = read_index(folder)
    if not is_installed():
        raise SolverError("Checking again needs cvc5. Install it with: pip install cvc5")
    scripts = {name: read_text(folder / name) for name in index["files"]}
    changes = [
        f"{name} is {'missing' if script is None else 'not as it was exported'}."
        for name, script in scripts.items()
        if script is None or digest(script) != index["files"][name]["sha256"]
    ]
    with Worker() as worker:
        if "source" in index or GAME_HEADING in (read_text(folder / TEXT) or "").splitlines():
            changes += _differences(worker, folder, index, scripts)
            remarks = [] if changes else list(_confirmed(index))
        else:
            remarks = [_LACKING]
        for name, script in scripts.items():
            index["files"][name]["cvc5"] = Opinion.UNREADABLE if script is None else opinion(worker, script)
    if changes and index.get("version") != __version__:
        changes.append(f"Version {index.get('version')} wrote this export, and may prove things another way.")
    is_sound = all(file["cvc5"] in (Opinion.CONFIRMED, Opinion.UNDECIDED) for file in index["files"].values())
    return list(map(one_line, [*summary(index), *remarks, *changes])), is_sound and not changes


def _confirmed(index: dict[str, Any]) -> Iterator[str]:
    yield f"Built again, with the same steps and files, for the payoff {index['source']['payoff']}"
    for claim in index["claims"]:
        covered = "nothing in its entry counts as proved" if _is_undecided(claim) else claim["scope"]
        yield f"  {claim['id']}: {claim['verdict']} ({covered})"


def _is_undecided(claim: dict[str, Any]) -> bool:
    return bool(claim["verdict"] == Verdict.UNDECIDED)


def _decided(index: dict[str, Any]) -> list[dict[str, Any]]:
    return [claim for claim in index["claims"] if not _is_undecided(claim)]


def _differences(worker: Worker, folder: Path, index: dict[str, Any], scripts: Scripts) -> list[str]:
    try:
        source, claims = index["source"], _decided(index)
        request = request_from(source, tuple(claim["id"] for claim in claims))
        findings = Run(worker, _SECONDS, source["paces"]).findings(request)
        differences = [
            difference
            for claim, finding in zip(claims, findings, strict=True)
            for difference in _from_finding(claim, finding, index["files"], scripts)
        ]
        differences += _beside_the_proofs(index, request)
        preamble = {
            "source": source_of(request, source["paces"]),
            "notation": None if request.background else NOTATION,
            "assumed": assumed_by(index["files"]),
            "cited": cited_by(findings),
        }
        if not differences:
            differences = [f"The index has another {key!r}." for key in _changed_keys(index, preamble)]
        if read_text(folder / TEXT) != index_text(index):
            differences.append(f"{TEXT} does not say what index.json does.")
    except _MALFORMED as error:
        return [f"The claims cannot be built again from the index: {type(error).__name__}: {error!s:.200}"]
    return differences


def _beside_the_proofs(index: dict[str, Any], request: Request) -> Iterator[str]:
    """What proving the decided claims again would miss: one that is left out, or passed off as undecided."""
    used = {name for _, step in exported_steps(index) for name in step["files"]}
    yield from (f"{name} belongs to no step." for name in index["files"] if name not in used)
    if not request.claims:
        return
    if [claim["id"] for claim in index["claims"]] != list(request.claims):
        yield "The index does not have one entry for each of the export's claims."
        return
    for claim in filter(_is_undecided, index["claims"]):
        statement = str(request.claims[claim["id"]])
        bare: dict[str, Any] = {
            "statement": statement,
            "steps": [],
            "counterexamples": [],
            "correction": None,
        }
        for key in _changed_keys(claim, bare):
            yield f"{claim['id']}: what the index gives as {key} is not that of this undecided claim."


def _from_finding(
    claim: dict[str, Any], finding: Finding, files: dict[str, Any], scripts: Scripts
) -> Iterator[str]:
    """Where a claim's entry departs from the finding that was made again."""
    again = entry_of(finding, lambda *_: "")
    steps = again.pop("steps")
    for key in _changed_keys(claim, again):
        yield f"{finding.id}: what the index gives as {key} does not follow from its game and claim."
    if len(claim["steps"]) != len(steps):
        yield f"{finding.id}: the index has {len(claim['steps'])} steps, and the proof has {len(steps)}."
        return
    for number, (written, entry, step) in enumerate(
        zip(claim["steps"], steps, finding.steps, strict=True), 1
    ):
        del entry["files"]
        queries = [(query.script, list(query.assumed)) for query in step._evidence.queries]
        if _changed_keys(written, entry):
            yield f"{finding.id}, step {number}: it is not that step of the proof."
        elif [(scripts[name], files[name]["assumed"]) for name in written["files"]] != queries:
            yield f"{finding.id}, step {number}: its files are not the queries that this step makes."


def _changed_keys(written: dict[str, Any], expected: dict[str, Any]) -> list[str]:
    return [key for key, value in json.loads(json.dumps(expected)).items() if written.get(key) != value]
