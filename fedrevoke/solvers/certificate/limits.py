"""Shared constraints: whether a profile meets them, and what they leave of each user's range.

A constraint reads excess <= 0. With the others fixed, the excess must be convex in a user's own choice. The
choices that keep it at or below a level then form an interval around their present one. Its ends are bounded
from outside: by a division where the excess is linear, and else by bisection on where it is proved too high.
So a certificate over the narrowed ranges covers every move that the constraints allow.

A profile `d` has a choice for each *row*, a group of identical users. The *certificate* is the proof that no
user gains much by a move. `free` has the ranges of parameters that a leader may set.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows, halfway
from fedrevoke.errors import FormulaError
from fedrevoke.formula import Payoff, enclose, is_smooth
from fedrevoke.formula.rules import Constraint
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import next_above, next_below
from fedrevoke.models import Game, Profile
from fedrevoke.models.exact import as_written
from fedrevoke.solvers.certificate.surroundings import Surroundings, over_box

# No range may be a single point, so each is widened by this share of the whole range, or of 1 if that is
# less. That is far below what any certificate can tell.
_SLIVER = 2.0**-170
# The exact test of convexity takes a SymPy substitution for each distinct user, and gives up beyond so many.
_EXACT_KINDS = 2_000
# A float has 64 bits, and `halfway` settles one of them at a time.
_BISECTIONS = 64


@dataclass(frozen=True)
class Limits:
    """All that a user can reach alone lies from `low` to `high`.

    `lengths` is the move with which they would add to a constraint as much as everyone's choices do.
    """

    low: Floats
    high: Floats
    lengths: Floats

    def narrowing(self, game: Game) -> Game:
        """The game with each range cut down to these limits."""
        return game.within(game.domain.narrowed(self.low, self.high))


def require_convex(game: Game, free: Mapping[str, Interval] | None = None) -> None:
    """Raises unless each excess is convex. Else a range may fall into pieces, and prices need not exist."""
    for text, excess in game.shared_constraints:
        values = over_box(game.with_payoff(excess), game.domain.hull, free)
        is_convex = enclose([excess.curvature], values)[0].lo >= 0
        doubtful = np.flatnonzero(~np.broadcast_to(is_convex, len(game)))
        is_defined = np.all(is_smooth(excess.own, enclose, values, open_in_d=True))
        is_fixed = not any(symbol.name in (free or {}) for symbol in excess.curvature.free_symbols)
        is_proved = not len(doubtful) or (
            is_fixed and _is_convex_exactly(excess, values, doubtful, len(game))
        )
        if not (is_defined and is_proved):
            raise FormulaError(
                f"In the constraint {text!r:.80}: over each user's range, a total that is held down must "
                "have a value and be convex in d, and one that is held up concave. That could not be shown."
            )


def _is_convex_exactly(excess: Payoff, values: dict[str, Interval], rows: Rows, size: int) -> bool:
    """With these rows' parameters as fractions, a factor such as 1 - a - b cancels without rounding."""
    # Only sums and products are worked exactly. Logs and powers keep their enclosures.
    inexact = list(excess.curvature.atoms(sympy.Function, sympy.Pow))
    stand_ins = sympy.symbols(f"part#:{len(inexact)}")
    polynomial = excess.curvature.xreplace(dict(zip(inexact, stand_ins, strict=True)))
    parts = dict(zip(map(str, stand_ins), enclose(inexact, values), strict=True)) | {"d": values["d"]}
    parts = {name: part.broadcast(size)[rows] for name, part in parts.items()}
    symbols = [symbol for symbol in polynomial.free_symbols if symbol.name not in parts]
    table = np.reshape([values[symbol.name].lo[rows] for symbol in symbols], (len(symbols), len(rows)))
    kinds, kind_of = np.unique(table.T, axis=0, return_inverse=True)
    if len(kinds) > _EXACT_KINDS:
        return False
    for kind, numbers in enumerate(kinds):
        exact = {symbol: sympy.Rational(as_written(n)) for symbol, n in zip(symbols, numbers, strict=True)}
        theirs = {name: part[kind_of.ravel() == kind] for name, part in parts.items()}
        if not np.all(enclose([polynomial.xreplace(exact)], theirs)[0].lo >= 0):
            return False
    return True


@np.errstate(all="ignore")
def limits_at(game: Game, d: Floats, tolerance: float) -> Limits | str:
    """The limits at a profile; or, if it breaks a constraint, a sentence that says so.

    An excess is forgiven if moving each choice inside its range by the share `tolerance` could explain it.
    """
    low, high, lengths = game.d_min, game.d_max, np.zeros(len(game))
    for constraint in game.shared_constraints:
        view = game.with_payoff(constraint.excess)
        values = Surroundings(view, d).values(slice(0, len(game)))
        (excess,) = enclose([constraint.excess.own], values)
        slopes = np.abs(np.nan_to_num(Profile(view, d).marginals(), posinf=0, neginf=0))
        size = game.total(slopes * np.abs(d) * ((d > game.d_min) & (d < game.d_max)))
        if not np.max(excess.lo) <= tolerance * size:
            return f"the constraint {constraint.text!r:.80} is broken by {np.max(excess.lo):.3g}"
        # Where rounding has taken the profile just over, a move that makes it no worse still counts.
        level = np.maximum(excess.hi, 0)
        usage = game.total(slopes * np.abs(d))
        lengths = np.fmax(lengths, np.where(slopes > 0, usage / slopes, 0))
        for sign, end in ((-1, game.d_min), (1, game.d_max)):
            limit = _farthest(constraint, values, level, end, sign)
            low, high = (np.fmax(low, limit), high) if sign < 0 else (low, np.fmin(high, limit))
            # Where the constraint is level, as d^2 is at 0, its slope lends no length, but its curve does.
            if (is_level := (slopes == 0) & (limit != end)).any():
                reach = np.abs(_farthest(constraint, values, level + usage, end, sign) - d)
                lengths = np.fmax(lengths, np.where(is_level & np.isfinite(reach), reach, 0))
    sliver = _SLIVER * np.minimum(game.domain.spans, 1)
    return Limits(next_below(np.minimum(low, d) - sliver), next_above(np.maximum(high, d) + sliver), lengths)


def _farthest(
    constraint: Constraint, values: dict[str, Interval], level: Floats, end: Floats, sign: int
) -> Floats:
    """A point towards `end`, in the direction `sign`, beyond which the excess is above `level`."""
    excess, d = constraint.excess, values["d"].lo
    if excess.curvature == 0:
        now, slope = enclose([excess.own, sign * excess.marginal], values)
        reach = ((Interval.point(level) - now) / slope).hi
        there = (values["d"] + Interval(-reach, reach)).ends()[sign > 0]
        return np.where(slope.lo > 0, there, end)
    inside, outside = d, end
    for _ in range(_BISECTIONS):
        middle = halfway(inside, outside)
        is_over = enclose([excess.own], values | {"d": Interval.point(middle)})[0].lo > level
        inside, outside = np.where(is_over, inside, middle), np.where(is_over, middle, outside)
    return outside
