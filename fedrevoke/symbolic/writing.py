"""Formulas as a person would write them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

import sympy

from fedrevoke.formula import SUMS, Payoff, d, others, total
from fedrevoke.formula.kinks import Inert, between_kinks
from fedrevoke.formula.payoff import FormulaPrinter
from fedrevoke.symbolic.prover.rewriting import factored

_MAX_TIDIED = 120
# In characters.
_MAX_UNDER_ROOT = 45


def positive_first(terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """So that a sum does not begin with a minus."""
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


class _Printer(FormulaPrinter):
    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))


def with_totals(expression: sympy.Expr) -> sympy.Expr:
    """With total(x) for x + others(x), where no choice moves x."""
    for rest in expression.atoms(others):
        if not rest.has(d):
            joined = expression.subs(rest + rest.args[0], total(rest.args[0]))
            expression = joined if sympy.count_ops(joined) < sympy.count_ops(expression) else expression
    return expression


class square_root(Inert):
    """One that SymPy leaves as it is, for printing."""

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        return "sqrt", self.args


def with_numbers_under_roots(expression: sympy.Expr) -> sympy.Expr:
    """For printing: `sqrt(v/2)`, which SymPy holds as `sqrt(2)*sqrt(v)/2`."""

    def joined(product: sympy.Expr) -> sympy.Expr:
        roots = [part for part in product.args if part.is_Pow and abs(part.exp) == sympy.S.Half]
        numbers, rest = (
            [root for root in roots if bool(root.base.is_Rational) is side] for side in (True, False)
        )
        if not (len(numbers) == 1 and rest):
            return product
        (number,), root = numbers, rest[0]
        is_divided = product.as_coeff_Mul()[0].q % number.base == 0
        scale = 1 / number if is_divided else number
        inside = square_root(root.base * (scale ** (1 / root.exp)))
        return product / (scale * root) * inside ** (2 * root.exp)

    if not any(power.base.is_Rational for power in expression.atoms(sympy.Pow)):
        return expression
    return expression.replace(lambda node: node.is_Mul, joined)


def written(expression: sympy.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return str(_Printer().doprint(with_numbers_under_roots(with_totals(expression)))).replace("**", "^")


def long_parts(formulas: Sequence[sympy.Expr], taken: Collection[str]) -> dict[sympy.Expr, sympy.Symbol]:
    """A letter for each sum over users that a formula repeats, and for each long sum under a square root."""
    repeated = {
        whole for each in formulas for whole, times in Counter(_outer_sums(each)).items() if times > 1
    }
    powers = (power for each in formulas for power in each.atoms(sympy.Pow) if abs(power.exp) == sympy.S.Half)
    long = {
        power.base for power in powers if power.base.is_Add and len(written(power.base)) > _MAX_UNDER_ROOT
    }
    letters: dict[sympy.Expr, sympy.Symbol] = {}
    for parts, alphabet in ((repeated, "SRPW"), (long, "DEFG")):
        names = (name for n in count() for letter in alphabet if (name := f"{letter}{n or ''}") not in taken)
        in_order = sorted(sympy.ordered(parts), key=sympy.count_ops)
        letters |= {part: sympy.Symbol(name) for part, name in zip(in_order, names, strict=False)}
    return letters


def _outer_sums(node: sympy.Expr) -> list[sympy.Expr]:
    return [node] if node.func in SUMS else [whole for part in node.args for whole in _outer_sums(part)]


def renamed(node: sympy.Expr, names: Mapping[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    """Nothing inside a sum over users is renamed, since it is another user's."""
    if node in names or node.func in SUMS or not node.args:
        return names.get(node, node)
    parts = tuple(renamed(part, names) for part in node.args)
    return node if parts == node.args else node.func(*parts)


def cross_effect(payoff: Payoff) -> tuple[sympy.Expr, str]:
    """What one other user's choice does to the marginal payoff, and the label on that user's names."""
    names = {*payoff.parameters, "d"}
    labels = ("j", "k", "j" * max(map(len, names)))
    label = next(label for label in labels if not any(name.endswith(f"_{label}") for name in names))
    theirs = {sympy.Symbol(name): sympy.Symbol(f"{name}_{label}") for name in names}
    weight = sympy.Symbol(f"{weight_name(payoff)}_{label}")
    pushes = zip(payoff.cross_effects, payoff.term_slopes, payoff.is_local, strict=True)
    effects = (
        effect * slope.xreplace(theirs) * weight ** int(is_local) for effect, slope, is_local in pushes
    )
    return between_kinks(sympy.Add(*effects)), label


def weight_name(payoff: Payoff) -> str:
    return unused("weight", payoff.parameters)


def unused(name: str, taken: Collection[str]) -> str:
    return unused(f"{name}_", taken) if name in taken else name


def tidied(expression: sympy.Expr) -> sympy.Expr:
    """The shortest of a few equal forms."""
    if sympy.count_ops(expression) > _MAX_TIDIED:
        return expression
    by_term = sympy.Add(*(tidied(term) for term in expression.args)) if expression.is_Add else expression
    merged = sympy.powsimp(sympy.factor_terms(expression))
    inner = expression.replace(lambda e: e.is_Add, lambda e: min(e, sympy.expand_mul(e), key=sympy.count_ops))
    return min((expression, by_term, inner, merged, factored(expression)), key=sympy.count_ops)
