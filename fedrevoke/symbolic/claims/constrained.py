"""Claims about equilibria under shared constraints, each of which is `excess <= 0`.

A profile is *feasible* if it meets every constraint, and a move is *allowed* if the profile stays feasible.
An equilibrium is a feasible profile from which no allowed move pays. A payoff u that is concave in the user's
own choice has u(y) <= u(d) + u'(d)*(y - d), so it is enough that u'(d)*(y - d) <= 0 for each allowed move y.
"""

import sympy

from fedrevoke.formula import d
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Maximises, Refutation
from fedrevoke.symbolic.claims.deviation import Objective, d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.optimality import IN_RANGE, INSIDE, is_concave, maximises
from fedrevoke.symbolic.claims.outcomes import AtEquilibrium
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Counterexample, ProofStep
from fedrevoke.symbolic.prover.evaluation import shown
from fedrevoke.symbolic.prover.guessing import isolated
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every, for_everyone, without_others


def _excesses(setting: Setting) -> dict[str, Objective]:
    """By each constraint's text, its excess as a function of one user's move."""
    return {limit.text: objective(limit.excess) for limit in constraints_from(setting.background.constraints)}


def _meets(excesses: dict[str, Objective], choice: sympy.Expr) -> Formula:
    terms = (excess.term(0, choice) for excess in excesses.values())
    return every(*(term.defined & Compare(term.value, "<=") for term in terms))


class ConstrainedEquilibrium(Maximises):
    """The stated profile is feasible, and no allowed move pays."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        super().__init__(setting, users)
        self.excesses = _excesses(setting)
        self.feasible, self.allowed = _meets(self.excesses, d), _meets(self.excesses, trial)
        self.defined &= every(*(excess.term(0, d).defined for excess in self.excesses.values()))
        self.beaten &= self.feasible & self.allowed

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        if not argument.shows("The strategy lies in the user's range.", TRUE, self.in_range):
            return None
        argument.follows = follows = assuming(follows, for_everyone(self.in_range))
        if not argument.shows("The profile meets the constraints.", TRUE, self.feasible):
            return None
        steps = self._by_tangent(follows) or maximises(follows, self.goal, d) or self._directly(follows)
        return steps and [*argument.steps, *steps]

    def _by_tangent(self, follows: Follows) -> list[ProofStep] | None:
        argument, goal = Argument(follows), self.goal
        left, right = (slope.xreplace({trial: d}) for slope in (goal.left, goal.right))
        moves = IN_RANGE & without_others(self.allowed)
        if (
            is_concave(argument, goal)
            and argument.shows("The payoff has a slope there.", TRUE, goal.piecewise_smooth.at({trial: d}))
            and argument.shows(
                "Where a move up is allowed, the slope upwards is at most 0.",
                moves & Compare(trial, ">", d),
                Compare(right, "<="),
            )
            and argument.shows(
                "Where a move down is allowed, the slope from below is at least 0.",
                moves & Compare(trial, "<", d),
                Compare(left, ">="),
            )
        ):
            return argument.cite("A concave function lies below each of its tangents.")
        return None

    def _directly(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        moves = IN_RANGE & without_others(self.allowed & self.goal.defined)
        argument.shows("No allowed move pays more.", moves, Compare(self.goal.value, "<=", self.payoff.value))
        return argument.steps or None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        for text, excess in self.excesses.items():
            over = excess.term(0, d)
            if found := users.example(self.stated & over.defined & Compare(over.value, ">")):
                amount = shown(users.value(over.value, found.row), found.point)
                example = Counterexample(
                    users.values(found.point), f"The profile breaks {text}, by {amount}."
                )
                return Refutation(example, [users.evaluated(found)])
        return super().counterexample(users)


class ConstrainedExistence(Assertion):
    """By Rosen's theorem. No counterexample is sought, since no search here keeps to the allowed moves."""

    shortfall = (
        "Under constraints a proof needs concave payoffs with a value at every profile, and a bounded, "
        "convex set of feasible profiles that holds everyone at d_min or everyone at d_max."
    )

    def __init__(self, setting: Setting, _: ListedUsers) -> None:
        self.setting, self.goal, self.excesses = setting, objective(setting.payoff), _excesses(setting)

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument, excesses = Argument(follows), self.excesses.values()
        has_values = every(*(formula.term(0, d).defined for formula in (self.goal, *excesses)))
        # An excess is linear in its totals, so it is convex in the profile if it is in each user's choice.
        is_convex = every(*(excess.smooth & Compare(excess.curvature, ">=") for excess in excesses))
        if (
            argument.shows("The payoff and the constraints have a value at every profile.", TRUE, has_values)
            and argument.shows("Each constraint's excess is convex in each choice.", INSIDE, is_convex)
            and self._is_feasible(argument)
            and self._is_bounded(argument)
            and is_concave(argument, self.goal)
        ):
            return argument.cite(
                "Rosen (1965): a game has an equilibrium if its feasible profiles form a closed, bounded and "
                "convex set that is not empty, and each payoff is continuous, and concave in the user's own "
                "choice."
            )
        return None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        return None

    def _is_feasible(self, argument: Argument) -> bool:
        ends = (end for end in (d_min, d_max) if end.name not in self.setting.open_ends)
        at_profile = every(*(Compare(excess.term(0, d).value, "<=") for excess in self.excesses.values()))
        return any(
            argument.shows(f"Everyone at {end} meets the constraints.", TRUE, at_profile.at({d: end}))
            for end in ends
        )

    def _is_bounded(self, argument: Argument) -> bool:
        """On a half-line, the guess at a bound is what a constraint leaves when all others play d_min."""
        if not self.setting.open_ends:
            return True
        if "d_min" in self.setting.open_ends:
            return False
        feasible = without_others(_meets(self.excesses, d))
        for excess in self.excesses.values():
            alone = excess.value.xreplace({d: d_min})
            bound = isolated(alone, trial, {}) if alone.count(trial) == 1 else None
            text = "At a feasible profile no choice is above this bound."
            if bound is not None and argument.shows(text, feasible, Compare(d, "<=", bound)):
                return True
        return False


class AtClearingPrices(AtEquilibrium):
    """The setting assumes that the prices clear, and its payoff is the charged one.

    The proof takes each user's choice to be best for that payoff. At a variational equilibrium that is so if
    the charged payoff is concave, which must therefore be proved too.
    """

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        if not is_concave(argument, self.profiles.goal):
            self.shortfall = "A proof needs a payoff that is concave once the constraints are charged."
            return None
        concave = argument.cite("So with one price for all, each user's choice is best once it is charged.")
        steps = super().proof(follows)
        return steps and [*concave, *steps]

    def quick_counterexample(self, users: ListedUsers) -> Refutation | None:
        """A guessed price hardly ever clears, so no game is searched yet."""
        return self._exactly_broken(users)
