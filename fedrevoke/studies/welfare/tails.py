"""Proves that an infinite range can be cut without losing any welfare.

Let L be the largest |d| in a profile, and i any user who is that far from 0. Say that whenever L is at least
some reach R, welfare does not fall as i moves inwards, and no shared constraint is broken by the move. Bring
in the farthest users together, with others joining as they become the farthest, until L = R. Welfare has not
fallen, so its supremum is the same within R as without it. The same is true if no profile with such a user
meets the constraints.

Write each d_j as share_j*L, with |share_j| <= 1. Intervals then enclose the slope of welfare in d_i for all L
from R to infinity. Lest that give infinity less infinity, the slope is also tried without its
leading power of L, which keeps its sign. Welfare is written out user by user, so this is for small games.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import Payoff, d, derivative, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.tails import least_reach, open_sides, tail

# No formula can spell these names, so they cannot meet a parameter's.
_LARGEST = sympy.Symbol("largest#")
_MAX_CELLS = 256


@np.errstate(all="ignore")
def proved_reach(game: Game) -> float | None:
    """A distance from 0 within which welfare is as high as anywhere, or None. Each row must hold one user."""
    written = _WrittenOut(game)
    tails = [_Tail(written, sign, int(row)) for sign, rows in open_sides(game) for row in rows]

    def holds(start: float) -> bool:
        return all(each.is_no_better_from(start) for each in tails)

    reach, is_enough = least_reach(game, holds)
    if not (is_enough and np.isfinite(reach)):
        return None
    # That reach has room to spare, and SCIP does better on narrow ranges. Half of it is beyond all bounds
    # too.
    return reach / 2 if holds(reach / 2) else reach


class _WrittenOut:
    """Welfare and each constraint's excess, in a symbol for each user's choice and for each number."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.choices = sympy.symbols(f"choice#:{len(game)}", seq=True)
        self.numbers: dict[str, Interval] = {}
        self.welfare = sympy.Add(*self._of_each_user(game.payoff))
        self.excesses = [next(self._of_each_user(limit.excess)) for limit in game.shared_constraints]

    def _of_each_user(self, formula: Payoff) -> Iterator[sympy.Expr]:
        view = self.game.with_payoff(formula)
        own_values = [
            {sympy.Symbol(name): self._symbol(view.parameters[name][row]) for name in formula.parameters}
            | {d: self.choices[row]}
            for row in range(len(view))
        ]
        for row, values in enumerate(own_values):
            sums = {}
            for each in view.sums:
                sources = zip(*each.sources_of(row), strict=True)
                terms = (self._symbol(weight) * each.term.xreplace(own_values[j]) for j, weight in sources)
                sums[each.symbol] = sympy.Add(*terms)
            yield formula.own.xreplace(values | sums)

    def _symbol(self, number: float) -> sympy.Expr:
        """SymPy would round a float as it simplifies. A small whole number is exact, and can cancel."""
        if number in range(-100, 101):
            return sympy.Integer(int(number))
        name = f"number#{float(number)!r}"
        self.numbers[name] = Interval.point(np.float64(number))
        return sympy.Symbol(name)


class _Tail:
    """The profiles in which the user of this `row` is the farthest from 0, on the side of this `sign`."""

    def __init__(self, written: _WrittenOut, sign: int, row: int) -> None:
        game, self.values = written.game, dict(written.numbers)
        self.substitution = {written.choices[row]: sign * _LARGEST}
        sides = {}
        for other in (other for other in range(len(game)) if other != row):
            choice, low, high = written.choices[other], game.d_min[other], game.d_max[other]
            if np.isfinite([low, high]).all():
                sides[choice.name] = low, high
            else:
                # The choice's symbol stands for its share from here on.
                self.substitution[choice] = choice * _LARGEST
                sides[choice.name] = -1.0 if low < 0 else 0.0, 1.0 if high > 0 else 0.0
        self.values |= _cells(sides)
        self.welfare = self._far_out(written.welfare)
        self.outward_gain = self._far_out(sign * derivative(written.welfare, written.choices[row]))
        self.constraints = [
            (self._far_out(excess), self._far_out(-sign * derivative(excess, written.choices[row])))
            for excess in written.excesses
        ]

    def is_no_better_from(self, start: float) -> bool:
        """Each mask here has an entry for each cell of the other users' choices."""
        values = self.values | {_LARGEST.name: tail(1, start)}
        # Welfare must be continuous on the way in, and the sign of its slope does the rest.
        is_continuous = is_smooth(self.welfare, enclose, values, moving=())
        can_move_in = is_continuous & (_greatest_sign(self.outward_gain, values) <= 0)
        is_forbidden: Mask = np.zeros(1, dtype=bool)
        for excess, inward_rise in self.constraints:
            stays_met = (_greatest_sign(excess, values) <= 0) | (_greatest_sign(inward_rise, values) <= 0)
            can_move_in = can_move_in & stays_met
            is_forbidden = is_forbidden | (_greatest_sign(-excess, values) < 0)
        return bool(np.all(can_move_in | is_forbidden))

    def _far_out(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self.substitution)


def _cells(sides: dict[str, tuple[float, float]]) -> dict[str, Interval]:
    """A grid of boxes that covers these sides. Enclosures over them are far tighter than over the whole."""
    pieces = int(_MAX_CELLS ** (1 / max(len(sides), 1)))
    places = np.array(list(product(range(pieces), repeat=len(sides)))).T
    cuts = (np.linspace(low, high, pieces + 1) for low, high in sides.values())
    return {name: Interval(cut[k], cut[k + 1]) for name, cut, k in zip(sides, cuts, places, strict=True)}


def _greatest_sign(expression: sympy.Expr, values: dict[str, Interval]) -> Floats:
    """A bound above the expression's sign; NaN if none is known."""
    plain, scaled = enclose([expression, _factored(expression).rest], values)
    return np.asarray(np.sign(np.fmin(plain.hi, scaled.hi)))


class _Factored(NamedTuple):
    """L^power * rest."""

    power: sympy.Expr
    rest: sympy.Expr


@lru_cache(maxsize=1024)
def _factored(expression: sympy.Expr) -> _Factored:
    """With the leading power of L taken out of each sum, as in 1 + 2*L = L*(1/L + 2)."""
    if expression == _LARGEST:
        return _Factored(sympy.S.One, sympy.S.One)
    if expression.is_Pow and expression.exp.is_Rational:
        power, rest = _factored(expression.base)
        return _Factored(power * expression.exp, rest**expression.exp)
    if not (expression.is_Add or expression.is_Mul):
        return _Factored(sympy.S.Zero, expression)
    powers, rests = zip(*map(_factored, expression.args), strict=True)
    if expression.is_Mul:
        return _Factored(sympy.Add(*powers), sympy.Mul(*rests))
    leading = max(powers)
    addends = (rest * _LARGEST ** (power - leading) for power, rest in zip(powers, rests, strict=True))
    return _Factored(leading, sympy.Add(*addends))
