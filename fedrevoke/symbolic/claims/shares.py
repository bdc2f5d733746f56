"""Monotone share functions: how users' parts of a total compare between two equilibria."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from fedrevoke.formula import d, formula_text, others, total
from fedrevoke.symbolic.claims.argument import Argument
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.prover.logic import Compare, Formula

SUMMED = (
    "What holds for each user's part holds for the sum over the other users. This is the argument of share "
    "functions (Selten 1970; Cornes and Hartley 2005)."
)


@dataclass(frozen=True)
class Fact:
    """`each` is about one user's part, and `summed` the same about the others' parts together."""

    each: Formula
    summed: Formula


def totalled(setting: Setting) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Each term whose total may order two equilibria, in the first and in the second."""
    if any(setting.payoff.is_local):
        return
    for term in dict.fromkeys([*(term for term in setting.payoff.terms if term.has(d)), d]):
        yield term, term.xreplace(setting.second)


def less_at_larger_total(
    argument: Argument,
    smaller: sympy.Expr,
    larger: sympy.Expr,
    whose: str,
    totals: Sequence[sympy.Expr] = (),
) -> Fact | None:
    """That a user's part, or share, is no larger in the equilibrium of `larger` if its total is larger.

    `totals` are the two totals, if they hold more than these users' parts.
    """
    low, high = totals or (total(smaller), total(larger))
    case = Compare(low, "<", high)
    where = f"Of two equilibria, where {formula_text(high)} is above {formula_text(low)}, {whose}".replace(
        "#", "_"
    )

    def by_part(old: sympy.Expr, new: sympy.Expr) -> Formula:
        return Compare(old, ">=", new)

    def by_share(old: sympy.Expr, new: sympy.Expr) -> Formula:
        excess = old * high - new * low
        return Compare(excess, ">") | (Compare(excess, ">=") & Compare(new, "=="))

    for rule, text in (
        (by_part, "part of the larger total is no larger."),
        (by_share, "share of the larger total is smaller, or is 0 and no larger."),
    ):
        if argument.shows(f"{where} {text}", case, rule(smaller, larger)):
            return Fact(
                case.implies(rule(smaller, larger)), case.implies(rule(others(smaller), others(larger)))
            )
    return None
