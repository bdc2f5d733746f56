"""Equilibria of users who differ: Lemma 2, Propositions 2 and 3, and Theorem 1."""

from fedrevoke.symbolic.paper import printed
from fedrevoke.symbolic.paper.pairs import equilibrium, pair
from fedrevoke.symbolic.paper.proof import Forms, PaperProof
from fedrevoke.symbolic.paper.responses import OTHERS, uses_best_response


def lemma_2(proof: PaperProof, forms: Forms) -> None:
    def allowed(kept: str, user: str) -> str:
        return forms["strategies"].format(d=kept, d_max=f"d_max{user}")

    proof.equivalent(
        "The strategies are those from 0 to d_max, both included.",
        [],
        allowed("x", "_i"),
        "clip(x, 0, d_max_i) == x",
    )
    proof.show("Each user adds at least 0 to S and to R.", [allowed("x", "_j")], "x >= 0", "r_j(x) >= 0")
    proof.show(
        "With epsilon > 0 the payoff has a value at every profile, and its curvature is below 0.",
        [*OTHERS, allowed("x", "_i"), "epsilon_i > 0"],
        "U_i(x, S, R) == U_i(x, S, R)",
        "curvature_i(x, S, R) < 0",
    )
    proof.cite("A formula is continuous wherever it has a value, and concave if its curvature is below 0.")
    proof.cite("Rosen's existence theorem (1965): a concave game on a compact convex set has an equilibrium.")
    uses_best_response(proof)
    proof.show(
        "Even with epsilon = 0 the best response has a value in the range, at every profile.",
        OTHERS,
        allowed("response_i(S, R)", "_i"),
    )
    proof.cite(
        "So it is continuous, and by Brouwer's theorem a continuous map of a box into itself has a "
        "fixed point."
    )
    proof.evaluate(
        "There can be more than one: here (0, 0) and (1, 1) are both equilibria.",
        pair(epsilon="1/2", xi="1/4", theta="2"),
        *equilibrium("0", "0"),
        *equilibrium("1", "1"),
    )


def _ends(proof: PaperProof) -> None:
    uses_best_response(proof)
    proof.show(
        "What a user adds to R at each end of the range.", [], "r_j(0) == ell_j^2", "r_j(d_max_j) == 0"
    )


def proposition_2(proof: PaperProof, forms: Forms) -> None:
    _ends(proof)
    proof.equivalent(
        "When the others revoke everything; L is the sum of their ell^2.",
        ["L >= 0"],
        forms["all revoke"],
        "optimal_i(0; 0; L)",
    )
    proof.equivalent(
        "When the others keep everything; D is the sum of their d_max.",
        ["D >= 0"],
        forms["none revokes"],
        "optimal_i(d_max_i; D; 0)",
    )


def proposition_3(proof: PaperProof, forms: Forms) -> None:
    _ends(proof)
    kept, groups = f"({forms['kept']})", ["L1 >= 0", "D2 >= 0"]
    proof.equivalent(
        "User k's amount is interior. L1 sums ell^2 over those who revoke, and D2 d_max over those who keep.",
        groups,
        forms["partial"],
        f"0 < {kept} < d_max_k",
    )
    given = [*groups, forms["partial"]]
    proof.show("It is user k's best response.", given, f"optimal_k({kept}; D2; L1)")
    proof.equivalent(
        "A user i of the first group does best to revoke everything.",
        [*given, "L1 >= ell_i^2"],
        forms["revokes"],
        f"optimal_i(0; D2 + {kept}; L1 - ell_i^2 + r_k({kept}))",
    )
    proof.equivalent(
        "A user j of the second group does best to keep everything.",
        [*given, "D2 >= d_max_j"],
        forms["keeps"],
        f"optimal_j(d_max_j; D2 - d_max_j + {kept}; L1 + r_k({kept}))",
    )


def theorem_1(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)
    given = [*OTHERS, "optimal_i(b; S; R)", "0 <= x <= d_max_i", "x + S + epsilon_i > 0"]
    gap, least = forms["gap"], forms["minimum"]
    proof.show(
        "A user's term in the objective is what the best response b would gain over x.",
        given,
        f"{gap} == U_i(b, S, R) - U_i(x, S, R)",
    )
    proof.show("It is 0 at the best response.", [*given, "x == b"], f"{gap} == {least}", f"{least} == 0")
    proof.show("It is above 0 anywhere else.", [*given, "x != b"], f"{gap} > {least}")
    proof.cite("A sum of terms that are at least 0 is 0 just when each is: here, just at an equilibrium.")
    proof.uses("The steps of Lemma 2: there is an equilibrium.", lemma_2, printed.LEMMA_2)
