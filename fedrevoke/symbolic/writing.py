"""Formulas as a person would write them."""

from collections import Counter
from collections.abc import Collection
from itertools import count
from typing import Any

import sympy

from fedrevoke.formula import SUMS, Payoff, d, others, total
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.formula.payoff import FormulaPrinter
from fedrevoke.symbolic.prover.rewriting import factored

_MAX_TIDIED = 120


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


def written(expression: sympy.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return str(_Printer().doprint(with_totals(expression))).replace("**", "^")


def with_named_sums(
    expression: sympy.Expr, taken: Collection[str]
) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Expr]]:
    """With a letter for each sum that stands more than once, and what each letter means."""
    letters = (name for n in count() for letter in "SRQP" if (name := f"{letter}{n or ''}") not in taken)
    times = Counter(_outer_sums(expression))
    repeated = sorted((whole for whole in times if times[whole] > 1), key=sympy.count_ops)
    meanings = {sympy.Symbol(letter): whole for whole, letter in zip(repeated, letters, strict=False)}
    return _renamed(expression, {whole: name for name, whole in meanings.items()}), meanings


def _outer_sums(node: sympy.Expr) -> list[sympy.Expr]:
    return [node] if node.func in SUMS else [whole for part in node.args for whole in _outer_sums(part)]


def _renamed(node: sympy.Expr, names: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    if node.func in SUMS or not node.args:
        return names.get(node, node)
    return node.func(*(_renamed(part, names) for part in node.args))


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
