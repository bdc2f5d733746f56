"""The verdict on one claim of a user's."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import product

from fedrevoke.formula import d
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Holds, Maximises, Refutation
from fedrevoke.symbolic.claims.assumptions import assumptions_of
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.constrained import (
    AtClearingPrices,
    ConstrainedEquilibrium,
    ConstrainedExistence,
)
from fedrevoke.symbolic.claims.coverage import Coverage as Coverage
from fedrevoke.symbolic.claims.deviation import objective, trial
from fedrevoke.symbolic.claims.entry import Entry
from fedrevoke.symbolic.claims.existence import Exists
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.notation import notation_for, vocabulary_for
from fedrevoke.symbolic.claims.optimality import IN_RANGE
from fedrevoke.symbolic.claims.outcomes import AtEquilibrium
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.spelling import respelt
from fedrevoke.symbolic.claims.statics import Moves
from fedrevoke.symbolic.claims.uniqueness import Unique
from fedrevoke.symbolic.claims.unlinked import may_bind_neighbours_only, unmet_need
from fedrevoke.symbolic.findings import Counterexample, Finding, ProofStep, Verdict
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import all_of
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, conjuncts, every
from fedrevoke.symbolic.prover.reading import OutOfReachError
from fedrevoke.symbolic.quoting import Quoting, Typed

Kind = Callable[[Setting, ListedUsers], Assertion]

SCOPE = Scope(
    "Claims",
    "A claim",
    refuses={Feature.ALL_OR_NOTHING: "its proofs compare slopes, which two choices do not have"},
    qualifies={Feature.CONSTRAINTS: "all but uniqueness and directions"},
)

_QUICK_SPECIMENS = 2
_CONTRADICTORY = "The assumptions contradict each other, so there is no case for the claim to be about."


def read_claim(claim: Claim, background: Background) -> None:
    """Raises if the claim cannot be read, so that a mistake in the last one is not waited for."""
    SCOPE.require_features(background.features)
    try:
        Setting(claim, background)
    except OutOfReachError:
        return


def check_claim(name: str, claim: Claim, background: Background, seconds: float) -> Finding:
    blank = Finding(name, str(claim), Verdict.UNDECIDED)
    try:
        return Inquiry(Setting(claim, background), Prover(seconds), blank).finding()
    except OutOfReachError as error:
        return replace(blank, note=str(error))


def _assertion(setting: Setting, users: ListedUsers) -> Assertion:
    claim = setting.claim
    if setting.sentence:
        return Holds(setting.sentence)
    if setting.prices_clear:
        return AtClearingPrices(setting, users)
    if setting.background.constraints and not setting.background.prices:
        return (ConstrainedExistence if claim.exists else ConstrainedEquilibrium)(setting, users)
    if claim.has_formula:
        return Maximises(setting, users)
    if claim.parameter is not None:
        return (Entry if claim.is_about_entry else Moves)(setting, users)
    return (Exists if claim.exists else Unique if claim.unique else AtEquilibrium)(setting, users)


class Inquiry:
    def __init__(self, setting: Setting, prover: Prover, blank: Finding, kind: Kind | None = None) -> None:
        self.setting, self.prover, self.kind = setting, prover, kind or _assertion
        self.coverage = Coverage(setting, prover)
        self.blank = replace(blank, scope=self.coverage.scope, assumptions=assumptions_of(setting))
        if setting.prices_clear:
            stated = Typed(str(setting.claim.at_equilibrium))
            statement = Quoting("In every equilibrium with one price for all, ", stated, ".")
            self.blank = replace(self.blank, statement=statement)
        self.assertion = self.kind(setting, self.coverage.listings[0])
        self.obstacle = "No proof and no counterexample were found."

    def finding(self) -> Finding:
        finding = self._verdict()
        return replace(
            finding,
            notation=notation_for(finding, self.setting),
            _vocabulary=vocabulary_for(self.setting),
            _objects=self.setting.as_written(),
        )

    def _verdict(self) -> Finding:
        # A claim that states a formula has to prove that the payoff has a value.
        if need := unmet_need(self.coverage, not isinstance(self.assertion, Holds | Maximises)):
            note = (
                f"A sum over neighbours has a value only if {need} for each of them, and other users need "
                "not meet that. Assume something that makes it true of every user."
            )
            return replace(self.blank, note=note)
        if refuted := self.quick_refutation():
            return refuted
        for _ in self.prover.rounds():
            if self.coverage.follows(TRUE, FALSE):
                return replace(self.blank, note=_CONTRADICTORY)
            if finding := self.proof() or self.refutation():
                return finding
        late = " The time limit was reached." * (self.prover.remaining <= 0)
        part = f" {self.assertion.shortfall}".rstrip()
        return replace(self.blank, note=f"{self.obstacle}{late}{part}{self._for_two_users()}")

    @cached_property
    def _refuters(self) -> list[tuple[Coverage, Assertion]]:
        """The claim itself, or the claim about each real function that stands for an unspecified one."""
        return [
            (real, self.assertion if real is self.coverage else self.kind(real.setting, real.listings[0]))
            for real in self.coverage.real
        ]

    @cached_property
    def _respelt(self) -> tuple[Setting, Assertion] | None:
        payoff = None if self.setting.claim.has_formula else respelt(self.setting.payoff)
        if payoff is None:
            return None
        setting = self.setting.with_payoff(payoff)
        return setting, self.kind(setting, self.coverage.listings[0])

    def _in_another_spelling(self, follows: Follows) -> list[ProofStep] | None:
        if self._respelt is None:
            return None
        setting, assertion = self._respelt
        # An assumption on d does not bind a user who deviates, so the two must agree at every other move too.
        choice, allowed = (trial, IN_RANGE) if setting.assumes_choices else (d, TRUE)
        old, new = (objective(each.payoff).term(0, choice) for each in (self.setting, setting))
        argument, same = Argument(follows), Compare(old.value, "==", new.value)
        directions = ((allowed & old.defined, new.defined & same), (allowed & new.defined, old.defined))
        text = "The payoff can be written this way, which has a value at the same profiles."
        if not argument.has(text, all_of(follows(*each) for each in directions), allowed, same):
            return None
        steps = assertion.proof(follows)
        return steps and [*argument.steps, *steps]

    def proof(self) -> Finding | None:
        """A finding that the claim holds, everywhere or wherever it has a value."""
        coverage, defined = self.coverage, self.assertion.defined
        if self.setting.sentence and (steps := self.assertion.proof(coverage.follows)):
            return self._proved(steps, TRUE)
        values = {part: coverage.follows(TRUE, part) for part in conjuncts(defined)}
        doubtful = every(*(part for part, evidence in values.items() if not evidence))
        where_defined = assuming(coverage.follows, defined)
        steps = self.assertion.proof(where_defined) or self._in_another_spelling(where_defined)
        if doubtful == TRUE:
            valued = Argument(coverage.follows)
            if values:
                valued.has(
                    "Every division, log and power in the claim has a value.",
                    all_of(values.values()),
                    TRUE,
                    defined,
                )
            return self._proved([*valued.steps, *steps], TRUE) if steps else None
        gap = self._gap(doubtful)
        finding = self._proved(steps, defined) if steps else None
        if finding and gap:
            correction = f"The claim holds wherever it has a value, that is, where {doubtful}."
            return replace(
                finding,
                verdict=Verdict.INCOMPLETE,
                steps=(*finding.steps, *gap.steps),
                counterexamples=(gap.example,),
                correction=correction,
            )
        if gap:
            where = ", ".join(f"{name} = {value}" for name, value in gap.example.values.items())
            self.obstacle = (
                f"It is not true as stated, but no counterexample with a value was found. At {where}: "
            )
            self.obstacle += gap.example.explanation
        elif finding:
            self.obstacle = f"It holds where {doubtful}, but that could not be shown to follow. Assume it."
        return None

    def _proved(self, steps: list[ProofStep], where: Formula) -> Finding | None:
        if not (consistency := self.assertion.consistency(self.coverage, where)):
            self.obstacle = self.assertion.unmet
            return None
        return replace(
            self.blank, verdict=Verdict.PROVED, steps=(consistency, *steps), note=self.assertion.remark
        )

    def _gap(self, doubtful: Formula) -> Refutation | None:
        """A case that the assumptions allow and in which the claim has no value."""
        for users in self.coverage.listings[:2]:
            # A condition can mention an earlier one's quotient, so the first to fail is the cause.
            for condition in conjuncts(doubtful):
                if may_bind_neighbours_only(condition, self.setting):
                    continue
                if found := users.example(~condition):
                    viewpoint = f" for user {found.row + 1}" * self.setting.about_users
                    explanation = f"The claim has no value{viewpoint}, since it needs {condition}."
                    return Refutation(
                        Counterexample(users.values(found.point), explanation), [users.evaluated(found)]
                    )
        return None

    def quick_refutation(self) -> Finding | None:
        refuters = self._refuters[:_QUICK_SPECIMENS]
        return self._refuted(assertion.quick_counterexample(real.listings[0]) for real, assertion in refuters)

    def refutation(self) -> Finding | None:
        attempts = product(range(len(self.coverage.listings)), self._refuters)
        return self._refuted(each.counterexample(real.listings[size]) for size, (real, each) in attempts)

    def _refuted(self, attempts: Iterable[Refutation | None]) -> Finding | None:
        if found := next(filter(None, attempts), None):
            refuted = replace(self.blank, verdict=Verdict.REFUTED, note=self._advice())
            return replace(refuted, steps=tuple(found.steps), counterexamples=(found.example,))
        return None

    def _advice(self) -> str | None:
        setting, advice = self.setting, []
        if setting.claim.equilibrium is not None and not (
            setting.shared or setting.for_game or setting.listed
        ):
            advice.append("Users may differ here; identical = true makes them alike.")
        if setting.claim.equilibrium is not None and setting.claim.users is None and setting.size is None:
            advice.append("The number of users is free; users = 2, say, fixes it.")
        if setting.sentence and setting.about_users and setting.assumes_choices:
            advice.append(
                "An assumption on d binds one user here; at_equilibrium makes a claim about equilibria."
            )
        if setting.outcome and not (setting.shared or setting.for_game):
            advice.append("Users may differ here; identical = true makes them alike.")
        about_game = setting.about_users or setting.names & setting.known
        if setting.background.has_game and about_game and not setting.for_game:
            advice.append("Parameters are free here; for_game = true gives them the game's values.")
        return " ".join(advice) or None

    def _for_two_users(self) -> str:
        """A hint when only the step to any number of users is missing."""
        if self.setting.size is not None or not self.setting.about_users or self.setting.claim.is_about_entry:
            return ""
        pair, hypotheses = self.coverage.listings[0], self.setting.hypotheses
        holds = pair.proves(hypotheses, self.assertion.defined) and pair.admits(self.assertion.case)
        if (
            holds
            and self.assertion.proof(lambda given, then: pair.proves(hypotheses & given, then))
            and self.assertion.consistency(self.coverage, TRUE)
        ):
            return " It is proved for 2 users; set users to a number for a verdict at that size."
        return ""
