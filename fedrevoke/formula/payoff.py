"""A payoff, written once, and the derivatives that every other part works from."""

from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from fedrevoke.errors import FormulaError
from fedrevoke.formula.functions import FUNCTIONS, SUMS, Functions, neighbours, others, total
from fedrevoke.formula.kinds import kind_by_kind, parts_by_kind
from fedrevoke.formula.kinks import selectors
from fedrevoke.formula.parser import parse, place, tokens
from fedrevoke.formula.unspecified import Declared, callable_names, called_in

d = sympy.Symbol("d")

PAPER = "log(total(d) + epsilon) - xi*ell*d - theta*d*others((1 - d/d_max)*ell^2)"

_MAX_DERIVATIVE_NODES = 150_000
_MAX_NESTED_DEGREE = 8
_MAX_FACTORED = 80


class Payoff:
    """One user's payoff, as a function of their own `d` and of sums over everyone else.

    `terms[k]` is what each user adds to the k-th sum, and the symbol `sums[k]` stands for that sum
    without the user's own term. `summed_by[k]` is the function that says over whom: `others` or, in a sum
    that `is_local`, `neighbours`. `own` is the payoff in those symbols, so its derivative in `d` is the
    marginal payoff.

    A payoff that calls one of the `declared` functions has no numbers, and serves `derive` and claims alone.
    `parameters` are the names in the formula, and any that are `also_named`.
    """

    declared: Declared = ()
    unspecified: Declared = ()
    functions: Functions = FUNCTIONS

    def __init__(self, text: str, declared: Declared = (), also_named: tuple[str, ...] = ()) -> None:
        self.text, self.declared = text, declared
        self.unspecified = called_in(text, declared)
        # What a formula about this payoff may call. The payoff itself may not hold Q' or Q''.
        self.functions = {**FUNCTIONS, **callable_names(declared)}
        self.expression = parse(text, {**FUNCTIONS, **callable_names(declared, [0])})
        names = {token.text for token in tokens(text) if token.kind == "name"}
        used = names & {symbol.name for symbol in self.expression.free_symbols} - {"d"}
        self.parameters = tuple(sorted({*used, *also_named}))
        self._take_out_sums()

    def _take_out_sums(self) -> None:
        """From `expression` to `own`, in which each sum is a symbol."""
        self._sum_of: dict[tuple[sympy.Expr, sympy.Function], sympy.Symbol] = {}
        try:
            self.own = self._separate(self.expression)
            intricate = _derivative_sizes(self.own)[2] > _MAX_DERIVATIVE_NODES
        except RecursionError:
            intricate = True
        if intricate:
            raise FormulaError(
                "The formula is too intricate to differentiate twice. Use fewer nested functions or factors."
            )
        self._list_sums()

    def _list_sums(self) -> None:
        felt = {key: symbol for key, symbol in self._sum_of.items() if self.own.has(symbol)}
        self.terms: tuple[sympy.Expr, ...] = tuple(term for term, _ in felt)
        self.summed_by: tuple[sympy.Function, ...] = tuple(function for _, function in felt)
        self.is_local = tuple(function is not others for function in self.summed_by)
        self.sums: tuple[sympy.Symbol, ...] = tuple(felt.values())

    @property
    def needs_network(self) -> bool:
        return neighbours in self.summed_by

    @cached_property
    def controlled(self) -> sympy.Expr:
        """`own` without what the user's choice cannot change, whose rounding error could hide the rest."""
        return controlled_part(self.own)

    @cached_property
    def marginal(self) -> sympy.Expr:
        return derivative(self.own, d)

    @cached_property
    def forces(self) -> tuple[sympy.Expr, ...]:
        """The terms of the marginal payoff, with one level of brackets multiplied out."""
        return parts_by_kind(_opened_addends, self.marginal)

    @cached_property
    def curvature(self) -> sympy.Expr:
        return derivative(self.marginal, d)

    @cached_property
    def factored_curvature(self) -> sympy.Expr:
        """With terms of opposite sign merged, as in a contest, so that intervals can see its sign."""
        return kind_by_kind(_like_terms_merged, self.curvature)

    @cached_property
    def cross_effects(self) -> tuple[sympy.Expr, ...]:
        """How each sum over the others moves the marginal payoff."""
        return tuple(derivative(self.marginal, symbol) for symbol in self.sums)

    @cached_property
    def reactions(self) -> tuple[sympy.Expr, ...]:
        """A best response's slope in each sum, with what cancels taken out. The curvature must not be 0."""
        return tuple(kind_by_kind(_cancelled, -effect / self.curvature) for effect in self.cross_effects)

    @cached_property
    def term_slopes(self) -> tuple[sympy.Expr, ...]:
        return tuple(derivative(term, d) for term in self.terms)

    @cached_property
    def diagonal(self) -> sympy.Expr:
        """The marginal's slope in `d` while every total is held fixed, with what cancels taken out."""
        pushes = zip(self.cross_effects, self.term_slopes, self.is_local, strict=True)
        through_totals = sympy.Add(*(effect * slope for effect, slope, local in pushes if not local))
        return kind_by_kind(sympy.S, self.curvature - through_totals)

    @cached_property
    def as_totals(self) -> dict[sympy.Symbol, sympy.Expr]:
        """What makes each sum's symbol stand for the total over all users, unless it is over neighbours."""
        return {
            s: s if local else s - t for s, t, local in zip(self.sums, self.terms, self.is_local, strict=True)
        }

    @cached_property
    def in_totals(self) -> sympy.Expr:
        return self.own.xreplace(self.as_totals)

    @cached_property
    def kinks(self) -> tuple[sympy.Expr, ...]:
        """What is 0 where a choice, the user's own or another's, takes a min or max to its other branch."""
        inside = (selector for term in self.terms for selector in selectors(term, d))
        moving = (symbol for symbol, term in zip(self.sums, self.terms, strict=True) if term.has(d))
        return tuple(dict.fromkeys((*selectors(self.own, d, *moving), *inside)))

    def readable(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` with each sum's symbol written as others(...) or neighbours(...)."""
        sums = zip(self.sums, self.summed_by, self.terms, strict=True)
        return expression.xreplace({symbol: function(term) for symbol, function, term in sums})

    def naming(self, parameters: tuple[str, ...]) -> "Payoff":
        """This formula with more `parameters` than it uses, so that others can be evaluated beside it."""
        return _cached_payoff(self.text, self.declared, parameters)

    def place_of(self, name: str) -> str:
        return place(self.text, next(token.start for token in tokens(self.text) if token.text == name))

    def __repr__(self) -> str:
        return f"Payoff({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.text, self.declared, self.parameters)

    def _separate(self, expression: sympy.Expr) -> sympy.Expr:
        if expression.func not in SUMS:
            if not expression.has(*SUMS):
                return expression
            return expression.func(*map(self._separate, expression.args))
        for local in (f for f in SUMS if f not in (total, others) and expression.args[0].has(f)):
            raise FormulaError(
                f"In {formula_text(expression)[:80]}, {local}(...) stands inside another sum. "
                "Give what it stands for as a parameter, or as the network's weights."
            )
        summand = self._separate(expression.args[0])
        if not summand.has(*self._sum_of.values()):
            return self._sum(summand, expression.func)
        return self._nested_sum(summand, expression)

    def _sum(self, term: sympy.Expr, function: sympy.Function) -> sympy.Expr:
        # No formula can spell this name, so it cannot meet a parameter's.
        unused = sympy.Symbol(f"others#{len(self._sum_of)}")
        symbol = self._sum_of.setdefault((term, others if function is total else function), unused)
        return symbol + term if function is total else symbol

    def _nested_sum(self, summand: sympy.Expr, written: sympy.Expr) -> sympy.Expr:
        """Inner totals are the same for every summed user, so they factor out of the outer sum."""
        inner = {sympy.Dummy(): (term, s) for (term, _), s in self._sum_of.items() if summand.has(s)}
        summand = summand.xreplace({s: whole - term for whole, (term, s) in inner.items()})
        degrees = [abs(p.exp) for p in summand.atoms(sympy.Pow) if p.exp.is_Number and p.base.is_Add]
        small = sum(degrees) <= _MAX_NESTED_DEGREE and sympy.count_ops(summand) <= 60
        parts = []
        for addend in sympy.Add.make_args(sympy.expand(summand, log=False) if small else summand):
            term, shared = addend.as_independent(*inner, as_Add=False)
            if not shared.free_symbols <= set(inner):
                raise FormulaError(
                    f"In {formula_text(written)[:80]}, the inner sum cannot be taken out of the outer one. "
                    "A sum may hold another only as a factor, as in total(d*total(d))."
                )
            scale, term = term.as_coeff_Mul()
            parts.append(scale * shared * self._sum(term, written.func))
        return sympy.Add(*parts).xreplace({whole: s + term for whole, (term, s) in inner.items()})


def payoff_from(formula: object, declared: Declared = ()) -> Payoff:
    """The payoff for formula text or a SymPy expression. Equal texts share their derived forms."""
    if isinstance(formula, Payoff):
        return formula
    if isinstance(formula, sympy.Expr):
        formula = formula_text(formula)
    if not isinstance(formula, str):
        raise FormulaError(f"The payoff must be text or a SymPy expression, not {type(formula).__name__}.")
    return _cached_payoff(formula, declared)


_cached_payoff = lru_cache(maxsize=128)(Payoff)


def _restored(text: str, declared: Declared, parameters: tuple[str, ...]) -> Payoff:
    payoff = payoff_from(text, declared)
    return payoff if payoff.parameters == parameters else payoff.naming(parameters)


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    slope = expression.diff(symbol)
    # SymPy leaves r*d^r/d, which is 0/0 at d = 0; merged, it is r*d^(r - 1).
    if any(not power.exp.is_Number for power in slope.atoms(sympy.Pow)):
        return sympy.powsimp(slope, deep=True, combine="exp")
    return slope


def formula_text(expression: sympy.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return str(FormulaPrinter().doprint(expression)).replace("**", "^")


class FormulaPrinter(StrPrinter):  # type: ignore[misc]
    """SymPy's own printer writes constants by names that would be read back as parameters."""

    def _print_Max(self, node: sympy.Expr) -> str:
        return f"{type(node).__name__.lower()}({', '.join(map(self._print, node.args))})"

    _print_Min = _print_Abs = _print_Max

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, constant: sympy.Expr) -> str:
        return str(constant.evalf(50))

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "sqrt(-1)"

    def _print_Derivative(self, node: sympy.Expr) -> str:
        return self._primed(node, node.variables[0])

    def _print_Subs(self, node: sympy.Expr) -> str:
        return self._primed(node.expr, node.point[0])

    def _primed(self, slope: sympy.Expr, argument: sympy.Expr) -> str:
        """Q'(argument), for SymPy's derivative of a function that it knows only by name."""
        if not (isinstance(slope, sympy.Derivative) and slope.expr.args == slope.variables[:1]):
            raise FormulaError("A SymPy derivative here is not worked out. Call .doit() on the formula.")
        primes = "'" * slope.derivative_count
        return f"{slope.expr.func.__name__}{primes}({self._print(argument)})"

    def _print_Dummy(self, symbol: sympy.Symbol) -> str:
        return str(symbol.name)


def _opened_addends(expression: sympy.Expr) -> list[sympy.Expr]:
    addends = sympy.Add.make_args(expression)
    opened = (sympy.expand_mul(a, deep=False) if sympy.count_ops(a) <= _MAX_FACTORED else a for a in addends)
    return [term for addend in opened for term in sympy.Add.make_args(addend)]


def _cancelled(ratio: sympy.Expr) -> sympy.Expr:
    return sympy.factor_terms(sympy.together(ratio)) if sympy.count_ops(ratio) <= _MAX_FACTORED else ratio


def _like_terms_merged(expression: sympy.Expr) -> sympy.Expr:
    """Terms are alike if they hold powers of the same sums in `d`."""
    addends = sympy.Add.make_args(expression)
    if len(addends) == 1 or sympy.count_ops(expression) > _MAX_FACTORED:
        return expression
    by_base: dict[sympy.Expr, list[sympy.Expr]] = {}
    for addend in addends:
        bases = (power.base for power in addend.atoms(sympy.Pow) if power.base.is_Add and power.base.has(d))
        by_base.setdefault(sympy.Tuple(*sympy.ordered(set(bases))), []).append(addend)
    return sympy.Add(*(_merged(sympy.Add(*like)) for like in by_base.values()))


def _merged(expression: sympy.Expr) -> sympy.Expr:
    above, below = sympy.fraction(sympy.together(expression))
    is_small = all(abs(power.exp) <= 4 for power in above.atoms(sympy.Pow) if power.exp.is_Number)
    return (
        sympy.factor_terms(sympy.expand_mul(above)) / below if is_small and expression.is_Add else expression
    )


def controlled_part(expression: sympy.Expr) -> sympy.Expr:
    """Without the addends that `d` cannot change."""
    return kind_by_kind(_controlled_addends, expression)


def _controlled_addends(expression: sympy.Expr) -> sympy.Expr:
    parts = []
    for addend in sympy.Add.make_args(expression):
        if addend.has(d):
            factor, rest = addend.as_independent(d, as_Add=False)
            inner = sympy.Add.make_args(_controlled_addends(rest)) if rest.is_Add else (rest,)
            parts += [factor * part for part in inner]
    return sympy.Add(*parts)


def _derivative_sizes(expression: sympy.Expr) -> tuple[int, int, int]:
    """Estimated node counts of an expression and of its first two derivatives in `d`."""
    if not expression.args:
        return 1, int(expression == d), 0
    parts = [_derivative_sizes(argument) for argument in expression.args]
    size, first, second = (sum(column) for column in zip(*parts, strict=True))
    moving = sum(1 for part in parts if part[1])
    if expression.is_Add or not moving:
        return size + 1, first, second
    return size + 1, first + moving * size, second + 2 * moving * first + moving**2 * size
