"""Allowing partial revocation against forbidding it: Proposition 5 and Corollary 2."""

from itertools import product
from typing import NamedTuple

from fedrevoke.symbolic.paper import printed
from fedrevoke.symbolic.paper.negligible import (
    FULL,
    SIZES,
    case_i,
    case_ii,
    metric,
    ranked_pair,
    theorem_2,
)
from fedrevoke.symbolic.paper.pairs import all_or_nothing, equilibrium, pair, payoffs
from fedrevoke.symbolic.paper.proof import Forms, PaperProof
from fedrevoke.symbolic.paper.responses import uses_best_response

CORRECTED = {"rises when": "{m} < (n - j + 1)*D", "falls when": "{m} > (n - j)*D"}

# User 2's epsilon and xi, then what user 2 keeps when partial revocation is allowed and when it is not.
_EXAMPLES = {
    "increase": ("4/5", "1", "1/5", "0"),
    "decrease": ("1/10", "1", "9/10", "1"),
    "not change": ("1/10", "1/2", "1", "1"),
}


class _Bullet(NamedTuple):
    meets: tuple[str, ...]
    sign: str


def proposition_5(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)
    for change, (epsilon, xi, allowed, forbidden) in _EXAMPLES.items():
        game, sign = pair(epsilon=("1/10", epsilon), xi=("4", xi)), forms[change]
        with_it, without = payoffs("0", allowed), payoffs("0", forbidden)
        welfare = " + ".join(with_it), " + ".join(without)
        rivals = [corner for corner in product("01", repeat=2) if corner != ("0", forbidden)]
        proof.evaluate(
            f"Allowing it can {change} the total, user 1's payoff and the sum of payoffs. "
            f"Here (0, {forbidden}) is the only all-or-nothing equilibrium, with payoffs of "
            f"{{{welfare[1]}}} in all. With partial revocation the equilibrium is (0, {allowed}), "
            f"with {{{welfare[0]}}}.",
            game,
            *equilibrium("0", allowed),
            all_or_nothing("0", forbidden),
            *(f"not {all_or_nothing(*corner)}" for corner in rivals),
            f"{allowed} {sign} {forbidden}",
            f"{with_it[0]} {sign} {without[0]}",
            f"{welfare[0]} {sign} {welfare[1]}",
        )
        proof.show(
            "That equilibrium is the only one.", equilibrium("x", "y"), "x == 0", f"y == {allowed}", at=game
        )
    proof.evaluate(
        "Beyond the statement: this all-or-nothing game has no pure equilibrium to compare with.",
        pair(d_max=("1", "2"), epsilon="1/2", xi=("1/2", "1/10"), ell=("2", "1"), theta=("1/20", "1/5")),
        *(f"not {all_or_nothing(*corner)}" for corner in product("01", "02")),
    )


def corollary_2_flaws(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)

    def flaw(
        text: str, epsilon: tuple[str, str], partial: tuple[str, str], bullet: _Bullet, *also: str
    ) -> None:
        """The bullet names the profile (0, 1), and says how its total compares."""
        values = {"n": "2", "D": "1", **pair(epsilon=epsilon, xi="4/5")}
        meets = [ranked_pair(forms), *equilibrium(*partial), *bullet.meets]
        printed = f"{all_or_nothing('0', '1')} and 1 {bullet.sign} {' + '.join(partial)}"
        proof.flaw(text, values, meets=meets, printed=printed, also=also)

    first = _Bullet((case_i(forms, 2), forms["keeps"].format(j=2, u="_2")), forms["increases"])
    second = _Bullet((case_i(forms, 1), forms["revokes"].format(j=1, u="_1")), forms["decreases"])
    unchanged = "but the equilibrium is (0, 1) in both games, so the total does not"
    for name, bullet, epsilon, change in (
        ("first bullet applies with j = 2", first, ("3/4", "1/4"), "rise"),
        ("second bullet applies with j = 1", second, ("1/4", "1/10"), "fall"),
    ):
        flaw(f"The {name}, {unchanged} {change}.", epsilon, ("0", "1"), bullet, all_or_nothing("0", "1"))
    swapped, also = all_or_nothing("1", "0"), "but (1, 0) is an all-or-nothing equilibrium as well as (0, 1)."
    for name, bullet, epsilon, partial in (
        ("first bullet applies with j = 2", first, ("1/2", "3/10"), ("0", "19/20")),
        ("second bullet applies with j = 1", second, ("1/5", "1/10"), ("1/20", "1")),
        ("third bullet applies", _Bullet((case_ii(forms),), "=="), ("1/2", "1/10"), ("0", "1")),
    ):
        before, after = payoffs(*partial)[1], payoffs("1", "0")[1]
        text = f"The {name}, {also} There user 2's payoff rises, from {{{before}}} to {{{after}}}."
        flaw(text, epsilon, partial, bullet, all_or_nothing("0", "1"), swapped, f"{after} > {before}")


def corollary_2(proof: PaperProof, forms: Forms) -> None:
    proof.uses(
        "The steps of Theorem 2, as corrected: the equilibrium with partial revocation.",
        theorem_2,
        printed.THEOREM_2,
    )
    user, own = ["D > 0", "S >= 0", "epsilon_i > 0"], metric(forms, "_i")
    proof.show(
        "A user whose metric is at most what the others keep prefers nothing to everything.",
        [*user, f"{own} <= S"],
        "U_i(0, S, 0) > U_i(D, S, 0)",
    )
    proof.show(
        "A user whose metric is at least that plus D prefers everything.",
        [*user, f"{own} >= S + D"],
        "U_i(D, S, 0) > U_i(0, S, 0)",
    )
    proof.show(
        "A user whose metric is in between prefers the difference to any other amount.",
        [*user, "b >= 0", "x >= 0", "x != b", f"{own} == S + b"],
        "U_i(b, S, 0) > U_i(x, S, 0)",
    )
    proof.show(
        "Every user gains when the others keep more.",
        [*user, "x >= 0", "V > S"],
        "U_i(x, V, 0) > U_i(x, S, 0)",
    )
    first = [*SIZES, forms["case i"].format(j="j", m="m_j")]
    for key, sign, who, bystander, settled, strict, change in (
        (
            "keeps",
            ">=",
            "from j on likes everything at least as well as nothing",
            "m_i < m_j",
            f"m_i <= {FULL} + D",
            "rises when",
            "< D",
        ),
        (
            "revokes",
            "<=",
            "up to j likes nothing at least as well as everything",
            "m_i > m_j",
            f"m_i >= ({FULL} - D) + D",
            "falls when",
            "> 0",
        ),
    ):
        proof.equivalent(
            f"The printed condition is just that each of the users {who}.",
            [*SIZES, "epsilon_i > 0"],
            forms[key].format(j="j", u="_i"),
            f"U_i(D, {FULL}, 0) {sign} U_i(0, {FULL}, 0)",
        )
        proof.show(
            "The remaining users' metrics are in the ranges of the steps above.", [*first, bystander], settled
        )
        proof.equivalent(
            "User j's amount differs from that end of the range just when this is strict.",
            first,
            forms[strict].format(m="m_j"),
            f"{forms['kept']} {change}",
        )
    proof.cite("Only user j moves, so the total and every payoff change just when that user's amount does.")
    proof.cite("In case (ii) no user gains by any move, so none gains by a move to an end of the range.")
