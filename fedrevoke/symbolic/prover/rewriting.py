"""The laws of logs and powers, which z3 does not know, applied only where they are valid."""

from collections.abc import Callable
from functools import lru_cache

import sympy

from fedrevoke.formula.kinks import magnitude
from fedrevoke.symbolic.prover.logic import FALSE, Compare, Formula, domain

_MAX_OPERATIONS = 600
_MAX_EXPANDED_POWER = 30


class Rewriter:
    """Writes equal expressions alike. `known` says whether a comparison follows from the hypotheses."""

    def __init__(self, known: Callable[[Compare], bool], factors: bool = False) -> None:
        self._known, self._factors = known, factors

    def formula(self, formula: Formula) -> Formula:
        """A statement that is equivalent wherever the hypotheses hold."""
        if not isinstance(formula, Compare):
            return formula.rebuilt(self.formula)
        defined = domain(formula.left) & domain(formula.right)
        difference = formula.left - formula.right
        if defined == FALSE or not _manageable(difference):
            return formula
        rewritten = self.expression(difference)
        if sympy.expand(sympy.numer(sympy.together(as_rational_function(rewritten)[0]))) == 0:
            rewritten = sympy.S.Zero
        if self._factors and rewritten != difference:
            rewritten = factored(rewritten)
        if rewritten == difference:
            return formula
        return self.formula(defined) & Compare(rewritten, formula.sign)

    def expression(self, node: sympy.Expr) -> sympy.Expr:
        """An expression with the same value wherever `node` has one."""
        if not node.args:
            return node
        parts = [self.expression(argument) for argument in node.args]
        if isinstance(node, sympy.log):
            return self._logarithm(parts[0])
        if isinstance(node, sympy.exp):
            return _exponential(parts[0])
        if node.is_Pow and not parts[1].is_Integer and self._positive(node.base):
            return _exponential(parts[1] * self._logarithm(parts[0]))
        return node.func(*parts)

    def _positive(self, node: sympy.Expr) -> bool:
        """Whether `node` is above 0 wherever it has a value. Its shape often tells, and sooner than z3."""
        if node.is_Rational:
            return bool(node > 0)
        if node is sympy.E or isinstance(node, sympy.exp):
            return True
        parts = node.args if node.is_Mul else (node.base,) if node.is_Pow else ()
        return bool(parts and all(map(self._positive, parts))) or self._known(Compare(node, ">"))

    def _logarithm(self, number: sympy.Expr) -> sympy.Expr:
        """The log of a number above 0, as a sum over those factors whose sign is known."""
        terms, rest = [], sympy.S.One
        scale, product = factored(number).as_coeff_Mul()
        if scale == 0:
            return sympy.log(number)
        for prime, times in sympy.factorrat(abs(scale), limit=1000).items():
            terms.append(times * sympy.log(prime))
        for factor in sympy.Mul.make_args(product):
            base, exponent = factor.as_base_exp()
            # No factor of a number above 0 is 0, so a weak sign is enough.
            if self._positive(base) or self._known(Compare(base, ">=")):
                nested = base.is_Mul or base.is_Pow or base.is_Rational
                inner = self._logarithm(base) if nested and base != number else sympy.log(base)
                terms.append(exponent * inner)
            elif exponent.is_Integer and self._known(Compare(base, "<=")):
                terms.append(exponent * sympy.log(-base))
                rest *= (-1) ** exponent
            elif exponent.is_Integer and exponent.is_even:
                terms.append(exponent * sympy.log(magnitude(base)))
            else:
                rest *= factor
        return sympy.Add(*terms, sympy.log(sympy.sign(scale) * rest))


@lru_cache(maxsize=8192)
def factored(number: sympy.Expr) -> sympy.Expr:
    """Roots and logs are hidden, so that SymPy does plain algebra and takes no liberties with signs."""
    hidden, restore = as_rational_function(number)
    return sympy.factor(hidden).xreplace(restore)


def _exponential(argument: sympy.Expr) -> sympy.Expr:
    """One factor for each term of the argument, so that x^(r - 1) and x^r/x come out the same."""
    hidden, restore = as_rational_function(argument)
    above, below = sympy.fraction(sympy.cancel(hidden))
    quotient, remainder = above / below, sympy.S.Zero
    if below.free_symbols:
        (quotient,), remainder = sympy.reduced(
            above, [below], *sorted(hidden.free_symbols, key=str), domain="QQ"
        )
    terms = [*sympy.Add.make_args(sympy.expand(quotient))]
    terms += [term / below for term in sympy.Add.make_args(sympy.expand(remainder))]
    return sympy.Mul(*(sympy.exp(term.xreplace(restore)) for term in terms))


def as_rational_function(expression: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Expr]]:
    """The expression as a ratio of polynomials, with a symbol for each part that is not one."""
    names: dict[sympy.Expr, sympy.Symbol] = {}

    def hide(node: sympy.Expr) -> sympy.Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(hide, node.args))
        if isinstance(node, sympy.exp):
            scale, rest = node.args[0].as_coeff_Mul()
            if scale.is_Integer and scale != 1 and abs(scale) <= _MAX_EXPANDED_POWER:
                return hide(sympy.exp(rest)) ** scale
        return names.setdefault(node, sympy.Symbol(f"#{sympy.srepr(node)}"))

    return hide(expression), {name: node for node, name in names.items()}


def _manageable(expression: sympy.Expr) -> bool:
    exponents = [p.exp for p in expression.atoms(sympy.Pow) if p.exp.is_Rational and p.base.is_Add]
    return sympy.count_ops(expression) <= _MAX_OPERATIONS and all(
        abs(e) <= _MAX_EXPANDED_POWER for e in exponents
    )
