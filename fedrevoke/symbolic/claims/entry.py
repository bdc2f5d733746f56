"""Which way equilibria move when more users join the game."""

from itertools import zip_longest

import sympy

from fedrevoke.formula import SUMS, d, formula_text, others, total
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Refutation
from fedrevoke.symbolic.claims.coverage import Coverage
from fedrevoke.symbolic.claims.instances import Instances, equilibria
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.shares import SUMMED, less_at_larger_total, totalled
from fedrevoke.symbolic.claims.statics import Direction
from fedrevoke.symbolic.claims.symmetry import EVERYONE, evenly, symmetry
from fedrevoke.symbolic.findings import Basis, ProofStep
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, conjuncts, without_others

_JOINING = sympy.Symbol("entrants#1")
_SOMEONE_JOINS = Compare(_JOINING, ">=", sympy.S.One)


class Entry(Direction):
    """The population is the one before. `d''` is a user's choice after the entrants have joined.

    In the larger game each sum is its part over the earlier users, plus a free number for the entrants.
    """

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        super().__init__(setting, users)
        self.instances = Instances(TRUE)
        self._entrants = {sympy.S.One: _JOINING}
        self._earlier: dict[int, ListedUsers] = {}

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        if not (existence := self.exists.proof(follows)):
            return None
        optimal, necessity = self.exists.profiles.at_equilibrium(follows)
        steps = self._by_symmetry(follows, optimal) or self._by_entrants_shares(follows, optimal)
        return steps and [*existence, *necessity, *steps]

    def consistency(self, coverage: Coverage, where: Formula) -> ProofStep | None:
        """Assumptions such as n == 2 can be met, but not both before and after someone joins."""
        self.unmet = (
            "No values were found that meet the assumptions both before and after users are added, so a "
            "proof could be vacuous."
        )
        if any(_admits_entry(real.listings) for real in coverage.real):
            text = "The assumptions can be met both before and after users join, so the proof is not vacuous."
            return ProofStep(Basis.EVALUATED, text, None, Evidence(unwritten=(text,)))
        return None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        """`users` is the larger game, whose last user is the entrant."""
        if users.size < 3 or users.size != len(users.counts):
            return None
        earlier = self._earlier.setdefault(
            id(users), ListedUsers(self.setting, users.prover, users.counts[1:])
        )
        for example in self.instances.more(users):
            if users.prover.confirms(earlier.case(TRUE, 0), example.point):
                before, after = ((each, equilibria(each, example.point)) for each in (earlier, users))
                change = f"When user {users.size} joins the first {earlier.size}"
                if refutation := self.wrong_way(before, after, example, change):
                    return refutation
        return None

    def _by_symmetry(self, follows: Follows, optimal: Formula) -> list[ProofStep] | None:
        setting = self.setting
        if not set(setting.payoff.parameters) <= {*setting.shared, setting.claim.users}:
            return None
        if not (alike := symmetry(follows, self.exists.profiles, optimal)):
            return None

        def before(node: sympy.Expr) -> sympy.Expr:
            return evenly(node, setting)

        def after(node: sympy.Expr) -> sympy.Expr:
            return evenly(node, setting, EVERYONE + _JOINING).xreplace(setting.second)

        own = without_others(optimal)
        # A sum that `evenly` leaves is over the earlier users, so it says nothing of the larger game.
        later = [own, without_others(setting.hypotheses)]
        known = own.mapped(before)
        for part in (each.mapped(after) for formula in later for each in conjuncts(formula)):
            if all(side.atoms(*SUMS) <= {EVERYONE} for side in part.sides()):
                known &= part
        argument = Argument(assuming(follows, known))
        goal = Compare(before(self.quantity), self.sign, after(self.quantity))
        if not argument.shows(self.conclusion, _SOMEONE_JOINS, goal):
            return None
        return [*alike, *argument.steps]

    def _by_entrants_shares(self, follows: Follows, optimal: Formula) -> list[ProofStep] | None:
        both = optimal & optimal.mapped(self._after) & _SOMEONE_JOINS
        goal = Compare(self.quantity, self.sign, self._after(self.quantity))
        for term, later in totalled(self.setting):
            totals = total(term), self._after(total(term))
            argument = Argument(follows)
            if not argument.shows(
                f"No user, and so no entrant, adds less than 0 to total({formula_text(term)}).",
                TRUE,
                Compare(term, ">="),
            ):
                continue
            argument.follows = assuming(follows, both & Compare(self._entrants[term], ">="))
            known = TRUE
            for order in (1, -1):
                smaller, larger = (term, later)[::order]
                if fact := less_at_larger_total(
                    argument, smaller, larger, "each earlier user's", totals[::order]
                ):
                    known &= fact.each & fact.summed
            argument.cite(SUMMED)
            argument.follows = assuming(argument.follows, known)
            if known != TRUE and argument.shows(self.conclusion, TRUE, goal):
                return argument.steps
        return None

    def _after(self, node: sympy.Expr) -> sympy.Expr:
        """As an earlier user sees it in the larger game. No sum may stand inside another."""
        if node.is_Symbol:
            return (
                EVERYONE + _JOINING
                if node.name == self.setting.claim.users
                else node.xreplace(self.setting.second)
            )
        if node.func not in (total, others):
            return node.func(*map(self._after, node.args)) if node.args else node
        term = node.args[0]
        added = self._entrants.setdefault(term, sympy.Symbol(f"entrants#{_label(term, len(self._entrants))}"))
        return node.func(self._after(term)) + added


def _admits_entry(listings: list[ListedUsers]) -> bool:
    """Whether the hypotheses can hold in one of these games, and among some of its first users alone."""
    for users in listings:
        *first, last = users.counts
        one_fewer = (*first, last - 1) if last > 1 else tuple(first)
        for counts in dict.fromkeys([one_fewer, *(tuple(each.counts) for each in listings)]):
            is_part = all(few <= many for few, many in zip_longest(counts, users.counts, fillvalue=0))
            if is_part and 2 <= sum(counts) < users.size:
                earlier = ListedUsers(users.setting, users.prover, counts)
                if users.prover.possible(earlier.case(TRUE, 0) & users.case(TRUE, 0)):
                    return True
    return False


def _label(term: sympy.Expr, number: int) -> str:
    return term.name if term == d else str(number + 1)
