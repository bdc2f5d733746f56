"""The views of what `derive` and `verify` return."""

from typing import TYPE_CHECKING

from fedrevoke.symbolic.derivation import Derivation, formulas_by_part
from fedrevoke.symbolic.findings import Finding, Verification
from fedrevoke.views.derivations import derivation_blocks
from fedrevoke.views.frames import text_frame
from fedrevoke.views.results import View
from fedrevoke.views.theorems import finding_blocks, verification_blocks

if TYPE_CHECKING:
    from polars import DataFrame


def _verification_frame(verification: Verification) -> "DataFrame":
    names = ("id", "verdict", "statement", "scope", "correction", "note")
    cells = ([getattr(finding, name) for name in names] for finding in verification.claims)
    return text_frame(names, [tuple(cell and str(cell) for cell in row) for row in cells])


def _derivation_frame(derivation: Derivation) -> "DataFrame":
    rows = [(part, formula, derivation.notes.get(part)) for part, formula in formulas_by_part(derivation)]
    return text_frame(("part", "formula", "note"), rows)


VIEWS = {
    Derivation: View(derivation_blocks, _derivation_frame),
    Finding: View(finding_blocks),
    Verification: View(verification_blocks, _verification_frame),
}
