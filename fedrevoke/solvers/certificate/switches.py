"""All-or-nothing revocation under shared constraints: which profiles meet them, and who may switch.

A shared constraint is linear in its totals. With two choices a user it therefore reads

    excess = constant + sum over users of usage(user, choice) <= 0.

A switch is allowed if every excess is still at most 0 after it. An equilibrium is a profile that meets the
constraints, and from which no allowed switch pays. This needs neither prices nor convexity.

Three times 0.1 is above 0.3 in binary, which nobody means. So the constant and each usage are taken at their
least, as the game's numbers move by `_INPUT_ERROR`. From those floats on, every comparison is exact.

Each user keeps all their data (d_max) or revokes it (d_min), and to *switch* is to go to the other end. A
*row* is a group of `count` identical users.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.errors import FormulaError
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose
from fedrevoke.formula.payoff import derivative
from fedrevoke.formula.rules import Constraint
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.models.scope import Feature, Scope

SCOPE = Scope(
    "All or nothing",
    "All-or-nothing revocation",
    refuses={
        Feature.INFINITE_RANGE: "a user chooses one end of their range, so it needs a finite d_min and "
        "d_max. Set them, as with --set d_max=100"
    },
    qualifies={Feature.CONSTRAINTS: "without prices"},
)

# About 14 digits: a number that was typed or computed is off by a few units in its 16th.
_INPUT_ERROR = 2.0**-45
# How a certificate's `problem` starts if the profile breaks a constraint.
BROKEN = "the constraint"


class BrokenConstraintError(Exception):
    """The message says which constraint, and by how much."""


@dataclass(frozen=True)
class Usage:
    """One constraint's `constant`, and what one user of each row adds to it by `revoking` or `keeping`."""

    text: str
    constant: float
    revoking: Floats
    keeping: Floats


def usages_of(game: Game) -> list[Usage]:
    return [_usage(game, constraint) for constraint in game.shared_constraints]


def unmeetable_constraint(game: Game) -> str | None:
    """One that is broken even if every user makes the choice with the lesser usage."""
    nothing = np.zeros(1)
    for usage in usages_of(game):
        least = np.minimum(usage.revoking, usage.keeping)
        if _is_over_after(usage.constant, least, game.count, nothing, nothing)[0]:
            return usage.text
    return None


@np.errstate(all="ignore")
def blocked_users(game: Game, keep_probability: Floats) -> Mask:
    """The rows in which one user's switch is not allowed. Raises if the profile breaks a constraint.

    Where users mix, a constraint must hold in every outcome, so each of them counts with the greater usage.
    """
    keeps, mixes = keep_probability == 1, (keep_probability > 0) & (keep_probability < 1)
    is_blocked = np.zeros(len(game), dtype=bool)
    for usage in usages_of(game):
        greater = np.maximum(usage.keeping, usage.revoking)
        now = np.where(mixes, greater, np.where(keeps, usage.keeping, usage.revoking))
        switched = np.where(mixes, greater, np.where(keeps, usage.revoking, usage.keeping))
        # The first entry is the profile itself, in which nothing is exchanged.
        is_over = _is_over_after(usage.constant, now, game.count, np.append(0, now), np.append(0, switched))
        if is_over[0]:
            excess = usage.constant + game.total(now)
            raise BrokenConstraintError(f"{BROKEN} {usage.text!r:.80} is broken by {excess:.3g}")
        is_blocked |= is_over[1:]
    return is_blocked


def _is_over_after(constant: float, usages: Floats, count: Floats, taken: Floats, added: Floats) -> Mask:
    """Whether constant + sum(count * usages) - taken + added > 0. Fractions settle what intervals cannot."""
    total = (Interval.point(usages) * Interval.point(count)).total() + Interval.point(np.float64(constant))
    after = total - Interval.point(taken) + Interval.point(added)
    is_over: Mask = after.lo > 0
    if len(unclear := np.flatnonzero(~is_over & ~(after.hi <= 0))):
        exact = Fraction(constant) + sum(Fraction(u) * int(n) for u, n in zip(usages, count, strict=True))
        is_over[unclear] = [exact - Fraction(taken[k]) + Fraction(added[k]) > 0 for k in unclear]
    return is_over


@np.errstate(all="ignore")
def _usage(game: Game, constraint: Constraint) -> Usage:
    excess, size = constraint.excess, len(game)
    nearly_one = Interval(np.float64(1 - _INPUT_ERROR), np.float64(1 + _INPUT_ERROR))
    values = {name: Interval.point(game.parameters[name]) * nearly_one for name in excess.parameters}
    chosen: dict[sympy.Symbol, sympy.Expr] = {}
    for total, term in zip(excess.sums, excess.terms, strict=True):
        if term.has(strategy):
            chosen[total] = term
        else:
            values[total.name] = (enclose([term], values)[0] * Interval.point(game.count)).total()
    usage = sympy.Add(*(derivative(excess.in_totals, total) * term for total, term in chosen.items()))
    constant = excess.in_totals.xreplace(dict.fromkeys(chosen, sympy.S.Zero))
    least: Sequence[Floats] = [
        enclose([part], values | {"d": Interval.point(end) * nearly_one})[0].broadcast(size).lo
        for part, end in ((constant, game.d_min), (usage, game.d_min), (usage, game.d_max))
    ]
    if not np.isfinite(least).all():
        raise FormulaError(
            f"In the constraint {constraint.text!r:.80}: under all-or-nothing revocation it must have a "
            "finite value at each user's d_min and d_max."
        )
    return Usage(constraint.text, float(least[0][0]), least[1], least[2])
