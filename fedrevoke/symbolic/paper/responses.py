"""Best responses and how they move: Lemmas 1 and 3, and Corollary 1."""

import sympy

from fedrevoke.symbolic.paper.pairs import pair
from fedrevoke.symbolic.paper.proof import Forms, PaperProof

OTHERS = ("S >= 0", "R >= 0")
_PLAYABLE = (*OTHERS, "0 <= x <= d_max_i", "x + S + epsilon_i > 0")
_BEST = "response_i(S, R)"

EXTERNALITY = "theta_i*ell_j^2/d_max_j >= (xi_i*ell_i + theta_i*(R0 + (1 - d_j/d_max_j)*ell_j^2))^2"


def best_response(proof: PaperProof, _: Forms) -> None:
    """The derived best response, on which every other proof rests."""
    proof.show("Each user adds at least 0 to R.", ["0 <= d_j <= d_max_j"], "r_j(d_j) >= 0")
    proof.derive("The marginal payoff.", "M_i(x, S, R)", proof.term("M_i(x, S, R)"))
    proof.derive("Where it is 0.", "root_i(S, R)", proof.term("root_i(S, R)"))
    proof.equivalent(
        "The payoff has a value just where x + S + epsilon_i is above 0.",
        _PLAYABLE[:-1],
        _PLAYABLE[-1],
        "U_i(x, S, R) == U_i(x, S, R)",
    )
    proof.show("There its curvature is below 0.", _PLAYABLE, "curvature_i(x, S, R) < 0")
    proof.equivalent(
        "The root, clipped to the range, is the one point that meets the first-order condition.",
        OTHERS,
        f"x == {_BEST}",
        "optimal_i(x; S; R)",
    )
    proof.show(
        "At such a point b, the tangent does not rise towards any strategy.",
        [*_PLAYABLE, "optimal_i(b; S; R)"],
        "M_i(b, S, R)*(x - b) <= 0",
    )
    proof.cite("A function with curvature below 0 lies below its tangent, so b is the only best response.")


def uses_best_response(proof: PaperProof) -> None:
    proof.uses(
        "The steps of Lemma 1: the first-order condition singles out the best response.", best_response
    )


def lemma_1(proof: PaperProof, forms: Forms) -> None:
    best_response(proof, forms)
    proof.show("The printed interior point is the root.", OTHERS, f"{forms['interior']} == root_i(S, R)")
    proof.show("The printed best response is the derived one.", OTHERS, f"{forms['response']} == {_BEST}")
    proof.show(
        "Beyond the standing assumptions: with no cost at all, the marginal payoff is above 0 throughout.",
        [*_PLAYABLE, "theta_i*R == 0", "privacy*uniqueness == 0"],
        "M_i(x, S, R) > 0",
        at={"xi_i": "privacy", "ell_i": "uniqueness"},
    )


def lemma_3(proof: PaperProof, forms: Forms) -> None:
    proof.show(
        "The printed payoff is the payoff at theta = 0.",
        _PLAYABLE,
        f"{forms['reduced payoff']} == U_i(x, S, R)",
    )
    best_response(proof, forms)
    proof.show("The printed best response is the derived one.", OTHERS, f"{forms['response']} == {_BEST}")


def _slope(proof: PaperProof) -> None:
    slope = proof.term("root_i(S0 + d_j, R0 + r_j(d_j))").diff(sympy.Symbol("d_j"))
    proof.derive("The slope of an interior best response. S0 and R0 leave out users i and j.", "slope", slope)


def corollary_1_flaws(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)
    _slope(proof)
    response = "root_i(d_j, r_j(d_j))"
    for holds, theta, d_max, kept in ((True, "1/2", "4", "1"), (False, "1/5", "1", "1/4")):
        game = pair(d_max=("10", d_max), epsilon="1/10", xi="1/10", theta=theta)
        labelled = {name[:-1] + "ij"[int(name[-1]) - 1]: value for name, value in game.items()}
        proof.flaw(
            f"With two users, the printed condition {'holds' if holds else 'fails'} and user i's best "
            f"response, {{{response}}}, is interior. Yet its slope is {{slope}}.",
            {**labelled, "d_j": kept, "S0": "0", "R0": "0"},
            meets=[
                f"0 < d_j < d_max_j and 0 < {response} < d_max_i",
                forms["condition"] if holds else f"not {forms['condition']}",
            ],
            printed=forms["then" if holds else "otherwise"],
        )


def corollary_1(proof: PaperProof, forms: Forms) -> None:
    given = ["S0 >= 0", "R0 >= 0", "0 <= d_j <= d_max_j"]
    condition = forms["corrected condition"]
    proof.show(
        "Where the corrected condition holds, the slope is at least 0.", [*given, condition], "slope >= 0"
    )
    proof.show("Where it fails, the slope is below 0.", [*given, f"not {condition}"], "slope < 0")
