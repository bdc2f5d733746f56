"""Points at which a statement may hold. They are only guesses: each is evaluated exactly before use."""

import random
from collections.abc import Iterator
from itertools import count

import sympy

from fedrevoke.symbolic.prover.evaluation import truth
from fedrevoke.symbolic.prover.logic import Compare, Formula, Point, conjuncts

_SIMPLE = [
    sympy.Rational(text) for text in ("1", "2", "1/2", "0", "3", "1/4", "4", "1/10", "10", "3/2", "3/4")
]
_WIDE = [sympy.Rational(text) for text in ("1/100", "100", "1/1000000", "1000000")]
_WIDE_FROM = 50
_REPAIRS = 10
_MAX_BASE = 10**12
_MAX_EXPONENT = 32


def guesses(formula: Formula) -> Iterator[Point]:
    """Simple numbers first, since they make the clearest examples."""
    symbols, chance = formula.symbols(), random.Random(0)
    if not symbols:
        yield {}
        return
    parts = sorted(((part, part.symbols()) for part in conjuncts(formula)), key=lambda pair: len(pair[1]))

    def draw(turn: int) -> sympy.Rational:
        size = chance.choice(_SIMPLE[: 1 + turn] + _WIDE * (turn >= _WIDE_FROM))
        return -size if turn % 3 == 2 and chance.random() < 0.3 else size

    for turn in count():
        point = {symbol: draw(turn) for symbol in symbols}
        # Chance seldom meets many conditions at once, so each that fails gets a few more draws of its own.
        for part, own in parts:
            for _ in range(_REPAIRS if own and turn and not _is_equation(part) else 0):
                if truth(part, point) is not False:
                    break
                changed = chance.choice(own)
                moved = point | {changed: draw(turn)}
                simpler = (p for p, names in parts if changed in names and len(names) < len(own))
                if all(_is_equation(p) or truth(p, moved) is not False for p in simpler):
                    point = moved
        yield balanced(formula, point, turn)


def tame(expression: sympy.Expr, point: Point) -> bool:
    """Whether SymPy can be given `point`. It works out powers in full, and factors what is under a root."""
    sizes = []
    for power in expression.atoms(sympy.Pow, sympy.exp):
        base, exponent = power.as_base_exp()
        if not exponent.is_Integer:
            sizes += [(base, _MAX_BASE), (exponent, _MAX_EXPONENT)]
    return all(
        max(abs(number.p), number.q) <= limit
        for part, limit in sizes
        for symbol in part.free_symbols
        for number in point[symbol].atoms(sympy.Rational)
    )


def _is_equation(formula: Formula) -> bool:
    return isinstance(formula, Compare) and formula.sign == "=="


def balanced(formula: Formula, point: Point, turn: int = 0) -> Point:
    """`point` with a value changed to fit each equation that is required, which chance would never do."""
    point, fixed = dict(point), set[sympy.Symbol]()
    for part in conjuncts(formula):
        if not (isinstance(part, Compare) and part.sign == "=="):
            continue
        difference = part.left - part.right
        free = [symbol for symbol in part.symbols() if symbol not in fixed and difference.count(symbol) == 1]
        if free and tame(difference, point):
            unknown = free[turn % len(free)]
            value = isolated(difference, unknown, point)
            if value is not None and truth(Compare(value, "==", value), {}):
                point[unknown] = value
        fixed |= difference.free_symbols
    return point


def isolated(side: sympy.Expr, unknown: sympy.Symbol, point: Point) -> sympy.Expr | None:
    """A guess at the value that makes `side` 0, by undoing each operation around its one `unknown`."""
    target = sympy.S.Zero
    while side != unknown:
        inner = next(part for part in side.args if part.has(unknown))
        rest = [part.xreplace(point) for part in side.args if part is not inner]
        if side.is_Add or side.is_Mul:
            target = target - sympy.Add(*rest) if side.is_Add else target / sympy.Mul(*rest)
        elif isinstance(side, sympy.log | sympy.exp):
            target = sympy.exp(target) if isinstance(side, sympy.log) else sympy.log(target)
        elif side.is_Pow and inner is not side.base:
            target = sympy.log(target) / sympy.log(rest[0])
        elif side.is_Pow and (
            rest[0].free_symbols or (rest[0].is_Rational and max(abs(rest[0].p), rest[0].q) <= 100)
        ):
            target = target ** (1 / rest[0])
        else:
            return None
        side = inner
    return target
