"""The functions that the proofs speak of, all derived from the payoff formula."""

import re
from functools import cached_property, lru_cache, partial

import sympy

from fedrevoke.formula import d
from fedrevoke.formula.functions import Functions
from fedrevoke.formula.kinks import clip
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.symbolic.prover.logic import Compare, Formula, between, domain, every
from fedrevoke.symbolic.prover.reading import CLAIM_FUNCTIONS, OutOfReachError

RANGES = {"d_max": ">", "xi": ">", "ell": ">", "epsilon": ">=", "theta": ">="}
NOTATION = (
    "U_i(x, S, R) is user i's payoff from keeping x when the others keep S in all and their revocations "
    "add R unlearning rounds; r_j(x) is user j's part of R. M_i is the marginal payoff, and root_i(S, R) is "
    "where it is 0. optimal_i(x; S; R) says that x is user i's best response. n is the number of users."
)

_SUFFIXES = ("", "_i", "_j", "_k", "_1", "_2")
_S, _R = sympy.symbols("S R")


class Model:
    """Each function comes once per user label: U_i is U with the parameters xi_i, ell_i and so on."""

    def __init__(self, text: str, negligible: bool) -> None:
        payoff = payoff_from(text)
        sums = {
            symbol: _S if term == d else _R for symbol, term in zip(payoff.sums, payoff.terms, strict=True)
        }
        values = sums | ({sympy.Symbol("theta"): sympy.S.Zero} if negligible else {})
        self.payoff, self.marginal, self.curvature = (
            expression.xreplace(values) for expression in (payoff.own, payoff.marginal, payoff.curvature)
        )
        (self.rounds,) = (term for term in payoff.terms if term != d)

    @cached_property
    def root(self) -> sympy.Expr:
        """Only a candidate: the proof of Lemma 1 checks it."""
        roots = sympy.solve(self.marginal, d)
        if len(roots) != 1:
            raise OutOfReachError("The marginal payoff does not have exactly one root.")
        return sympy.apart(roots[0], _R) if roots[0].has(_R) else sympy.expand(roots[0])

    @cached_property
    def functions(self) -> Functions:
        definitions = {
            "U": (self.payoff, (d, _S, _R)),
            "M": (self.marginal, (d, _S, _R)),
            "curvature": (self.curvature, (d, _S, _R)),
            "root": (self.root, (_S, _R)),
            "response": (clip(self.root, sympy.S.Zero, sympy.Symbol("d_max")), (_S, _R)),
            "r": (self.rounds, (d,)),
        }
        own = {
            name + suffix: (len(arguments), partial(_applied, body, arguments, suffix))
            for name, (body, arguments) in definitions.items()
            for suffix in _SUFFIXES
        }
        return {**CLAIM_FUNCTIONS, **own}

    def optimal(self, suffix: str, *arguments: sympy.Expr) -> Formula:
        """The first-order condition, which Lemma 1 shows to single out the best response."""
        payoff, marginal = (self.functions[name + suffix][1](*arguments) for name in "UM")
        kept, most = arguments[0], sympy.Symbol(f"d_max{suffix}")
        return every(
            domain(payoff),
            between(sympy.S.Zero, kept, most),
            Compare(kept, "==") | Compare(marginal, ">="),
            Compare(kept, "==", most) | Compare(marginal, "<="),
        )


model_of = lru_cache(maxsize=8)(Model)


def standing(formula: Formula) -> Formula:
    """The range of each parameter that `formula` mentions."""
    matches = ((s, re.fullmatch(rf"({'|'.join(RANGES)})(_\w)?", s.name)) for s in formula.symbols())
    return every(*(Compare(symbol, RANGES[match[1]]) for symbol, match in matches if match))


def _applied(
    body: sympy.Expr, names: tuple[sympy.Symbol, ...], suffix: str, *values: sympy.Expr
) -> sympy.Expr:
    labelled = {sympy.Symbol(name): sympy.Symbol(name + suffix) for name in RANGES}
    return body.xreplace(labelled | dict(zip(names, values, strict=True)))
