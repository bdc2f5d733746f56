"""What `derive` returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from fedrevoke.displayable import Displayable
from fedrevoke.formula.kinks import if_positive, maximum, minimum
from fedrevoke.formula.unspecified import Unspecified
from fedrevoke.symbolic.prose import Prose, as_text, condition_text
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import And, Compare, Formula, Not, Or
from fedrevoke.symbolic.writing import written
from fedrevoke.version import FORMAT

# Each part's key and heading, in the order in which they are shown.
HEADINGS = {
    "payoff": "Payoff",
    "marginal": "Marginal payoff",
    "curvature": "Curvature",
    "best_response": "Best response",
    "externality_slope": "Externality",
    "externality_condition": "Positive externality",
    "symmetric_equation": "First-order condition of identical users",
    "symmetric_equilibria": "Symmetric equilibria",
    "comparative_statics": "Comparative statics",
    "many_users": "Many users",
    "symmetric_optimum": "Symmetric optimum",
    "welfare_loss": "Welfare loss",
    "interior_equilibrium": "Interior equilibrium of unequal users",
    "leader_choice": "Leader's optimum",
}
_SINGLE = (
    "payoff",
    "marginal",
    "curvature",
    "best_response",
    "symmetric_equation",
    "externality_slope",
    "externality_condition",
)

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Section:
    """One part as it is shown. One with a `proof` is a proposition in LaTeX, which opens with `premise`."""

    rows: tuple[Prose, ...] = ()
    meanings: Prose = ()
    note: Prose = ()
    premise: Prose = ()
    proof: Prose = ()


@dataclass(frozen=True)
class Parts:
    """Some of a derivation: `values` by key, as expressions and conditions, and `sections` to show them."""

    values: dict[str, Any] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)

    def __or__(self, later: "Parts") -> "Parts":
        return Parts(self.values | later.values, self.sections | later.sections)


@dataclass(frozen=True)
class Derivation(Displayable):
    """What follows from a payoff, as formula text. A part that could not be had is None, or an empty list.

    `concave` is True with a proof and False with a counterexample. `best_response` is given only with a
    proof. `symmetric_equation` is 0 at a symmetric equilibrium inside the range, if the payoff has a slope
    there. An interior best response rises with another user's `d` where `externality_condition` is at least
    0. `notes` has a remark by part.

    A closed form is a mapping with `d` and the `condition` under which it is proved. A list of them is
    `..._complete` if there is no other, whatever the parameters. A `..._implicit` condition is met by further
    solutions `d`, which have no formula.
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
    best_response_cases: list[Entry] = field(default_factory=list)
    best_response_cases_implicit: str | None = None
    symmetric_equilibria: list[Entry] = field(default_factory=list)
    symmetric_equilibria_implicit: str | None = None
    symmetric_equilibria_complete: bool = False
    comparative_statics: list[Entry] = field(default_factory=list)
    many_users: list[Entry] = field(default_factory=list)
    symmetric_optimum: list[Entry] = field(default_factory=list)
    symmetric_optimum_implicit: str | None = None
    symmetric_optimum_complete: bool = False
    welfare_loss: list[Entry] = field(default_factory=list)
    interior_equilibrium: Entry | None = None
    leader_choice: Mapping[str, str] | None = None
    leader_condition: str | None = None
    leader_optimum: list[Entry] = field(default_factory=list)
    _parts: Parts = field(default_factory=Parts, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `fedrevoke derive --json` prints."""
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return {"format": FORMAT, **as_plain(public)}

    def to_sympy(self) -> dict[str, Any]:
        """The keys of `to_dict()`, with each formula a SymPy expression and each condition a SymPy Boolean.

        Symbols have the payoff's names and no assumptions. A sum is a `Function`, such as `total`.
        """
        return self.to_dict() | {key: as_sympy(value) for key, value in self._parts.values.items()}

    def to_latex(self) -> str:
        """What `fedrevoke derive --latex` prints: a document that pdflatex compiles."""
        from fedrevoke.symbolic.propositions import derivation_document

        return derivation_document(self._parts.sections)


def derivation_from(payoff: str, assumptions: tuple[str, ...], parts: Parts) -> Derivation:
    notes = {key: as_text(each.note) for key, each in parts.sections.items() if each.note and key in HEADINGS}
    texts = as_plain(parts.values) | {"payoff": payoff, "assumptions": assumptions}
    return Derivation(**texts, notes=notes, _parts=parts)


def map_leaves(change: Callable[[Any], Any], value: Any) -> Any:
    """Nested mappings and sequences as dicts and lists, with `change` applied to all else in them."""
    if isinstance(value, Mapping):
        return {key: map_leaves(change, item) for key, item in value.items()}
    # A named tuple, such as a Phrase, is a leaf.
    if type(value) in (list, tuple):
        return [map_leaves(change, item) for item in value]
    return change(value)


def as_plain(value: Any) -> Any:
    """As JSON holds it, with formulas and conditions as text."""
    return map_leaves(_plain_leaf, value)


def as_sympy(value: Any) -> Any:
    """With formulas as SymPy's own expressions, and conditions as its Booleans."""
    return map_leaves(_sympy_leaf, value)


def _plain_leaf(value: Any) -> Any:
    if isinstance(value, Formula):
        return condition_text(value)
    return written(value) if isinstance(value, sympy.Expr) else value


def _sympy_leaf(value: Any) -> Any:
    if isinstance(value, Compare):
        return sympy.Rel(as_sympy(value.left), as_sympy(value.right), value.sign)
    if isinstance(value, And | Or):
        return (sympy.And if isinstance(value, And) else sympy.Or)(*map(as_sympy, value.parts))
    if isinstance(value, Not):
        return sympy.Not(as_sympy(value.part))
    if not (isinstance(value, sympy.Expr) and value.args):
        return value
    parts = [as_sympy(part) for part in value.args]
    if isinstance(value, Unspecified):
        argument = sympy.Dummy("x")
        return (
            sympy.Function(value.declaration.name)(argument)
            .diff(argument, value.order)
            .subs(argument, parts[0])
        )
    if isinstance(value, if_positive):
        return sympy.Piecewise((parts[1], parts[0] > 0), (parts[2], parts[0] < 0))
    if isinstance(value, whole):
        return sympy.KroneckerDelta(parts[0], sympy.floor(parts[0]))
    return {minimum: sympy.Min, maximum: sympy.Max}.get(value.func, value.func)(*parts)


def shown_sections(derivation: Derivation) -> Iterator[tuple[str, str, Section]]:
    """Each part that has something to show: its key, heading and section."""
    for key, heading in HEADINGS.items():
        if (section := derivation._parts.sections.get(key)) and (section.rows or section.note):
            yield key, heading, section


def sections(derivation: Derivation) -> Iterator[tuple[str, str | None, str | None]]:
    """Each part's heading, formulas, one on each line, and note."""
    for key, heading, section in shown_sections(derivation):
        joint = " " if len(section.rows) == 1 and not section.premise else "\n"
        lines = "\n".join(map(as_text, section.rows))
        formulas = joint.join(filter(None, (lines, as_text(section.meanings))))
        yield (
            heading,
            derivation.payoff if key == "payoff" else formulas or None,
            as_text(section.note) or None,
        )


def formulas_by_part(derivation: Derivation) -> Iterator[tuple[str, str | None]]:
    """The parts that are one formula, as their attributes have it, and then each line of the other parts."""
    yield from ((key, getattr(derivation, key)) for key in _SINGLE)
    for key, _, section in shown_sections(derivation):
        if key not in _SINGLE:
            lines = [as_text(line) for line in (*section.rows, section.meanings) if line]
            yield from ((key, line) for line in lines) if lines else [(key, None)]
