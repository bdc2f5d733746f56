"""Identical users: Proposition 1."""

import sympy

from fedrevoke.symbolic.paper.proof import Forms, Proof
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


def _root(forms: Forms, sign: str) -> str:
    return f"({forms['middle']} {sign} sqrt({forms['discriminant']}))/({forms['divisor']})"


def proposition_1_flaws(proof: Proof, forms: Forms) -> None:
    uses_best_response(proof)
    common = {"n": "2", "d_max": "1", "epsilon": "0", "xi": "1/4", "ell": "1"}
    lower, upper = _root(forms, "-"), _root(forms, "+")
    proof.counterexample(
        f"The paper gives only d = {{d_max}}, but {{{lower}}} and {{{upper}}} are equilibria too.",
        {**common, "theta": "3/2"},
        forms["full when"],
        f"{lower} < {upper} < d_max",
        *map(_symmetric, ("d_max", f"({lower})", f"({upper})")),
    )
    proof.counterexample(
        "At theta = 0 the printed formula divides by 0, and identical users can act differently: "
        "(1, 0) and (1/2, 1/2) are both equilibria.",
        {**common, "xi": "1", "theta": "0"},
        forms["partial when"],
        f"{forms['divisor']} == 0",
        "optimal(1; 0; r(0))",
        "optimal(0; 1; r(1))",
        _symmetric("1/2"),
    )


def proposition_1(proof: Proof, forms: Forms) -> None:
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


def _dependent_roots(proof: Proof, forms: Forms) -> None:
    quadratic = proof.term("quadratic").xreplace({sympy.Symbol("epsilon"): sympy.S.Zero})
    proof.derive("The same at epsilon = 0.", "dependent", quadratic)
    lower, upper = _root(forms, "-"), _root(forms, "+")
    roots = {
        f"x{number}": root for number, root in enumerate(sympy.solve(quadratic, sympy.Symbol("x")), start=1)
    }
    for name, root in roots.items():
        proof.derive("A root of it.", name, root)
    derived = " or ".join(f"x == {name}" for name in roots)
    proof.equivalent("It has no other.", _SEVERAL, "dependent == 0", derived)
    proof.equivalent(
        "They are the printed formula, and the same with a plus before the square root.",
        _SEVERAL,
        derived,
        f"x == {lower} or x == {upper}",
    )
    proof.equivalent(
        "Keeping everything is an equilibrium in just the printed second case.",
        [*_SEVERAL, "epsilon == 0"],
        forms["full when"],
        forms["keep all"],
    )
    proof.show(
        "In the printed first case only the smaller root is in range, so it is the only equilibrium.",
        [*_SEVERAL, forms["partial when"]],
        f"0 < {lower} < d_max < {upper}",
        f"not {forms['keep all']}",
        f"not {forms['keep none']}",
        at=_DEPENDENT,
    )
    two_more = f"{forms['discriminant']} >= 0 and {forms['vertex inside']}"
    proof.equivalent(
        "In the second case the smaller root can be interior as well.",
        [*_SEVERAL, forms["full when"]],
        two_more,
        f"0 < {lower} < d_max",
    )
    proof.show(
        "The larger root is then in range too.",
        [*_SEVERAL, forms["full when"], two_more],
        f"0 < {upper} <= d_max",
    )


def _without_unlearning(proof: Proof) -> None:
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
