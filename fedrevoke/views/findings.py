"""Verdicts as a person reads them."""

from collections import Counter
from enum import IntEnum, auto

from rich.console import Console
from rich.text import Text

from fedrevoke.symbolic.findings import Finding, Verdict, Verification
from fedrevoke.views.console import indented, printable, table

_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.REFUTED: "red",
    Verdict.INCOMPLETE: "yellow",
    Verdict.UNDECIDED: "magenta",
}


class Depth(IntEnum):
    """How much follows the table of verdicts."""

    UNDECIDED = auto()
    NOT_PROVED = auto()
    STATEMENTS = auto()
    STEPS = auto()


_SHOWN_FROM = {Verdict.UNDECIDED: Depth.UNDECIDED, Verdict.PROVED: Depth.STATEMENTS}
_MORE = {
    Depth.UNDECIDED: " Add --details for counterexamples and corrections, or name a claim to see its proof.",
    Depth.STEPS: "",
}


def show_verification(
    out: Console, verification: Verification, depth: Depth, notation: str | None = None
) -> None:
    steps = depth is Depth.STEPS
    findings = verification.claims
    if not steps:
        summary = table(["claim", "verdict", "scope"])
        for finding in findings:
            summary.add_row(printable(finding.id), _verdict(finding), finding.scope)
        out.print(summary)
        out.print()
    for finding in findings:
        if depth >= _SHOWN_FROM.get(finding.verdict, Depth.NOT_PROVED):
            _show_finding(out, finding, steps)
            out.print()
    if notation:
        out.print(notation)
    if len(findings) > 1:
        tally = Counter(finding.verdict for finding in findings)
        counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in Verdict if tally[verdict])
        out.print(f"{counts}." + _MORE.get(depth, " Add --steps to see each proof."))


def _show_finding(out: Console, finding: Finding, steps: bool) -> None:
    out.print(Text.assemble((f"{printable(finding.id)}: ", "bold"), _verdict(finding)))
    indented(out, finding.statement)
    if steps and finding.scope:
        indented(out, f"Scope: {finding.scope}.")
    if finding.assumptions:
        indented(out, f"Assuming: {'; '.join(finding.assumptions)}.")
    if meanings := finding.notation if steps else finding.notation_of_examples:
        indented(out, f"Notation: {'; '.join(meanings)}.")
    for number, step in enumerate(finding.steps if steps else (), start=1):
        indented(out, f"{number}. [{step.basis}] {step.text}")
        if step.formula:
            indented(out, step.formula, depth=7, style="dim")
    told = {step.text for step in finding.steps} if steps else set()
    for example in finding.counterexamples:
        if example.explanation not in told:
            indented(out, f"Counterexample: {example.explanation}")
            indented(out, ", ".join(f"{name} = {value}" for name, value in example.values.items()), 4, "dim")
    for label, text in (("Correction, proved", finding.correction), ("Note", finding.note)):
        if text:
            indented(out, f"{label}: {text}")


def _verdict(finding: Finding) -> Text:
    return Text(finding.verdict, style=_COLOURS[finding.verdict])
