"""Verdicts and derivations as a person reads them."""

from collections import Counter

from rich.console import Console
from rich.text import Text

from fedrevoke.symbolic.derivation import Derivation, sections
from fedrevoke.symbolic.findings import Finding, Verdict, Verification
from fedrevoke.views.blocks import Block, Line, Table
from fedrevoke.views.console import printable, table

_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.REFUTED: "red",
    Verdict.INCOMPLETE: "yellow",
    Verdict.UNDECIDED: "magenta",
}


def show_verification(
    out: Console, verification: Verification, steps: bool, notation: str | None = None, are_new: bool = False
) -> None:
    """With `steps`, every claim in full. Otherwise a table, and then the claims that were not proved.

    Claims that `are_new` to the reader, who did not write them, are stated even if they were proved.
    """
    findings = verification.claims
    if not steps:
        summary = table(["claim", "verdict", "scope"])
        for finding in findings:
            summary.add_row(printable(finding.id), _verdict(finding), finding.scope)
        out.print(summary)
        out.print()
    for finding in findings:
        if steps or are_new or finding.verdict is not Verdict.PROVED:
            _show_finding(out, finding, steps)
            out.print()
    if notation:
        out.print(notation)
    if len(findings) > 1:
        tally = Counter(finding.verdict for finding in findings)
        counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in Verdict if tally[verdict])
        out.print(f"{counts}." + " Add --steps to see each proof." * (not steps))


def show_derivation(out: Console, derivation: Derivation) -> None:
    out.print("Assumptions", style="bold")
    _indented(out, "; ".join(derivation.assumptions))
    for heading, formula, note in sections(derivation):
        if formula or note:
            out.print(heading, style="bold")
        if formula:
            # Unbroken, so that it can be copied into a claim.
            out.print(f"  {printable(' '.join(formula.split()))}", soft_wrap=True)
        if note:
            _indented(out, note, style="dim")


def verification_blocks(verification: Verification) -> list[Block]:
    rows = [[f.id, f.verdict, f.scope, f.correction or f.note or ""] for f in verification.claims]
    return [Table(["claim", "verdict", "scope", "correction or note"], rows, labels=4)]


def derivation_blocks(derivation: Derivation) -> list[Block]:
    rows = [[heading, formula or "", note or ""] for heading, formula, note in sections(derivation)]
    return [
        Line(f"Assuming {'; '.join(derivation.assumptions)}."),
        Table(["", "formula", "note"], rows, labels=3),
    ]


def _show_finding(out: Console, finding: Finding, steps: bool) -> None:
    out.print(Text.assemble((f"{printable(finding.id)}: ", "bold"), _verdict(finding)))
    _indented(out, finding.statement)
    if steps and finding.scope:
        _indented(out, f"Scope: {finding.scope}.")
    if finding.assumptions:
        _indented(out, f"Assuming: {'; '.join(finding.assumptions)}.")
    for number, step in enumerate(finding.steps if steps else (), start=1):
        _indented(out, f"{number}. [{step.basis}] {step.text}")
        if step.formula:
            _indented(out, step.formula, depth=7, style="dim")
    told = {step.text for step in finding.steps} if steps else set()
    for example in finding.counterexamples:
        if example.explanation not in told:
            _indented(out, f"Counterexample: {example.explanation}")
            _indented(out, ", ".join(f"{name} = {value}" for name, value in example.values.items()), 4, "dim")
    for label, text in (("Correction, proved", finding.correction), ("Note", finding.note)):
        if text:
            _indented(out, f"{label}: {text}")


def _verdict(finding: Finding) -> Text:
    return Text(finding.verdict, style=_COLOURS[finding.verdict])


def _indented(out: Console, text: str, depth: int = 2, style: str = "") -> None:
    for line in Text(printable(" ".join(text.split()))).wrap(out, max(out.width - depth, 20)):
        out.print(" " * depth + line.plain.rstrip(), style=style, soft_wrap=True)
