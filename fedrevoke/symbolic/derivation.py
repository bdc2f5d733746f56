"""What `derive` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fedrevoke.displayable import Displayable
from fedrevoke.symbolic.latex import document, text_latex
from fedrevoke.version import FORMAT

# Each section's key and heading, and what follows its formula as text and as LaTeX.
_SECTIONS = (
    ("payoff", "Payoff", "", ""),
    ("marginal", "Marginal payoff", "", ""),
    ("curvature", "Curvature", "", ""),
    ("best_response", "Best response", "", ""),
    ("symmetric_equation", "Symmetric equilibrium", " == 0", " = 0"),
    ("externality_slope", "Externality", "", ""),
    ("externality_condition", "Positive externality", " >= 0", r" \ge 0"),
)


class Printed(NamedTuple):
    """A formula in full; and as text and as LaTeX with a letter for each repeated sum, and their meanings."""

    whole: str
    short: str
    meanings: str
    latex: str
    latex_meanings: str


PARTS = tuple(key for key, *_ in _SECTIONS)


@dataclass(frozen=True)
class Derivation(Displayable):
    """What follows from a payoff, as formula text. A part that could not be had is None.

    `concave` is True with a proof and False with a counterexample. `best_response` is given only with a
    proof. `symmetric_equation` is 0 at a symmetric equilibrium inside the range. An interior best response
    rises with another user's `d` where `externality_condition` is at least 0. `notes` has a remark by part.
    """

    payoff: str
    assumptions: tuple[str, ...] = ()
    marginal: str | None = None
    curvature: str | None = None
    concave: bool | None = None
    best_response: str | None = None
    symmetric_equation: str | None = None
    externality_slope: str | None = None
    externality_condition: str | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    _printed: Mapping[str, Printed] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `fedrevoke derive --json` prints."""
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in PARTS},
            "concave": self.concave,
            "assumptions": list(self.assumptions),
            "notes": dict(self.notes),
        }

    def to_latex(self) -> str:
        """What `fedrevoke derive --latex` prints: a document that pdflatex compiles."""
        paragraphs = [rf"\paragraph{{Assumptions}} {text_latex('; '.join(self.assumptions))}."]
        for key, heading, _, ending in _SECTIONS:
            paragraphs.append(rf"\paragraph{{{heading}}} \mbox{{}}{text_latex(self.notes.get(key, ''))}")
            if printed := self._printed.get(key):
                where = rf", \quad where ${printed.latex_meanings}$" if printed.meanings else ""
                # Inline mathematics can break across lines, which a display cannot.
                paragraphs.append(rf"\medskip\noindent$\displaystyle {printed.latex}{ending}${where}")
        return document(paragraphs)


def sections(derivation: Derivation) -> Iterator[tuple[str, str | None, str | None]]:
    """Each part's heading, formula and note."""
    for key, heading, ending, _ in _SECTIONS:
        formula, printed = getattr(derivation, key), derivation._printed.get(key)
        if printed and printed.meanings and key != "payoff":
            formula, ending = printed.short, f"{ending} where {printed.meanings}"
        yield heading, formula and formula + ending, derivation.notes.get(key)
