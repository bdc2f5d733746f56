"""What a verification returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from fedrevoke.displayable import Displayable
from fedrevoke.models.records import Record, keys
from fedrevoke.symbolic.prover.evidence import Evidence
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
class Step(Record):
    basis: Basis
    text: str
    formula: str | None = None
    _evidence: Evidence = field(default=Evidence(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return keys(self, "basis text formula")


def evidence_of(steps: Sequence[Step]) -> Evidence:
    """For several steps that are told as one."""
    cited = tuple(step.text for step in steps if step.basis is Basis.CITED)
    return sum((step._evidence for step in steps), Evidence(cited=cited))


@dataclass(frozen=True)
class Counterexample(Record):
    """Exact values, each as formula text, and what goes wrong at them."""

    values: Mapping[str, str]
    explanation: str


@dataclass(frozen=True)
class Finding(Record):
    """The verdict on one claim. `scope` and `assumptions` say what it covers.

    A `correction` is itself proved. `note` says why a claim is undecided, or adds a remark.
    `notation` defines the symbols that the steps and counterexamples bring in.
    """

    id: str
    statement: str
    verdict: Verdict
    scope: str = ""
    assumptions: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    counterexamples: tuple[Counterexample, ...] = ()
    correction: str | None = None
    note: str | None = None
    notation: tuple[str, ...] = ()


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
