"""Rules that lead from a fact about each user to a fact about sums over any number of them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import NamedTuple

import sympy

from fedrevoke.symbolic.prover.logic import Compare, Formula

# The sum of a term over some of the users.
Over = Callable[[sympy.Expr], sympy.Expr]

TERM_BY_TERM = "A comparison that holds for each term holds for their sums."
_ZERO = "A sum of terms of one sign is 0 only if each term is."
_PRODUCT = "For terms of at least 0, the sum of the products is at most the product of the sums."
_CAUCHY_SCHWARZ = (
    "The Cauchy-Schwarz inequality: if r^2 <= p*q with p, q >= 0 in each term, so it is for the sums."
)


class Lemma(NamedTuple):
    """By the `rule`, if `each` holds for every user then `summed` holds."""

    each: Formula
    summed: Formula
    rule: str


def signs(term: sympy.Expr, over: Over) -> list[Lemma]:
    """The strongest first."""
    return [
        Lemma(Compare(term, sign), Compare(over(term), sign), TERM_BY_TERM)
        for sign in ("==", ">", ">=", "<", "<=")
    ]


def between_sums(terms: Sequence[sympy.Expr], others: Over, everyone: Over) -> Iterator[list[Lemma]]:
    """Lists of lemmas, of each of which the first that holds is enough."""
    for one, other in combinations(terms, 2):
        yield signs(one - other, others)
    for one, other in permutations(terms, 2):
        vanishes, summed = (
            Compare(over(one), "==").implies(Compare(over(other), "==")) for over in (_own, others)
        )
        yield [Lemma(Compare(one, sign) & vanishes, summed, _ZERO) for sign in (">=", "<=")]
    for (p, q), r in product(combinations_with_replacement([*terms, sympy.S.One], 2), [*terms, sympy.S.One]):
        positive = Compare(p, ">=") & Compare(q, ">=")
        if sympy.S.One not in (p, q) and _are_equal(p * q, r):
            summed = Compare(others(r), "<=", others(p) * others(q))
            yield [Lemma(positive & Compare(r, "<=", p * q), summed, _PRODUCT)]
        if p != q and _are_equal(p * q, r**2):
            of_others, of_all = (
                Compare(over(r) ** 2, "<=", over(p) * over(q)) for over in (others, everyone)
            )
            yield [Lemma(positive & Compare(r**2, "<=", p * q), of_others & of_all, _CAUCHY_SCHWARZ)]


def _own(term: sympy.Expr) -> sympy.Expr:
    return term


def _are_equal(one: sympy.Expr, other: sympy.Expr) -> bool:
    """Only a guess at which lemmas to try."""
    return bool(one == other or sympy.expand_mul(one - other) == 0)
