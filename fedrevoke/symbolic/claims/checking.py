"""The verdict on one claim of a user's."""

from collections.abc import Callable
from dataclasses import replace

from fedrevoke.symbolic.claims.any_users import AnyUsers
from fedrevoke.symbolic.claims.argument import Argument, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Holds, Maximises, Refutation
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.existence import Exists
from fedrevoke.symbolic.claims.listed_users import ListedUsers, listings
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.statics import Moves
from fedrevoke.symbolic.claims.uniqueness import Unique
from fedrevoke.symbolic.findings import Basis, Counterexample, Finding, Step, Verdict
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence, all_of, first_of
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Formula, conjuncts, every
from fedrevoke.symbolic.prover.reading import OutOfReachError

Kind = Callable[[Setting, ListedUsers], Assertion]

_CONSISTENT = Step(
    Basis.EVALUATED,
    "The assumptions can all be met, so the proof is not vacuous.",
    _evidence=Evidence(unwritten=("Values were found that meet the assumptions.",)),
)
_CONTRADICTORY = "The assumptions contradict each other, so there is no case for the claim to be about."


def read_claim(claim: Claim, background: Background) -> None:
    """Raises if the claim cannot be read, so that a mistake in the last one is not waited for."""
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


class Coverage:
    """The populations in which a claim can be proved, and those in which it can be refuted."""

    def __init__(self, setting: Setting, prover: Prover) -> None:
        self.setting = setting
        self.listings = list(listings(setting, prover))
        self.covering: list[AnyUsers | ListedUsers] = []
        if setting.about_users and setting.size != 1 and not (setting.listed or setting.indexed):
            self.covering.append(AnyUsers(setting, prover))
        if setting.size is not None or not setting.about_users:
            self.covering += [users for users in self.listings if users.exhaustive]

    @property
    def scope(self) -> str:
        if not self.setting.about_users:
            return "all real values"
        return self._population + ", at given prices" * bool(self.setting.background.prices)

    @property
    def _population(self) -> str:
        size = self.setting.size
        if size is None:
            return "any number of users from 2"
        users = f"{size:,} user{'s' * (size != 1)}"
        return f"this game of {users}" if self.setting.for_game else users

    def follows(self, given: Formula, conclusion: Formula) -> Evidence | None:
        return first_of(users.proves(self.setting.hypotheses & given, conclusion) for users in self.covering)

    def admits(self, given: Formula) -> bool:
        return any(users.admits(given) for users in self.listings)


def _assertion(setting: Setting, users: ListedUsers) -> Assertion:
    if setting.sentence:
        return Holds(setting.sentence)
    if setting.claim.has_formula:
        return Maximises(setting, users)
    return (Exists if setting.claim.exists else Unique if setting.claim.unique else Moves)(setting, users)


class Inquiry:
    def __init__(self, setting: Setting, prover: Prover, blank: Finding, kind: Kind | None = None) -> None:
        self.setting, self.prover = setting, prover
        self.coverage = Coverage(setting, prover)
        self.blank = replace(blank, scope=self.coverage.scope, assumptions=setting.assumptions)
        self.assertion = (kind or _assertion)(setting, self.coverage.listings[0])
        self.obstacle = "No proof and no counterexample were found."

    def finding(self) -> Finding:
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

    def proof(self) -> Finding | None:
        """A finding that the claim holds, everywhere or wherever it has a value."""
        coverage, defined = self.coverage, self.assertion.defined
        if self.setting.sentence and (steps := self.assertion.proof(coverage.follows)):
            return self._proved(steps, TRUE)
        values = {part: coverage.follows(TRUE, part) for part in conjuncts(defined)}
        doubtful = every(*(part for part, evidence in values.items() if not evidence))
        steps = self.assertion.proof(assuming(coverage.follows, defined))
        if doubtful == TRUE:
            valued = Argument(coverage.follows)
            if values:
                valued.has("Every division, log and power in the claim has a value.", all_of(values.values()))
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

    def _proved(self, steps: list[Step], where: Formula) -> Finding | None:
        if not self.coverage.admits(where & self.assertion.case):
            self.obstacle = "No values were found that meet the assumptions, so a proof could be vacuous."
            return None
        return replace(
            self.blank, verdict=Verdict.PROVED, steps=(_CONSISTENT, *steps), note=self.assertion.remark
        )

    def _gap(self, doubtful: Formula) -> Refutation | None:
        """A case that the assumptions allow and in which the claim has no value."""
        for users in self.coverage.listings[:2]:
            # A condition can mention an earlier one's quotient, so the first to fail is the cause.
            for condition in conjuncts(doubtful):
                if found := users.example(~condition):
                    viewpoint = f" for user {found.row + 1}" * self.setting.about_users
                    explanation = f"The claim has no value{viewpoint}, since it needs {condition}."
                    return Refutation(
                        Counterexample(users.values(found.point), explanation), [users.evaluated(found)]
                    )
        return None

    def quick_refutation(self) -> Finding | None:
        with self.prover.guessing():
            return self.refutation(slice(1))

    def refutation(self, sizes: slice = slice(None)) -> Finding | None:
        for users in self.coverage.listings[sizes]:
            if found := self.assertion.counterexample(users):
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
        about_game = setting.about_users or setting.names & setting.known
        if setting.background.has_game and about_game and not setting.for_game:
            advice.append("Parameters are free here; for_game = true gives them the game's values.")
        return " ".join(advice) or None

    def _for_two_users(self) -> str:
        """A hint when only the step to any number of users is missing."""
        if self.setting.size is not None or not self.setting.about_users:
            return ""
        pair, hypotheses = self.coverage.listings[0], self.setting.hypotheses
        holds = pair.proves(hypotheses, self.assertion.defined) and pair.admits(TRUE)
        if holds and self.assertion.proof(lambda given, then: pair.proves(hypotheses & given, then)):
            return " It is proved for 2 users; set users to a number for a verdict at that size."
        return ""
