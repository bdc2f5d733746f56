"""The index of an export, in words."""

import textwrap
from collections.abc import Iterator
from typing import Any

from fedrevoke.symbolic.export.second_opinion import Opinion
from fedrevoke.symbolic.export.source import game_in_words
from fedrevoke.symbolic.prover.evidence import Assumed

GAME_HEADING = "THE GAME"
ASSUMED = {
    Assumed.EXPONENTIALS: "exp(x) > 0; exp(k*x) = exp(x)^k; x^y > 0 for x > 0; 0^y = 0 for y > 0.",
    Assumed.ORDER: "log rises, and lies below its tangent at 1. log(exp(x)) = x, and log(x^y) = y*log(x).",
    Assumed.TANGENTS: "log lies below its tangent at each number whose log is named.",
    Assumed.SERIES: (
        "exp(x) >= 1 + x + x^2/2 + x^3/6. 2*(u - 1)/(u + 1) < log(u) < (u - 1/u)/2 just when u > 1."
    ),
    Assumed.ANCHORS: (
        "log lies below its tangent at some fractions, whose logs are bounded in ball arithmetic."
    ),
    Assumed.VALUES: (
        "Logs, powers and roots of plain numbers lie in bounds from 256-bit ball arithmetic (Arb)."
    ),
    Assumed.FUNCTIONS: (
        "An unspecified function and its derivatives are equal at equal arguments, and have their declared "
        "signs. Each moves as the next one's sign says, and its curvature puts it to one side of a tangent."
    ),
    Assumed.LAWS: (
        "SymPy first applied the laws of logs and powers, where earlier files of the step prove the signs "
        "that they need. The file quotes the statement as it was."
    ),
}
_JOINING = (
    "Each file denies part of a step, so the step holds if every one of its files is unsatisfiable. Each "
    "log, power, root and quotient is a variable there, tied down only by what the file says. Within a "
    "claim the steps come in order, and each may use those before it.",
    "A file speaks of one typical user, or of a few users written out. A sum over the other users is a free "
    "number, and what is assumed of it follows from earlier files of the step by the rules that the "
    "step cites.",
    "These are not in any file: the order of the steps, the cited facts, SymPy's derivatives, and that the "
    "hypotheses of a step can be met.",
)


def assumed_by(files: dict[str, Any]) -> dict[Assumed, str]:
    return {kind: text for kind, text in ASSUMED.items() if any(kind in f["assumed"] for f in files.values())}


def is_confirmed(step: dict[str, Any], files: dict[str, Any]) -> bool:
    return all(files[name]["cvc5"] == Opinion.CONFIRMED for name in step["files"])


def exported_steps(index: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each step that has files, with its place in words."""
    numbered = (
        (claim["id"], *pair) for claim in index["claims"] for pair in enumerate(claim["steps"], start=1)
    )
    return [(f"{name}, step {number}", step) for name, number, step in numbered if step["files"]]


def summary(index: dict[str, Any]) -> list[str]:
    """How many steps cvc5 confirms, and then each of the rest."""
    steps, files = exported_steps(index), index["files"]
    written = f"{len(steps)} steps are written as {len(files)} files."
    if any(file["cvc5"] == Opinion.NOT_ASKED for file in files.values()):
        return [f"{written} cvc5 is not installed, so none has been checked again."]
    rest = [
        f"Not confirmed: {place} "
        f"({', '.join(f'{name} is {_state(files, name)}' for name in _open(step, files))})."
        for place, step in steps
        if not is_confirmed(step, files)
    ]
    return [f"{written} cvc5 confirms {len(steps) - len(rest)} of the steps.", *rest]


def _open(step: dict[str, Any], files: dict[str, Any]) -> list[str]:
    return [name for name in step["files"] if files[name]["cvc5"] != Opinion.CONFIRMED]


def _state(files: dict[str, Any], name: str) -> str:
    return str(files[name]["cvc5"])


def index_text(index: dict[str, Any]) -> str:
    return "\n".join(_lines(index)) + "\n"


def _lines(index: dict[str, Any]) -> Iterator[str]:
    files = index["files"]
    yield from map(_wrapped, summary(index))
    yield from ("", GAME_HEADING, *map(_wrapped, game_in_words(index["source"])))
    yield from (
        "",
        "HOW THE STEPS JOIN",
        *map(_wrapped, _JOINING),
        "",
        "ASSUMED OF LOGS, POWERS AND FUNCTIONS",
    )
    yield from [_wrapped(f"{kind}: {text}") for kind, text in index["assumed"].items()] or ["Nothing."]
    yield from ("", "CITED", *([_wrapped(f"- {text}") for text in index["cited"]] or ["Nothing."]))
    if index["notation"]:
        yield from ("", "NOTATION", _wrapped(index["notation"]))
    for claim in index["claims"]:
        yield from ("", _wrapped(f"{claim['id']}: {claim['verdict']}"), _wrapped(claim["statement"], 2))
        for label, text in (
            ("Scope", claim["scope"]),
            ("Assuming", "; ".join(claim["assumptions"])),
            ("Correction", claim["correction"]),
        ):
            yield from [_wrapped(f"{label}: {text}", 2)] if text else []
        for number, step in enumerate(claim["steps"], start=1):
            yield _wrapped(f"{number}. [{step['basis']}] {step['text']}", 2)
            details = [step["formula"], *(f"Cites: {text}" for text in step["cited"])]
            details += [f"In no file: {text}" for text in step["unwritten"]]
            details += [
                f"{name} ({'; '.join([files[name]['cvc5'], *files[name]['assumed']])})"
                for name in step["files"]
            ]
            yield from (_wrapped(text, 7) for text in details if text)


def one_line(text: str) -> str:
    """So that a claim's name cannot pass for a line of the report."""
    return "".join(c if c.isprintable() else " " for c in text)


def _wrapped(text: str, depth: int = 0) -> str:
    return textwrap.fill(
        one_line(text),
        110,
        initial_indent=" " * depth,
        subsequent_indent=" " * (depth + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )
