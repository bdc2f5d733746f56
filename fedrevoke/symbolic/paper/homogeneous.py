"""Identical users: Proposition 1."""

import sympy

from fedrevoke.symbolic.paper.proof import Forms, PaperProof
from fedrevoke.symbolic.paper.responses import uses_best_response

_SEVERAL = ("n >= 2", "theta > 0")
_DEPENDENT = {"epsilon": "0"}

CORRECTED = {
    "keep all": "(n*d_max + epsilon)*xi*ell <= 1",
    "keep none": "epsilon*(xi*ell + theta*(n - 1)*ell^2) >= 1",
    "vertex inside": "xi < theta*ell*(n - 1)",
}


def _symmetric(kept: str) -> str:
    return f"optimal({kept}; (n - 1)*{kept}; (n - 1)*r({kept}))"


def _responds(kept: str) -> str:
    return f"{kept} == response((n - 1)*{kept}, (n - 1)*r({kept}))"


def _root(forms: Forms, sign: str) -> str:
    return f"({forms['middle']} {sign} sqrt({forms['discriminant']}))/({forms['divisor']})"


def proposition_1_flaws(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)
    common = {"n": "2", "d_max": "1", "epsilon": "0", "xi": "1/4", "ell": "1"}
    lower, upper = _root(forms, "-"), _root(forms, "+")
    full = forms["full"]
    proof.flaw(
        f"The paper gives only d = {{{full}}}, but {{{lower}}} and {{{upper}}} are equilibria too.",
        {**common, "theta": "3/2"},
        meets=[forms["full when"]],
        printed=_responds(full),
        also=[f"{lower} < {upper} < d_max", *map(_symmetric, (f"({lower})", f"({upper})"))],
    )
    proof.flaw(
        "At theta = 0 the printed formula divides by 0, and identical users can act differently: "
        "(1, 0) and (1/2, 1/2) are both equilibria.",
        {**common, "xi": "1", "theta": "0"},
        meets=[forms["partial when"]],
        printed=_responds(f"({lower})"),
        also=[f"{forms['divisor']} == 0", "optimal(1; 0; r(0))", "optimal(0; 1; r(1))", _symmetric("1/2")],
    )


def proposition_1(proof: PaperProof, forms: Forms) -> None:
    proof.show(
        "With theta > 0, identical users who face the same totals T and Q act alike.",
        ["theta > 0", "optimal(x; T - x; Q - r(x))", "optimal(y; T - y; Q - r(y))"],
        "x == y",
    )
    marginal = sympy.together(proof.term("M(x, (n - 1)*x, (n - 1)*r(x))"))
    quadratic = sympy.collect(sympy.expand(sympy.numer(marginal)), sympy.Symbol("x"), sympy.factor)
    proof.derive(
        "The marginal payoff when everyone keeps x, cleared of its denominator.", "quadratic", quadratic
    )
    proof.equivalent(
        "Its roots are the interior equilibria.",
        [*_SEVERAL, "0 < x < d_max"],
        _symmetric("x"),
        "quadratic == 0",
    )
    proof.equivalent("When all keep everything.", _SEVERAL, _symmetric("d_max"), forms["keep all"])
    proof.equivalent("When all keep nothing.", _SEVERAL, _symmetric("0"), forms["keep none"])
    _dependent_roots(proof, forms)
    _without_unlearning(proof)


def _dependent_roots(proof: PaperProof, forms: Forms) -> None:
    quadratic = proof.term("quadratic").xreplace({sympy.Symbol("epsilon"): sympy.S.Zero})
    proof.derive("The same at epsilon = 0.", "dependent", quadratic)
    middle, discriminant, divisor = (f"({forms[key]})" for key in ("middle", "discriminant", "divisor"))
    square = f"({divisor}*x - {middle})^2 - {discriminant}"
    proof.derive(
        "The factor that completes its square.", "factor", sympy.factor(proof.term(square) / quadratic)
    )
    proof.show(
        "But for that factor, it is (B*x - A)^2 - C, where the printed formula is (A - sqrt(C))/B.",
        _SEVERAL,
        f"factor*dependent == {square}",
        "factor != 0",
    )
    proof.show(
        "A and B are above 0, and C is below A^2.",
        _SEVERAL,
        f"{middle} > 0",
        f"{divisor} > 0",
        f"{discriminant} < {middle}^2",
    )
    signs, lower, upper = ["A > 0", "B > 0", "C < A^2", "d_max > 0"], "(A - sqrt(C))/B", "(A + sqrt(C))/B"
    proof.equivalent(
        "The roots are the printed formula, and the same with a plus before the square root.",
        signs,
        "(B*x - A)^2 == C",
        f"x == {lower} or x == {upper}",
    )
    proof.equivalent(
        "Keeping everything is an equilibrium in just the printed second case.",
        [*_SEVERAL, "epsilon == 0"],
        forms["full when"],
        forms["keep all"],
    )
    proof.show(
        "In the printed first case neither end of the range is an equilibrium.",
        [*_SEVERAL, forms["partial when"]],
        f"not {forms['keep all']}",
        f"not {forms['keep none']}",
        at=_DEPENDENT,
    )
    at_top = f"({divisor}*d_max - {middle})^2"
    proof.equivalent(
        "That case is (B*d_max - A)^2 < C.", _SEVERAL, forms["partial when"], f"{at_top} < {discriminant}"
    )
    proof.show(
        "There only the smaller root is in range.",
        [*signs, "(B*d_max - A)^2 < C"],
        f"0 < {lower} < d_max < {upper}",
    )
    proof.equivalent(
        "The second case is the rest.", _SEVERAL, forms["full when"], f"not {forms['partial when']}"
    )
    second, two_more = [*signs, "(B*d_max - A)^2 >= C"], "C >= 0 and A < B*d_max"
    proof.equivalent(
        "There the smaller root can be interior as well.", second, two_more, f"0 < {lower} < d_max"
    )
    proof.show("The larger root is then in range too.", [*second, two_more], f"0 < {upper} <= d_max")
    proof.equivalent(
        "A < B*d_max is the corrected condition.",
        _SEVERAL,
        forms["vertex inside"],
        f"{middle} < {divisor}*d_max",
    )


def _without_unlearning(proof: PaperProof) -> None:
    at, optimal = {"theta": "0"}, "optimal(x; T - x; 0)"
    target = "1/(xi*ell) - epsilon"
    proof.show(
        "At theta = 0, below this total everyone keeps all.", [optimal, f"T < {target}"], "x == d_max", at=at
    )
    proof.show("Above it, everyone keeps nothing.", [optimal, f"T > {target}"], "x == 0", at=at)
    proof.show(
        "Every split of that total, clipped to what the users have, is an equilibrium.",
        ["0 <= x <= d_max", "0 <= T - x <= spare", f"T == clip({target}, 0, d_max + spare)"],
        optimal,
        at=at,
    )
