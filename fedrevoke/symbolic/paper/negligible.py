"""Equilibria without unlearning costs: Proposition 4 and Theorem 2."""

from fedrevoke.symbolic.paper.pairs import equilibrium, pair
from fedrevoke.symbolic.paper.proof import Forms, PaperProof
from fedrevoke.symbolic.paper.responses import uses_best_response

SIZES = ("D > 0", "0 <= j <= n")
FULL = "(n - j)*D"


def metric(forms: Forms, user: str) -> str:
    return f"({forms['metric'].format(u=user)})"


def ranked_pair(forms: Forms) -> str:
    return f"{metric(forms, '_1')} < {metric(forms, '_2')} and d_max_1 == D == d_max_2"


def case_i(forms: Forms, user: int) -> str:
    """Theorem 2's first case, at one user of a pair."""
    return forms["case i"].format(j=user, m=metric(forms, f"_{user}"))


def case_ii(forms: Forms) -> str:
    """Theorem 2's second case, between the users of a pair."""
    below = forms["case ii, below"].format(j=1, m=metric(forms, "_1"))
    return f"{below} and {forms['case ii, above'].format(j=1, m=metric(forms, '_2'))}"


def _replies(kept: str, own_metric: str, total: str) -> str:
    return f"{kept} == clip({own_metric} - ({total} - ({kept})), 0, D)"


def _by_metric(proof: PaperProof, forms: Forms) -> None:
    uses_best_response(proof)
    proof.equivalent(
        "A best response turns only on the remaining metric m_i, the total T and the common maximum D.",
        [f"m_i == {metric(forms, '_i')}", "d_max_i == D", "T >= x"],
        "optimal_i(x; T - x; 0)",
        _replies("x", "m_i", "T"),
    )


def proposition_4(proof: PaperProof, forms: Forms) -> None:
    _by_metric(proof, forms)
    proof.show(
        "Of any two users in an equilibrium, the one with the smaller metric keeps no more.",
        ["D > 0", forms["ranking"], _replies("d_i", "m_i", "T"), _replies("d_j", "m_j", "T")],
        forms["order"],
    )


def theorem_2_flaws(proof: PaperProof, forms: Forms) -> None:
    _by_metric(proof, forms)
    metrics = f"The metrics are {{{metric(forms, '_1')}}} and {{{metric(forms, '_2')}}}"
    for game, kept in (
        (pair(epsilon="1", xi=("1/4", "1/5")), "1"),
        (pair(epsilon=("2", "3/2"), xi="1"), "0"),
    ):
        proof.flaw(
            f"{metrics}. No user meets case (i), and yet none meets case (ii), as the theorem says that one "
            f"must. The equilibrium is ({kept}, {kept}).",
            {"n": "2", "D": "1", **game},
            meets=[ranked_pair(forms), f"not {case_i(forms, 1)}", f"not {case_i(forms, 2)}"],
            printed=case_ii(forms),
            also=equilibrium(kept, kept),
        )


def theorem_2(proof: PaperProof, forms: Forms) -> None:
    first, kept = [*SIZES, forms["case i"].format(j="j", m="m_j")], forms["kept"]
    total = f"{FULL} + {kept}"
    proof.show("Case (i): user j's amount is a best response.", first, _replies(kept, "m_j", total))
    proof.show(
        "The users before j do best to keep nothing.", [*first, "m_i < m_j"], _replies("0", "m_i", total)
    )
    proof.show(
        "The users after j do best to keep everything.", [*first, "m_i > m_j"], _replies("D", "m_i", total)
    )
    below, above = forms["case ii, below"], forms["case ii, above"].format(j="j", m="m_next")
    proof.show(
        "Case (ii): the users up to j, if there are any, do best to keep nothing.",
        [*SIZES, below.format(j="j", m="m_j"), "m_i <= m_j"],
        _replies("0", "m_i", FULL),
    )
    proof.show(
        "The users after j, if there are any, do best to keep everything.",
        [*SIZES, above, "m_i >= m_next"],
        _replies("D", "m_i", FULL),
    )
    proof.cite("A finite set has a greatest member: let j be the last user with m_j < (n - j)*D, or else 0.")
    following = {"j": "(j + 1)", "m": "m_next"}
    proof.show(
        "Unless j = n, either user j + 1 meets case (i), or j meets case (ii).",
        [*SIZES, f"not {below.format(**following)}", f"not {forms['case i'].format(**following)}"],
        above,
    )
    _uniqueness(proof)


def _uniqueness(proof: PaperProof) -> None:
    def both(user: str, first: str, second: str) -> list[str]:
        return [_replies(f"x{user}", f"m{user}", first), _replies(f"y{user}", f"m{user}", second)]

    proof.show(
        "Of two equilibria x and y, no user keeps more in the one with the larger total.",
        ["D > 0", "T < V", *both("_i", "T", "V")],
        "x_i >= y_i",
    )
    proof.cite("A sum of terms that are no larger is no larger, so their totals are equal.")
    proof.show(
        "At equal totals, of any two users at most one acts differently in them.",
        ["D > 0", "m_i < m_j", *both("_i", "T", "T"), *both("_j", "T", "T")],
        "x_i == y_i or x_j == y_j",
    )
    proof.cite("Equal sums cannot differ in just one term, so the equilibrium is unique.")
