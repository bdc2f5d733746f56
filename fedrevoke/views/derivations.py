"""Derivations as a person reads them."""

from rich.console import Console

from fedrevoke.symbolic.derivation import Derivation, sections, shown_sections
from fedrevoke.views.blocks import Block, Line, Table, Typeset
from fedrevoke.views.console import indented, printable


def show_derivation(out: Console, derivation: Derivation) -> None:
    out.print("Assumptions", style="bold")
    indented(out, "; ".join(derivation.assumptions))
    for heading, formula, note in sections(derivation):
        if formula or note:
            out.print(heading, style="bold")
        for line in (formula or "").splitlines():
            # Unbroken, so that it can be copied into a claim.
            out.print(f"  {printable(' '.join(line.split()))}", soft_wrap=True)
        if note:
            indented(out, note, style="dim")


def derivation_blocks(derivation: Derivation) -> list[Block]:
    rows = []
    for _, heading, section in shown_sections(derivation):
        lines = [*section.rows, section.meanings] if section.meanings else [*section.rows] or [()]
        for place, line in enumerate(lines):
            rows.append(["", Typeset(line), ""] if place else [heading, Typeset(line), Typeset(section.note)])
    opening = derivation._parts.sections.get("assumptions")
    return [
        Line(Typeset(opening.note) if opening else f"Assuming {'; '.join(derivation.assumptions)}."),
        Table(["", "formula", "note"], rows, labels=3),
    ]
