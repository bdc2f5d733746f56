"""Infinite ranges: that nothing happens far out, so that the game can be cut to a finite one.

Suppose that each user has a bound, in the parameters alone, beyond which their payoff falls outwards
whenever no other user is further out. Cut all ranges at one number B beyond every user's bound. At a
profile of the cut game no user gains by going past B, so its equilibria are equilibria of the whole game.
If the payoff falls strictly, the user who is furthest out in any equilibrium is within B, so the two games
have the same equilibria.

The bounds are only guesses, made from the marginal payoff. The prover checks the property.
"""

from collections.abc import Iterator
from contextlib import suppress

import sympy

from fedrevoke.formula import SUMS, d, derivative, neighbours, others
from fedrevoke.symbolic.claims.argument import Argument, assuming
from fedrevoke.symbolic.claims.deviation import d_min, objective, trial
from fedrevoke.symbolic.claims.kinks import MAX_KINKS, kinks_in, pieces
from fedrevoke.symbolic.claims.optimality import INSIDE
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.prover.guessing import isolated
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every, for_everyone
from fedrevoke.symbolic.prover.reading import written_domain

# Each end of the range, and the direction that is outwards there.
OUTWARDS = {"d_max": 1, "d_min": -1}

_MAX_OPERATIONS, _MAX_DEGREE = 80, 8


def furthest_out(setting: Setting, end: str) -> Formula:
    """That the trial strategy is as far out towards `end` as any user is towards any open end."""
    reach = OUTWARDS[end] * trial
    return INSIDE & for_everyone(every(*(Compare(OUTWARDS[e] * d, "<=", reach) for e in setting.open_ends)))


def falls_outwards(setting: Setting, end: str, strictly: bool) -> Formula:
    goal = objective(setting.payoff)
    sign = ("<" if end == "d_max" else ">") + ("" if strictly else "=")
    return goal.piecewise_smooth & Compare(goal.left, sign) & Compare(goal.right, sign)


def can_be_cut(argument: Argument, setting: Setting, strictly: bool = False) -> bool:
    """True at once for a finite range."""
    if not all(_has_bound(argument, setting, end, strictly) for end in setting.open_ends):
        return False
    if setting.open_ends:
        kept = "has the same equilibria as the whole" if strictly else "keeps no user from a better move"
        argument.cite(f"So the game can be cut to a finite range, beyond every user's bound, that {kept}.")
    return True


def _has_bound(argument: Argument, setting: Setting, end: str, strictly: bool) -> bool:
    text = (
        f"Far {'up' if end == 'd_max' else 'down'} the range, with no other user further out, the payoff "
        f"{'falls' if strictly else 'does not rise'} outwards."
    )
    far = assuming(argument.follows, furthest_out(setting, end))
    for guesses in _guessed_bounds(setting):
        bounds = [bound for bound in guesses if argument.follows(TRUE, written_domain(bound))]
        beyond = every(*(Compare(trial, ">" if end == "d_max" else "<", bound) for bound in bounds))
        attempt = Argument(argument.follows)
        attempt.shows("Each of these bounds has a value.", TRUE, every(*map(written_domain, bounds)))
        attempt.follows = far
        if attempt.shows(text, beyond, falls_outwards(setting, end, strictly)):
            argument.steps += attempt.steps
            return True
    return False


def _guessed_bounds(setting: Setting) -> list[list[sympy.Expr]]:
    """One list for each of these: the others stay put, one does as the user does, all do. Then all three."""
    value = objective(setting.payoff).value
    kinks = kinks_in(value, trial)
    if len(kinks) > MAX_KINKS:
        return [[]]
    turning = [derivative(piece, trial) for _, piece in pieces(value, trial)]
    turning += [piece for kink in kinks for _, piece in pieces(kink.selector, trial)]
    rest = sympy.S.Zero if "d_min" in setting.open_ends else setting.constants.get("d_min", d_min)
    moving = sorted((whole for whole in value.atoms(*SUMS) if whole.has(d)), key=str)
    joined = {whole: whole.args[0].xreplace({d: trial}) for whole in moving}
    at_rest = {whole: whole.args[0].xreplace({d: rest}) for whole in moving}
    scenes = (
        {whole: term if term == 0 else whole.func(term) for whole, term in at_rest.items()},
        joined,
        {w: (neighbours if w.func is neighbours else others)(1) * term for w, term in joined.items()},
    )
    lists = [
        tuple(dict.fromkeys(bound for e in turning for bound in _past_roots(e.xreplace(scene), rest + 1)))
        for scene in scenes
    ]
    lists.append(tuple(dict.fromkeys(bound for bounds in lists for bound in bounds)))
    return [list(bounds) for bounds in dict.fromkeys(lists)]


def _past_roots(expression: sympy.Expr, anchor: sympy.Expr) -> Iterator[sympy.Expr]:
    """Numbers beyond all of which `expression` may well keep its sign."""
    if not expression.has(trial) or sympy.count_ops(expression) > _MAX_OPERATIONS:
        return
    if expression.is_rational_function(trial):
        yield from _past_polynomial(sympy.numer(sympy.together(expression)))
        return
    fixed, moving = expression.as_independent(trial, as_Add=True)
    addends = sympy.Add.make_args(moving)
    # Either a benefit is past its best, and a growing cost overtakes it,
    frozen = (a if a.is_polynomial(trial) else a.xreplace({trial: anchor}) for a in addends)
    yield anchor
    yield from _past_polynomial(fixed + sympy.Add(*frozen))
    # or each benefit fades to its share of a fixed cost.
    for addend in addends if fixed != 0 else ():
        share = sympy.powsimp(len(addends) * addend) + fixed
        if share.count(trial) == 1 and (root := isolated(share, trial, {})) is not None:
            yield root


def _past_polynomial(polynomial: sympy.Expr) -> Iterator[sympy.Expr]:
    """Beyond these the leading term outweighs each of the k others k times over."""
    if any(abs(power.exp) > _MAX_DEGREE for power in polynomial.atoms(sympy.Pow) if power.exp.is_Integer):
        return
    with suppress(sympy.PolynomialError):
        leading, *lower = sympy.Poly(polynomial, trial).all_coeffs()
        if len(lower) == 1:
            yield sympy.factor(-lower[0] / leading)
        elif lower:
            ratios = (sympy.factor(len(lower) * each / leading) for each in lower if each != 0)
            yield from (sign * size for size in (sympy.S.One, *ratios) for sign in (1, -1))
