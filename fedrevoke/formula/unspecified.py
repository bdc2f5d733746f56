"""Functions that are known only by their shape, such as any increasing concave Q.

Each is twice differentiable on an interval that holds all its arguments, and is the same for all users.
Its properties are the signs of Q, Q' and Q'' on that interval.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import sympy

from fedrevoke.errors import FormulaError, InputError, LimitError, suggestion
from fedrevoke.formula.functions import FUNCTIONS, Functions
from fedrevoke.formula.kinks import Inert
from fedrevoke.formula.parser import parse, tokens

MAX_DECLARED = 8
ORDERS = range(3)
# The argument in an example's formula.
x = sympy.Symbol("x")

# Each property, the derivative that it is about, and that derivative's sign.
PROPERTIES = {
    "positive": (0, ">"),
    "strictly positive": (0, ">"),
    "increasing": (1, ">="),
    "strictly increasing": (1, ">"),
    "decreasing": (1, "<="),
    "strictly decreasing": (1, "<"),
    "convex": (2, ">="),
    "strictly convex": (2, ">"),
    "concave": (2, "<="),
    "strictly concave": (2, "<"),
}
_TAKEN = {*FUNCTIONS, "d", "d_min", "d_max", "payoff", "marginal", "curvature", "if_positive", "and", "or"}


@dataclass(frozen=True)
class Declaration:
    """With an `example`, which is a formula in x, the name stands for that one function."""

    name: str
    properties: tuple[str, ...] = ()
    example: str | None = None

    def signs(self, order: int) -> list[str]:
        """How the derivative of this order compares with 0."""
        return [sign for k, sign in map(PROPERTIES.__getitem__, self.properties) if k == order]

    def at(self, order: int, argument: sympy.Expr) -> sympy.Expr:
        """The derivative of this order, at `argument`."""
        if self.example is None:
            return _function(self, order)(argument)
        return parse(self.example).diff(x, order).xreplace({x: argument})

    def __str__(self) -> str:
        facts = [f"{_primed(self.name, k)} {sign} 0" for k in ORDERS for sign in self.signs(k)]
        return f"{self.name} is any twice differentiable function" + f" with {' and '.join(facts)}" * bool(
            facts
        )


Declared = tuple[Declaration, ...]


class Unspecified(Inert):
    """A declared function, or its derivative of some `order`, at one argument."""

    nargs = 1
    declaration: Declaration
    order: int

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        return _primed(self.declaration.name, self.order), self.args

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self.declaration.at(self.order + 1, self.args[0])

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        # Its class is made on demand, so pickle could not find it by name.
        return self.declaration.at, (self.order, self.args[0])


@cache
def _function(declaration: Declaration, order: int) -> Any:
    # SymPy evaluates and prints a function by its class's name, which must never be the user's own.
    name = f"unspecified_{declaration.name}_{order}"
    return type(name, (Unspecified,), {"declaration": declaration, "order": order})


def _primed(name: str, order: int) -> str:
    return name + "'" * order


def callable_names(declared: Declared, orders: Iterable[int] = ORDERS) -> Functions:
    """Q, Q' and Q'', as the parser takes them."""
    return {_primed(each.name, k): (1, partial(each.at, k)) for k in orders for each in declared}


def declarations_from(table: object) -> Declared:
    """What a `[functions]` table says."""
    if not isinstance(table, Mapping):
        raise InputError(
            f'functions is {table!r:.40}; it must give each name its properties, as in Q = ["concave"].'
        )
    if len(table) > MAX_DECLARED:
        raise LimitError(f"There are {len(table):,} functions; the limit is {MAX_DECLARED}.")
    return tuple(_declaration(str(name), properties) for name, properties in table.items())


def _declaration(name: str, given: object) -> Declaration:
    if name in _TAKEN or not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(f"A function cannot be called {name!r:.40}. Give it a name of its own, such as Q.")
    listed = given if isinstance(given, list | tuple) else [given]
    properties = tuple(dict.fromkeys(" ".join(str(word).split()) for word in listed))
    for word in properties:
        if word not in PROPERTIES:
            hint = suggestion(word, PROPERTIES) or f" The properties are {', '.join(PROPERTIES)}."
            raise InputError(f"The function {name:.40} has the unknown property {word!r:.40}.{hint}")
    declaration = Declaration(name, properties)
    for order in ORDERS:
        signs = set(declaration.signs(order))
        if signs & {">", "<"} and len({sign[0] for sign in signs}) > 1:
            raise InputError(f"No function is {' and '.join(properties)}, as {name:.40} is said to be.")
    if {">=", "<="} <= set(declaration.signs(1)) and {">", "<"} & set(declaration.signs(2)):
        raise InputError(f"No function is {' and '.join(properties)}, as {name:.40} is said to be.")
    return declaration


def called_in(text: str, declared: Declared) -> Declared:
    """Those that a formula uses. Raises if it uses one's name as a parameter."""
    found, names = list(tokens(text)), {each.name for each in declared}
    for token, following in pairwise(found):
        if token.text in names and following.text != "(":
            raise FormulaError(f"{token.text} is a function; write {token.text}(...).")
    used = {token.text.rstrip("'") for token in found}
    return tuple(each for each in declared if each.name in used)


def stand_in(text: str, declared: Declared) -> str:
    """A formula with the same parameters and sums, for a `Game` that only holds their values."""
    for number, each in enumerate(called_in(text, declared)):
        text = re.sub(rf"(?<!\w){each.name}\s*\(", f"log({10**6 + number} + ", text)
    return text
