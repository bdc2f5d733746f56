"""Equal forms of an expression: for solving, and for reading. Each has the same value wherever it has one."""

import re
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import combinations

import sympy

from fedrevoke.formula import SUMS
from fedrevoke.formula.kinks import Kink
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.prover.logic import Compare
from fedrevoke.symbolic.writing import written

_MAX_OPERATIONS = 400
_MAX_GROUPED_TERMS = 10
_GROUPINGS_TRIED = 3


@lru_cache(maxsize=8192)
def length(expression: sympy.Expr) -> int:
    """In characters."""
    return len(written(expression).replace(" ", ""))


@lru_cache(maxsize=8192)
def clutter(expression: sympy.Expr) -> float:
    """How much there is to read. A name counts most, so a form that repeats none is preferred."""
    text = written(expression)
    names, numbers = (len(re.findall(pattern, text)) for pattern in (r"[^\W\d][\w'#]*", r"(?<![\w#])\d+"))
    return 3 * names + numbers + 0.4 * text.count("-")


def is_root(node: sympy.Expr) -> bool:
    """Whether `node` is a power whose exponent may not be whole."""
    return bool(node.is_Pow and not node.exp.is_Integer)


def factors(expression: sympy.Expr) -> tuple[sympy.Rational, list[tuple[sympy.Expr, int]]]:
    """A number, and bases with their whole exponents, whose product is `expression`."""
    is_small = sympy.count_ops(expression) <= _MAX_OPERATIONS
    number, product = (factored(expression) if is_small else expression).as_coeff_Mul()
    if product.is_Add:
        content, product = product.primitive()
        number *= content
    parts = (part for part in sympy.Mul.make_args(product) if part != 1)
    return number, [(p.base, int(p.exp)) if p.is_Pow and p.exp.is_Integer else (p, 1) for p in parts]


def coefficients(expression: sympy.Expr, unknown: sympy.Symbol, degree: int) -> list[sympy.Expr] | None:
    """From the constant up, if `expression` is a polynomial in `unknown` of at most this degree."""
    if not expression.is_polynomial(unknown):
        return None
    found = []
    for power in range(degree + 1):
        found.append(factored(expression.xreplace({unknown: sympy.S.Zero}) / sympy.factorial(power)))
        expression = expression.diff(unknown)
    return found if factored(expression) == 0 else None


def merged(node: sympy.Expr, premises: Premises) -> sympy.Expr:
    """With factors above 0 taken out of roots, and powers of one base joined, so that like terms meet."""
    if not node.args or node.func in SUMS or not any(map(is_root, node.atoms(sympy.Pow))):
        return node
    node = node.func(*(merged(part, premises) for part in node.args))
    if node.is_Pow and not is_root(node):
        node = sympy.factor_terms(node.base) ** node.exp
    elif node.is_Pow:
        node = _split_root(node, premises)
    if not node.is_Mul:
        return node
    exponents: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for part in node.args:
        base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
        exponents[base] += exponent
    return sympy.Mul(*(base ** factored(exponent) for base, exponent in exponents.items()))


def _split_root(root: sympy.Expr, premises: Premises) -> sympy.Expr:
    number, product = factored(root.base).as_coeff_Mul()
    outside, inside = abs(number) ** root.exp, sympy.sign(number)
    for part in sympy.Mul.make_args(product):
        base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
        if premises.is_positive(base):
            outside *= base ** factored(exponent * root.exp)
        elif exponent.is_Integer and premises.is_positive(-base):
            outside, inside = outside * (-base) ** factored(exponent * root.exp), inside * (-1) ** exponent
        else:
            inside *= part
    return outside * inside**root.exp


def neat(expression: sympy.Expr, premises: Premises) -> sympy.Expr:
    """The shortest of several forms, which is mostly the one that a person would write."""
    if not expression.args or sympy.count_ops(expression) > _MAX_OPERATIONS:
        return expression
    expression = _without_idle_kinks(expression, premises)
    joined = merged(factored(merged(expression, premises)), premises)
    forms = [_product(joined), _by_term(expression), _by_term(sympy.expand_mul(joined, deep=False))]
    if len(joined.atoms(sympy.log)) > 1:
        forms.append(_product(factored(_under_one_log(joined))))
    best = min((*(under_one_root(form, premises) for form in forms), expression), key=clutter)
    return sympy.Add(*(_with_positive_factors(term, premises) for term in sympy.Add.make_args(best)))


def _with_positive_factors(term: sympy.Expr, premises: Premises) -> sympy.Expr:
    """`v*(1 - n)` as `-v*(n - 1)`, which shows its sign."""
    if not term.is_Mul:
        return term
    number, rest = term.as_coeff_Mul()
    parts = []
    for part in sympy.Mul.make_args(rest):
        base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
        is_turned = base.is_Add and exponent.is_Integer and premises.imply(Compare(base, "<="))
        number *= (-1) ** exponent if is_turned else 1
        parts.append((-base) ** exponent if is_turned else part)
    return _times(number, parts)


def _without_idle_kinks(node: sympy.Expr, premises: Premises) -> sympy.Expr:
    if node.func in SUMS or not node.has(Kink):
        return node
    node = node.func(*(_without_idle_kinks(part, premises) for part in node.args))
    if isinstance(node, Kink) and (sign := premises.sign(node.selector)):
        return node.args[0 if sign in (">", ">=") else 1]
    return node


