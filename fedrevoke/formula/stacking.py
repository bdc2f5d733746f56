"""The payoffs of several kinds of user as one, so that every method can treat a game as a table of rows."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy

from fedrevoke.formula.functions import others
from fedrevoke.formula.kinds import KIND, by_kind, only_for
from fedrevoke.formula.payoff import Payoff, d, formula_text

_of_kind = sympy.Function("of_kind")


def sum_over_kind(term: sympy.Expr, kind: str) -> sympy.Expr:
    """For one kind's payoff: a sum over the users of another. A plain sum runs over the user's own kind."""
    return others(_of_kind(term, _symbol_of(kind)))


def _symbol_of(kind: str) -> sympy.Symbol:
    return sympy.Symbol(f"kind {kind}#")


class ComposedPayoff(Payoff):
    """A payoff that is put together from others, and so need not be text that the parser reads."""

    def __init__(self, expression: sympy.Expr, also_named: tuple[str, ...] = ()) -> None:
        self.text, self.expression = formula_text(expression), expression
        kinds = {marker.args[1] for marker in expression.atoms(_of_kind)}
        used = (symbol.name for symbol in expression.free_symbols - kinds - {d})
        self.parameters = tuple(sorted({*used, *also_named}))
        self._take_out_sums()

    def naming(self, parameters: tuple[str, ...]) -> Payoff:
        return composed(self.expression, parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return composed, (self.expression, self.parameters)


class StackedPayoff(Payoff):
    """Each row gets its own kind's payoff. A row adds to a sum only if the sum runs over its kind."""

    def __init__(self, kinds: tuple[tuple[str, Payoff], ...], also_named: tuple[str, ...] = ()) -> None:
        self.of_kinds: Mapping[str, Payoff] = dict(kinds)
        payoffs = self.of_kinds.values()
        self.text = "; ".join(f"{name}: {payoff.text}" for name, payoff in kinds)
        self.expression = by_kind(KIND, *(payoff.expression for payoff in payoffs))
        self.parameters = tuple(sorted({KIND.name, *also_named}.union(*(p.parameters for p in payoffs))))
        self._sum_of = {}
        self.own = by_kind(KIND, *(self._in_common_sums(k, payoff) for k, payoff in enumerate(payoffs)))
        self._list_sums()

    def _in_common_sums(self, kind: int, payoff: Payoff) -> sympy.Expr:
        """One kind's payoff, in which a sum has the same symbol as in every other kind's."""
        symbols = {}
        for symbol, function, term in zip(payoff.sums, payoff.summed_by, payoff.terms, strict=True):
            summed = kind
            if term.func == _of_kind:
                term, name = term.args
                summed = list(map(_symbol_of, self.of_kinds)).index(name)
            symbols[symbol] = self._sum(only_for(summed, len(self.of_kinds), term), function)
        return payoff.own.xreplace(symbols)

    def naming(self, parameters: tuple[str, ...]) -> Payoff:
        return stacked(tuple(self.of_kinds.items()), parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return stacked, (tuple(self.of_kinds.items()), self.parameters)


@lru_cache(maxsize=128)
def composed(expression: sympy.Expr, also_named: tuple[str, ...] = ()) -> Payoff:
    """Equal expressions share their derived forms."""
    return ComposedPayoff(expression, also_named)


@lru_cache(maxsize=128)
def stacked(kinds: tuple[tuple[str, Payoff], ...], also_named: tuple[str, ...] = ()) -> Payoff:
    """From each kind's name and payoff."""
    return StackedPayoff(kinds, also_named)
