"""Existence where the payoff has no value if everyone is at d_min, as a contest is 0/0 where no one tries.

Let T be a total that is 0 just at that corner. Raise every d_min by a small e. That game has an equilibrium
by Debreu, Glicksberg and Fan, and as e falls to 0 some of these converge. Near the corner, the user with
the smallest part of T has a marginal payoff of at least k*T^p less something bounded, with k > 0 and p < 0,
and would move up. So the limit is not the corner. The payoff is continuous there and at every move that has a
value, so the limit is an equilibrium.
"""

from collections.abc import Iterator

import sympy

from fedrevoke.formula import d, formula_text, others, total
from fedrevoke.symbolic.claims.argument import Argument, assuming
from fedrevoke.symbolic.claims.deviation import d_min, trial
from fedrevoke.symbolic.claims.optimality import is_quasiconcave
from fedrevoke.symbolic.claims.profiles import Profiles
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every, for_everyone
from fedrevoke.symbolic.prover.reading import written_domain

LIMIT = (
    "Debreu, Glicksberg and Fan (1952): with every d_min raised a little, the game has a pure equilibrium. "
    "As that rise goes to 0, some of these equilibria converge. By the last step their limit is not the "
    "corner, so the payoff is continuous there, and the limit is an equilibrium."
)

_TRYING = for_everyone(Compare(d, ">", d_min))


def escapes_the_corner(argument: Argument, profiles: Profiles, term: sympy.Expr) -> bool:
    """With T as the total of `term`. There must be two users or more, so that one has at most half of it."""
    whole = f"total({formula_text(term)})"
    vanishes = Compare(d, "==", d_min).implies(Compare(term, "=="))
    is_positive = Compare(d, ">", d_min).implies(Compare(term, ">"))
    if not (
        argument.shows(f"A user adds 0 to {whole} at d_min, and more above it.", TRUE, vanishes & is_positive)
        and argument.shows(
            "The payoff has a value wherever that total is above 0.",
            Compare(total(term), ">"),
            profiles.defined,
        )
    ):
        return False
    bounded, unbounded = _by_boundedness(argument, profiles.goal.right.xreplace({trial: d}))
    if not argument.shows("Some terms of the marginal payoff have a value at every profile.", TRUE, bounded):
        return False
    argument.follows = assuming(argument.follows, _TRYING)
    step = profiles.setting.constants.get("d_min", d_min) + 1
    near = (
        Compare(d, "<=", step) & Compare(total(term), "<=", sympy.S.One) & Compare(term, "<=", others(term))
    )
    text = (
        f"Near the corner, for a user with at most half of {whole}, the other terms of the marginal payoff "
        "grow without bound as that total falls to 0."
    )

    def grows(size: sympy.Expr, power: sympy.Expr) -> Formula:
        signs = Compare(size, ">") & Compare(power, "<")
        return profiles.has_slopes & signs & Compare(unbounded, ">=", size * total(term) ** power)

    return is_quasiconcave(argument, profiles.goal) and any(
        argument.shows(text, near, grows(size, power))
        for size, power in _guessed_growth(unbounded, term, step)
        if not (size.has(d) or power.has(d))
    )


def _guessed_growth(
    unbounded: sympy.Expr, term: sympy.Expr, step: sympy.Expr
) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Guesses at k and p, from the user who has just half of the total."""
    at_half = unbounded.xreplace({others(term): term})
    yield sympy.factor((at_half * term).xreplace({d: step})), sympy.S.NegativeOne
    whole = sympy.Dummy(positive=True)
    in_total = sympy.powsimp(sympy.factor(sympy.expand_power_base(at_half.xreplace({d: whole / 2}))))
    size, growth = in_total.as_independent(whole, as_Add=False)
    if term == d and growth.as_base_exp()[0] == whole:
        yield size / 2, growth.as_base_exp()[1]


def _by_boundedness(argument: Argument, marginal: sympy.Expr) -> tuple[Formula, sympy.Expr]:
    """That some terms have a value everywhere, which bounds them; and the sum of the rest."""
    addends = sympy.Add.make_args(marginal)
    bounded = [addend for addend in addends if argument.follows(TRUE, written_domain(addend))]
    return every(*map(written_domain, bounded)), sympy.Add(*(a for a in addends if a not in bounded))
