"""A condition in its simplest form: equivalent under the premises, and an "or" of "and"s.

A comparison is true only where it has a value, so each rewriting of one keeps its domain beside it. With
`s = sqrt(C)`, the sign of `A + B*s` is that of `A` or of `B`, whichever term has the larger square.
"""

from itertools import product

import sympy

from fedrevoke.formula import SUMS
from fedrevoke.formula.kinks import Kink
from fedrevoke.symbolic.closed.algebra import (
    coefficients,
    factors,
    is_root,
    length,
    merged,
    sides,
    under_one_root,
)
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import MIRRORED, STRICT, Premises
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    And,
    Compare,
    Formula,
    Or,
    conjuncts,
    domain,
    every,
    sign_is,
    some,
)
from fedrevoke.symbolic.worker import UnfinishedError
from fedrevoke.symbolic.writing import renamed

_OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}
_MAX_SQUARED_OPERATIONS = 250
_MAX_OPTIONS = 200

Option = tuple[Compare, ...]


class TooIntricateError(UnfinishedError):
    """A condition with more cases than anyone would read."""

    def __init__(self, message: str = "No closed form was found: there are too many cases.") -> None:
        super().__init__(message)


def negated(formula: Formula) -> Formula:
    """The opposite, without a "not"."""
    if isinstance(formula, Compare):
        valueless = negated(domain(formula.left) & domain(formula.right))
        return valueless | Compare(formula.left, _OPPOSITE[formula.sign], formula.right)
    assert isinstance(formula, And | Or)
    return (some if isinstance(formula, And) else every)(*map(negated, formula.parts))


def simplified(formula: Formula, premises: Premises) -> Formula:
    """`formula` may hold comparisons, "and" and "or"."""
    options = [_shortened(option, premises) for option in _options(formula, premises)]
    options = _joined(sorted(dict.fromkeys(options), key=_size), premises)
    return some(*(every(*(_balanced(each, premises) for each in _in_order(option))) for option in options))


def both(one: Formula, other: Formula) -> Formula:
    """As an "or" of "and"s, if each is one."""
    left, right = ((part.parts if isinstance(part, Or) else (part,)) for part in (one, other))
    return some(*(first & second for first in left for second in right))


def condition_length(formula: Formula) -> int:
    return sum(map(length, formula.sides()))


def _size(option: Option) -> int:
    return sum(length(each.left) for each in option)


def _in_order(option: Option) -> list[Compare]:
    return sorted(option, key=lambda each: (length(each.left), str(each)))


def _options(formula: Formula, premises: Premises, is_reduced: bool = False) -> list[Option]:
    """Each way for `formula` to hold that is not proved impossible, as comparisons with 0."""
    if isinstance(formula, Or):
        options: list[Option] = []
        for part in formula.parts:
            options += _options(part, premises, is_reduced)
            if () in options:
                return [()]
        return options
    if isinstance(formula, And):
        options = [()]
        for part in sorted(formula.parts, key=condition_length):
            options = [
                (*option, *more)
                for option in options
                for more in _options(part, premises.given(*option), is_reduced)
            ]
            if len(options) > _MAX_OPTIONS:
                raise TooIntricateError
        return options
    assert isinstance(formula, Compare)
    if not is_reduced:
        return _options(_reduced(formula, premises), premises, is_reduced=True)
    return [()] if premises.imply(formula) else [] if premises.exclude(formula) else [(formula,)]


def _reduced(comparison: Compare, premises: Premises) -> Formula:
    """Without denominators, kinks, factors of known sign and square roots."""
    if isinstance(comparison.left, whole):
        return comparison
    difference = comparison.left - comparison.right
    guards = conjuncts(domain(comparison.left) & domain(comparison.right))
    doubtful = every(*(guard for guard in guards if not premises.imply(guard)))
    if doubtful == FALSE:
        return FALSE

    def reduced(part: Formula) -> Formula:
        return _reduced(part, premises) if isinstance(part, Compare) else part.rebuilt(reduced)

    if kink := _outer_kink(difference):
        branches = zip((">=", "<="), kink.args, strict=True)
        ways = (
            Compare(kink.selector, sign) & Compare(renamed(difference, {kink: value}), comparison.sign)
            for sign, value in branches
        )
        return reduced(doubtful & some(*ways))
    return reduced(doubtful) & _signed(difference, comparison.sign, premises.given(doubtful))


def _outer_kink(node: sympy.Expr) -> Kink | None:
    """A min or max that is not inside a sum over users."""
    if node.func in SUMS or isinstance(node, Kink):
        return node if isinstance(node, Kink) else None
    return next(filter(None, map(_outer_kink, node.args)), None)


def _signed(value: sympy.Expr, sign: str, premises: Premises) -> Formula:
    """That `value`, which is known to have one, stands in `sign` to 0."""
    number, parts = factors(merged(value, premises))
    if number == 0:
        return sign_is(number, sign)
    core, vanishing = sympy.sign(number), []
    for base, exponent in parts:
        known: str | None
        if is_root(base) and base.exp.is_Rational:
            # A root has the sign of what stands under it.
            known, base, exponent = ">=", base.base, exponent * int(sympy.sign(base.exp))
        else:
            known = ">=" if exponent % 2 == 0 else None if _square_root(base) else premises.sign(base)
        if known is None:
            core *= base
            continue
        core *= -1 if known in ("<", "<=") else 1
        if known not in STRICT and exponent > 0:
            vanishing.append(base)
    rest = _raised(core, sign, premises) or _without_roots(core, sign, premises)
    if sign in ("<", ">", "!="):
        return every(rest, *(_without_roots(base, "!=", premises) for base in vanishing))
    return some(rest, *(_without_roots(base, "==", premises) for base in vanishing))


