"""The paper's results that make sense for any payoff, restated from its formula."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy

from fedrevoke.errors import InputError
from fedrevoke.formula import d, formula_text, neighbours, others, total
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import Inquiry, Kind
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.deviation import d_max
from fedrevoke.symbolic.claims.prices import MANY_DIVISIONS
from fedrevoke.symbolic.claims.responses import Corner, Externality, SoleResponse
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Basis, Finding, ProofStep, Verdict
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.reading import OutOfReachError
from fedrevoke.symbolic.roots import indifferent_total
from fedrevoke.symbolic.writing import cross_effect, tidied, written

SCOPE = Scope(
    "`verify --payoff`",
    "Restating the paper",
    refuses={Feature.ALL_OR_NOTHING: "its results are about marginal payoffs, which two choices do not have"},
    qualifies={
        Feature.INFINITE_RANGE: "all but the result on everyone at the infinite end",
        Feature.CONSTRAINTS: "all but uniqueness and the results on everyone at one end",
    },
)

Assumptions = tuple[str, ...]
Check = Callable[[Background, Assumptions, Prover], Finding]


def _asked(setting: Setting, prover: Prover, statement: str, kind: Kind | None = None) -> Finding:
    return Inquiry(setting, prover, Finding("", statement, Verdict.UNDECIDED), kind).finding()


def _best_response(background: Background, assume: Assumptions, prover: Prover) -> Finding:
    statement = (
        "A strategy at which the marginal payoff is 0, or points out of the range, is the only best response."
    )
    return _asked(
        Setting(Claim(best_response="d", assume=assume), background), prover, statement, SoleResponse
    )


def _externality(background: Background, assume: Assumptions, prover: Prover) -> Finding:
    payoff = background.payoff
    cross, label = cross_effect(payoff)
    statement = (
        "Where the payoff is smooth, a root of the marginal payoff inside the range moves with user "
        f"{label}'s choice in the direction of {written(payoff.readable(tidied(cross)))}."
    )
    return _asked(
        Setting(Claim(best_response="d", assume=assume), background), prover, statement, Externality
    )


def _existence(background: Background, assume: Assumptions, prover: Prover) -> Finding:
    # Existence is about the allowed moves, so it has no prices.
    unpriced = [
        text for text in assume if not any(word in background.prices for word in re.findall(r"\w+", text))
    ]
    claim = Claim(exists=True, assume=unpriced)
    return _asked(Setting(claim, background), prover, str(claim))


def _corner(is_top: bool, background: Background, assume: Assumptions, prover: Prover) -> Finding:
    payoff = background.payoff
    floor = None if "d_min" in payoff.parameters or "d_min" in " ".join(assume) else background.floor
    end = d_max if is_top else sympy.Symbol("d_min") if floor is None else floor
    marginal = payoff.readable(payoff.marginal).xreplace({d: end})
    marginal = marginal.replace(lambda node: node in (others(0), neighbours(0)), lambda _: sympy.S.Zero)
    condition = (
        f"{written(marginal)} {'>=' if is_top else '<='} 0" if not marginal.has(sympy.zoo, sympy.nan) else ""
    )
    profile = f"Everyone playing {formula_text(end)}"
    statement = (
        f"{profile} is an equilibrium just when, for every user, the payoff has a slope there and "
        f"{condition}."
        if condition
        else f"{profile} is never an equilibrium, since the payoff has no slope there."
    )
    setting = Setting(Claim(equilibrium=formula_text(end), assume=assume), background)
    return _asked(setting, prover, statement, partial(Corner, is_top))


def gap_theorem(existence: Finding, background: Background) -> Finding:
    link = ProofStep(
        Basis.CITED,
        "Each user's term in the Nash gap is at least 0, and is 0 just at a best response. So the gap is 0 "
        "just at an equilibrium, and the statement holds just when there is one.",
    )
    gap = "Over feasible profiles and allowed moves, the" if background.constraints else "The"
    statement = f"{gap} Nash gap has the minimum 0, and each of its global minimisers is an equilibrium."
    return replace(
        existence, id=GAP, statement=f"{statement} (After Theorem 1.)", steps=(*existence.steps, link)
    )


def _uniqueness(background: Background, assume: Assumptions, prover: Prover) -> Finding:
    payoff, theta = background.payoff, sympy.Symbol("theta")
    is_costly = theta.name in payoff.parameters
    metric = indifferent_total(payoff, {theta: sympy.S.Zero})
    distinct = None if metric is None else written(metric.replace(others, lambda term: total(term) - term))
    claim = Claim(unique=True, assume=(*assume, *["theta == 0"] * is_costly), distinct=distinct)
    statement = f"Without unlearning costs t{str(claim)[1:]}" if is_costly else str(claim)
    return _asked(Setting(claim, background), prover, statement)


_CORNERS = {"d_min": "full-revocation", "d_max": "no-revocation"}
GAP = "gap-theorem"
# Each other result's id, its source in the paper, and its check.
RESTATED: dict[str, tuple[str, Check]] = {
    "best-response": ("Lemma 1", _best_response),
    "externality": ("Corollary 1", _externality),
    "existence": ("Lemma 2", _existence),
    "full-revocation": ("Proposition 2", partial(_corner, False)),
    "no-revocation": ("Proposition 2", partial(_corner, True)),
    "uniqueness": ("Theorem 2", _uniqueness),
}
ORDER = (*list(RESTATED)[:-1], GAP, "uniqueness")


def without_meaning(background: Background) -> dict[str, str]:
    """Each result that says nothing about this kind of game, and why."""
    if not (background.is_bounded or background.open_ends):
        raise InputError(
            "The paper cannot be restated where a bound is infinite for some users only: each result is "
            "about any number of users with one kind of range. Make it infinite for all, or for none."
        )
    reasons = {_CORNERS[end]: f"{end} is infinite, so no one can play it" for end in background.open_ends}
    if background.constraints:
        blocked = "a constraint can forbid the move that a marginal payoff points to, or the profile itself"
        reasons |= dict.fromkeys(_CORNERS.values(), blocked) | {"uniqueness": MANY_DIVISIONS}
    return reasons


def unchecked(name: str) -> Finding:
    return Finding(
        name,
        f"The paper's {'Theorem 1' if name == GAP else RESTATED[name][0]}, for this payoff.",
        Verdict.UNDECIDED,
    )


def check_restated(name: str, background: Background, assume: Assumptions, seconds: float) -> Finding:
    source, check = RESTATED[name]
    try:
        finding = check(background, assume, Prover(seconds))
    except OutOfReachError as error:
        return replace(unchecked(name), note=str(error))
    # Advice on how to mend a refuted claim is for its author.
    note = None if finding.verdict is Verdict.REFUTED else finding.note
    return replace(finding, id=name, statement=f"{finding.statement} (After {source}.)", note=note)
