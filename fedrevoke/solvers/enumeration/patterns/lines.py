"""For each user, a linear function of the profile that has the sign of their marginal payoff.

With d for the user's own choice, in `2*log(1 + d + neighbours(d)) - d` that is 1 - d - neighbours(d). One is
found in any of three ways:

- the marginal has one sign everywhere, and the function is a constant;
- the marginal is a ratio of linear functions whose denominator keeps its sign;
- the marginal is a falling function of one linear *index*, and the function is its zero less the index.

The game's numbers are taken as they are written, so 0.1 is one tenth.
"""

from typing import Any, NamedTuple

import numpy as np
import sympy

from fedrevoke.formula import d, enclose, is_smooth
from fedrevoke.formula.kinks import Inert
from fedrevoke.formula.rational import exactly
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile
from fedrevoke.models.exact import as_written
from fedrevoke.models.normal_form import with_sums
from fedrevoke.solvers.certificate.surroundings import over_box

# A longer marginal is hardly ever linear, and SymPy would be slow to say so.
_MAX_OPERATIONS = 300
# Enough to pin a zero down to the last place, also if it is many orders smaller than the range.
_HALVINGS = 200
# A zero is tried as a decimal of `_DIGITS` digits, and as a fraction with a denominator up to
# `_MAX_DENOMINATOR`.
_DIGITS, _MAX_DENOMINATOR = 11, 10_000


class MarginalSign(NamedTuple):
    """`factors` @ (profile, 1). Unless it `is_exact`, the constant is right to about eleven digits."""

    factors: list[sympy.Rational]
    is_exact: bool = True


def exact(value: Any) -> sympy.Rational:
    return sympy.Rational(as_written(np.ravel(value)[0]))


def lines_of(game: Game) -> list[MarginalSign] | None:
    """One function for each user, or None if someone has none.

    Each falls, or is level, in the user's own choice, so its first-order conditions mean a best response.
    """
    payoff, box = game.payoff, over_box(game, game.domain.hull)
    if payoff.own.has(Inert) or payoff.kinks or sympy.count_ops(payoff.marginal) > _MAX_OPERATIONS:
        return None
    if not np.all(is_smooth(payoff.own, enclose, box, open_in_d=True)):
        return None
    if any(slope.has(d) for slope in payoff.term_slopes) or any(term.has(Inert) for term in payoff.terms):
        return None
    choices = sympy.symbols(f"d#:{len(game)}")
    own = [
        {name: exact(game.parameters[name][row]) for name in payoff.parameters} | {"d": choice}
        for row, choice in enumerate(choices)
    ]
    lines, slopes = [], enclose([payoff.marginal], box)[0].broadcast(len(game))
    for row, values in enumerate(with_sums(game, own, exactly, exact, 1)):
        sign = int(slopes.lo[row] > 0) - int(slopes.hi[row] < 0)
        line = MarginalSign([*[sympy.S.Zero] * len(game), sympy.Integer(sign)]) if sign else None
        line = line or _numerator(game, values, choices) or _index(game, row, values, choices, box)
        if line is None or line.factors[row] > 0:
            return None
        lines.append(line)
    return lines


def _factors(expression: sympy.Expr, choices: tuple[sympy.Symbol, ...]) -> list[sympy.Rational] | None:
    """Each choice's factor and then the constant, if the expression is linear with rational numbers."""
    slopes = [sympy.expand_mul(expression.diff(choice)) for choice in choices]
    factors = [*slopes, expression.xreplace(dict.fromkeys(choices, sympy.S.Zero))]
    return factors if all(factor.is_Rational for factor in factors) else None


def _range_of(game: Game, factors: list[sympy.Rational]) -> list[sympy.Rational]:
    """The least and the greatest value of a linear function, over all profiles."""
    sides = zip(factors, game.d_min, game.d_max, strict=False)
    ends = (sorted((factor * exact(low), factor * exact(high))) for factor, low, high in sides)
    return [factors[-1] + sum(side) for side in zip(*ends, strict=True)]


def _numerator(
    game: Game, values: dict[str, sympy.Expr], choices: tuple[sympy.Symbol, ...]
) -> MarginalSign | None:
    """If the marginal is one linear function over another that keeps its sign."""
    (marginal,) = exactly([game.payoff.marginal], values)
    if not marginal.is_rational_function(*choices):
        return None
    above, below = (_factors(part, choices) for part in sympy.fraction(sympy.together(marginal)))
    if above is None or below is None:
        return None
    least, most = _range_of(game, below)
    return (
        MarginalSign(above)
        if least >= 0
        else MarginalSign([-factor for factor in above])
        if most <= 0
        else None
    )


def _index(
    game: Game,
    row: int,
    values: dict[str, sympy.Expr],
    choices: tuple[sympy.Symbol, ...],
    box: dict[str, Interval],
) -> MarginalSign | None:
    """If the marginal is a falling function of one linear index, as in sqrt(d + neighbours(d)) - c*d."""
    payoff = game.payoff
    if payoff.curvature == 0 or not enclose([payoff.curvature], box)[0].broadcast(len(game)).hi[row] < 0:
        return None
    pairs = [
        (r, s) for r, s, term in zip(payoff.reactions, payoff.sums, payoff.terms, strict=True) if term.has(d)
    ]
    if any(reaction.has(d, *(symbol for _, symbol in pairs)) for reaction, _ in pairs):
        return None
    # If the response has the constant slope r in each sum s, the marginal depends on d - sum(r*s) alone.
    index = _factors(exactly([d - sympy.Add(*(r * s for r, s in pairs))], values)[0], choices)
    if index is None:
        return None
    # Bisection for the zero, between the profiles with the least and the greatest index.
    weights = np.array(index[:-1], dtype=float)
    low, high = np.where(weights > 0, game.d_min, game.d_max), np.where(weights > 0, game.d_max, game.d_min)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if Profile(game, middle).marginals()[row] > 0 else (low, middle)
    root = exact(float(f"{weights @ low:.{_DIGITS}g}"))
    least, most = _range_of(game, [*index[:-1], sympy.S.Zero])
    for guess in (
        guess for guess in (root, root.limit_denominator(_MAX_DENOMINATOR)) if least <= guess <= most
    ):
        # Along the user's own choice, the index is that choice.
        point = dict.fromkeys(choices, sympy.S.Zero) | {choices[row]: guess}
        there = {name: value.xreplace(point) for name, value in values.items()}
        if exactly([payoff.marginal], there)[0] == 0:
            return MarginalSign([*(-factor for factor in index[:-1]), guess])
    return MarginalSign([*(-factor for factor in index[:-1]), root], is_exact=False)
