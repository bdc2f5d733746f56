"""A statement as polynomial constraints for z3.

Each quotient, root, log, exponential and unspecified function becomes a new variable, tied down only by
facts that are true of it and only where it has a value. Every real solution therefore survives, and
"no solution" is a proof. A solution of the constraints proves nothing: it is a hint, to be evaluated exactly.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, permutations, product
from typing import Any

import sympy
import z3

from fedrevoke.formula.kinks import if_positive, maximum, minimum
from fedrevoke.formula.unspecified import ORDERS, Declaration, Unspecified
from fedrevoke.symbolic.prover.evaluation import enclosure, truth
from fedrevoke.symbolic.prover.evidence import Assumed
from fedrevoke.symbolic.prover.functions import by_sign
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    SIGNS,
    TRUE,
    And,
    Compare,
    Formula,
    Not,
    Or,
    Point,
    conjuncts,
    domain,
)

_MAX_ROOT = 12
_MAX_DEGREE = 200
_MAX_PAIRED = 14
_DIGITS = 30

Facts = dict[Assumed, list[Any]]


@dataclass(frozen=True)
class _Pair:
    """Two terms with log = ln(number) wherever `when` holds. Logs, exponentials and powers all give one."""

    when: Any
    number: Any
    log: Any


class Encoding:
    def __init__(self, formula: Formula) -> None:
        self.formula, self.context = formula, z3.Context()
        # Each of z3's variables, and what it stands for.
        self.names: list[tuple[Any, sympy.Expr]] = []
        self.variables: dict[sympy.Symbol, Any] = {}
        self.pairs: list[_Pair] = []
        self.definitions: list[Any] = []
        self.facts: Facts = {Assumed.EXPONENTIALS: [], Assumed.VALUES: []}
        self.assumed: set[Assumed] = set()
        self.algebraic = True
        self._terms: dict[sympy.Expr, Any] = {}
        self._roots: list[tuple[sympy.Expr, int, Any]] = []
        self.statements = [self._formula(part) for part in conjuncts(formula)]
        for base, degree, root in self._roots:
            if sympy.log(base) in self._terms:
                self._pair(root > 0, root, self._terms[sympy.log(base)] / degree)
        applied = [node for node in self._terms if isinstance(node, Unspecified)]
        for declaration in dict.fromkeys(node.declaration for node in applied):
            own = [node for node in applied if node.declaration == declaration]
            self.facts.setdefault(Assumed.FUNCTIONS, []).extend(self._shape(declaration, own))

    @property
    def constraints(self) -> list[Any]:
        return [
            *self.definitions,
            *(fact for facts in self.facts.values() for fact in facts),
            *self.statements,
        ]

    def pin(self, point: Point) -> None:
        """Bound each log and power by its value at a point to which the statement ties its symbols."""
        for variable, node in list(self.names):
            if not (node.is_Symbol or _is_algebraic_power(node)):
                self._bound(variable, node, point)

    def order_facts(self) -> list[Any]:
        """The logarithm rises, and lies below its tangent at 1."""
        facts = [self._tangents(pair, self._one()) for pair in self.pairs]
        for p, q in combinations(self.pairs[:_MAX_PAIRED], 2):
            same_order = z3.And(
                (p.number < q.number) == (p.log < q.log), (p.number > q.number) == (p.log > q.log)
            )
            facts.append(z3.Implies(z3.And(p.when, q.when), same_order))
        return facts

    def tangent_facts(self) -> list[Any]:
        """The logarithm lies below its tangent at every number that the statement mentions."""
        return [self._tangents(p, q) for p, q in combinations(self.pairs[:_MAX_PAIRED], 2)]

    def series_facts(self) -> list[Any]:
        """Taylor's bounds on the exponential and Padé's on the logarithm."""
        facts = []
        for pair in self.pairs:
            u, x = pair.number, pair.log
            bounds = (
                6 * u >= 6 + 6 * x + 3 * x * x + x * x * x,
                (u > 1) == (x * (u + 1) > 2 * (u - 1)),
                (u > 1) == (2 * u * x < u * u - 1),
            )
            facts.append(z3.Implies(pair.when, z3.And(*bounds)))
        return facts

    def facts_near(self, model: Any) -> list[Any]:
        """Tangents that cut off a solution whose logarithms are wrong."""
        facts = []
        for pair in self.pairs:
            number, log = (approximate(model.eval(term, True)) for term in (pair.number, pair.log))
            anchors = [number, sympy.exp(max(-40, min(log, 40)))] if number > 0 else []
            for anchor in (sympy.Rational(str(value.evalf(5))) for value in anchors):
                if bounds := enclosure(sympy.log(anchor), 12):
                    at, low, high = map(self._term, (anchor, *bounds))
                    below = pair.log <= high + pair.number / at - 1
                    above = pair.number * (pair.log - low - 1) >= -at
                    facts.append(z3.Implies(pair.when, z3.And(below, above)))
        return facts

    def _shape(self, function: Declaration, applied: list[Unspecified]) -> Iterator[Any]:
        """Its signs, and between any two arguments what the mean value theorem and Taylor's make of them."""
        places = [[node.args[0] for node in applied if node.order == order] for order in ORDERS]
        if function.signs(2) and len(places[0]) > 1:
            places[1] = list(dict.fromkeys([*places[1], *places[0]]))

        def at(order: int, argument: sympy.Expr) -> Any:
            return self._term(function.at(order, argument))

        def where(condition: Compare) -> Any:
            return self._formula(condition)

        for order, arguments in enumerate(places):
            for a, sign in product(arguments, function.signs(order)):
                yield z3.Implies(self._formula(domain(a)), SIGNS[sign](at(order, a), 0))
            for a, b in combinations(arguments[:_MAX_PAIRED], 2):
                yield z3.Implies(where(Compare(a, "==", b)), at(order, a) == at(order, b))
            for (a, b), sign in product(permutations(arguments[:_MAX_PAIRED], 2), function.signs(order + 1)):
                yield z3.Implies(where(Compare(a, "<", b)), SIGNS[sign](at(order, b), at(order, a)))
        for (a, b), sign in product(permutations(places[0][:_MAX_PAIRED], 2), function.signs(2)):
            tangent = at(0, a) + at(1, a) * (self._term(b) - self._term(a))
            yield z3.Implies(where(Compare(a, "!=", b)), SIGNS[sign](at(0, b), tangent))

    def _one(self) -> _Pair:
        return _Pair(z3.BoolVal(True, self.context), self._term(sympy.S.One), self._term(sympy.S.Zero))

    def _tangents(self, p: _Pair, q: _Pair) -> Any:
        rise, run = p.log - q.log, p.number - q.number
        strict = z3.And(q.number * rise < run, run < p.number * rise)
        return z3.Implies(z3.And(p.when, q.when), z3.If(run == 0, rise == 0, strict))

    def _formula(self, formula: Formula) -> Any:
        if isinstance(formula, Not):
            return z3.Not(self._formula(formula.part))
        if isinstance(formula, And | Or):
            parts = [self._formula(part) for part in formula.parts]
            if not parts:
                return z3.BoolVal(isinstance(formula, And), self.context)
            return z3.And(*parts) if isinstance(formula, And) else z3.Or(*parts)
        assert isinstance(formula, Compare)
        defined = domain(formula.left) & domain(formula.right)
        settled = False if defined == FALSE else None if formula.symbols() else truth(formula, {})
        if settled is not None:
            if not ((formula.left.is_Rational and formula.right.is_Rational) or defined == FALSE):
                self.assumed.add(Assumed.VALUES)
            return z3.BoolVal(settled, self.context)
        has_value = self._formula(defined)
        holds = SIGNS[formula.sign](self._term(formula.left), self._term(formula.right))
        return holds if defined == TRUE else z3.And(has_value, holds)

    def _term(self, node: sympy.Expr) -> Any:
        if node not in self._terms:
            self._terms[node] = term = self._encode(node)
            irrational = not node.free_symbols and not (node.is_Rational or node.is_Add or node.is_Mul)
            if irrational:
                self._bound(term, node, {})
        return self._terms[node]

    def _bound(self, term: Any, node: sympy.Expr, point: Point) -> None:
        if bounds := enclosure(node, _DIGITS, point):
            self.facts[Assumed.VALUES] += [self._term(bounds[0]) < term, term < self._term(bounds[1])]

    def _encode(self, node: sympy.Expr) -> Any:
        if node.is_Symbol:
            return self.variables.setdefault(node, self._fresh(node))
        if node.is_Rational:
            return z3.RealVal(f"{node.p}/{node.q}", self.context)
        if node.is_Add or node.is_Mul:
            parts = [self._term(part) for part in node.args]
            return z3.Sum(parts) if node.is_Add else z3.Product(parts)
        if node.is_Pow:
            return self._root_or_power(node) if _is_algebraic_power(node) else self._general_power(node)
        if isinstance(node, minimum | maximum):
            left, right = map(self._term, node.args)
            return z3.If(left <= right if isinstance(node, minimum) else left >= right, left, right)
        if isinstance(node, if_positive):
            selector, above, below = map(self._term, node.args)
            return z3.If(selector > 0, above, below)
        if isinstance(node, by_sign):
            selector, above, tie, below = map(self._term, node.args)
            return z3.If(selector > 0, above, z3.If(selector < 0, below, tie))
        if isinstance(node, sympy.exp) or node is sympy.E:
            return self._exponential(node.args[0] if node.args else sympy.S.One)
        self.algebraic = False
        unknown = self._fresh(node)
        if isinstance(node, Unspecified):
            self._term(node.args[0])
        if isinstance(node, sympy.log):
            number = self._term(node.args[0])
            self._pair(number > 0, number, unknown)
        return unknown

    def _exponential(self, argument: sympy.Expr) -> Any:
        scale, rest = argument.as_coeff_Mul()
        unit = sympy.exp(rest)
        number = self._fresh(sympy.exp(argument, evaluate=False))
        self.facts[Assumed.EXPONENTIALS].append(number > 0)
        self._pair(z3.BoolVal(True, self.context), number, self._term(argument))
        if scale != 1 and max(abs(scale.p), scale.q) <= _MAX_ROOT and domain(unit) == domain(argument):
            power = _repeated(self._term(unit), abs(scale.p))
            raised = _repeated(number, scale.q)
            self.facts[Assumed.EXPONENTIALS].append(raised == power if scale > 0 else raised * power == 1)
        return number

    def _root_or_power(self, node: sympy.Expr) -> Any:
        base, exponent = node.args
        if abs(exponent.p) > 1:
            unit = sympy.Pow(base, exponent / abs(exponent.p), evaluate=False)
            return _repeated(self._term(base if unit.exp == 1 else unit), abs(exponent.p))
        result = self._fresh(node)
        if exponent < 0:
            below = self._term(base if exponent.q == 1 else sympy.Pow(base, -exponent, evaluate=False))
            self.definitions.append(z3.Or(below == 0, below * result == 1))
        else:
            inside = self._term(base)
            self.definitions += [result >= 0, z3.Or(inside < 0, _repeated(result, exponent.q) == inside)]
            self._roots.append((base, exponent.q, result))
        return result

    def _general_power(self, node: sympy.Expr) -> Any:
        base, exponent = node.args
        result, inside, degree = self._fresh(node), self._term(base), self._term(exponent)
        self.facts[Assumed.EXPONENTIALS] += [
            z3.Implies(inside > 0, result > 0),
            z3.Implies(z3.And(inside == 0, degree > 0), result == 0),
        ]
        self._pair(inside > 0, result, degree * self._term(sympy.log(base, evaluate=False)))
        return result

    def _pair(self, when: Any, number: Any, log: Any) -> None:
        self.algebraic = False
        self.pairs.append(_Pair(when, number, log))

    def _fresh(self, node: sympy.Expr) -> Any:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", node.name).strip("_")[:30] if node.is_Symbol else ""
        variable = z3.Real(f"{stem if stem[:1].isalpha() else 'v'}.{len(self.names)}", self.context)
        self.names.append((variable, node))
        return variable


def _is_algebraic_power(node: sympy.Expr) -> bool:
    exponent = node.exp if node.is_Pow else sympy.nan
    return bool(exponent.is_Rational and exponent.q <= _MAX_ROOT and abs(exponent.p) <= _MAX_DEGREE)


def approximate(value: Any) -> sympy.Rational:
    """A number from a z3 model as a fraction; an irrational one is rounded."""
    return sympy.Rational((value.approx(_DIGITS) if z3.is_algebraic_value(value) else value).as_fraction())


def _repeated(term: Any, times: int) -> Any:
    return reduce(lambda left, right: left * right, [term] * times)
