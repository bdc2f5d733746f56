"""Sums over neighbours whose term can lack a value, such as neighbours(log(d)).

Such a sum needs a value from each neighbour only. The prover asks it of every other user, which is the same
if every user's term is sure to have one. Otherwise it would overlook a user who is no one's neighbour and
plays 0, so a proof may not take it as given that the sum has a value.
"""

from collections.abc import Iterable

import sympy

from fedrevoke.formula import neighbours
from fedrevoke.symbolic.claims.coverage import Coverage
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.prover.logic import Formula, ForOthers, conjuncts, every, without_others
from fedrevoke.symbolic.prover.reading import read_term, written_domain


def unmet_need(coverage: Coverage, relies_on_payoff: bool) -> Formula | None:
    """What a sum that a proof would rely on needs of a neighbour, if that may fail for some user.

    A proof `relies_on_payoff` if it takes it as given that the payoff has a value, as at an equilibrium.
    """
    setting = coverage.setting
    needs = _needs(setting.hypotheses.sides())
    if relies_on_payoff and not _everyone_is_a_neighbour(setting):
        needs += _of_payoff(setting)
    stated = conjuncts(setting.hypotheses)
    of_each = (part for part in stated if ForOthers(part) in stated)
    given = without_others(every(*(p for p in of_each if not any(s.has(neighbours) for s in p.sides()))))
    for need in needs:
        if not any(users.proves(given, need) for users in coverage.covering):
            return need
    return None


def may_bind_neighbours_only(condition: Formula, setting: Setting) -> bool:
    """Whether a condition on each other user could come from a sum over neighbours."""
    stated = [term.value for term in setting.terms] + (
        setting.sentence.true.sides() if setting.sentence else []
    )
    while isinstance(condition, ForOthers):
        condition = condition.part
        if condition in _needs(stated) + _of_payoff(setting):
            return True
    return False


def _of_payoff(setting: Setting) -> list[Formula]:
    """Both as the payoff was written and as it was simplified."""
    payoff = setting.payoff
    return list(
        conjuncts(every(read_term(payoff.text, payoff.functions).of_neighbours, *_needs([payoff.expression])))
    )


def _needs(expressions: Iterable[sympy.Expr]) -> list[Formula]:
    sums = sorted({node for expression in expressions for node in expression.atoms(neighbours)}, key=str)
    return list(conjuncts(every(*(written_domain(node.args[0]) for node in sums))))


def _everyone_is_a_neighbour(setting: Setting) -> bool:
    """Then all payoffs have a value just where every user's term has one."""
    linked = {other for (_, other), weight in setting.background.weights.items() if weight != 0}
    return setting.for_game and len(linked) == setting.size
