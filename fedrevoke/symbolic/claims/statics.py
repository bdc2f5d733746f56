"""Comparative statics: which way equilibria move when a parameter is raised."""

import numpy as np
import sympy

from fedrevoke.formula import d, others, total
from fedrevoke.intervals import Interval
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Refutation
from fedrevoke.symbolic.claims.existence import Exists, by_search, has_complements
from fedrevoke.symbolic.claims.instances import Equilibria, Instances, equilibria
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.shares import SUMMED, less_at_larger_total, totalled
from fedrevoke.symbolic.claims.tails import can_be_cut
from fedrevoke.symbolic.findings import ProofStep
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, ForOthers, for_everyone

# Each quantity, and the weight in it of the user's own choice and of another's.
_QUANTITIES = {"total(d)": (total(d), 1, 1), "d": (d, 1, 0), "others(d)": (others(d), 0, 1)}
_MAX_DIRECT = 3

# The users of a game, and its equilibria.
Listed = tuple[ListedUsers, Equilibria]


class Direction(Assertion):
    """`d` is a choice in an equilibrium before a change, and `d''` after it."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        claim, self.setting, self.exists = setting.claim, setting, Exists(setting, users)
        self.name, self.may_rise = str(claim.never_rises or claim.never_falls), claim.never_rises is None
        self.quantity, *self.weights = _QUANTITIES[self.name]
        self.sign = "<=" if self.may_rise else ">="
        self.conclusion = (
            f"From any equilibrium to any after the change, {self.name} does not "
            f"{'fall' if self.may_rise else 'rise'}."
        )

    def wrong_way(self, before: Listed, after: Listed, example: Example, change: str) -> Refutation | None:
        if not all(found.are_all and found.boxes for _, found in (before, after)):
            return None
        for word, extreme in (("least", min), ("greatest", max)):
            values = ([self._value(users, box) for box in found.boxes] for users, found in (before, after))
            old, new = (Interval(extreme(v.lo for v in each), extreme(v.hi for v in each)) for each in values)
            if new.hi < old.lo if self.may_rise else new.lo > old.hi:
                whose = "" if self.name == "total(d)" else "user 1's "
                explanation = (
                    f"{change}, the {word} equilibrium value of {whose}{self.name} goes from about "
                    f"{old.hi:.7g} to about {new.hi:.7g}."
                )
                return by_search(after[0], example, explanation)
        return None

    def _value(self, users: ListedUsers, box: Interval) -> Interval:
        own, other = self.weights
        weights = other * np.array(users.counts, dtype=float)
        weights[0] += own - other
        return (box * Interval.point(weights)).total()


class Moves(Direction):
    """`p'` is the raised parameter `p`."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        super().__init__(setting, users)
        self.parameter = old = sympy.Symbol(str(setting.claim.parameter))
        self.raised, self.is_shared = Compare(old, "<", setting.second[old]), old.name in setting.shared
        self.bystander = self.raised if self.is_shared else Compare(old, "==", setting.second[old])
        self.case = self.raised & ForOthers(self.bystander)
        self.instances = Instances(self.case)

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        if existence := self.exists.proof(follows):
            optimal, necessity = self.exists.profiles.at_equilibrium(follows)
            if steps := self._by_shares(follows, optimal & optimal.at(self.setting.second)):
                return [*existence, *necessity, *steps]
        return self._by_complements(follows)

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        # Only one user's value is raised, so that user needs a row to themselves.
        for example in self.instances.more(users) if self.is_shared or users.counts[0] == 1 else ():
            before, after = (
                (users, equilibria(users, example.point, new)) for new in ({}, self.setting.second)
            )
            change = f"When {self.parameter} is raised to {self.parameter}'"
            if refutation := self.wrong_way(before, after, example, change):
                return refutation
        return None

    def _by_shares(self, follows: Follows, both: Formula) -> list[ProofStep] | None:
        goal = Compare(self.quantity, self.sign, self.quantity.xreplace(self.setting.second))
        whose = "each user's" if self.is_shared else "each unchanged user's"
        for terms in totalled(self.setting):
            argument, known = Argument(assuming(follows, both & self.bystander)), both & self.case
            for smaller, larger in (terms, terms[::-1]):
                fact = less_at_larger_total(argument, smaller, larger, whose)
                known &= fact.summed if fact else TRUE
            if argument.steps:
                argument.cite(SUMMED)
                if argument.has(self.conclusion, follows(known, goal), self.raised, goal):
                    return argument.steps
        argument = Argument(assuming(follows, for_everyone(both)))
        if self.setting.size is not None and self.setting.size <= _MAX_DIRECT:
            argument.shows(self.conclusion, self.case, goal)
        return argument.steps or None

    def _by_complements(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.exists.profiles
        if self.parameter.name in ("d_min", "d_max") or not has_complements(argument, profiles):
            return None
        if not can_be_cut(argument, self.setting, strictly=True):
            return None
        changed = profiles.marginal.xreplace(
            {old: new for old, new in self.setting.second.items() if old != d}
        )
        no_lower = Compare(self.parameter, "<=", self.setting.second[self.parameter])
        if argument.shows(
            f"Raising {self.parameter} {'lowers' if self.may_rise else 'raises'} no user's marginal payoff.",
            for_everyone(no_lower),
            Compare(profiles.marginal, self.sign, changed),
        ):
            return argument.cite(
                "Topkis (1979), and Milgrom and Roberts (1990): such a supermodular game has a least and a "
                "greatest equilibrium, and in both every choice moves with the marginal payoffs."
            )
        return None
