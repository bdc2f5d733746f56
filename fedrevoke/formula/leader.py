"""Reads the problem of a leader, who sets parameters before the users play."""

from collections.abc import Mapping
from typing import Any

import sympy

from fedrevoke.errors import FormulaError, InputError, LimitError, is_number, suggestion
from fedrevoke.formula.constraints import constraints_from, require_shared
from fedrevoke.formula.functions import SUMS
from fedrevoke.formula.payoff import Payoff, formula_text, payoff_from
from fedrevoke.formula.rules import Choice, Leader

MAX_CHOSEN = 3

_KEYS = ("payoff", "choose", "choose_each", "constraints")
_FIXED = ("d", "d_min", "d_max", "count")


def leader_from(table: object) -> Leader:
    if isinstance(table, Leader):
        return table
    if not isinstance(table, Mapping):
        raise InputError(
            f"leader is {table!r:.40}; it must be a table with a payoff, and choose or choose_each."
        )
    for key in table:
        if key not in _KEYS:
            hint = suggestion(str(key), _KEYS) or f" The keys are {', '.join(_KEYS)}."
            raise InputError(f"The leader has no key {key!r:.40}.{hint}")
    if "payoff" not in table:
        raise InputError('The leader needs a payoff, such as "log(1 + total(d)) - price*total(d)".')
    try:
        payoff = payoff_from(table["payoff"])
        require_shared(payoff)
    except FormulaError as error:
        raise FormulaError(f"In the leader's payoff: {error}") from None
    shared, each = (_choices(key, table.get(key, {})) for key in ("choose", "choose_each"))
    if not (shared or each):
        raise InputError("The leader chooses nothing. Give choose or choose_each, as in { price = [0, 10] }.")
    if len(shared) > MAX_CHOSEN:
        raise LimitError(f"choose has {len(shared)} names; the limit is {MAX_CHOSEN}.")
    for name in {choice.name for choice in shared} & {choice.name for choice in each}:
        raise InputError(f"{name} is in both choose and choose_each. Keep one.")
    leader = Leader(payoff, (*shared, *each), constraints_from(table.get("constraints", ()), of_leader=True))
    for formula in (payoff, *(limit.excess for limit in leader.limits)):
        for name in (choice.name for choice in each if formula.in_totals.has(sympy.Symbol(choice.name))):
            raise FormulaError(
                f"The leader chooses {name} for each user, so it may stand only inside total(...)."
            )
    return leader


def _choices(key: str, table: Any) -> list[Choice]:
    if not isinstance(table, Mapping):
        raise InputError(
            f"{key} is {table!r:.40}; it must give each name a range, as in {{ price = [0, 10] }}."
        )
    choices = []
    for name, ends in table.items():
        if name in _FIXED:
            raise InputError(f"The leader cannot choose {name}, only a parameter of the users' payoff.")
        is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
        if not (is_pair and all(abs(end) < 1e300 for end in ends)):
            raise InputError(
                f"In {key}, {name!s:.40} is {ends!r:.40}; it must be two finite numbers, as in [0, 10]."
            )
        if not ends[0] < ends[1]:
            raise InputError(
                f"In {key}, the range of {name!s:.40} is empty: {ends[0]:g} is not below {ends[1]:g}."
            )
        choices.append(Choice(str(name), float(ends[0]), float(ends[1]), key == "choose_each"))
    return choices


def factored_out(formula: Payoff, names: list[str]) -> Payoff:
    """With each of these names, which all users share, taken out of the sums in which it is only a factor."""
    symbols = {sympy.Symbol(name) for name in names}

    def opened(whole: sympy.Expr) -> sympy.Expr:
        parts = []
        for addend in sympy.Add.make_args(sympy.expand_mul(whole.args[0])):
            factors = sympy.Mul.make_args(addend)
            outside = sympy.Mul(*(f for f in factors if f.free_symbols <= symbols and not f.has(*SUMS)))
            parts.append(outside * whole.func(addend / outside))
        return sympy.Add(*parts)

    if not any(term.has(*symbols) for term in formula.terms):
        return formula
    expression = formula.expression.replace(lambda node: node.func in SUMS and node.has(*symbols), opened)
    other = payoff_from(formula_text(expression))
    return formula if any(term.has(*symbols) for term in other.terms) else other
