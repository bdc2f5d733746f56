"""Runs SymPy expressions in any arithmetic: NumPy, Pyomo or intervals. No code is generated or evaluated."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import THREAD_BLOCK, rowwise
from fedrevoke.errors import FormulaError
from fedrevoke.formula import kinks
from fedrevoke.formula.functions import PRIMITIVES
from fedrevoke.formula.kinds import KIND, for_kind, number_of_kinds
from fedrevoke.intervals.vectorised import Interval, PoleError, Rising


@dataclass(frozen=True)
class Arithmetic:
    """What a number type must supply beside + - * / and negation."""

    constant: Callable[[Fraction], Any]
    apply: Callable[[Any, Rising], Any]
    power: Callable[[Any, Any], Any] = operator.pow
    whole_power: Callable[[Any, int], Any] = operator.pow
    # These three are needed only for kinks. `maximum` gets its selector first.
    maximum: Callable[[Any, Any, Any], Any] = lambda _, left, right: np.maximum(left, right)
    if_positive: Callable[[Any, Any, Any], Any] = lambda s, above, below: np.where(
        s > 0, above, np.where(s < 0, below, (above + below) / 2 + 0 * s)
    )
    impulse: Callable[[Any, Any], Any] = lambda *_: np.float64(0)
    # These two are needed only for several kinds of user: the least and the greatest of some numbers, and a
    # result in the shape that it would have if it depended on all of some inputs.
    extremes: Callable[[Any], tuple[Any, Any]] = lambda numbers: (np.min(numbers), np.max(numbers))
    shaped_like: Callable[[Any, list[Any]], Any] = lambda result, _: result


def _array_like(result: Any, inputs: list[Any]) -> Any:
    shape = np.broadcast_shapes(*map(np.shape, (result, *inputs)))
    return result if shape == np.shape(result) else np.broadcast_to(result, shape)


def _interval_like(result: Interval, inputs: list[Interval]) -> Interval:
    ends = [end for each in inputs for end in (each.lo, each.hi)]
    return Interval(_array_like(result.lo, ends), _array_like(result.hi, ends))


NUMPY = Arithmetic(np.float64, lambda x, function: getattr(np, function.name)(x), shaped_like=_array_like)
INTERVALS = Arithmetic(
    Interval.constant,
    Interval.apply,
    Interval.power,
    Interval.whole_power,
    lambda _, left, right: left.maximum(right),
    Interval.if_positive,
    Interval.impulse,
    extremes=lambda numbers: (np.min(numbers.lo), np.max(numbers.hi)),
    shaped_like=_interval_like,
)

_ZERO_OVER_ZERO = sympy.Mul(0, sympy.Pow(0, -1, evaluate=False), evaluate=False)

_Step = Callable[[Arithmetic, Mapping[str, Any], list[Any]], Any]


class Program:
    """Expressions as one list of steps, in which a repeated part is computed once."""

    def __init__(self, expressions: tuple[sympy.Expr, ...]) -> None:
        self._steps: list[_Step] = []
        self._slots: dict[sympy.Expr, int] = {}
        self._has_kinks = any(expression.has(kinks.Inert) for expression in expressions)
        self._outputs = [self._slot(expression) for expression in expressions]

    def __call__(self, arithmetic: Arithmetic, values: Mapping[str, Any]) -> list[Any]:
        done: list[Any] = []
        for step in self._steps:
            try:
                done.append(step(arithmetic, values, done))
            except PoleError as pole:
                # As in max(0, log(0)), a kink may drop the branch that is infinite.
                if not self._has_kinks:
                    raise
                done.append(pole.value)
        return [done[slot] for slot in self._outputs]

    def _slot(self, expression: sympy.Expr) -> int:
        if expression not in self._slots:
            self._slots[expression] = self._compile(expression)
        return self._slots[expression]

    def _add(self, step: _Step) -> int:
        self._steps.append(step)
        return len(self._steps) - 1

    def _binary(self, operation: Callable[[Any, Any], Any], left: int, right: int) -> int:
        return self._add(lambda _, __, done: operation(done[left], done[right]))

    def _fold(self, operation: Callable[[Any, Any], Any], parts: list[sympy.Expr]) -> int:
        return reduce(lambda left, right: self._binary(operation, left, right), map(self._slot, parts))

    def _compile(self, node: sympy.Expr) -> int:
        if node.is_Symbol:
            name = node.name
            return self._add(lambda _, values, __: values[name])
        if node.is_Rational or node.is_Float:
            exact = sympy.Rational(node)
            number = Fraction(int(exact.p), int(exact.q))
            return self._add(lambda arithmetic, _, __: arithmetic.constant(number))
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            base = self._slot(node.base)
            if node.exp.is_Integer:
                degree = int(node.exp)
                return self._add(lambda arithmetic, _, done: arithmetic.whole_power(done[base], degree))
            exponent = self._slot(node.exp)
            return self._add(lambda arithmetic, _, done: arithmetic.power(done[base], done[exponent]))
        if isinstance(node, kinks.Inert):
            return self._kink(node)
        if function := PRIMITIVES.get(sympy.exp if node is sympy.E else node.func):
            argument = self._slot(node.args[0] if node.args else sympy.S.One)
            return self._add(lambda arithmetic, _, done: arithmetic.apply(done[argument], function))
        raise FormulaError(
            f"The formula or a derivative of it holds {str(node)[:60]}, which has no real value."
        )

    def _kink(self, node: sympy.Expr) -> int:
        if isinstance(node, kinks.minimum):
            return self._negate(self._slot(kinks.maximum(*(-part for part in node.args), evaluate=False)))
        name = type(node).__name__
        slots = [
            self._slot(part) for part in ((node.selector, *node.args) if name == "maximum" else node.args)
        ]
        return self._add(
            lambda arithmetic, _, done: getattr(arithmetic, name)(*(done[slot] for slot in slots))
        )

    def _sum(self, node: sympy.Expr) -> int:
        added = [term for term in node.args if not _is_negated(term)]
        removed = [-term for term in node.args if _is_negated(term)]
        if not added:
            return self._negate(self._fold(operator.add, removed))
        slot = self._fold(operator.add, added)
        return self._binary(operator.sub, slot, self._fold(operator.add, removed)) if removed else slot

    def _product(self, node: sympy.Expr) -> int:
        factors = list(sympy.Mul.make_args(node))
        if factors[0] == -1:
            return self._negate(self._slot(sympy.Mul(*factors[1:])))
        above = [factor for factor in factors if not _is_reciprocal(factor)] or [sympy.S.One]
        below = [factor.base**-factor.exp for factor in factors if _is_reciprocal(factor)]
        slot = self._fold(operator.mul, above)
        return self._binary(operator.truediv, slot, self._fold(operator.mul, below)) if below else slot

    def _negate(self, slot: int) -> int:
        return self._add(lambda _, __, done: -done[slot])


class ProgramByKind:
    """A program for each kind of user. Each row gets the results of its own kind."""

    def __init__(self, expressions: tuple[sympy.Expr, ...], kinds: int) -> None:
        self._programs = [Program(tuple(_on_kind(each, k) for each in expressions)) for k in range(kinds)]
        self._inputs = [[symbol.name for symbol in each.free_symbols] for each in expressions]

    def __call__(self, arithmetic: Arithmetic, values: Mapping[str, Any]) -> list[Any]:
        kinds = values[KIND.name]
        is_empty = np.size(getattr(kinds, "lo", kinds)) == 0
        first, last = (0, 0) if is_empty else (round(float(end)) for end in arithmetic.extremes(kinds))
        results = self._programs[first](arithmetic, values)
        for kind in range(first + 1, last + 1):
            # An interval that spans several kinds gets the hull of their results.
            is_theirs = kinds - arithmetic.constant(kind - Fraction(1, 2))
            pairs = zip(self._programs[kind](arithmetic, values), results, strict=True)
            results = [arithmetic.if_positive(is_theirs, theirs, earlier) for theirs, earlier in pairs]
        inputs = ([values[name] for name in names] for names in self._inputs)
        return list(map(arithmetic.shaped_like, results, inputs))


def _on_kind(expression: sympy.Expr, kind: int) -> sympy.Expr:
    """A ratio may have no value for one kind, as where its curvature is 0. That must not stop the others."""
    theirs = for_kind(expression, kind)
    return _ZERO_OVER_ZERO if theirs.has(sympy.nan, sympy.zoo) else theirs


@lru_cache(maxsize=1024)
def program(*expressions: sympy.Expr) -> Program | ProgramByKind:
    kinds = max(map(number_of_kinds, expressions), default=1)
    return Program(expressions) if kinds == 1 else ProgramByKind(expressions, kinds)


def evaluate(expression: sympy.Expr, values: Mapping[str, Any]) -> Any:
    """One expression in NumPy. Where it is undefined the result is NaN or infinite, with no warning."""
    with np.errstate(all="ignore"):
        return _run(program(expression), NUMPY, values, values.get("d"))[0]


def enclose(expressions: Sequence[sympy.Expr], values: Mapping[str, Interval]) -> list[Interval]:
    with np.errstate(all="ignore"):
        return _run(program(*expressions), INTERVALS, values, values["d"].lo if "d" in values else None)


def _run(
    steps: Program | ProgramByKind, arithmetic: Arithmetic, values: Mapping[str, Any], choices: Any
) -> list[Any]:
    if not (isinstance(choices, np.ndarray) and choices.ndim == 1 and len(choices) > THREAD_BLOCK):
        return steps(arithmetic, values)
    return rowwise(len(choices), lambda part: steps(arithmetic, part), dict(values))


def _is_negated(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _is_reciprocal(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Integer and factor.exp.is_negative)
