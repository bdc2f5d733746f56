"""The twelve statements in the paper's order, and the verdict that each one's proof earns."""

from dataclasses import dataclass, replace

from fedrevoke.formula.payoff import PAPER
from fedrevoke.symbolic.findings import Finding, Verdict, Vocabulary
from fedrevoke.symbolic.paper import comparison, equilibria, homogeneous, negligible, printed, responses
from fedrevoke.symbolic.paper.model import RANGES
from fedrevoke.symbolic.paper.proof import Argument, FailedStepError, Forms, PaperProof
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.reading import OutOfReachError

_RANKED = (
    "the remaining metrics 1/(xi*ell) - epsilon rise strictly with the index",
    "all users have d_max = D",
)


@dataclass(frozen=True)
class Erratum:
    """`flaws` must evaluate its counterexamples, and the argument must prove `correction`."""

    flaws: Argument
    correction: str


@dataclass(frozen=True)
class Statement:
    text: str
    forms: Forms
    argument: Argument
    erratum: Erratum | None = None
    negligible: bool = False
    assumptions: tuple[str, ...] = ()
    scope: str = "any number of users"
    note: str | None = None


STATEMENTS = {
    "lemma-1": Statement(
        "The best response is 1/(xi_i*ell_i + theta_i*R) - S - epsilon_i, clipped to [0, d_max_i].",
        printed.LEMMA_1,
        responses.lemma_1,
        note="If xi_i*ell_i + theta_i*R = 0 the formula divides by 0; the best response is then d_max_i.",
    ),
    "corollary-1": Statement(
        "An interior best response has a slope of at least 0 in d_j just when "
        f"{printed.COROLLARY_1['condition']}, where R0 is R without user j.",
        {**printed.COROLLARY_1, "corrected condition": responses.EXTERNALITY},
        responses.corollary_1,
        Erratum(
            responses.corollary_1_flaws,
            "The slope is at least 0 just when theta_i*ell_j^2/d_max_j >= (xi_i*ell_i + theta_i*R)^2, "
            "where R sums (1 - d_k/d_max_k)*ell_k^2 over all users but i.",
        ),
    ),
    "proposition-1": Statement(
        "The equilibrium of identical users with epsilon = 0 is the smaller root of a quadratic if "
        "d_max > 1/(n*xi*ell), and d_max otherwise.",
        {**printed.PROPOSITION_1, **homogeneous.CORRECTED},
        homogeneous.proposition_1,
        Erratum(
            homogeneous.proposition_1_flaws,
            "With theta > 0 and n >= 2 every equilibrium is symmetric, and the first case is right. In the "
            "second, both roots are equilibria beside d_max just when they are real and "
            "xi < theta*ell*(n - 1). With theta = 0, the equilibria are all profiles with the total "
            "min(1/(xi*ell), n*d_max).",
        ),
        assumptions=("all users are identical",),
        scope="any number of users from 2",
    ),
    "lemma-2": Statement(
        "A pure equilibrium exists, but may not be unique.", printed.LEMMA_2, equilibria.lemma_2
    ),
    "proposition-2": Statement(
        "Everyone revoking everything, and no one revoking anything, are each an equilibrium just when the "
        "printed condition on epsilon holds for every user.",
        printed.PROPOSITION_2,
        equilibria.proposition_2,
    ),
    "proposition-3": Statement(
        "Under the three printed conditions there is an equilibrium in which one group revokes everything, "
        "another keeps everything, and one user k keeps a part.",
        printed.PROPOSITION_3,
        equilibria.proposition_3,
        assumptions=("the two groups and user k do not overlap",),
        note="The conditions are also necessary for such an equilibrium.",
    ),
    "theorem-1": Statement(
        "The Nash gap of Problem 1 has the minimum 0, and each of its global minimisers is an equilibrium.",
        printed.THEOREM_1,
        equilibria.theorem_1,
        note="For another payoff the minimum can be above 0: the proof needs an equilibrium to exist.",
    ),
    "lemma-3": Statement(
        "With theta = 0, the best response is 1/(xi_i*ell_i) - S - epsilon_i, clipped to [0, d_max_i].",
        printed.LEMMA_3,
        responses.lemma_3,
        negligible=True,
    ),
    "proposition-4": Statement(
        "Without unlearning costs, the amounts kept in equilibrium rise weakly with the remaining metric.",
        printed.PROPOSITION_4,
        negligible.proposition_4,
        negligible=True,
        assumptions=_RANKED,
    ),
    "theorem-2": Statement(
        "Without unlearning costs the equilibrium is unique. Either (i) a user j keeps m_j - (n - j)*D, or "
        "(ii) m_j < (n - j)*D < m_(j+1) for a user j. Users after j keep everything, and the rest nothing.",
        printed.THEOREM_2,
        negligible.theorem_2,
        Erratum(
            negligible.theorem_2_flaws,
            "The theorem holds once case (ii) also allows j = 0, where m_1 > n*D and everyone keeps "
            "everything, and j = n, where m_n < 0 and no one keeps anything.",
        ),
        negligible=True,
        assumptions=_RANKED,
    ),
    "proposition-5": Statement(
        "Allowing partial revocation can increase, decrease or not change the total data and users' payoffs.",
        printed.PROPOSITION_5,
        comparison.proposition_5,
        scope="by examples of 2 users",
        note="The all-or-nothing game may have no pure equilibrium, and then there is nothing to compare.",
    ),
    "corollary-2": Statement(
        "Without unlearning costs, forbidding partial revocation moves Theorem 2's user j to D (the total "
        "rises, j loses and the others gain) or to 0 (the total falls and all lose), under the printed "
        "conditions; in case (ii) nothing changes.",
        {**printed.COROLLARY_2, **comparison.CORRECTED},
        comparison.corollary_2,
        Erratum(
            comparison.corollary_2_flaws,
            "Each printed profile is an all-or-nothing equilibrium, though not always the only one, and the "
            "comparisons hold for that profile. They need m_j < (n - j + 1)*D in the first bullet and "
            "m_j > (n - j)*D in the second; at equality nothing changes.",
        ),
        negligible=True,
        assumptions=(*_RANKED, "epsilon > 0"),
    ),
}


