"""Equilibria in which all users make the same choice, so that each sum is a multiple of one term."""

import sympy

from fedrevoke.formula import SUMS, d, others, total
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.profiles import Profiles
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import ProofStep
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, without_others

EVERYONE = total(1)


def symmetry(follows: Follows, profiles: Profiles, optimal: Formula) -> list[ProofStep] | None:
    """A proof that all choose the same, wherever `optimal` holds for each."""
    pair = optimal & profiles.peer & without_others(optimal).mapped(profiles.of_peer)
    argument = Argument(assuming(follows, pair))
    same = Compare(d, "==", profiles.of_peer(d))
    argument.shows("In an equilibrium, any two users make the same choice.", TRUE, same)
    return argument.steps or None


def evenly(node: sympy.Expr, setting: Setting, users: sympy.Expr = EVERYONE) -> sympy.Expr:
    """Among this many `users` who all play d. A sum stays if its terms can differ between them."""
    if node.is_Symbol and node.name == setting.claim.users:
        return users
    if not node.args:
        return node
    if node.func not in (total, others):
        return node.func(*(evenly(part, setting, users) for part in node.args))
    term = evenly(node.args[0], setting, users)
    common = {d, *users.free_symbols, *map(sympy.Symbol, (*setting.shared, *setting.constants))}
    if term.free_symbols <= common and term.atoms(*SUMS) <= {EVERYONE}:
        return (users if node.func is total else users - 1) * term
    return node.func(term)
