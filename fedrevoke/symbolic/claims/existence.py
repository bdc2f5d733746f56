"""That a game has a pure equilibrium."""

import sympy

from fedrevoke.formula import d
from fedrevoke.symbolic.claims.argument import Argument, Follows
from fedrevoke.symbolic.claims.assertions import Assertion, Refutation
from fedrevoke.symbolic.claims.contests import LIMIT, escapes_the_corner
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.claims.instances import (
    Equilibria,
    Instances,
    equilibria,
    game_values,
    may_lack_equilibria,
    parameters_in,
    searched,
    shown,
)
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.optimality import is_quasiconcave
from fedrevoke.symbolic.claims.profiles import SMOOTH_EVERYWHERE, Profiles
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.shares import totalled
from fedrevoke.symbolic.claims.tails import OUTWARDS, can_be_cut
from fedrevoke.symbolic.claims.witnesses import IN_PLAY
from fedrevoke.symbolic.findings import Basis, Counterexample, ProofStep
from fedrevoke.symbolic.prover.logic import TRUE, Compare, every, for_everyone
from fedrevoke.symbolic.prover.reading import written_domain

COMPLEMENTS = "No user's marginal payoff falls as another user's choice rises."

_MEETS = "These values meet the assumptions."


class Exists(Assertion):
    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        self.setting, self.profiles, self.instances = (
            setting,
            Profiles(setting),
            Instances(TRUE, may_lack_equilibria),
        )
        self.own_game = equilibria(users, {}) if setting.is_one_game else Equilibria([], False)

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        if self.own_game.boxes:
            return [searched(f"There is an equilibrium at about {shown(self.own_game.boxes[0])}.")]
        cut = Argument(follows)
        if can_be_cut(cut, self.setting):
            for route in (
                self._by_quasiconcavity,
                self._by_potential,
                self._by_complements,
                self._as_contest,
            ):
                if steps := route(follows):
                    return [*cut.steps, *steps]
        return None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        for example in self.instances.more(users):
            found = self.own_game if self.setting.is_one_game else equilibria(users, example.point)
            if refutation := self.refutation(users, example, found):
                return refutation
            if not found.boxes and (refutation := self._running_away(users, example)):
                return refutation
        return None

    def _running_away(self, users: ListedUsers, example: Example) -> Refutation | None:
        """On an infinite range, which no search can cover unless it can be cut."""
        if not self.setting.open_ends or users.size != len(users.counts):
            return None
        profiles, point = self.profiles, users.without_open_ends(parameters_in(example.point))
        conditions = for_everyone(IN_PLAY & profiles.may_be_optimal)
        # A strategy one further out is always allowed, so it must not pay more.
        for end in self.setting.open_ends:
            further = profiles.goal.term(0, d + OUTWARDS[end])
            conditions &= for_everyone(~(further.defined & Compare(further.value, ">", profiles.worth)))
        if not (evidence := users.prover.impossible(users.write(conditions, 0).at(point))):
            return None
        text = "This game has no pure equilibrium: at every profile some user gains by a move."
        steps = [users.evaluated(example, _MEETS), ProofStep(Basis.PROVED, text, None, evidence)]
        return Refutation(Counterexample(game_values(users, point), text), steps)

    def refutation(self, users: ListedUsers, example: Example, found: Equilibria) -> Refutation | None:
        if found.boxes or not found.are_all:
            return None
        return by_search(users, example, "This game has no pure equilibrium: every profile was excluded.")

    def _by_quasiconcavity(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        if self._is_continuous(argument) and is_quasiconcave(argument, self.profiles.goal):
            return argument.cite(
                "Debreu, Glicksberg and Fan (1952): a game has a pure equilibrium if each range is a "
                "closed interval and each payoff is continuous, and quasi-concave in the user's own choice."
            )
        return None

    def _as_contest(self, follows: Follows) -> list[ProofStep] | None:
        if self.setting.size == 1 or follows(TRUE, self.profiles.defined):
            return None
        for term, _ in totalled(self.setting):
            argument = Argument(follows)
            if escapes_the_corner(argument, self.profiles, term):
                return argument.cite(LIMIT)
        return None

    def _is_continuous(self, argument: Argument) -> bool:
        """Or else the exponential of the payoff is, if that falls without bound wherever it has no value."""
        profiles = self.profiles
        if argument.shows("The payoff has a value at every profile.", TRUE, profiles.defined):
            argument.cite("A formula is continuous wherever it has a value.")
            return True
        bases, conditions = [], []
        for addend in sympy.Add.make_args(profiles.goal.value):
            factor, rest = (
                part.xreplace({trial: d}) for part in addend.as_independent(d, trial, as_Add=False)
            )
            if argument.follows(TRUE, written_domain(factor * rest)):
                conditions.append(written_domain(factor * rest))
                continue
            if isinstance(rest, sympy.log):
                conditions.append(Compare(factor, ">"))
            elif rest.is_Pow and not rest.exp.has(d):
                conditions.append(Compare(factor, "<") & Compare(rest.exp, "<"))
            else:
                return False
            bases.append(rest.args[0])
            conditions.append(
                written_domain(factor) & written_domain(rest.args[0]) & Compare(rest.args[0], ">=")
            )
        text = (
            "Each term of the payoff has a value at every profile, or else is a positive multiple of the "
            "log of a number of at least 0, or a negative multiple of a negative power of one."
        )
        positive = every(*(Compare(base, ">") for base in bases))
        if argument.shows(text, TRUE, every(*conditions)) and argument.shows(
            "Where those numbers are above 0, the payoff has a value.", positive, profiles.defined
        ):
            argument.cite(
                "So exp(payoff), taken as 0 where the payoff has no value, is continuous. It has the same "
                "best responses for a user who has some strategy with a value."
            )
            return True
        return False

    def _by_potential(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.profiles
        if argument.shows(SMOOTH_EVERYWHERE, TRUE, profiles.is_smooth) and argument.shows(
            "Any two users move each other's marginal payoff equally.",
            profiles.smooth_peer,
            Compare(profiles.cross_effect, "==", profiles.reverse_effect),
        ):
            return argument.cite(
                "Monderer and Shapley (1996): the game then has a continuous potential, and a profile at "
                "which that is greatest is an equilibrium."
            )
        return None

    def _by_complements(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        if not has_complements(argument, self.profiles):
            return None
        return argument.cite(
            "Topkis (1979): such a supermodular game has a least and a greatest equilibrium."
        )


def has_complements(argument: Argument, profiles: Profiles) -> bool:
    return argument.shows(SMOOTH_EVERYWHERE, TRUE, profiles.is_smooth) and argument.shows(
        COMPLEMENTS, profiles.smooth_peer, Compare(profiles.cross_effect, ">=")
    )


def by_search(users: ListedUsers, example: Example, explanation: str) -> Refutation:
    steps = [users.evaluated(example, _MEETS), searched(explanation)]
    return Refutation(Counterexample(game_values(users, example.point), explanation), steps)
