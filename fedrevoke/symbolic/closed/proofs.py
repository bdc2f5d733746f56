"""The argument behind each closed form, in the words that follow its proposition in a paper."""

from fedrevoke.formula import d
from fedrevoke.symbolic.closed.algebra import neat
from fedrevoke.symbolic.closed.leader import Induction
from fedrevoke.symbolic.closed.maxima import Maxima
from fedrevoke.symbolic.closed.problem import AT_POINT, CONCAVE, SINGLE_PEAKED, Problem
from fedrevoke.symbolic.closed.users import IdenticalUsers, Users
from fedrevoke.symbolic.prose import Piece, equals
from fedrevoke.symbolic.prover.logic import FALSE, TRUE

STATICS = (
    "Differentiate the formula, or apply the implicit function theorem to the first-order condition. "
    "Each sign follows from the assumptions and the equilibrium's condition.",
)
LIMITS = ("Compare the leading terms in the number of users, in the formula and in its condition.",)
LOSS = ("Put the equilibrium and the optimum into the sum of the payoffs.",)
INTERIOR = (
    "Given the totals, each user's first-order condition has one solution. Adding these up gives equations "
    "in the totals alone, whose one solution gives the formula. The condition puts it inside every user's "
    "range, and each payoff is concave or has a single peak, so it is a best response.",
)

_SHAPES = {CONCAVE: "is concave", SINGLE_PEAKED: "has a single peak"}


def equilibria(users: IdenticalUsers, found: Maxima) -> list[Piece]:
    if users.setting.background.prices:
        return [
            "The payoff less each constraint's price times its excess is concave. Each choice listed "
            "maximises it at prices that are 0 unless their constraint binds, so no allowed move pays."
        ]
    slope = _slope(users, users.deviation, ", each user's marginal payoff is ")
    return [*slope, *_first_order("Each payoff", " in the user's own choice", users, found)]


def optimum(users: IdenticalUsers, found: Maxima) -> list[Piece]:
    slope = _slope(users, users.agreement, ", each user's payoff has the slope ")
    return [*slope, *_first_order("That payoff", " in the common choice", users, found)]


def response(users: Users, found: Maxima) -> list[Piece]:
    return _first_order("The payoff", " in the user's own choice", users, found)


def leader(induction: Induction) -> list[Piece]:
    return [
        *("Inside their ranges the users play ", equals(d, induction.found.choice)),
        *(", which gives the leader ", induction.value, ". That is greatest at the stated choice. "),
        "The users have one equilibrium at most, and under the condition no choice that holds a user at an "
        "end of their range gives the leader more.",
    ]


def _slope(users: IdenticalUsers, problem: Problem, then: str) -> list[Piece]:
    if len(problem.pieces) == 1:
        slope = neat(problem.pieces[0].slope.xreplace(AT_POINT), users.premises)
        return ["When all play ", d, then, slope, ". "]
    return []


def _first_order(subject: str, variable: str, users: Users, found: Maxima) -> list[Piece]:
    at_kinks = ", changes sign at a kink," if users.setting.payoff.kinks else ""
    at_feet = ", or towards the foot of a root at that foot" if any(c.is_foot for c in found.cases) else ""
    candidates = (
        f"the slope is 0 there{at_kinks} or points out of the range at an end{at_feet}. "
        "Solving each case gives the formulas and their conditions."
    )
    # Where the list is not proved whole, a choice with no slope, at the foot of a root, may be best too.
    is_needed = found.whole_where != FALSE
    if found.reason not in _SHAPES:
        opening = "A choice can be best only if" if is_needed else "A choice is tried if"
        return [f"{opening} {candidates} The conditions also require that no distant choice pays more."]
    where: list[Piece] = [] if found.whole_where in (TRUE, FALSE) else [" where ", found.whole_where]
    return [
        f"{subject} {_SHAPES[found.reason]}{variable}",
        *where,
        f", so a choice is best {'just when' if is_needed else 'if'} {candidates}",
    ]
