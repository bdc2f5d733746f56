"""Real functions to put in place of unspecified ones.

A proof about any increasing concave Q needs only its signs. A counterexample, and an example that meets
the assumptions, need a real function. Each candidate has an interval on which its signs are proved, and is
used only where every argument is proved to lie in that interval.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import sympy

from fedrevoke.errors import InputError
from fedrevoke.formula import Payoff, d
from fedrevoke.formula.unspecified import ORDERS, Declaration, Unspecified, x
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.optimality import IN_RANGE
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every, for_everyone
from fedrevoke.symbolic.prover.reading import OutOfReachError, read_sentence

_MAX_TRIED = 24
_ANYWHERE, _FROM_ZERO, _UP_TO_FOUR = "0 == 0", "x >= 0", "0 <= x <= 4"
# Lines, logs, parabolas, powers and exponentials, each with its interval. The plainest come first.
_CANDIDATES = {
    "x": _ANYWHERE,
    "log(1 + x)": _FROM_ZERO,
    "-x": _ANYWHERE,
    "x + x^2": _FROM_ZERO,
    "x - x^2/2": _ANYWHERE,
    "x^2/2": _FROM_ZERO,
    "1/(1 + x)": _FROM_ZERO,
    "1": _ANYWHERE,
    "-x - x^2": _FROM_ZERO,
    "x^2": _ANYWHERE,
    "5 - x": _UP_TO_FOUR,
    "1 + x": _FROM_ZERO,
    "4*x/(1 + x)": _FROM_ZERO,
    "sqrt(1 + x)": _FROM_ZERO,
    "1 + x + x^2": _FROM_ZERO,
    "25 - x - x^2": _UP_TO_FOUR,
    "1 - exp(-x)": _ANYWHERE,
    "exp(x)": _ANYWHERE,
    "exp(-x)": _ANYWHERE,
    "1 - exp(x)": _ANYWHERE,
}


class Specimen(NamedTuple):
    """The claim about real functions. It counts only once `contained` is proved for every trial strategy."""

    setting: Setting
    contained: Formula


def specimens(setting: Setting, prover: Prover) -> Iterator[Specimen]:
    """The simplest first."""
    choices = [
        [(rank, example) for rank, example in enumerate(_fitting(declaration, prover))]
        for declaration in setting.declared
    ]
    combined = sorted(islice(product(*choices), 10_000), key=lambda pairs: sum(rank for rank, _ in pairs))
    for pairs in combined[:_MAX_TRIED]:
        try:
            yield _specimen(setting, tuple(example for _, example in pairs))
        except (InputError, OutOfReachError):
            continue


def made_real(expression: sympy.Expr, payoff: Payoff) -> sympy.Expr:
    """With each unspecified function as the one that `payoff` has for it."""
    real = {each.name: each for each in payoff.declared}
    return expression.replace(
        lambda node: isinstance(node, Unspecified),
        lambda node: real[node.declaration.name].at(node.order, node.args[0]),
    )


def _fitting(declaration: Declaration, prover: Prover) -> Iterator[Declaration]:
    for formula, interval in _CANDIDATES.items():
        example = replace(declaration, example=formula)
        signs = (Compare(example.at(k, x), sign) for k in ORDERS for sign in declaration.signs(k))
        if prover.proves(read_sentence(interval).true, every(*signs)):
            yield example


def _specimen(setting: Setting, examples: tuple[Declaration, ...]) -> Specimen:
    chosen = {each.name: each for each in examples}
    payoff = Payoff(
        setting.payoff.text, tuple(chosen.get(each.name, each) for each in setting.payoff.declared)
    )
    real = Setting(setting.claim, replace(setting.background, payoff=payoff))
    intervals = {name: _CANDIDATES[str(each.example)] for name, each in chosen.items()}
    inside = every(
        *(
            read_sentence(intervals[node.declaration.name]).true.at({x: made_real(node.args[0], payoff)})
            for node in _applications(setting)
            if intervals[node.declaration.name] != _ANYWHERE
        )
    )
    if not setting.about_users:
        real.hypotheses &= inside
        return Specimen(real, TRUE)
    # Asking for it at the extreme profiles leads the search to parameters for which it holds throughout.
    ends = (end for end in (d_min, d_max) if end.name not in setting.open_ends)
    steered = for_everyone(every(*(inside.at({d: end, trial: end}) for end in ends)))
    real.hypotheses &= steered & steered.at(setting.second)
    return Specimen(real, IN_RANGE.implies(inside))


def _applications(setting: Setting) -> list[Unspecified]:
    statements = [setting.hypotheses, *(each.true for each in (setting.sentence, setting.outcome) if each)]
    expressions = [side for statement in statements for side in statement.sides()]
    expressions += [term.value for term in setting.terms] + setting.distinct
    if setting.about_users:
        expressions.append(objective(setting.payoff).value)
    return sorted({node for expression in expressions for node in expression.atoms(Unspecified)}, key=str)
