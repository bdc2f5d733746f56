"""Proves that a game's equilibria can appear and vanish only in pairs as its parameters move.

Let d list the users' choices, each between d_min and d_max, and let m(d) list the users' marginal payoffs. If
each payoff is concave in the user's own choice, then d is an equilibrium just where

    d - clip(d + m(d), d_min, d_max) = 0.

If that map is continuous in d and in the parameters, Brouwer's degree applies. Take any region of profiles.
While no equilibrium lies on its border, the number of simple equilibria inside it stays odd, or stays even.
In particular a region that starts with an odd number is never left without one.

A marginal may also tend to +infinity as d falls, as that of log(d) or sqrt(d) does at 0. The clip then gives
d_max all around that point, so the map is still continuous.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from fedrevoke.formula import Payoff, d, derivative, enclose, is_smooth
from fedrevoke.formula.kinds import addends
from fedrevoke.intervals import Interval

Values = Mapping[str, Interval]


def has_continuous_marginals(payoff: Payoff, terms: Sequence[sympy.Expr], values: Values) -> bool:
    """Whether the map above is continuous over `values`, which enclose all that the payoff names.

    The `terms`, which each user adds to the sums in the payoff, must be continuous too. Concavity is the
    caller's to check.
    """
    has_value_inside = np.all(is_smooth(payoff.own, enclose, values, open_in_d=True))
    return bool(
        has_value_inside
        and all(_is_continuous(term, values) for term in terms)
        and all(
            _is_continuous(addend, values) or _tends_to_plus_infinity(addend, values)
            for addend in addends(payoff.marginal)
        )
    )


def _is_continuous(expression: sympy.Expr, values: Values) -> bool:
    return bool(np.all(is_smooth(expression, enclose, values, moving=())))


def _tends_to_plus_infinity(addend: sympy.Expr, values: Values) -> bool:
    """Whether it is a continuous positive factor, times poles that a user leaves by raising d."""
    factors = sympy.Mul.make_args(addend)
    rest = sympy.Mul(*(factor for factor in factors if not _is_pole_at_low_end(factor, values)))
    return _is_continuous(rest, values) and bool(np.all(enclose([rest], values)[0].lo > 0))


def _is_pole_at_low_end(factor: sympy.Expr, values: Values) -> bool:
    """Whether it is a negative power of a base that is never negative, and rises with d."""
    if not (factor.is_Pow and _is_continuous(factor.base, values) and _is_continuous(factor.exp, values)):
        return False
    base, slope, exponent = enclose([factor.base, derivative(factor.base, d), factor.exp], values)
    return bool(np.all((base.lo >= 0) & (slope.lo > 0) & (exponent.hi < 0)))