def _under_one_log(expression: sympy.Expr) -> sympy.Expr:
    """`v*log(x) - v*log(y)` as `v*log(x/y)`."""
    for one, other in combinations(sympy.ordered(expression.atoms(sympy.log)), 2):
        first, second = sympy.Dummy(), sympy.Dummy()
        named = expression.xreplace({one: first, other: second})
        if factored(named.diff(first) + named.diff(second)) == 0:
            ratio = factored(one.args[0] / other.args[0])
            joined = min(*(sympy.log(ratio**power) / power for power in (1, -1, 2, -2)), key=clutter)
            return _under_one_log(named.xreplace({first: joined, second: sympy.S.Zero}))
    return expression


def _by_term(expression: sympy.Expr) -> sympy.Expr:
    return grouped(sympy.Add(*(factored(term) for term in sympy.Add.make_args(expression))))


@lru_cache(maxsize=8192)
def _product(node: sympy.Expr) -> sympy.Expr:
    """A product with each sum in it grouped, and a minus in front taken into one of them."""
    if node.is_Add:
        return grouped(node)
    if not node.args or node.func in SUMS:
        return node
    if not node.is_Mul:
        return node.func(*(min(_product(factored(part)), part, key=clutter) for part in node.args))
    number, rest = node.as_coeff_Mul()
    parts = [_product(part) for part in sympy.Mul.make_args(rest)]
    forms = [_times(number, parts)]
    for place, part in enumerate(parts if number < 0 else ()):
        base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
        if base.is_Add and exponent.is_odd:
            forms.append(_times(-number, [*parts[:place], (-base) ** exponent, *parts[place + 1 :]]))
    return min(forms, key=clutter)


def _times(number: sympy.Rational, parts: list[sympy.Expr]) -> sympy.Expr:
    """SymPy would multiply a number into a lone sum."""
    rest = sympy.Mul(*parts)
    return sympy.Mul(number, rest, evaluate=False) if rest.is_Add and abs(number) != 1 else number * rest


@lru_cache(maxsize=4096)
def grouped(total: sympy.Expr) -> sympy.Expr:
    """A sum, with the terms that share a factor gathered: `a - b*n - b` becomes `a - b*(n + 1)`."""
    if len(sympy.Add.make_args(total)) > _MAX_GROUPED_TERMS:
        return total
    terms = [_product(term) for term in sympy.Add.make_args(total)]
    bases = [
        {part.as_base_exp()[0] for part in sympy.Mul.make_args(term) if part.free_symbols} for term in terms
    ]
    times = Counter(base for each in bases for base in sympy.ordered(each))
    ranked = [common for common, _ in times.most_common()]
    # A rare factor may mark the one term that keeps the others from being a product.
    tried = dict.fromkeys([*ranked[:_GROUPINGS_TRIED], *ranked[-1:]])
    splits = [[common in each for each in bases] for common in tried]
    splits.append([term.could_extract_minus_sign() for term in terms])
    forms = [sympy.Add(*terms)]
    for split in splits:
        if any(split) and not all(split) and len(terms) > 2:
            halves = (
                sympy.Add(*(t for t, s in zip(terms, split, strict=True) if s is side))
                for side in (True, False)
            )
            forms.append(sympy.Add(*(_product(factored(half)) for half in halves)))
    return min(forms, key=clutter)


def under_one_root(node: sympy.Expr, premises: Premises) -> sympy.Expr:
    """`sqrt(v)/sqrt(c)` as `sqrt(v/c)`, for bases above 0."""
    if node.is_Add:
        return sympy.Add(*(under_one_root(term, premises) for term in node.args))
    roots = [part for part in sympy.Mul.make_args(node) if is_root(part) and premises.is_positive(part.base)]
    forms = [node]
    for exponent in dict.fromkeys(root.exp for root in roots):
        exponent = -exponent if exponent.is_Rational and exponent < 0 else exponent
        ratios = {root: factored(root.exp / exponent) for root in roots}
        alike = [root for root in roots if ratios[root].is_Integer]
        base = sympy.Mul(*(root.base ** ratios[root] for root in alike))
        rest = sympy.Mul(*(part for part in sympy.Mul.make_args(node) if part not in alike))
        forms.append(rest * base**exponent)
    return min(forms, key=clutter)


@lru_cache(maxsize=1024)
def sides(expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Two short expressions, mostly without a minus, whose difference is `expression`."""
    forms = (grouped(sympy.expand_mul(expression)), factored(expression), expression)
    options = [_parted(form) for form in dict.fromkeys(forms)]
    # A difference such as n - 1 is one quantity to a reader, and should not be torn between the sides.
    for symbol in sorted(expression.free_symbols, key=str):
        if symbol.name in ("n", "N") and not any(whole.has(symbol) for whole in expression.atoms(*SUMS)):
            peers = sympy.Dummy()
            halves = _parted(factored(expression.xreplace({symbol: peers + 1})), tidy=False)
            left, right = (_product(factored(half.xreplace({peers: symbol - 1}))) for half in halves)
            options.append((left, right))
    return min(
        options, key=lambda pair: sum(clutter(side) + side.could_extract_minus_sign() for side in pair)
    )


def _has_a_difference(term: sympy.Expr) -> bool:
    sums = (part for part in sympy.Mul.make_args(term) if part.is_Add)
    return any(addend.could_extract_minus_sign() for each in sums for addend in each.args)


def _parted(expression: sympy.Expr, tidy: bool = True) -> tuple[sympy.Expr, sympy.Expr]:
    terms = sympy.Add.make_args(expression if expression.is_Add else sympy.expand_mul(expression, deep=False))
    left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    right = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    if not tidy:
        return left, right
    if right == 0 and len(terms) == 2 and (turned := [t for t in terms if _has_a_difference(t)]):
        # A product may carry the minus inside one of its sums.
        left, right = left - turned[0], _product(-turned[0])
    left, right = (min(_product(factored(side)), side, key=clutter) for side in (left, right))
    return left, right
