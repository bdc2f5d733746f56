"""That a comparison holds for every user in every equilibrium.

Every equilibrium meets every user's first-order conditions, so a proof may assume them. Where those alone
are too weak for a typical user, it adds what follows from them for the whole population. A point that meets
them need not be an equilibrium, so a counterexample must be proved to be one.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import sympy

from fedrevoke.formula import SUMS, d, others, total
from fedrevoke.intervals import Interval
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Refutation, failures
from fedrevoke.symbolic.claims.coverage import Coverage
from fedrevoke.symbolic.claims.deviation import d_max, d_min
from fedrevoke.symbolic.claims.existence import Exists
from fedrevoke.symbolic.claims.instances import (
    Instances,
    equilibria,
    game_values,
    parameters_in,
    searched,
    shown,
)
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.sums import TERM_BY_TERM
from fedrevoke.symbolic.claims.symmetry import EVERYONE, evenly, symmetry
from fedrevoke.symbolic.claims.witnesses import equilibrium_steps, profile_at
from fedrevoke.symbolic.findings import Basis, Counterexample, ProofStep
from fedrevoke.symbolic.prover.evidence import Evidence, all_of
from fedrevoke.symbolic.prover.logic import (
    TRUE,
    Compare,
    Formula,
    Point,
    between,
    every,
    for_everyone,
    without_others,
)

# What holds in every equilibrium, with the steps that show it.
Lemma = tuple[Formula, list[ProofStep]]

_CONCLUSION = "The statement then holds for each user."
_STATIONARY = (
    "The values meet the assumptions and everyone's first-order conditions, and break the statement."
)
_MAX_SOLVED = 60
_QUICK_SEARCHES = 6


class AtEquilibrium(Assertion):
    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        assert setting.outcome
        self.setting, self.users, self.outcome = setting, users, setting.outcome
        self.exists = Exists(setting, users)
        self.profiles, self.instances = self.exists.profiles, Instances(TRUE)
        self.broken = self.outcome.defined & ~self.outcome.true

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        if steps := self._by_search():
            return steps
        optimal, necessity = self.profiles.at_equilibrium(follows)
        follows = assuming(follows, for_everyone(optimal))
        if steps := self._concluded(follows) or self._by_lemmas(follows, optimal):
            return [*necessity, *steps]
        if self.outcome.defined != TRUE and follows(self.outcome.defined, self.outcome.true):
            self.shortfall = f"It holds in every equilibrium in which {self.outcome.defined}."
        return None

    def consistency(self, coverage: Coverage, where: Formula) -> ProofStep | None:
        """A statement about every equilibrium says nothing unless some game has one."""
        self.unmet = "No equilibrium was found that meets the assumptions, so a proof could be vacuous."
        for real in coverage.real:
            assertion = self if real is coverage else AtEquilibrium(real.setting, real.listings[0])
            if assertion._has_equilibrium(real):
                text = "Some equilibrium meets the assumptions, so the proof is not vacuous."
                return ProofStep(Basis.EVALUATED, text, None, Evidence(unwritten=(text,)))
        return None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        return self._exactly_broken(users) or self._broken_in(users, self._searched(users))

    def quick_counterexample(self, users: ListedUsers) -> Refutation | None:
        """Chance never meets an equilibrium, and a proof that must fail takes long to do so."""
        first_games = self._searched(users, _QUICK_SEARCHES)
        return self._exactly_broken(users) or self._broken_in(users, first_games)

    def _exactly_broken(self, users: ListedUsers) -> Refutation | None:
        for found, steps in self._exact(users, self.broken):
            explanation = (
                f"({profile_at(users, found.point)}) is an equilibrium. "
                f"{failures(self.outcome, users, found.row, found.point)}"
            )
            example = Counterexample(users.values(found.point), explanation)
            return Refutation(example, [users.evaluated(found, _STATIONARY), *steps])
        return None

    def _broken_in(self, users: ListedUsers, boxes: Iterable[tuple[Point, Interval]]) -> Refutation | None:
        for point, box in boxes:
            for row in users.rows:
                if evidence := _throughout(users, point, box, users.case(self.broken, row)):
                    found_at = f"There is an equilibrium at about {shown(box)}."
                    fails = f"There the assumptions hold, and the statement fails for user {row + 1}."
                    return Refutation(
                        Counterexample(game_values(users, point), f"{found_at} {fails}"),
                        [searched(found_at), ProofStep(Basis.PROVED, fails, None, evidence)],
                    )
        return None

    def _concluded(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        argument.has(_CONCLUSION, follows(TRUE, self.outcome.true), TRUE, self.outcome.true)
        return argument.steps or None

    def _by_lemmas(self, follows: Follows, optimal: Formula) -> list[ProofStep] | None:
        """Each lemma alone, which makes the shorter proof, and then all of them."""
        if steps := self._by_symmetry(follows, optimal):
            return steps
        makers: tuple[Callable[[], Lemma], ...] = (
            partial(self._summed_conditions, follows),
            partial(self._either_side_of_the_mean, optimal),
            partial(self._no_better_move, follows),
        )
        lemmas = []
        for maker in makers:
            lemmas.append(maker())
            if steps := self._with(follows, lemmas[-1:]):
                return steps
        return self._with(follows, lemmas)

    def _with(self, follows: Follows, lemmas: list[Lemma]) -> list[ProofStep] | None:
        known = every(*(fact for fact, _ in lemmas))
        last = None if known == TRUE else self._concluded(assuming(follows, known))
        return last and [*(step for _, steps in lemmas for step in steps), *last]

    def _by_symmetry(self, follows: Follows, optimal: Formula) -> list[ProofStep] | None:
        if not (self.setting.shared or self.setting.constants.keys() - {"d_min"}):
            return None
        if not (alike := symmetry(follows, self.profiles, optimal)):
            return None
        even = partial(evenly, setting=self.setting)
        statements = optimal & self.setting.hypotheses & self.outcome.true
        sums = sorted({whole for side in statements.sides() for whole in side.atoms(*SUMS)}, key=str)
        multiples = every(
            *(Compare(s, "==", even(s)) for s in sums if s.args[0].is_polynomial() and s != even(s))
        )
        argument = Argument(assuming(follows, for_everyone(optimal.mapped(even)) & multiples))
        text = "With each sum as a multiple of its term, the statement then holds."
        goal = self.outcome.true.mapped(even)
        if not argument.has(text, argument.follows(TRUE, goal), TRUE, goal):
            return None
        return [*alike, *argument.steps]

    def _summed_conditions(self, follows: Follows) -> Lemma:
        """A condition with no exception at the bounds can be added up over the users."""
        marginal, argument, known = self.profiles.marginal, Argument(follows), TRUE
        sides = [(marginal, sympy.S.Zero), ((d - d_min) * marginal, sympy.S.Zero)]
        if (root := self._at_given_totals()) is not None:
            sides.append((d, root))
        for left, right in sides:
            for fact in (Compare(left, sign, right) for sign in ("==", ">=", "<=")):
                if argument.shows("This holds for every user, whether at a bound or not.", TRUE, fact):
                    known &= for_everyone(fact) & Compare(total(left - right), fact.sign)
                    break
        return known, argument.cite(TERM_BY_TERM) if argument.steps else []

    def _at_given_totals(self) -> sympy.Expr | None:
        """A guess at the d with a marginal payoff of 0, if that is linear in d at given totals."""
        marginal = self.profiles.marginal
        rests = sorted(marginal.atoms(others), key=str)
        names = {rest: sympy.Dummy() for rest in rests}
        in_totals = marginal.xreplace({rest: name - rest.args[0] for rest, name in names.items()})
        if sympy.count_ops(in_totals) > _MAX_SOLVED or not in_totals.is_polynomial(d):
            return None
        slope = sympy.expand(in_totals.diff(d))
        if slope == 0 or slope.has(d):
            return None
        root = sympy.expand_mul(-in_totals.xreplace({d: 0}) / slope)
        return root.xreplace({name: total(rest.args[0]) for rest, name in names.items()})

    def _either_side_of_the_mean(self, optimal: Formula) -> Lemma:
        known, own = TRUE, without_others(optimal)
        for label, sign in (("low", "<="), ("high", ">=")):
            seen = partial(self.profiles.of_peer, label=label)
            known &= (self.profiles.of_each & own).mapped(seen) & Compare(EVERYONE * seen(d), sign, total(d))
        text = (
            "Some user chooses at most the mean, and some user at least the mean. Both meet those conditions."
        )
        return known, [ProofStep(Basis.CITED, text)]

    def _no_better_move(self, follows: Follows) -> Lemma:
        profiles, known = self.profiles, TRUE
        for strategy in dict.fromkeys([d_min, d_max, *self.setting.strategies]):
            there = profiles.goal.term(0, strategy)
            no_better = Compare(profiles.worth, ">=", there.value)
            is_allowed = between(d_min, strategy, d_max) & there.defined
            if strategy != d and follows(TRUE, is_allowed):
                known &= no_better
            elif strategy != d and is_allowed == without_others(is_allowed):
                known &= is_allowed.implies(no_better)
        is_inside = between(d_min, d, d_max, "<") & profiles.has_slope
        if is_inside == without_others(is_inside):
            known &= is_inside.implies(Compare(profiles.curvature, "<="))
        text = (
            "In an equilibrium no bound pays a user more, nor does any strategy that the statement names. "
            "Inside the range the curvature is at most 0."
        )
        return for_everyone(known), [ProofStep(Basis.CITED, text)]

    def _by_search(self) -> list[ProofStep] | None:
        """In one game whose equilibria have all been enclosed."""
        users, found = self.users, self.exists.own_game
        if not (found.are_all and found.boxes):
            return None
        holds = every(*(users.case(TRUE, r).implies(users.write(self.outcome.true, r)) for r in users.rows))
        if not (evidence := all_of(_throughout(users, {}, box, holds) for box in found.boxes)):
            return None
        places = ", ".join(map(shown, found.boxes))
        text = "The statement holds throughout the box that encloses each."
        return [
            searched(f"The only equilibria are at about {places}."),
            ProofStep(Basis.PROVED, text, None, evidence),
        ]

    def _has_equilibrium(self, coverage: Coverage) -> bool:
        if any(any(self._exact(users, TRUE)) for users in coverage.listings[:2]):
            return True
        if not self.setting.assumes_choices and self.exists.proof(coverage.follows):
            return coverage.admits(TRUE)
        users = coverage.listings[0]
        return any(
            _throughout(users, point, box, users.case(TRUE, 0)) for point, box in self._searched(users)
        )

    def _exact(self, users: ListedUsers, wanted: Formula) -> Iterator[tuple[Example, list[ProofStep]]]:
        """Equilibria in exact numbers at which `wanted` holds, each with the proof that it is one."""
        profiles = self.profiles
        stationary = for_everyone(profiles.has_slopes & profiles.is_stationary)
        ends = (profiles.goal.term(0, end).value for end in (d_min, d_max))
        unbeaten = for_everyone(every(*(~Compare(value, ">", profiles.worth) for value in ends)))
        for conditions in (stationary, stationary & unbeaten):
            if not (found := users.example(conditions & wanted)):
                return
            if steps := equilibrium_steps(users, found.point):
                yield found, steps

    def _searched(self, users: ListedUsers, most: int | None = None) -> Iterator[tuple[Point, Interval]]:
        """Games, and boxes that each hold an equilibrium."""
        if self.setting.is_one_game and not self.setting.auxiliary:
            yield from (({}, box) for box in self.exists.own_game.boxes)
            return
        for example in islice(self.instances.more(users), most):
            yield from ((example.point, box) for box in equilibria(users, example.point).boxes)


def _throughout(users: ListedUsers, point: Point, box: Interval, written: Formula) -> Evidence | None:
    """A proof that a statement about these users holds at every profile in the box that is in range."""
    values = users.without_open_ends(parameters_in(point))
    inside = TRUE
    for row, ends in enumerate(zip(box.lo, box.hi, strict=True)):
        low, high = (sympy.Rational(float(end)) for end in ends)
        inside &= users.write(
            between(low, d, high) & between(d_min, d, d_max) & Compare(d_min, "<", d_max), row
        )
    return users.prover.proves(inside.at(values), written.at(values))
