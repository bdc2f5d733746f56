"""What a verification returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import sympy

from fedrevoke.displayable import Displayable, views
from fedrevoke.models.records import Record, keys
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.reading import read_term
from fedrevoke.version import FORMAT


class Verdict(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    INCOMPLETE = "incomplete"
    UNDECIDED = "undecided"


class Basis(StrEnum):
    """What a step rests on."""

    DERIVED = "derived"
    PROVED = "proved"
    EVALUATED = "evaluated"
    CITED = "cited"
    FAILED = "failed"


@dataclass(frozen=True)
class ProofStep(Record):
    basis: Basis
    text: str
    formula: str | None = None
    _evidence: Evidence = field(default=Evidence(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return keys(self, "basis text formula")


def evidence_of(steps: Sequence[ProofStep]) -> Evidence:
    """For several steps that are told as one."""
    cited = tuple(step.text for step in steps if step.basis is Basis.CITED)
    return sum((step._evidence for step in steps), Evidence(cited=cited))


@dataclass(frozen=True)
class Counterexample(Record):
    """Exact values, each as formula text, and what goes wrong at them."""

    values: Mapping[str, str]
    explanation: str

    def exact_values(self) -> dict[Any, sympy.Expr]:
        """By symbol. For an unspecified function, a SymPy `Function` and the `Lambda` that stands for it."""
        exact = {}
        for name, text in self.values.items():
            value = read_term(text).value
            if name.endswith("(x)"):
                exact[sympy.Function(name.removesuffix("(x)"))] = sympy.Lambda(sympy.Symbol("x"), value)
            else:
                exact[sympy.Symbol(name)] = value
        return exact


@dataclass(frozen=True)
class Vocabulary:
    """What it takes to typeset a finding: its payoff and `names`, those of them that are `personal` to each
    user, and a name for the `count` of users. `values` says what the game is, if the finding is about one.
    """

    payoff: str = ""
    names: frozenset[str] = frozenset()
    personal: frozenset[str] = frozenset()
    count: str = ""
    is_of_paper: bool = False
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim. `scope` and `assumptions` say what it covers.

    A `correction` is itself proved. `note` says why a claim is undecided, or adds a remark.
    `notation` defines the symbols that the steps and counterexamples bring in.
    """

    id: str
    statement: str
    verdict: Verdict
    scope: str = ""
    assumptions: tuple[str, ...] = ()
    steps: tuple[ProofStep, ...] = ()
    counterexamples: tuple[Counterexample, ...] = ()
    correction: str | None = None
    note: str | None = None
    notation: tuple[str, ...] = ()
    _vocabulary: Vocabulary = field(default=Vocabulary(), repr=False, compare=False)
    # What the claim states, as an expression or a condition, and each of its author's assumptions.
    _objects: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def notation_of_examples(self) -> tuple[str, ...]:
        """What a reader needs who sees the counterexamples without the steps."""
        names = {name.partition("[")[0] for example in self.counterexamples for name in example.values}
        return tuple(text for text in self.notation if (name := text.split()[0]) in names and "'" in name)

    def to_dict(self) -> dict[str, Any]:
        return keys(
            self, "id statement verdict scope assumptions steps counterexamples correction note notation"
        )

    def to_sympy(self) -> dict[str, Any]:
        """`counterexamples` as substitutions, and for a user's claim its `formula` and what it `assumes`."""
        # The derivation's module needs this one.
        from fedrevoke.symbolic.derivation import as_sympy

        examples = [example.exact_values() for example in self.counterexamples]
        objects: dict[str, Any] = as_sympy({"formula": None, "assumes": [], **self._objects})
        return objects | {"counterexamples": examples}

    def to_latex(self) -> str:
        """A document that pdflatex compiles, with the statement and its proof or counterexample."""
        return str(views().as_latex([self]))

    def _repr_html_(self) -> str:
        return str(views().as_html(self))


@dataclass(frozen=True)
class Verification(Displayable):
    """A finding for each claim, in order. `verification["corollary-1"]` looks one up."""

    claims: tuple[Finding, ...]

    def __getitem__(self, key: str | int) -> Finding:
        return (
            {finding.id: finding for finding in self.claims}[key]
            if isinstance(key, str)
            else self.claims[key]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `fedrevoke verify --json` prints."""
        return {"format": FORMAT, "claims": [finding.to_dict() for finding in self.claims]}

    def to_latex(self) -> str:
        """What `fedrevoke verify --latex` prints: a document that pdflatex compiles."""
        return str(views().as_latex(self.claims))