def unproved(name: str) -> Finding:
    """All that can be said of a statement before its proof has run."""
    statement = STATEMENTS[name]
    ranges = {key: f"{key} {sign} 0" for key, sign in RANGES.items()}
    if statement.negligible:
        ranges["theta"] = "theta == 0"
    if "epsilon > 0" in statement.assumptions:
        del ranges["epsilon"]
    assumptions = (*ranges.values(), *statement.assumptions)
    return Finding(
        name,
        statement.text,
        Verdict.UNDECIDED,
        statement.scope,
        assumptions,
        _vocabulary=Vocabulary(is_of_paper=True),
    )


def check_statement(name: str, seconds: float, changes: Forms | None = None) -> Finding:
    """`changes` replaces some of the statement's formulas, to see whether the proof notices."""
    statement, blank = STATEMENTS[name], unproved(name)
    forms, erratum = {"payoff": PAPER, **statement.forms, **(changes or {})}, statement.erratum
    proof = PaperProof(Prover(seconds), forms["payoff"], statement.negligible)
    try:
        if erratum:
            erratum.flaws(proof, forms)
        statement.argument(proof, forms)
    except (FailedStepError, OutOfReachError) as error:
        late = " The time limit was reached." * (proof.prover.remaining <= 0)
        return replace(blank, steps=tuple(proof.steps), note=(str(error) or "The last step failed.") + late)
    return replace(
        blank,
        verdict=proof.verdict,
        steps=tuple(proof.steps),
        counterexamples=tuple(proof.counterexamples),
        correction=erratum.correction if erratum else None,
        note=statement.note,
    )
