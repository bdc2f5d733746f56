"""Guesses at where a marginal payoff changes sign. The prover checks each, so SymPy may take liberties."""

from itertools import islice

import sympy

from fedrevoke.formula import Payoff, d
from fedrevoke.formula.kinks import selectors
from fedrevoke.symbolic.claims.deviation import objective, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.prover.evaluation import truth
from fedrevoke.symbolic.prover.guessing import guesses, isolated, tame
from fedrevoke.symbolic.prover.logic import NOT_REAL, Compare, Point, between, every
from fedrevoke.symbolic.writing import tidied

_MAX_OPERATIONS = 150
_TRIED_POINTS = 60
_DIGITS = 50
# Far above what rounding a root to that many digits leaves of the marginal payoff.
_NEARLY_ZERO = sympy.Rational(1, 10**30)


def roots(payoff: Payoff) -> list[sympy.Expr]:
    names: dict[sympy.Expr, sympy.Symbol] = {}

    def lumped(node: sympy.Expr) -> sympy.Expr:
        """With one name for each run of terms without `d`, which SymPy would otherwise multiply out."""
        if node.is_number or node == d:
            return node
        if node.is_Add:
            fixed, moving = node.as_independent(d)
            if moving != 0:
                return sympy.Add(lumped(fixed), *map(lumped, sympy.Add.make_args(moving)))
        if node.is_Symbol or node.is_Add:
            sign = -1 if node.could_extract_minus_sign() else 1
            return sign * names.setdefault(sign * node, sympy.Dummy(positive=True))
        return node.func(*map(lumped, node.args))

    if selectors(payoff.own, d):
        return [root for selector in selectors(payoff.own, d) if (root := _linear_root(selector)) is not None]
    marginal = lumped(payoff.marginal)
    found = [] if (root := _unwound(marginal, d)) is None else [root]
    try:
        found = found or sympy.solve(marginal, d, check=False, cubics=False, quartics=False)
    except NotImplementedError:
        return []
    back = {dummy: part for part, dummy in names.items()}
    usable = [root for root in found if not root.has(*NOT_REAL, sympy.CRootOf)]
    return [_shortest(root, back) for root in usable if sympy.count_ops(root) <= _MAX_OPERATIONS]


def is_ever_a_root(guess: sympy.Expr, users: ListedUsers) -> bool:
    """Whether, at some values that meet the assumptions, the payoff has a slope at `guess` and it is 0.

    Clearing a denominator or squaring adds solutions that fail this: poles, points at which the payoff has
    no value, and roots of the equation with the other sign.
    """
    payoff = users.setting.payoff
    slope, value = objective(payoff).term(1, trial), users.value(payoff.readable(guess), 0)
    is_flat = users.write(slope.defined & between(-_NEARLY_ZERO, slope.value, _NEARLY_ZERO), 0)
    assumed = users.write(users.setting.hypotheses, 0)
    names = {*is_flat.symbols(), *value.free_symbols} - {trial}
    named = [Compare(name, "==", name) for name in sorted(names, key=str)]
    for point in islice(guesses(every(assumed, *named)), _TRIED_POINTS):
        if not (truth(assumed, point) and tame(value, point)):
            continue
        number = value.xreplace(point)
        if not number.is_Rational:
            number = number.evalf(_DIGITS, chop=True)
        if number.is_Number and number.is_finite and truth(is_flat, point | {trial: sympy.Rational(number)}):
            return True
    return False


def _linear_root(selector: sympy.Expr) -> sympy.Expr | None:
    slope = selector.diff(d)
    return None if slope.has(d) or slope == 0 else tidied(-selector.xreplace({d: sympy.S.Zero}) / slope)


def indifferent_total(payoff: Payoff, values: Point) -> sympy.Expr | None:
    """If a marginal payoff turns on one total alone, the total at which it is 0: the remaining metric."""
    marginal = payoff.marginal.xreplace(values)
    felt = [
        (s, term)
        for s, term in zip(payoff.sums, payoff.terms, strict=True)
        if term.has(d) and marginal.has(s)
    ]
    if len(felt) != 1:
        return None
    ((whole, term),) = felt
    in_total = marginal.xreplace({whole: whole - term})
    root = None if in_total.has(d) else _unwound(in_total, whole)
    return root and payoff.readable(tidied(root))


def _unwound(marginal: sympy.Expr, unknown: sympy.Symbol) -> sympy.Expr | None:
    """By undoing each operation, if the unknown stands just once when the powers of like bases are merged."""
    positive = {symbol: sympy.Dummy(positive=True) for symbol in marginal.free_symbols}
    bases = {power.base for power in marginal.atoms(sympy.Pow) if power.base.has(unknown)}
    inner = [part for base in bases for part in sympy.Mul.make_args(base) if part.has(unknown)]
    whole = sympy.Dummy(positive=True)
    if marginal.count(unknown) == 1 and not bases:
        return isolated(marginal, unknown, {})
    if not inner:
        return None
    part = min(inner, key=sympy.default_sort_key)
    part = part.base if part.is_Pow and part.exp.is_Integer else part
    in_part = marginal.xreplace({part: whole}).xreplace(positive)
    merged = sympy.powsimp(sympy.expand_power_base(in_part), combine="exp")
    if merged.has(positive[unknown]) or merged.count(whole) != 1 or part.count(unknown) != 1:
        return None
    if (value := isolated(merged, whole, {})) is None:
        return None
    value = sympy.powsimp(value, combine="exp").xreplace(
        {dummy: symbol for symbol, dummy in positive.items()}
    )
    root = isolated(part - whole, unknown, {})
    return root and root.xreplace({whole: value})


def _shortest(root: sympy.Expr, back: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    root = sympy.expand_log(root)
    forms = [root, sympy.expand_mul(root), sympy.factor_terms(root), sympy.expand_mul(root, deep=False)]
    forms.append(sympy.collect(forms[1], sorted(root.atoms(sympy.log), key=str), sympy.factor))
    plain = min((form.xreplace(back) for form in forms), key=sympy.count_ops)
    return min(plain, sympy.powsimp(plain, combine="base", force=True), key=sympy.count_ops)
