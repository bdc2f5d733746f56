"""The proof when only the two ends of a range may be chosen: compare them.

A user is content if u(the other end) - u(their end) <= 0, where u is their payoff with everyone else fixed.
That gain is enclosed in double precision; where its sign stays open, at 192 bits; and if it is still open, it
is tested for an exact zero in rational arithmetic. A positive gain counts as a tie if it is no more than the
sum of what a change in each input's last digits does to it. The gain that is reported is never reduced by
that.

`rows` are groups of identical users. `surroundings` has the profile `d`, and intervals for the inputs of each
payoff: its parameters, and its totals over the others. u is `payoff.controlled`, which leaves out what the
user's choice cannot change.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Rows
from fedrevoke.formula import enclose, evaluate
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.formula.rational import exactly
from fedrevoke.intervals import Interval
from fedrevoke.intervals.precise import Precise, UndefinedError
from fedrevoke.intervals.rounding import last_places
from fedrevoke.solvers.certificate.bounds import DeviationBounds
from fedrevoke.solvers.certificate.surroundings import Surroundings

# A gain that a change of this share in the inputs could undo is a tie: 0.3 is not quite three times 0.1.
_INPUT_ROUNDING = last_places(1.0, 16)


class _Gain(NamedTuple):
    """Bounds on one user's gain from moving to the other end, and whether they are content."""

    least: float
    most: float
    is_content: bool


def bound_two_point(surroundings: Surroundings, rows: Rows) -> DeviationBounds:
    """A content user gets the distance 0 from a best response, and any other their whole range."""
    surroundings.deadline.check()
    game, payoff = surroundings.game, surroundings.game.payoff.controlled
    values = surroundings.values(rows)
    low, high = game.d_min[rows], game.d_max[rows]
    other_end = np.where(surroundings.d[rows] == high, low, high)
    with np.errstate(all="ignore"):
        moved = values | {"d": Interval.point(other_end)}
        change = (enclose([payoff], moved)[0] - enclose([payoff], values)[0]).broadcast(len(rows))
    least, most = change.lo.copy(), change.hi.copy()
    content = most <= 0
    known: dict[tuple[float, ...], _Gain] = {}
    for k in np.flatnonzero(~content & ~(least > 0)):
        key = surroundings.signature_of(int(rows[k]))
        if key not in known:
            surroundings.deadline.check()
            known[key] = _precise_gain(surroundings, int(rows[k]), other_end[k])
        least[k], most[k], content[k] = known[key]
    return DeviationBounds(rows, np.where(content, 0, high - low), np.maximum(most, 0), other_end, least)


def _precise_gain(surroundings: Surroundings, row: int, other_end: float) -> _Gain:
    """An end at which the payoff has no value is no move, unless the payoff rises without limit there."""
    payoff, there = surroundings.game.payoff.controlled, Precise.point(other_end)

    def gain(values: Mapping[str, Precise]) -> Precise:
        return enclose_precisely([payoff], {**values, "d": there})[0] - enclose_precisely([payoff], values)[0]

    try:
        values = surroundings.precise_values(row)
        enclose_precisely([payoff], values)
    except UndefinedError:
        return _Gain(-np.inf, np.inf, False)
    try:
        change = gain(values)
    except UndefinedError:
        rough = {name: np.float64(value.floats()[0]) for name, value in values.items()}
        endless = evaluate(payoff, rough | {"d": np.float64(other_end)}) == np.inf
        return _Gain(np.inf, np.inf, False) if endless else _Gain(-np.inf, -np.inf, True)
    if change.lo <= 0 < change.hi and _is_exact_tie(surroundings, row, other_end):
        return _Gain(0.0, 0.0, True)
    tie, nudge = Precise.point(0).lo, Precise.point(1 + _INPUT_ROUNDING)
    for name in values.keys() - {"d"}:
        with suppress(UndefinedError):
            effect = gain({**values, name: values[name] * nudge}) - change
            tie += abs((effect.lo + effect.hi) / 2) if effect.is_finite else 0
    return _Gain(*change.floats(), bool(change.hi <= 0 or change.hi <= tie))


def _is_exact_tie(surroundings: Surroundings, row: int, other_end: float) -> bool:
    """No precision shows that 1/5 - 1/5 is zero, but rational arithmetic does."""
    payoff, values = surroundings.game.payoff.controlled, surroundings.exact_values(row)
    if values is None:
        return False
    moved = values | {"d": sympy.Rational(float(other_end))}
    return bool(sympy.expand_mul(exactly([payoff], moved)[0] - exactly([payoff], values)[0]) == 0)
