"""That a game has exactly one pure equilibrium."""

from itertools import combinations

import sympy

from fedrevoke.formula import d, formula_text, neighbours, others, total
from fedrevoke.formula.kinks import between_kinks, magnitude
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Refutation
from fedrevoke.symbolic.claims.deviation import second_choice
from fedrevoke.symbolic.claims.existence import Exists, by_search
from fedrevoke.symbolic.claims.instances import Equilibria, Instances, searched, shown
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.profiles import SMOOTH_EVERYWHERE
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.shares import SUMMED, less_at_larger_total, totalled
from fedrevoke.symbolic.claims.witnesses import equilibrium_steps, merged, profile_at
from fedrevoke.symbolic.findings import Counterexample, ProofStep
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every, for_everyone, without_others

_SAME = Compare(d, "==", second_choice)
_TIPPING = sympy.Symbol("T#0")
_MAX_DIRECT = 4
_ROSEN = (
    "The Jacobian of the marginal payoffs plus its transpose is then negative definite, and by Rosen (1965) "
    "such a diagonally strictly concave game has at most one equilibrium."
)
_CONTRACTION = "The best responses are then a contraction, which has one fixed point."
_STATIONARY = "The values meet the assumptions, and both profiles meet everyone's first-order conditions."


class Unique(Exists):
    """`d` is a user's choice in one equilibrium, and `d''` in another."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        super().__init__(setting, users)
        self.instances = Instances(TRUE)

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        if self.own_game.are_all and len(self.own_game.boxes) == 1:
            return [searched(f"The only equilibrium is at about {shown(self.own_game.boxes[0])}.")]
        existence, at_most_one = super().proof(follows), self._at_most_one(follows)
        if existence or at_most_one:
            self.shortfall = f"It is proved that there is at {'least' if existence else 'most'} one."
        return existence and at_most_one and [*existence, *at_most_one]

    def _at_most_one(self, follows: Follows) -> list[ProofStep] | None:
        optimal, necessity = self.profiles.at_equilibrium(follows)
        both = optimal & optimal.at(self.setting.second)
        if steps := self._by_shares(follows, both) or self._by_conditions(follows, both):
            return [*necessity, *steps]
        if any(self.setting.payoff.is_local):
            return self._in_network(follows)
        return self._by_concave_potential(follows) or self._by_dominance(follows)

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        return self._two_exact(users) or super().counterexample(users)

    def refutation(self, users: ListedUsers, example: Example, found: Equilibria) -> Refutation | None:
        for one, other in combinations(found.boxes, 2):
            if ((one.hi < other.lo) | (other.hi < one.lo)).any():
                return by_search(
                    users, example, f"There are equilibria at about {shown(one)} and {shown(other)}."
                )
        return super().refutation(users, example, found)

    def _by_shares(self, follows: Follows, both: Formula) -> list[ProofStep] | None:
        follows = assuming(follows, both)
        for first, second in totalled(self.setting):
            argument = Argument(follows)
            if not (fact := less_at_larger_total(argument, first, second, "each user's")):
                continue
            argument.cite(SUMMED)
            no_larger = Compare(total(first), ">=", total(second))
            evidence = follows(fact.each & fact.summed, no_larger)
            if not argument.has("So the second total is not above the first.", evidence, TRUE, no_larger):
                continue
            argument.cite("The two equilibria can be swapped, so their totals are equal.")
            level = Compare(total(first), "==", total(second))
            if argument.shows("At equal totals each user makes the same choice.", level, _SAME):
                return argument.steps
            if self._one_differs_at_most(argument, both, level, first) and argument.shows(
                "Another choice adds another amount to the total.",
                level & ~_SAME,
                Compare(first, "!=", second),
            ):
                return argument.cite(
                    "Equal sums cannot differ in just one term, so no user's choice differs."
                )
        return None

    def _one_differs_at_most(
        self, argument: Argument, both: Formula, level: Formula, term: sympy.Expr
    ) -> bool:
        profiles = self.profiles
        for trait in self.setting.distinct:

            def at_total(formula: Formula, value: sympy.Expr) -> Formula:
                return formula.at({others(term): value - term})

            balanced = profiles.has_slope & Compare(profiles.marginal, "==")
            steps = Argument(argument.follows)
            if steps.shows(
                f"The marginal payoff is 0 where the total is {formula_text(trait)}.",
                TRUE,
                at_total(balanced, trait),
            ) and steps.shows(
                "At equal totals, a user's choice differs only if that is the total.",
                level & ~_SAME & at_total(balanced, _TIPPING),
                Compare(total(term), "==", _TIPPING),
            ):
                argument.steps += steps.cite(
                    "No two users agree on that value, so at most one user's choice differs."
                )
                return True
            own = without_others(both & level)
            apart = (
                profiles.peer & own.mapped(profiles.of_peer) & Compare(trait, "!=", profiles.of_peer(trait))
            )
            text = "At equal totals, of any two users at most one makes another choice."
            either = _SAME | _SAME.mapped(profiles.of_peer)
            if argument.has(text, argument.follows(level & apart, either), level, either):
                return True
        return False

    def _by_conditions(self, follows: Follows, both: Formula) -> list[ProofStep] | None:
        """With a few users, all their conditions can be put to the solver at once."""
        argument = Argument(assuming(follows, for_everyone(both)))
        if self.setting.size is not None and self.setting.size <= _MAX_DIRECT:
            argument.shows("Two profiles that meet everyone's conditions are the same.", TRUE, _SAME)
        return argument.steps or None

    def _by_concave_potential(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.profiles
        pairs = list(zip(profiles.effects, profiles.slopes, strict=True))
        mutual = (Compare(e * profiles.of_peer(s), "==", profiles.of_peer(e) * s) for e, s in pairs)
        diagonal = profiles.payoff.readable(between_kinks(profiles.payoff.diagonal))
        if (
            argument.shows(SMOOTH_EVERYWHERE, TRUE, profiles.is_smooth)
            and argument.shows(
                "Through each sum, any two users move each other's marginal payoff equally.",
                profiles.smooth_peer,
                every(*mutual),
            )
            and argument.shows(
                "A user's own choice lowers their marginal payoff at fixed totals, and no total's "
                "move raises it.",
                TRUE,
                every(Compare(diagonal, "<"), *(Compare(e * s, "<=") for e, s in pairs)),
            )
        ):
            return argument.cite(
                "The game then has a potential whose Hessian is negative definite. By Neyman (1997), the "
                "only equilibrium is where such a strictly concave potential is greatest."
            )
        return None

    def _by_dominance(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.profiles
        if not argument.shows(SMOOTH_EVERYWHERE, TRUE, profiles.is_smooth):
            return None
        sizes = [(magnitude(e), magnitude(s)) for e, s in zip(profiles.effects, profiles.slopes, strict=True)]
        felt = sympy.Add(*(effect * others(slope) for effect, slope in sizes))
        caused = sympy.Add(*(slope * others(effect) for effect, slope in sizes))
        peers, cross = others(sympy.S.One), profiles.cross_effect
        for bounds, words, theorem in (
            (
                (peers * magnitude(cross + profiles.reverse_effect) / 2, (felt + caused) / 2),
                "effects that they feel and cause, averaged",
                _ROSEN,
            ),
            ((peers * magnitude(cross), felt), "effects that they feel", _CONTRACTION),
        ):
            text = (
                f"A user's curvature is below 0, and outweighs the sum over other users of the cross {words}."
            )
            if any(
                argument.shows(text, profiles.smooth_peer, Compare(profiles.curvature + b, "<"))
                for b in bounds
            ):
                return argument.cite(theorem)
        return None

    def _in_network(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.profiles
        parts = zip(profiles.effects, profiles.slopes, profiles.payoff.is_local, strict=True)
        felt = sympy.Add(
            *(magnitude(e) * (neighbours if local else others)(magnitude(s)) for e, s, local in parts)
        )
        if (
            not self.setting.background.is_signed
            and argument.shows(SMOOTH_EVERYWHERE, TRUE, profiles.is_smooth)
            and argument.shows(
                "A user's curvature is below 0, and outweighs the cross effects that they feel.",
                TRUE,
                Compare(profiles.curvature + felt, "<"),
            )
        ):
            return argument.cite(_CONTRACTION)
        return None

    def _two_exact(self, users: ListedUsers) -> Refutation | None:
        profiles, second = self.profiles, self.setting.second
        first_order = for_everyone(profiles.has_slopes & profiles.is_stationary)
        found = users.example(first_order & first_order.at(second) & ~_SAME)
        if found is None:
            return None
        rows, steps, shown_profiles = range(len(users.counts)), [users.evaluated(found, _STATIONARY)], []
        for choice in (d, second_choice):
            point = found.point | {users.value(d, row): found.point[users.value(choice, row)] for row in rows}
            if not (best := equilibrium_steps(users, point)):
                return None
            steps += best
            shown_profiles.append(f"({profile_at(users, point)})")
        explanation = f"{' and '.join(shown_profiles)} are both equilibria."
        return Refutation(Counterexample(users.values(found.point), explanation), merged(steps))
