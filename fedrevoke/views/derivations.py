"""Derivations as a person reads them."""

from rich.console import Console

from fedrevoke.symbolic.derivation import Derivation, sections
from fedrevoke.views.blocks import Block, Line, Table
from fedrevoke.views.console import indented, printable


def show_derivation(out: Console, derivation: Derivation) -> None:
    out.print("Assumptions", style="bold")
    indented(out, "; ".join(derivation.assumptions))
    for heading, formula, note in sections(derivation):
        if formula or note:
            out.print(heading, style="bold")
        if formula:
            # Unbroken, so that it can be copied into a claim.
            out.print(f"  {printable(' '.join(formula.split()))}", soft_wrap=True)
        if note:
            indented(out, note, style="dim")


def derivation_blocks(derivation: Derivation) -> list[Block]:
    rows = [[heading, formula or "", note or ""] for heading, formula, note in sections(derivation)]
    return [
        Line(f"Assuming {'; '.join(derivation.assumptions)}."),
        Table(["", "formula", "note"], rows, labels=3),
    ]