def _raised(value: sympy.Expr, sign: str, premises: Premises) -> Formula | None:
    """`x > y^(1/k)` as `x^k > y`, for x, y and k above 0."""
    if len(terms := sympy.Add.make_args(value)) != 2:
        return None
    left, right = terms[::-1] if terms[0].could_extract_minus_sign() else terms
    powers = (part for term in terms for part in sympy.Mul.make_args(term) if is_root(part))
    divisors = {sympy.denom(power.exp) for power in powers if not power.exp.is_Rational} - {1}
    if len(divisors) != 1 or (way := premises.sign(degree := divisors.pop())) not in STRICT:
        return None
    if not (premises.is_positive(left) and premises.is_positive(-right)):
        return None
    ratio = merged((-left / right) ** (degree if way == ">" else -degree), premises)
    above, below = sympy.fraction(ratio)
    return Compare(above - below, sign) if premises.is_positive(below) else None


def _square_root(value: sympy.Expr) -> sympy.Expr | None:
    """What stands under the longest square root that is not inside a sum over users."""
    outside = value.xreplace({each: sympy.Dummy() for each in value.atoms(*SUMS)})
    bases = [p.base for p in value.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2]
    bases = [base for base in bases if base.free_symbols and (base.has(*SUMS) or outside.has(base))]
    return max(sympy.ordered(bases), key=length) if bases else None


def _without_roots(value: sympy.Expr, sign: str, premises: Premises) -> Formula:
    if isinstance(value, sympy.log) or isinstance(-value, sympy.log):
        above_one = value.args[0] - 1 if isinstance(value, sympy.log) else 1 - (-value).args[0]
        return _signed(above_one, sign, premises)
    inside, root = _square_root(value), sympy.Dummy()
    if inside is None or sympy.count_ops(value) > _MAX_SQUARED_OPERATIONS:
        return sign_is(value, sign)
    powers = [p for p in value.atoms(sympy.Pow) if p.base == inside and p.exp.is_Rational and p.exp.q == 2]
    in_root = value.xreplace({p: inside ** (p.exp - sympy.S.Half) * root for p in powers})
    if any(each.has(root) for each in in_root.atoms(*SUMS)) or not (pair := coefficients(in_root, root, 1)):
        return sign_is(value, sign)
    plain, scale = pair
    if sign in ("<", "<="):
        plain, scale, sign = -plain, -scale, MIRRORED[sign]

    def that(part: sympy.Expr, relation: str) -> Formula:
        return _signed(part, relation, premises)

    lead = plain**2 - scale**2 * inside
    if sign == "==":
        return that(lead, "==") & that(plain * scale, "<=")
    if sign == "!=":
        return that(lead, "!=") | that(plain * scale, ">")
    if premises.imply(Compare(scale, ">")):
        return that(plain, sign) | that(-lead, sign)
    if premises.imply(Compare(scale, "<")):
        return that(plain, sign) & that(lead, sign)
    return some(
        that(plain, sign) & that(scale, ">="),
        that(plain, sign) & that(lead, sign),
        that(scale, sign) & that(-lead, sign),
    )


def _shortened(option: Option, premises: Premises) -> Option:
    """Without the comparisons that the others imply, and with each as simple as the others allow."""
    kept = list(dict.fromkeys(option))
    for each in reversed(_in_order(tuple(kept))):
        if each not in kept:
            continue
        rest = [other for other in kept if other != each]
        if premises.given(*rest).imply(each):
            kept = rest
            continue
        again = _options(each, premises.given(*rest)) if rest else []
        if len(again) == 1 and _size(again[0]) < _size((each,)):
            kept = list(dict.fromkeys([*rest, *again[0]]))
    for one, other in product(tuple(kept), repeat=2):
        if one in kept and other in kept and (both := _as_one(one, other)):
            kept = [both, *(each for each in kept if each not in (one, other))]
    return tuple(_in_order(tuple(kept)))


def _as_one(one: Compare, other: Compare) -> Compare | None:
    """Two comparisons of the same amount."""
    if one == other or one.sign not in ("<=", ">="):
        return None
    for scale, sign in ((1, other.sign), (-1, MIRRORED[other.sign])):
        if sign in ("!=", MIRRORED[one.sign]) and factored(one.left - scale * other.left) == 0:
            return Compare(one.left, one.sign[0] if sign == "!=" else "==")
    return None


def _joined(options: list[Option], premises: Premises) -> list[Option]:
    """Each option is widened as far as the others cover, and dropped if they cover it all."""
    if len(options) < 2:
        return options
    for place in range(len(options)):
        covered = some(*(every(*option) for option in options))
        for each in reversed(options[place]):
            rest = tuple(other for other in options[place] if other != each)
            wider = [rest, (*rest, Compare(each.left, f"{each.sign}="))] if each.sign in STRICT else [rest]
            options[place] = next((w for w in wider if premises.given(*w).imply(covered)), options[place])
    for option in sorted(options, key=_size, reverse=True):
        others = list(options)
        others.remove(option)
        if others and premises.given(*option).imply(some(*(every(*other) for other in others))):
            options = others
    return options


def _balanced(comparison: Compare, premises: Premises) -> Formula:
    """With the terms that have a minus on the other side, and a number on the right."""
    if isinstance(comparison.left, whole):
        return comparison
    left, right = (under_one_root(side, premises) for side in sides(comparison.left))
    if left.is_Rational or (not right.is_Rational and length(right) < length(left)):
        return Compare(right, MIRRORED[comparison.sign], left)
    return Compare(left, comparison.sign, right)
